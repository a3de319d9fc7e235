"""95 % intervals: all that the profile of the cost allows, widened to the bootstrap's."""

from typing import NamedTuple

import numpy as np

from uwbjax.fit.closed_form.search import NAMES, SHADOWING, Box, Fits, Problem, values_of
from uwbjax.fit.result import Estimate

CUTOFF = 3.84  # the rise in cost at the ends of a 95 % interval
REPLICAS = 128
_OFFSETS = np.geomspace(1e-3, 40, 16)
_WIDEST_RATIO = 10  # of an interval's ends, beyond which a parameter counts as unidentified


class Region(NamedTuple):
    """The range of each parameter, in the coordinates of a point, and some points inside."""

    low: np.ndarray
    high: np.ndarray
    points: np.ndarray

    def including(self, other: "Region") -> "Region":
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return self._replace(low=low, high=high)


def profiled(problem: Problem, mean: np.ndarray, fits: Fits, box: Box, cutoff: float) -> Region:
    """The points whose cost is within `cutoff` of the least, around every such minimum.

    The closed form has twins, such as Γ and γ swapped, which a local interval would miss.
    """
    least = fits.costs.min()
    near = Fits(*(values[fits.costs <= least + cutoff] for values in fits))
    ends, inside = [near.points], [near.points]
    modes = near.modes()
    for index in np.flatnonzero(box.free):
        # Held values [modes, sides, offsets], walking away from each mode.
        centre = modes[:, index, None, None]
        held = np.clip(centre + np.outer([-1, 1], _OFFSETS), box.low[index], box.high[index])
        walk = problem.solve(mean, modes[:, None, None], box.holding(index, held[..., None]))
        inside.append(walk.points[walk.costs <= least + cutoff])
        # The root of the rise is linear in the offset, wherever the cost is a parabola.
        rise = np.sqrt(np.maximum(walk.costs - least, 0) / cutoff)
        for mode, side in np.ndindex(held.shape[:2]):
            values, roots = [modes[mode, index], *held[mode, side]], [0, *rise[mode, side]]
            last = np.flatnonzero(np.array(roots) <= 1)[-1]
            end = np.interp(1, roots[last : last + 2], values[last : last + 2])
            ends.append(np.where(np.arange(len(NAMES)) == index, end, modes[mode])[None])
    every = np.vstack([*ends, *inside])
    return Region(every.min(axis=0), every.max(axis=0), np.vstack(inside))


def percentiles(points: np.ndarray) -> Region:
    """The middle 95 % of the fits [replicas, parameters] to resampled positions."""
    return Region(*np.quantile(points, [0.025, 0.975], axis=0), points)


def estimates(
    point: np.ndarray, region: Region | None, box: Box, scale: float
) -> dict[str, Estimate]:
    """Every parameter in the user's units. With no `region`, nothing free is identified."""
    units = np.where(np.array(NAMES) == "power", scale, 1)
    found = region or Region(box.low, box.high, point[None])
    best, lows, highs = (units * values_of(x) for x in (point, found.low, found.high))
    # An interval that reaches the edge of the search has no bound there; but no shadowing at
    # all is a value like any other, and so is the absence of clusters once it was chosen.
    may_be_zero = (np.arange(len(NAMES)) == SHADOWING) | (best == 0)
    open_below = (found.low <= box.low + 1e-3) & ~may_be_zero | (region is None)
    open_above = found.high >= box.high - 1e-3
    result = {}
    for i, name in enumerate(NAMES):
        low, high = float(lows[i]), float(highs[i])
        is_wide = not may_be_zero[i] and high > _WIDEST_RATIO * low
        if not box.free[i]:
            result[name] = Estimate(float(f"{best[i]:.12g}"), None, None, "given")
        elif open_below[i] or open_above[i] or is_wide:
            bounds = (None if open_below[i] else low, None if open_above[i] else high)
            result[name] = Estimate(None, *bounds, "unidentified")
        else:
            result[name] = Estimate(float(best[i]), low, high, "fitted")
    return result
