"""Chunks drawn through XLA: on accelerators, under tracing, and on a CPU without native loops."""
