"""The line that one would draw through each cluster of a profile in dB."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from uwbjax.fit.cluster_starts.picking import Picks
from uwbjax.measured.conditioning.receiver import Receiver

LIKELY = 0.5  # the probability from which a start counts as found
_SHORTEST = 4  # [resolution bins] of a stretch that shows a slope
_OFFSET = 0.1  # added to the power, in units of the floor, so that no deep fade tilts a line


class Decays(NamedTuple):
    decay: np.ndarray  # [starts] in ns; NaN for an unlikely start, or if no fall shows
    lines: np.ndarray  # [positions, taps] in units of the floor; NaN between the stretches
    misfit_db: np.ndarray  # [positions] the RMS distance of the smoothed profile from them


def fit_decays(power: np.ndarray, picks: Picks, receiver: Receiver) -> Decays:
    """Fit each likely start's stretch, which ends at the next one or under the floor."""
    cell = receiver.cell
    smooth = ndimage.uniform_filter1d(power, _SHORTEST * cell + 1, axis=1)
    decay, lines = np.full(len(picks.row), np.nan), np.full_like(power, np.nan)
    unlined = np.zeros_like(power)
    likely = np.flatnonzero(picks.probability >= LIKELY)
    row, start = picks.row[likely], np.ceil(picks.delay[likely] / receiver.spacing).astype(int)
    is_last = np.append(row[1:] != row[:-1], True)
    stop = np.where(is_last, receiver.length, np.roll(start, -1) - cell)
    for index, own, begin, end in zip(likely, row, np.maximum(start, 0), stop, strict=True):
        # So many taps stand over the floor; a late stray echo adds only its own few.
        tap = begin + np.arange(np.sum(smooth[own, begin:end] > 1))
        if len(tap) < _SHORTEST * cell:
            unlined[own, tap] = power[own, tap]  # it has no line from which to lie far
            continue
        centred = tap - tap.mean()
        slope = min(np.log(power[own, tap] + _OFFSET) @ centred / (centred @ centred), 0)
        # Fading puts the mean in dB under the mean power, and smoothing takes most of that away.
        lines[own, tap] = np.exp(np.log(smooth[own, tap] + _OFFSET).mean() + slope * centred)
        if slope < 0:
            decay[index] = -receiver.spacing / slope
    model = ndimage.uniform_filter1d(np.nan_to_num(lines) + unlined, _SHORTEST * cell + 1, axis=1)
    error_db = 10 * np.log10(np.maximum(smooth, 1) / np.maximum(model, 1))
    misfit = np.sqrt(np.sum(error_db**2, axis=1) / np.maximum(np.sum(smooth > 1, axis=1), 1))
    return Decays(decay, lines, misfit)
