"""The usual figures of merit of power delay profiles, as IEEE 802.15.3a defines them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uwbjax.errors import InputError


class Merit(NamedTuple):
    """One value for each record; NaN for a record with no tap left."""

    mean_excess_delay: np.ndarray  # [ns] the mean of delay - origin, weighted by power
    rms_delay_spread: np.ndarray  # [ns]
    np_10db: np.ndarray  # taps less than 10 dB under the strongest
    np_85: np.ndarray  # the fewest taps that hold 85 % of the energy


def figures_of_merit(
    delay: ArrayLike,
    power: ArrayLike,
    *,
    threshold_db: ArrayLike | None = None,
    origin: ArrayLike = 0.0,
) -> Merit:
    """The figures of linear `power` [records, taps] at `delay` [taps] in ns.

    Taps more than `threshold_db` under their record's strongest count as zero. It and `origin`
    [ns], from which excess delay is counted, are one number or one for each record.
    """
    delay, power = np.asarray(delay, float), np.asarray(power)
    if np.iscomplexobj(power) or (power < 0).any() or power.shape[-1:] != delay.shape[-1:]:
        raise InputError("power must be linear, real and not negative, with one value a delay.")
    power = power.astype(float)
    peak = power.max(axis=-1, keepdims=True)
    if threshold_db is not None:
        depth = np.asarray(threshold_db, float)[..., None]
        if not (depth >= 0).all():
            raise InputError("threshold_db counts down from the strongest tap: give 0 or more.")
        power = np.where(power >= peak * 10 ** (-depth / 10), power, 0)
    energy = power.sum(axis=-1, keepdims=True)
    share = power / np.where(energy > 0, energy, np.nan)
    mean = np.sum(share * delay, axis=-1)
    variance = np.sum(share * (delay - mean[..., None]) ** 2, axis=-1)
    held = np.cumsum(np.sort(share, axis=-1)[..., ::-1], axis=-1)
    counts = (power > peak / 10).sum(axis=-1), (held < 0.85 - 1e-12).sum(axis=-1) + 1
    np_10db, np_85 = (np.where(np.isnan(mean), np.nan, count) for count in counts)
    return Merit(mean - np.asarray(origin, float), np.sqrt(variance), np_10db, np_85)
