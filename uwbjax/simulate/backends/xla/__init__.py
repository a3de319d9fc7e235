"""Chunks drawn through XLA: on accelerators, and under jit, vmap and grad."""
