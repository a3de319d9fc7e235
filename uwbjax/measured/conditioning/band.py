"""The even band that holds the signal, with the shape of the antennas and the pulse removed."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import ndimage

from uwbjax.errors import InputError
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp import transforms
from uwbjax.numerics.stats.resampling import by_position

FEWEST_POINTS = 32
_USABLE_DB = 15  # under the band's strongest part; further down, flattening would lift noise
_DEGREE = 8  # of the common shape; a rougher one would put echoes of its own into every record


class Band(NamedTuple):
    frequency: np.ndarray  # [GHz], even
    values: np.ndarray  # [records, points]: H, or |H|² if there is no phase
    shape_db: float  # the span of the common shape that was removed
    notes: list[str]


def even_stretch(frequency: np.ndarray) -> tuple[slice, list[str]]:
    """The longest evenly spaced part of a sweep, and a note if that is not all of it."""
    stretch, notes = slice(None), []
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


def band_of(data: Measurements, options: Conditioning) -> Band:
    """The spectra of sweeps, or of taps with phase."""
    frequency, values = _spectra(data)
    kept, notes = even_stretch(frequency)
    frequency, values = frequency[kept], transforms.unit_peak(values[:, kept])
    power = np.abs(values) ** 2 if data.has_phase else values
    shares = by_position(
        power / np.maximum(power.mean(axis=1, keepdims=True), 1e-300), data.position
    )
    if options.band is None:
        kept = _usable(shares.mean(axis=0))
    else:
        kept = slice(*np.searchsorted(frequency, np.add(options.band, [-1e-9, 1e-9])))
    _require_points(
        len(frequency[kept]), f"the band used, of {frequency[0]:g}-{frequency[-1]:g} GHz,"
    )
    frequency, values, shares = frequency[kept], values[:, kept], shares[:, kept]
    if options.calibration is not None:
        divisor = _calibration(options.calibration, frequency)
        values = values / (divisor if data.has_phase else np.abs(divisor) ** 2)
        shares = shares / np.abs(divisor) ** 2
    shape = _common_shape(shares) if options.flatten else np.ones(len(frequency))
    values = values / (np.sqrt(shape) if data.has_phase else shape)
    return Band(frequency, values, float(np.ptp(10 * np.log10(shape))), notes)


def _spectra(data: Measurements) -> tuple[np.ndarray, np.ndarray]:
    if data.domain == "frequency":
        return data.axis, data.values
    if len(data.axis) < 2 or not is_even(data.axis):
        raise InputError("The taps must be evenly spaced in delay.")
    spacing = np.ptp(data.axis) / (len(data.axis) - 1)
    frequency, values = transforms.to_frequency(spacing, data.values, centred=False)
    if np.iscomplexobj(data.values):
        # The spectrum of complex taps is a circle, to be cut where the band ends.
        level = _smooth(np.mean(np.abs(transforms.unit_peak(values)) ** 2, axis=0), "wrap")
        cut = (len(level) + 1) // 2 * transforms.is_centred(data.values)
        is_weak = level < level.max() * 10 ** (-_USABLE_DB / 10)
        cut = int(level.argmin()) if is_weak.any() and not is_weak[cut] else cut
        frequency, values = frequency - frequency[-cut], np.roll(values, -cut, axis=1)
    return frequency, values * np.exp(-2j * np.pi * frequency * data.axis[0])


def _smooth(power: np.ndarray, ends: str) -> np.ndarray:
    return ndimage.median_filter(power, max(3, len(power) // 16), mode=ends)


def _usable(mean: np.ndarray) -> slice:
    """The widest stretch with no deep gap, without its weak ends."""
    level = 10 * np.log10(_smooth(mean, "nearest") + 1e-300)
    level -= level.max()
    # With few positions a dip may be a fade, so a gap must be deeper than an end.
    stretch = ndimage.label(level > -_USABLE_DB - 5)[0]
    is_strong = level >= -_USABLE_DB
    strong = np.flatnonzero(is_strong & (stretch == np.bincount(stretch[is_strong]).argmax()))
    return slice(strong[0], strong[-1] + 1)


def _common_shape(shares: np.ndarray) -> np.ndarray:
    """A smooth power shape, with only the terms that the positions [positions, points] agree on."""
    basis = legvander(np.linspace(-1, 1, shares.shape[1]), _DEGREE)
    level = np.log(shares + 0.01 * shares.mean(axis=0) + 1e-30)
    terms = np.linalg.lstsq(basis, level.T)[0]
    error = terms.std(axis=1) / np.sqrt(len(shares))
    clear = np.flatnonzero(np.abs(terms.mean(axis=1)) > 4 * error)
    degree = clear.max(initial=0)
    return np.exp(basis[:, 1 : degree + 1] @ terms.mean(axis=1)[1 : degree + 1])


def _calibration(calibration: Measurements, frequency: np.ndarray) -> np.ndarray:
    """The calibration's gain at `frequency`: its records' mean size, with its first one's phase."""
    if calibration.domain == "delay" and not calibration.has_phase:
        raise InputError("A calibration must be a sweep, or taps with phase.")
    own, values = _spectra(calibration)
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
    size = np.sqrt(np.interp(frequency, own, power) / power.max())
    if size.min() < 1e-3:
        raise InputError(
            f"The calibration is more than 60 dB down at {frequency[size.argmin()]:g} GHz. "
            "Give a band that leaves that out."
        )
    return size * np.exp(1j * np.interp(frequency, own, np.unwrap(np.angle(values[0]))))


def _require_points(points: int, where: str) -> None:
    if points < FEWEST_POINTS:
        raise InputError(
            f"Identification needs {FEWEST_POINTS} evenly spaced frequencies; {where} has {points}."
        )
