"""Measurements, and the readers of users' files."""
