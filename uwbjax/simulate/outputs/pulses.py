"""The Gaussian pulses of impulse radio."""

import math
from numbers import Real

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from uwbjax.errors import InputError, unknown

SHAPES = ("gaussian", "monocycle", "doublet")
_REACH = 6  # standard deviations on either side of the centre
_MOST_SAMPLES = 2**24


def pulse(shape: str, width: float, spacing: float) -> np.ndarray:
    """Sample a Gaussian pulse of impulse radio: exp(-t²/2σ²), or its first or second derivative.

    Args:
        shape: "gaussian", "monocycle" (the first derivative) or "doublet" (the second).
        width: σ [ns].
        spacing: the sampling interval [ns], at most 0.6σ.

    Returns:
        The samples over ±6σ. Their squares sum to 1, and the middle one is at the pulse's centre.

    Example:
        >>> samples = uwb.simulate.pulse("monocycle", width=1.0, spacing=0.5)
        >>> len(samples), round(float(np.sum(samples**2)), 6)
        (25, 1.0)
    """
    if shape not in SHAPES:
        raise unknown("pulse", shape, SHAPES)
    for name, value in (("A pulse's width", width), ("spacing", spacing)):
        if not (isinstance(value, Real) and 0 < value < math.inf):
            raise InputError(f"{name} [ns] must be a finite number above 0; got {value!r}.")
    if spacing > 0.6 * width:  # the doublet's spectrum is 90 dB down at that Nyquist frequency
        raise InputError(
            f"A pulse of width {width:g} ns needs a spacing of at most {0.6 * width:g} ns; "
            f"got {spacing:g}."
        )
    if (needed := 2 * _REACH * width / spacing) > _MOST_SAMPLES:
        raise InputError(
            f"The pulse would need {needed:.3g} samples; the limit is {_MOST_SAMPLES}."
        )
    half = math.ceil(needed / 2)
    time = np.arange(-half, half + 1) * spacing / width
    samples = hermeval(-time, np.eye(3)[SHAPES.index(shape)]) * np.exp(-(time**2) / 2)
    return samples / np.linalg.norm(samples)
