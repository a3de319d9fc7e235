"""Least squares, regression and resampling, for the estimators."""
