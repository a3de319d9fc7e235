"""Tables of 1 - k(y) and of its antiderivative in u = ln y, for the kernels k of four transforms.

An oscillating kernel soon swings faster than any grid in u can follow. Its table keeps only the
frequencies that the grid resolves, which changes no average over a law that is smooth in u.
The tables come from Mellin transforms, in NumPy, while JAX traces.
"""

import math

import numpy as np
from scipy.special import erf, loggamma

from uwbjax.numerics.integrals.tables import Grid

# Each Mellin transform of 1 - k is -Γ(-z) times the exponential of one of these.
_LOG_FACTORS = {
    "laplace": lambda z: 0,  # exp(-y)
    "fourier": lambda z: 0.5j * math.pi * z,  # exp(-jy)
    "cosine": lambda z: loggamma(0.5) - loggamma(0.5 + z) - z * math.log(4),  # cos √y
    "bessel": lambda z: -loggamma(1 + z) - z * math.log(4),  # J0(√y)
}
CUTOFF = 1.4  # [rad per grid step] the middle of the band's edge
_EDGE = 0.14  # its width
_PERIOD = 256  # [in u] of the FFT; what wraps round has fallen by exp(-0.4·period)


def kernel_tables(kernel: str, grid: Grid, cutoff: float = CUTOFF) -> np.ndarray:
    """1 - k and its integral from u = -∞, as [2, points]."""
    u, size = grid.points, _PERIOD * grid.density
    omega = math.tau * np.fft.fftfreq(size, 1 / grid.density)

    def along(real_part: float) -> np.ndarray:
        z = real_part + 1j * omega
        spectrum = -np.exp(loggamma(-z) + _LOG_FACTORS[kernel](z))
        if kernel != "laplace":
            per_step = -1j * z / grid.density
            spectrum *= (erf((cutoff - per_step) / _EDGE) + erf((cutoff + per_step) / _EDGE)) / 2
        values = np.fft.ifft([spectrum, spectrum / z]) * grid.density
        return values[:, np.rint(u * grid.density).astype(int)] * np.exp(real_part * u)

    # Each side takes the contour that damps rounding. Crossing the pole at 0 adds 1 and u + c.
    left, right = along(0.4), along(-0.4) + np.stack([np.ones_like(u), u])
    right[1] += (left[1] - right[1])[u == 0]
    tables = np.where(u < 0, left, right)
    return tables if kernel == "fourier" else tables.real
