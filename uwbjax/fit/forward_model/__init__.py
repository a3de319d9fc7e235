"""Simulated profiles for the fit and its tests: many channels at once, on a lattice of delays."""
