"""One power delay profile for each position, from all its repeats and nearby points."""

from typing import NamedTuple

import numpy as np

from uwbjax.measured.pdp.overlay import overlay
from uwbjax.numerics.stats.resampling import by_position

MOST_POINTS = 16  # that are simulated for a position; more only smooth its profile a little
_STRONG = 10  # a tap's mean power over the floor, for its fading to show
# The variance of ln(power) over a position's records. It is 1.64 for Rayleigh fading.
_LEAST_FADING = 0.45


class Positions(NamedTuple):
    """Arrays with a row for each position."""

    power: np.ndarray  # [positions, taps] in units of the floor
    noise: np.ndarray  # of a record's tap, over the record's energy
    origin: np.ndarray  # [ns] the delay of tap 0, on the axis of the position's first record
    points: np.ndarray  # how many records were averaged, up to MOST_POINTS
    fades: np.ndarray  # whether they are nearby points, and not repeats of one static channel


def merge_records(
    power: np.ndarray, noise: np.ndarray, origin: np.ndarray, position: np.ndarray, spacing: float
) -> Positions:
    """Average aligned profiles [records, taps], which begin at `origin` [ns], by position."""
    _, first, group, points = np.unique(
        position, return_index=True, return_inverse=True, return_counts=True
    )
    if len(first) == len(position):
        return Positions(power[first], noise[first], origin[first], points, points > 1)
    tap = np.round((origin - origin[first][group]) / spacing).astype(int)
    power, tap = overlay(power, tap, group)
    floor = 1 / power.sum(axis=1, keepdims=True)  # as a fraction of each record's energy
    mean = by_position(power * floor, group) / by_position(floor, group)

    level, is_strong = np.log(power * floor + floor), mean > _STRONG
    variance = by_position(level**2, group) - by_position(level, group) ** 2
    fading = np.sum(variance * is_strong, axis=1) / np.maximum(is_strong.sum(axis=1), 1)
    fades = (points > 1) & (fading * points > _LEAST_FADING * (points - 1))
    start = origin[first] + spacing * tap[first]
    points = np.minimum(points, MOST_POINTS)
    return Positions(mean.astype(np.float32), by_position(noise, group), start, points, fades)
