"""The delay axis of an output."""

import math
from numbers import Integral, Real

from uwbjax.errors import InputError
from uwbjax.simulate.process.truncation import Truncation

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
