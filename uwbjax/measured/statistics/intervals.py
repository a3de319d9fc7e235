"""A reported figure, with its 95 % confidence interval over positions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

TAIL = 0.025  # of the probability, on each side of an interval
FEWEST_POSITIONS = 6  # with fewer, even the extremes do not bound the median at 95 %
_NO_INTERVAL = f"an interval needs {FEWEST_POSITIONS} positions"


class Entry(NamedTuple):
    """A figure and its interval. `reason` says why either is missing."""

    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None

    def through(self, function: Callable[[float], float]) -> "Entry":
        """The entry of a monotonic `function` of this figure."""
        estimate, low, high = (None if x is None else float(function(x)) for x in self[:3])
        if low is not None and high is not None and low > high:
            low, high = high, low
        return Entry(estimate, low, high, self.reason)

    def for_fewer(self, redundancy: float, is_scale: bool = False) -> "Entry":
        """With the interval that it has if `redundancy` positions count as one.

        That of a scale, which must stay above 0, widens in its logarithm.
        """
        if redundancy == 1 or self.estimate is None or self.low is None or self.high is None:
            return self
        if is_scale and self.low > 0:
            return self.through(np.log).for_fewer(redundancy).through(np.exp)
        middle = self.estimate
        return self.through(lambda value: middle + (value - middle) * redundancy**0.5)


def student(estimate: float, standard_error: float, degrees_of_freedom: float) -> Entry:
    """`estimate` with Student's interval."""
    margin = special.stdtrit(degrees_of_freedom, 1 - TAIL) * standard_error
    return Entry(float(estimate), float(estimate - margin), float(estimate + margin))


def median(values: np.ndarray) -> Entry:
    """The median, between order statistics that bound it whatever the distribution.

    Interpolating between two of them (Hettmansperger and Sheather) brings the level to 95 %.
    """
    count, ordered = len(values), np.sort(values)
    if count < FEWEST_POSITIONS:
        return Entry(float(np.median(values)), reason=_NO_INTERVAL)
    missed = special.bdtr(np.arange(count), count, 0.5)  # P(median < ordered[k])
    rank = int(np.searchsorted(missed, TAIL, side="right"))
    part = (TAIL - missed[rank - 1]) / (missed[rank] - missed[rank - 1])
    inner = (count - rank) * part / (rank + (count - 2 * rank) * part)
    low, high = ((1 - inner) * x[rank - 1] + inner * x[rank] for x in (ordered, ordered[::-1]))
    return Entry(float(np.median(values)), float(low), float(high))


def jackknife(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> Entry:
    """A smooth `function` [..., columns] -> [...] of the mean of `values` [positions, columns]."""
    count, total = len(values), values.sum(axis=0)
    estimate = float(function(total / count))
    if count < FEWEST_POSITIONS:
        return Entry(estimate, reason=_NO_INTERVAL)
    with np.errstate(invalid="ignore", divide="ignore"):
        standard_error = np.sqrt((count - 1) * function((total - values) / (count - 1)).var())
    if not np.isfinite(standard_error):
        return Entry(estimate, reason="it rests on one position, which gives no interval")
    return student(estimate, standard_error, count - 1)


def mean(values: np.ndarray) -> Entry:
    """The mean of `values` [positions]."""
    return jackknife(lambda means: means[..., 0], values[:, None])


def standard_deviation(values: np.ndarray) -> Entry:
    """Of `values` [positions], which need not be normal."""
    count = len(values)
    if count < FEWEST_POSITIONS:
        return Entry(reason=f"a scatter needs {FEWEST_POSITIONS} positions")
    if np.ptp(values) == 0:
        return Entry(0.0, reason="all positions have the same value")
    centred = values - values.mean()

    def logarithm(moments: np.ndarray) -> np.ndarray:
        return np.log((moments[..., 1] - moments[..., 0] ** 2) * count / (count - 1)) / 2

    return jackknife(logarithm, np.column_stack([centred, centred**2])).through(np.exp)
