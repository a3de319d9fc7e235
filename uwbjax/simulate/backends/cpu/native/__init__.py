"""JAX functions on a few vectors, compiled with their loops into one routine for this CPU.

XLA keeps every array in memory and makes a loop of each fusion. Here a small array lives in
registers and a large one is changed in place, so an inner loop can be written in JAX, and share
its formulas with code that XLA compiles. `routines.in_place` is the way in.
"""
