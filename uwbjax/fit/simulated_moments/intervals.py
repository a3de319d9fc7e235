"""95 % intervals from the posterior, over all the models that it allows."""

import math

import numpy as np

from uwbjax.fit.confidence import WIDEST_RATIO
from uwbjax.fit.result import Estimate
from uwbjax.fit.simulated_moments.search_space import (
    NAMES,
    PARTS,
    SCALES,
    SearchSpace,
    in_own_units,
    parameters_of,
)
from uwbjax.model.channel import Channel

_TAILS = [0.025, 0.975]
# Relative. No number of positions removes what the lattice and the emulator get wrong.
_SYSTEMATIC = {"cluster_rate": 0.04, "ray_rate": 0.04, "cluster_decay": 0.015, "ray_decay": 0.02}
# [nepers] What the parameters absorb of a departure leaves no residual, so the posterior misses it.
# Clear departures caused these shifts in simulations, such as rays that come in bursts.
_ABSORBED = {"cluster_rate": 0.5, "ray_rate": 1.0, "cluster_decay": 0.05, "ray_decay": 0.3}
_CLEAR_DEPARTURE = 0.05  # from here on the posterior's own discrepancy takes over
_AT_EDGE = 0.05  # an end this near the search's, as a fraction of the interval, bounds nothing
UNIDENTIFIED = Estimate(None, None, None, "unidentified")


def estimates(
    space: SearchSpace,
    channel: Channel,
    point: np.ndarray,
    particles: np.ndarray | None,
    departure: float,
) -> dict[str, Estimate]:
    """The parameters of `channel`, which is at `point`. Without `particles`, none is identified.

    `departure` is the size of the misfit, as in `Goodness`.
    """
    found, absorbed = {}, min(departure / _CLEAR_DEPARTURE, 1)
    for name, value in parameters_of(channel).items():
        if name not in space.coordinates:
            found[name] = Estimate(float(value), None, None, "given")
        elif particles is None:
            found[name] = UNIDENTIFIED
        else:
            margin = math.hypot(_SYSTEMATIC.get(name, 0), absorbed * _ABSORBED.get(name, 0))
            drawn = _with_its_part(space, name, particles)
            found[name] = _estimate(space, name, point, drawn, margin)
    return {name: found[name] for name in NAMES if name in found}


def _with_its_part(space: SearchSpace, name: str, particles: np.ndarray) -> np.ndarray:
    """A part's parameters mean nothing in the particles that lack it."""
    values = space.values(particles)
    for strength, *others in PARTS.values():
        if name in (strength, *others) and strength in values:
            return particles[values[strength] > 0]
    return particles


def _estimate(
    space: SearchSpace, name: str, point: np.ndarray, particles: np.ndarray, margin: float
) -> Estimate:
    best, drawn = space.values(point)[name][0], space.values(particles)[name]
    ends = np.quantile(drawn, _TAILS)
    low = best - math.hypot(max(best - ends[0], 0), margin)
    high = best + math.hypot(max(ends[1] - best, 0), margin)

    # A few particles at an edge are the tail of the posterior; many mean that it goes on beyond.
    room = space.prior.room(particles, list(space.coordinates).index(name))
    is_open = np.quantile(room, 0.025, axis=0) < _AT_EDGE * (high - low)
    is_open[0] &= name in SCALES or is_open[1]  # a spread of 0 dB is a value, but no bound
    is_open[1] &= name != "rise_depth"  # a full rise is a value like any other
    ends = np.array([low, high])
    if name not in SCALES:
        ends = ends.clip(*space.coordinates[name][:2])
    bounds = [
        None if is_open[side] else float(in_own_units(name, end)) for side, end in enumerate(ends)
    ]
    if is_open.any() or (name in SCALES and high - low > math.log(WIDEST_RATIO)):
        return Estimate(None, bounds[0], bounds[1], "unidentified")
    return Estimate(float(in_own_units(name, best)), bounds[0], bounds[1], "fitted")
