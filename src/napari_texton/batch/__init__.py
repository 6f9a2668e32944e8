"""Cohorts: many files measured on dask."""
