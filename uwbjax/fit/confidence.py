"""95 % intervals: all that the profile of the cost allows, widened to the bootstrap's."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from uwbjax.fit.multistart import LOG_ZERO, PRODUCTS, Bounds, LocalMinima
from uwbjax.fit.result import Estimate

CHI2_1_95 = 3.84  # the rise in cost at the ends of a 95 % interval
REPLICAS = 128
_OFFSETS = np.geomspace(4e-3, 40, 16)
WIDEST_RATIO = 10  # of an interval's ends, beyond which a parameter counts as unidentified


class Region(NamedTuple):
    """The range of each parameter, in the coordinates of a point, and some points inside."""

    low: np.ndarray
    high: np.ndarray
    points: np.ndarray

    def including(self, other: "Region") -> "Region":
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Region(low, high, np.vstack([self.points, other.points]))


def profile_interval(
    solver: Callable[[np.ndarray, Bounds], LocalMinima],
    fits: LocalMinima,
    bounds: Bounds,
    cutoff: float,
) -> Region:
    """The points whose cost is within `cutoff` of the least, around every such minimum.

    The model has twins, such as Γ and γ swapped, which a local interval would miss.
    """
    least, near = fits.costs.min(), fits.within(cutoff)
    modes = near.modes()
    ends, inside = [near.points], [near.points, modes]
    for index in np.flatnonzero(bounds.free).tolist():
        # Held values [modes, sides, offsets], walking away from each mode.
        centre = modes[:, index, None, None]
        held = np.clip(centre + np.outer([-1, 1], _OFFSETS), bounds.low[index], bounds.high[index])
        walk = solver(modes[:, None, None], bounds.fix(index, held[..., None]))
        inside.append(walk.points[walk.costs <= least + cutoff])
        # The root of the rise is linear in the offset, wherever the cost is a parabola.
        rise = np.sqrt(np.maximum(walk.costs - least, 0) / cutoff)
        for mode, side in np.ndindex(held.shape[:2]):
            points = np.vstack([modes[mode], walk.points[mode, side]])
            roots = np.append(0, rise[mode, side])
            last = np.flatnonzero(roots <= 1)[-1]
            end = np.interp(1, roots[last : last + 2], points[last : last + 2, index])
            ends.append(np.where(np.arange(len(bounds.low)) == index, end, points[last])[None])
    every = np.vstack([*ends, *inside])
    return Region(every.min(axis=0), every.max(axis=0), np.vstack(inside))


def percentiles(points: np.ndarray) -> Region:
    """The middle 95 % of the fits [replicas, parameters] to resampled positions."""
    low, high = np.quantile(points, [0.025, 0.975], axis=0)
    return Region(low, high, points[:0])


def at_edge(points: np.ndarray, bounds: Bounds) -> np.ndarray:
    """[2, parameters]: whether any of `points` lies at the lower or the upper end of the search.

    Where a product is at its bound, so is the rate in it.
    """
    products = points[:, :4] @ PRODUCTS.T
    below = (points <= bounds.low + 1e-3).any(axis=0)
    above = (points >= bounds.high - 1e-3).any(axis=0)
    below[:2] |= (products <= bounds.least + 0.02).any(axis=0)[:2]
    full = (products >= bounds.most - 0.02).any(axis=0)
    above[:2] |= full[:2] | full[2]
    return np.array([below, above]) & bounds.free


def estimates(
    names: Sequence[str],
    values_of: Callable[[np.ndarray], np.ndarray],
    point: np.ndarray,
    region: Region | None,
    bounds: Bounds,
) -> dict[str, Estimate]:
    """The named parameters in the user's units. With no `region`, nothing free is identified."""
    found = region or Region(bounds.low, bounds.high, point[None])
    best, lows, highs = (values_of(x) for x in (point, found.low, found.high))
    # An interval that reaches the edge of the search has no bound there. But a spread of 0 dB is
    # a value like any other, and so is the absence of clusters once it has been chosen.
    below, above = at_edge(found.points, bounds)
    may_be_zero = point == LOG_ZERO
    may_be_zero[: len(names)] |= np.char.endswith(names, "_db")
    below = (below | (found.low <= bounds.low + 1e-3)) & ~may_be_zero | (region is None)
    above |= found.high >= bounds.high - 1e-3
    result = {}
    for i, name in enumerate(names):
        low, high = float(lows[i]), float(highs[i])
        is_wide = not may_be_zero[i] and high > WIDEST_RATIO * low
        if not bounds.free[i]:
            result[name] = Estimate(float(f"{best[i]:.12g}"), None, None, "given")
        elif below[i] or above[i] or is_wide:
            ends = (None if below[i] else low, None if above[i] else high)
            result[name] = Estimate(None, *ends, "unidentified")
        else:
            result[name] = Estimate(float(best[i]), low, high, "fitted")
    return result
