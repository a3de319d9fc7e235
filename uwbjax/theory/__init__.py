"""Exact statistics of a channel."""
