"""Chunks drawn in native loops, one realization after another."""
