"""The power of measurements against frequency or against delay, whichever they were taken in."""

import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp import transforms

_LEAD = 16  # taps before delay 0, where a path at 0 spills over


def power_response(data: Measurements) -> tuple[np.ndarray, np.ndarray]:
    """Frequency [GHz] and |H|² [records, points].

    A sweep keeps its grid, even or not. Taps h give H(f) = Σ h·exp(-2πjfτ) over all that their
    spacing spans, also outside the radio's band: from 0 if real, else as offsets from the carrier.
    """
    if data.domain == "frequency":
        return data.axis, np.abs(data.values) ** 2 if data.has_phase else data.values
    if not data.has_phase:
        raise InputError("Power against delay has no phase, so its frequency response is unknown.")
    if len(data.axis) < 2 or not is_even(data.axis):
        raise InputError("A frequency response needs two or more evenly spaced taps.")
    spacing, centred = data.axis[1] - data.axis[0], transforms.is_centred(data.values)
    frequency, response = transforms.to_frequency(spacing, data.values, centred)
    return frequency, np.abs(response) ** 2


def power_delay(data: Measurements, window: str = "hann") -> tuple[np.ndarray, np.ndarray]:
    """Delay [ns] and |h|² [records, taps].

    Taps stay as they are. A sweep is weighted by `window`, one of `transforms.WINDOWS`, and
    transformed over one period of delay, which starts a few taps before 0. A path of gain g that
    lies on a tap gives that tap the power |g|².
    """
    if window not in transforms.WINDOWS:
        raise unknown("window", window, transforms.WINDOWS)
    if data.domain == "delay":
        return data.axis, np.abs(data.values) ** 2 if data.has_phase else data.values
    if not data.has_phase:
        raise InputError("Power against frequency has no phase, so its delay profile is unknown.")
    if len(data.axis) < 2:
        raise InputError("A delay profile needs two or more frequencies.")
    parts = []
    for rows in transforms.chunks(*data.values.shape):
        spacing, taps = transforms.to_delay(data.axis, data.values[rows], window)
        lead = min(_LEAD, taps.shape[1] // 16)
        parts.append(np.roll(np.abs(taps) ** 2, lead, axis=1))
    power = np.concatenate(parts)
    return (np.arange(power.shape[1]) - lead) * spacing, power
