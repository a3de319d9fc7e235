"""Estimators that fit the exact autocovariance of |H|². They need calibrated gain."""
