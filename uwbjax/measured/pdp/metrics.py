"""The usual figures of merit of power delay profiles, as IEEE 802.15.3a defines them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uwbjax.errors import InputError

_MOST_RICE = 1e3  # a pulse's own sidelobes hold more than a thousandth of its energy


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
    """The delay spread and the other figures of merit of power delay profiles.

    With weights w = power/Σpower, the mean delay is τ̄ = Σw·τ, and the RMS delay spread is
    √(Σw·(τ - τ̄)²). It serves measured and simulated taps alike.

    Args:
        delay: [taps] in ns.
        power: [records, taps] or [taps], linear.
        threshold_db: taps further under their record's strongest count as zero. One number, or
            one for each record.
        origin: the delay [ns] from which excess delay is counted, likewise.

    Returns:
        Each record's `mean_excess_delay` [ns], `rms_delay_spread` [ns], `np_10db` (taps within
        10 dB of the strongest) and `np_85` (the fewest taps that hold 85 % of the energy).

    Example:
        >>> float(uwb.figures_of_merit([0.0, 10.0], [1.0, 1.0]).rms_delay_spread)
        5.0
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
    weight = power / np.where(energy > 0, energy, np.nan)
    mean = (weight * delay).sum(axis=-1)
    variance = (weight * (delay - mean[..., None]) ** 2).sum(axis=-1)
    held = np.cumsum(np.sort(weight, axis=-1)[..., ::-1], axis=-1)
    counts = (power > peak / 10).sum(axis=-1), (held < 0.85 - 1e-12).sum(axis=-1) + 1
    np_10db, np_85 = (np.where(np.isnan(mean), np.nan, count) for count in counts)
    return Merit(mean - np.asarray(origin, float), np.sqrt(variance), np_10db, np_85)


def rice_factor(power: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The energy of each record's strongest path over that of all others, less the `noise`.

    A Gaussian through the three highest taps stands for the path's pulse, which is then not
    needed, and may lie anywhere between taps.
    """
    count, strongest = power.shape[1], power.argmax(axis=1, keepdims=True)
    peak = power.max(axis=1)
    near = np.take_along_axis(np.pad(power, ((0, 0), (1, 1))), strongest + np.array([0, 2]), axis=1)
    before, after = np.log(np.maximum(near / peak[:, None], 1e-12)).T
    curvature = np.maximum(-before - after, 1e-6)
    # Rays beside the path widen its peak, but the pulse is the same in all records.
    width = np.minimum(curvature**-0.5, np.median(curvature**-0.5))  # [taps] a standard deviation
    height = peak * np.exp((after - before) ** 2 / (8 * curvature))
    is_in_pulse = np.abs(np.arange(count) - strongest) <= 3 * width[:, None]
    direct = np.clip(np.sqrt(2 * np.pi) * width * height, peak, np.sum(power * is_in_pulse, axis=1))
    others = power.sum(axis=1) - direct - count * noise
    # The noise's own scatter limits how little of the others can be told from none.
    return direct / np.maximum(others, np.maximum(2 * np.sqrt(count) * noise, direct / _MOST_RICE))
