"""The decay time of the mean power delay profile's late part, or reverberation time."""

import numpy as np
from scipy import ndimage

from uwbjax.measured.grid import is_even
from uwbjax.measured.pdp.overlay import window_of
from uwbjax.measured.pdp.summary import Profiles
from uwbjax.measured.statistics.intervals import Entry, jackknife
from uwbjax.numerics.stats.resampling import by_position

_STILL_TO_COME = (0.1, 0.001)  # the fractions of the energy at the two ends of the late part
_BINS = 8
_LEAST_FALL = 1.0  # [nepers] over the late part, for it to show a decay
_NOISIEST = 10  # times the median record's noise; worse records would swamp the mean


def late_decay(profiles: Profiles, position: np.ndarray) -> Entry:
    """The time [ns] in which the late mean profile, less the noise, falls by a factor of e."""
    if len(profiles.delay) < 2 * _BINS or not is_even(profiles.delay):
        return Entry(reason=f"it needs {2 * _BINS} or more evenly spaced taps")
    power, noise = _position_profiles(profiles, position)
    mean = power.mean(axis=0)
    start, stop = _late_part(mean, noise)
    size = (stop - start) // _BINS
    too_short = Entry(reason="the profiles reach the noise or their end before a decay shows")
    if size < 1:
        return too_short
    bins = power[:, start : start + size * _BINS].reshape(-1, _BINS, size).mean(axis=2)
    if (bins.mean(axis=0) <= 0).any():
        return Entry(reason="the late profile is a few separate echoes, with no steady decay")
    delay = (np.arange(_BINS) - (_BINS - 1) / 2) * size * (profiles.delay[1] - profiles.delay[0])

    def log_rate(means: np.ndarray) -> np.ndarray:
        return np.log(-np.log(means) @ delay / (delay @ delay))

    if -np.log(bins.mean(axis=0)) @ delay / (delay @ delay) * np.ptp(delay) < _LEAST_FALL:
        return too_short
    return jackknife(log_rate, bins).through(lambda value: np.exp(-value))


def _position_profiles(profiles: Profiles, position: np.ndarray) -> tuple[np.ndarray, float]:
    """[positions, taps] of energy 1 from the first path on, less their noise; and that noise."""
    _, power, noise, first, _, is_used = profiles
    energy = np.maximum(power.sum(axis=1) - power.shape[1] * noise, power.max(axis=1))
    latest = np.quantile(first[is_used], 0.9, method="higher")
    is_used = is_used & (first <= latest)  # the others end too soon
    typical = float(np.median((noise / energy)[is_used]))
    is_used &= noise / energy <= _NOISIEST * typical
    aligned = window_of(power[is_used], first[is_used], power.shape[1] - latest)
    aligned = (aligned - noise[is_used, None]) / energy[is_used, None]
    return by_position(aligned, position[is_used]), typical


def _late_part(profile: np.ndarray, noise: float) -> tuple[int, int]:
    """The first tap of the late part, and the one after its last."""
    bulk = int(np.argmax(np.cumsum(profile) >= (1 - _STILL_TO_COME[0]) * profile.sum()))
    smooth = ndimage.uniform_filter1d(profile, max(_BINS, bulk // 2), mode="nearest")
    is_noise = (smooth <= noise) & (np.arange(len(profile)) > profile.argmax())
    end = int(is_noise.argmax()) if is_noise.any() else len(profile)
    to_come = np.cumsum(profile[:end][::-1])[::-1]
    start, stop = (int(np.sum(to_come > fraction * to_come[0])) for fraction in _STILL_TO_COME)
    # Where the noise cuts the profile short, its later half counts as late.
    return min(start, stop // 2), stop
