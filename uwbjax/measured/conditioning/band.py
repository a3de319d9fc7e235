"""The evenly spaced band that holds the signal, in sweeps or in taps with phase."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from uwbjax.errors import InputError
from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp import transforms

FEWEST_POINTS = 32
_USABLE_DB = 15  # under the band's strongest part; further down, flattening would lift noise


class Spectrum(NamedTuple):
    """How the records of one campaign become spectra."""

    frequency: np.ndarray  # [GHz], ascending; offsets from the carrier for complex taps
    delay: np.ndarray | None  # [ns] of taps
    cut: int = 0  # the bin of complex taps' transform at which their band begins

    def of(self, values: np.ndarray) -> np.ndarray:
        if self.delay is None:
            return values
        spectra = np.roll(transforms.to_frequency(1.0, values, centred=False)[1], -self.cut, axis=1)
        return spectra * np.exp(-2j * np.pi * self.frequency * self.delay[0])


def spectrum_of(data: Measurements, sample: np.ndarray) -> Spectrum:
    """For `data`, judged by the records in `sample`."""
    if data.domain == "frequency":
        return Spectrum(data.axis, None)
    if len(data.axis) < 2 or not is_even(data.axis):
        raise InputError("The taps must be evenly spaced in delay.")
    spacing = np.ptp(data.axis) / (len(data.axis) - 1)
    frequency, values = transforms.to_frequency(spacing, sample, centred=False)
    if not np.iscomplexobj(sample):
        return Spectrum(frequency, data.axis)
    # The spectrum of complex taps is a circle, to be cut where the band ends.
    level = smoothed(np.mean(np.abs(transforms.unit_peak(values)) ** 2, axis=0), "wrap")
    cut = (len(level) + 1) // 2 if transforms.is_centred(sample) else 0
    is_weak = level < level.max() * 10 ** (-_USABLE_DB / 10)
    cut = int(level.argmin()) if is_weak.any() and not is_weak[cut] else cut
    return Spectrum(frequency - frequency[-cut], data.axis, cut)


def even_stretch(frequency: np.ndarray) -> tuple[slice, list[str]]:
    """The longest evenly spaced part of a sweep, and a note if that is not all of it."""
    stretch, notes = slice(0, len(frequency)), []
    if len(frequency) > 2 and not is_even(frequency):
        steps = np.diff(frequency)
        changes = np.flatnonzero(~np.isclose(steps[1:], steps[:-1], rtol=1e-2, atol=0)) + 1
        bounds = np.array([0, *changes, len(steps)])
        longest = np.diff(bounds).argmax()
        stretch = slice(bounds[longest], bounds[longest + 1] + 1)
        chosen = frequency[stretch]
        # Steps that drift slowly, as in a logarithmic sweep, are alike in pairs but not even.
        even = np.linspace(chosen[0], chosen[-1], len(chosen))
        if np.abs(chosen - even).max() > 0.05 * (even[1] - even[0]):
            stretch = slice(0, 2)
        if len(chosen) < len(frequency):
            notes.append(f"The sweep is uneven, so only {chosen[0]:g}-{chosen[-1]:g} GHz is used.")
    _require_points(len(frequency[stretch]), "the longest such stretch of these data")
    return stretch, notes


def usable_band(
    frequency: np.ndarray, mean_power: np.ndarray, given: tuple[float, float] | None
) -> tuple[slice, list[str]]:
    """The points to use: an even stretch, within the `given` band [GHz] or without weak ends."""
    stretch, notes = even_stretch(frequency)
    even = frequency[stretch]
    if given is None:
        start, stop = _strong_part(mean_power[stretch])
    else:
        start, stop = np.searchsorted(even, np.add(given, [-1e-9, 1e-9]))
    _require_points(stop - start, f"the band used, of {even[0]:g}-{even[-1]:g} GHz,")
    return slice(stretch.start + start, stretch.start + stop), notes


def calibration_log_gain(calibration: Measurements, frequency: np.ndarray) -> np.ndarray:
    """ln of the calibration's gain: its records' mean magnitude, with its first one's phase."""
    if calibration.domain == "delay" and not calibration.has_phase:
        raise InputError("A calibration must be a sweep, or taps with phase.")
    spectrum = spectrum_of(calibration, calibration.values)
    own, values = spectrum.frequency, spectrum.of(calibration.values)
    if calibration.domain == "delay" and np.iscomplexobj(calibration.values):
        circle = len(own) * (own[1] - own[0])
        own, values = np.concatenate([own - circle, own, own + circle]), np.tile(values, 3)
    slack = 1e-3 * (frequency[1] - frequency[0])
    if own[0] > frequency[0] + slack or own[-1] < frequency[-1] - slack:
        raise InputError(
            f"The calibration covers {own[0]:g}-{own[-1]:g} GHz, but the records "
            f"{frequency[0]:g}-{frequency[-1]:g} GHz. Give a band that both cover."
        )
    power = np.mean(np.abs(values) ** 2 if calibration.has_phase else values, axis=0)
    magnitude = np.sqrt(np.interp(frequency, own, power) / power.max())
    if magnitude.min() < 1e-3:
        raise InputError(
            f"The calibration is more than 60 dB down at {frequency[magnitude.argmin()]:g} GHz. "
            "Give a band that leaves that out."
        )
    return np.log(magnitude) + 1j * np.interp(frequency, own, np.unwrap(np.angle(values[0])))


def smoothed(power: np.ndarray, ends: str) -> np.ndarray:
    """A running median over a sixteenth of the band, which passes over spurs and fades."""
    return ndimage.median_filter(power, max(3, len(power) // 16), mode=ends)


def _strong_part(mean: np.ndarray) -> tuple[int, int]:
    """The widest stretch with no deep gap, without its weak ends."""
    level = 10 * np.log10(smoothed(mean, "nearest") + 1e-300)
    level -= level.max()
    # With few positions a dip may be a fade, so a gap must be deeper than an end.
    stretch = ndimage.label(level > -_USABLE_DB - 5)[0]
    is_strong = level >= -_USABLE_DB
    strong = np.flatnonzero(is_strong & (stretch == np.bincount(stretch[is_strong]).argmax()))
    return strong[0], strong[-1] + 1


def _require_points(points: int, where: str) -> None:
    if points < FEWEST_POINTS:
        raise InputError(
            f"Identification needs {FEWEST_POINTS} evenly spaced frequencies; {where} has {points}."
        )
