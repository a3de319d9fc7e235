"""The delay axis of an output, and its carrier."""

import math
from numbers import Integral, Real

import numpy as np

from uwbjax.errors import InputError
from uwbjax.simulate.process.truncation import Truncation

HIGHEST_FREQUENCY = 1e5  # [GHz]; a larger number is in another unit
_MOST_TAPS = 2**24  # beyond this, float32 cannot tell a tap from the next


def tap_count(truncation: Truncation, spacing: float, length: int | None, beyond: int = 0) -> int:
    """`length`, or by default enough taps of `spacing` [ns] for every path and `beyond` more."""
    if not (isinstance(spacing, Real) and 0 < spacing < math.inf):
        raise InputError(f"spacing [ns] must be a finite Python number above 0; got {spacing!r}.")
    if length is not None and not (isinstance(length, Integral) and length > 0):
        raise InputError(f"length must be a whole number of at least 1; got {length!r}.")
    needed = length or truncation.duration / spacing + 1 + beyond
    if needed > _MOST_TAPS:
        raise InputError(
            f"A spacing of {spacing:g} ns would need {needed:.3g} taps; the limit is {_MOST_TAPS}. "
            "Check that the spacing is in ns, or give a length."
        )
    return math.ceil(needed)


def check_carrier(carrier: object) -> None:
    """Refuse what is no frequency in GHz."""
    value = np.asarray(carrier)
    if value.size != 1 or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
        raise InputError(f"carrier must be a finite number in GHz; got {carrier!r}.")
    if (highest := np.abs(value).max()) >= HIGHEST_FREQUENCY:
        raise InputError(
            f"carrier must be in GHz, below {HIGHEST_FREQUENCY:g}; got {highest:g}. If that is in "
            f"Hz, pass carrier={highest / 1e9:g}."
        )
