"""Quadrature, tabulated kernels, transforms and roots, for the exact statistics."""
