"""The Nakagami m of the taps, from how their power fades over the nearby points of a position."""

import numpy as np
from scipy import optimize, special

from uwbjax.measured.pdp.overlay import overlay, window_of
from uwbjax.measured.pdp.summary import THRESHOLD_DB, Profiles
from uwbjax.measured.statistics import intervals
from uwbjax.measured.statistics.intervals import Entry

FEWEST_POINTS = 5
_OVER_NOISE = 30  # a tap's mean power; nearer the noise, any tap fades as Rayleigh's
_FEWEST_TAPS = 4
# Var(ln p - ln p') over the taps of two records. It is 3.3 for Rayleigh fading, and 0.5 at m = 4.5.
_LEAST_CHANGE = 0.5
# A chip samples each record at another fraction of a tap, which changes a static channel as much.
_LEAST_CHANGE_OF_CHIP = 1.5


def nakagami_m(profiles: Profiles, position: np.ndarray, is_chip: bool) -> Entry:
    """One m for all taps that stand clear of the noise.

    Over n points, ln(mean power) - mean(ln power) of a tap has the mean ψ(nm) - ln n - ψ(m).
    Solving this for m leaves no bias from a small n.
    """
    sizes = np.bincount(position, profiles.is_detected)
    rows = np.flatnonzero(profiles.is_detected & (sizes[position] >= FEWEST_POINTS))
    if not len(rows):
        return Entry(reason=f"it needs {FEWEST_POINTS} or more nearby points at a position")
    rows = rows[np.argsort(position[rows], kind="stable")]
    groups = np.split(rows, np.flatnonzero(np.diff(position[rows])) + 1)
    change = _LEAST_CHANGE_OF_CHIP if is_chip else _LEAST_CHANGE
    found = [x for group in groups if (x := _fading(profiles, group, change)) is not None]
    if 2 * len(found) < len(groups):
        return Entry(
            reason="a position's records repeat one static channel, or are too noisy to show "
            f"fading; it needs {FEWEST_POINTS} or more points half a wavelength apart"
        )
    log_ratios, points = np.transpose(found)

    def solve(log_ratio: float) -> float:
        def excess(m: float) -> float:
            expected = special.digamma(points * m) - np.log(points) - special.digamma(m)
            return expected.mean() - max(log_ratio, 1e-4)

        return optimize.brentq(excess, 1e-3, 1e5)

    return intervals.mean(log_ratios).through(solve)


def _fading(profiles: Profiles, rows: np.ndarray, least_change: float) -> tuple[float, int] | None:
    """The taps' mean of ln(mean power) - mean(ln power) at one position, and its points."""
    power, first = profiles.power[rows], profiles.first[rows]
    depth = power.max(axis=1) * 10 ** (-THRESHOLD_DB / 10)
    floor = np.maximum(_OVER_NOISE * profiles.noise[rows], depth)[:, None]
    aligned = window_of(power / floor, first, power.shape[1] - first.min())
    power = overlay(aligned, first + profiles.start[rows], np.zeros(len(rows), int))[0]
    power = power[:, (power > 0).all(axis=0)]
    # Judging a tap by its neighbours keeps its own fading out of the choice.
    mean = np.pad(power.mean(axis=0), 2)
    level = np.log(power[:, np.minimum(mean[:-4], mean[4:]) > 1])
    if level.shape[1] < _FEWEST_TAPS:
        return None
    level = level[np.append(True, np.diff(level, axis=0).var(axis=1) > least_change)]
    points, taps = level.shape
    if points < FEWEST_POINTS:
        return None
    level -= level.mean(axis=1, keepdims=True)  # each point's own gain
    log_ratio = np.log(np.exp(level).mean(axis=0)) - level.mean(axis=0)
    return log_ratio.mean() * taps / (taps - 1), points  # the gains took up one tap's worth
