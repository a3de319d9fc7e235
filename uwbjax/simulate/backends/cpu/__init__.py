"""Chunks drawn in native loops, one realization after another. This back end is optional."""
