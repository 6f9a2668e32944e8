"""Cohorts and report figures."""
