"""A campaign's noise, from the taps that hold no channel: its spurs and its spectrum."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from uwbjax.measured.conditioning.receiver import Receiver, first_taps
from uwbjax.measured.pdp.noise import QuietZone

_FEWEST_TAPS = 32  # for a spectrum
_NEGLIGIBLE = 1e-8  # a tap's noise over a record's energy; rounding has lines too
_MOST_SPURS = 12
_OVERSAMPLING = 8  # of the periodogram
_SPECTRUM_POINTS = 33
_WHITE_DB = 1.5  # a spectrum that spans less is reported as white


class NoiseSpectrum(NamedTuple):
    spur_cycles: np.ndarray  # each tone's frequency times the tap spacing, from -1/2 to 1/2
    spur_fraction: np.ndarray  # of the noise power
    density_db: np.ndarray  # of the rest, evenly from -1/2 to 1/2; one value if it is white


WHITE = NoiseSpectrum(np.zeros(0), np.zeros(0), np.zeros(1))


def find_quiet_zone(receiver: Receiver, power: np.ndarray) -> QuietZone:
    """Counted from the first paths that the `receiver` finds."""
    return QuietZone.find(power, partial(first_taps, receiver), receiver.cell)


def is_cut(power: np.ndarray) -> bool:
    """Whether the taps end well above where they begin, which a ring's would not."""
    level = np.log(power + 1e-14 * power.max(axis=1, keepdims=True)).mean(axis=0)
    error = 1.3 / np.sqrt(len(power))
    return bool(level[-3:].mean() - level[:3].mean() > np.log(2) + 4 * error)


def noise_spectrum(zone: QuietZone, taps: np.ndarray) -> NoiseSpectrum:
    """Of complex or real `taps` [records, taps]: the lines in their periodogram, and the rest."""
    if zone.size < _FEWEST_TAPS:
        return WHITE
    index = zone.taps(np.abs(taps) ** 2)
    quiet = np.take_along_axis(taps, index, axis=1)
    quiet_power = np.mean(np.abs(quiet) ** 2, axis=1)
    over_energy = np.median(quiet_power / np.sum(np.abs(taps) ** 2, axis=1))
    if over_energy < _NEGLIGIBLE:
        return WHITE
    quiet = quiet / np.sqrt(zone.size * quiet_power[:, None] + 1e-300)
    size = _OVERSAMPLING * fft.next_fast_len(zone.size)
    window = np.hanning(zone.size + 2)[1:-1]
    periodogram = np.mean(np.abs(fft.fft(quiet * window, size)) ** 2, axis=0)
    continuum = ndimage.median_filter(periodogram, max(size // 16, 16 * _OVERSAMPLING), mode="wrap")
    by_chance = special.gammainccinv(len(quiet), 1e-6) / special.gammainccinv(len(quiet), 0.5)
    is_line = periodogram == ndimage.maximum_filter1d(periodogram, 6 * _OVERSAMPLING, mode="wrap")
    lines = np.flatnonzero(is_line & (periodogram > max(2, 1.3 * by_chance) * continuum))
    lines = lines[np.argsort(-periodogram[lines])][:_MOST_SPURS]
    fraction = (periodogram - continuum)[lines] * zone.size / window.sum() ** 2
    cycles = fft.fftfreq(size)[lines]
    # Where the ends of an unwindowed band meet, the sidelobes of its paths look like a weak tone.
    is_at_edge = np.abs((cycles + 0.25) % 0.5 - 0.25) < 2 / zone.size
    is_spur = ~is_at_edge | (fraction * over_energy > 3 / taps.shape[1] ** 2)
    density = np.interp(
        np.linspace(-0.5, 0.5, _SPECTRUM_POINTS), fft.fftfreq(size), continuum, period=1
    )
    is_coloured = np.ptp(10 * np.log10(density)) > _WHITE_DB + 40 / np.sqrt(quiet.size / 16)
    density_db = 10 * np.log10(density / density.max()) if is_coloured else np.zeros(1)
    fraction = fraction[is_spur] / max(1, 1.01 * fraction.sum())
    return NoiseSpectrum(cycles[is_spur], fraction, density_db)


def fitted_spurs(zone: QuietZone, cycles: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The tones of these frequencies in each record, with the gains that its quiet taps show."""
    is_quiet = np.zeros(taps.shape)
    np.put_along_axis(is_quiet, zone.taps(np.abs(taps) ** 2), 1 / zone.size, axis=1)
    tones = np.exp(2j * np.pi * np.outer(cycles, np.arange(taps.shape[1])))
    spurs = (is_quiet * taps) @ tones.conj().T @ tones
    return spurs if np.iscomplexobj(taps) else spurs.real
