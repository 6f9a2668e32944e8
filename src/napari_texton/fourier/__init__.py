"""Transforms, the periodic component, the texton and the covariance."""
