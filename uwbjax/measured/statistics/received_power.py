"""Each record's received power with the noise taken off, and the least that can be measured."""

from typing import NamedTuple

import numpy as np

from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp import transforms
from uwbjax.measured.pdp.summary import Profiles

# The noise's total over n points is known to about 2/√n of itself. This is six times that.
_CLEAR = 12.0
_MOST_NOISE = 0.25  # of the strongest records' power, for their roughness to be noise


class ReceivedPower(NamedTuple):
    """[records] each: the mean of |H|² over the band, which is the sum of the taps' powers."""

    signal: np.ndarray  # may be under 0 in a record of noise alone
    noise: np.ndarray  # 0 if unknown
    limit: np.ndarray  # a `signal` under this is lost in the noise


def received_power(data: Measurements, profiles: Profiles | None, window: str) -> ReceivedPower:
    """`profiles` are those of `data` under `window`, if it has any."""
    points = len(data.axis)
    if data.domain == "delay":
        assert profiles is not None
        total, noise = profiles.power.sum(axis=1, dtype=float), points * profiles.noise
    else:
        weight = np.gradient(data.axis) if points > 2 else np.ones(points)
        weight = np.minimum(weight, 2 * np.quantile(weight, 0.9))  # a gap in the band has none
        total = sweep_power(data) @ (weight / weight.sum())
        if profiles is None:
            noise = _noise_from_roughness(sweep_power(data), total)
        else:
            taper = transforms.taper(data.axis, window)
            noise = profiles.noise * taper.sum() ** 2 / np.sum(taper**2)
    return ReceivedPower(total - noise, noise, noise * _CLEAR / np.sqrt(points))


def sweep_power(data: Measurements) -> np.ndarray:
    """|H|² [records, points]."""
    return np.abs(data.values) ** 2 if data.has_phase else data.values


def _noise_from_roughness(power: np.ndarray, total: np.ndarray) -> np.ndarray:
    """The noise in sweeps with no phase, from how |H|² jumps between neighbouring frequencies.

    Signal S and noise N give jumps of mean square 2(2SN + N²). The channel's own add a term that
    grows with the square of the step, which two steps cancel. Too coarse a step gives 0.
    """
    if power.shape[1] < 32:
        return np.zeros(len(power))
    power = power / total[:, None]
    one, two = (np.mean((power[:, k:] - power[:, :-k]) ** 2, axis=1) / 2 for k in (1, 2))
    fraction = 1 - np.sqrt(1 - np.clip((4 * one - two) / 3, 0, 1))
    if np.median(fraction[total >= np.quantile(total, 0.9)]) > _MOST_NOISE:
        return np.zeros(len(power))
    # The root makes a faint record's own figure unsteady, but the noise is the receiver's.
    is_telling = (fraction > 0.02) & (fraction < 0.5)
    noise = fraction * total
    return np.full(len(power), np.median(noise[is_telling] if is_telling.any() else noise))
