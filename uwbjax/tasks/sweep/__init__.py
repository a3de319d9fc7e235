"""Hydra sweeps that resume, survive a failed point, and end in one table."""
