"""A batch of records as a receiver would see them."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from uwbjax.errors import InputError
from uwbjax.link.batch import PathBatch, squared_magnitude
from uwbjax.link.receivers import (
    MatchedFilter,
    Rake,
    Receiver,
    captured_energy,
    pulse_spectrum,
    support,
)
from uwbjax.link.samples import position_means
from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp import transforms
from uwbjax.measured.pdp.noise import noise_floor
from uwbjax.measured.pdp.power import power_delay
from uwbjax.measured.pdp.summary import has_delay_profile, summarize

_FIRST_PATH_DB = 20.0  # under a record's peak
_LEADING_TAPS = 3  # before the first path's peak, which hold the rest of its pulse
_SAME_SPACING = 0.01  # relative; so that 1 ns names a DW1000's 1.0016
_IN_BAND = 0.1  # of the mean spectrum's peak


class Spectra(NamedTuple):
    frequency: np.ndarray  # [GHz] of the band that the records hold
    power: np.ndarray  # |H|² [records, points]
    response: np.ndarray | None  # H


class Records:
    """Delay counts from each record's first path."""

    def __init__(self, data: Measurements, subtract_noise: bool) -> None:
        exact = np.result_type(data.values, float)
        self.data = dataclasses.replace(data, values=data.values.astype(exact, copy=False))
        self.averaging = position_means(data.position)
        self.positions = self.averaging.shape[1]
        self.subtract_noise = subtract_noise

    def settled(self, receiver: Receiver) -> Receiver:
        """The receiver with the records' own carrier or spacing, if it has none."""
        if isinstance(receiver, MatchedFilter):
            middle = float(self.spectra.frequency[[0, -1]].mean())
            carrier = middle if receiver.carrier is None else receiver.carrier
            return dataclasses.replace(receiver, carrier=carrier)
        if isinstance(receiver, Rake):
            receiver = dataclasses.replace(receiver, spacing=self.settled_spacing(receiver.spacing))
        return dataclasses.replace(receiver, from_first_path=True)

    def settled_spacing(self, spacing: float | None) -> float:
        """The records' own spacing [ns], unless `spacing` differs from it."""
        own = self.spacing
        return own if spacing is None or abs(spacing / own - 1) < _SAME_SPACING else spacing

    def gathered(self, receiver: Receiver) -> tuple[np.ndarray, np.ndarray]:
        """What a settled receiver gathers from each record, and its whole energy in that unit."""
        if isinstance(receiver, MatchedFilter):
            return self._band_energy(receiver), self.spectrum_energy
        if isinstance(receiver, Rake):
            assert receiver.spacing is not None
            taps = self.taps(receiver.spacing)
            return captured_energy(receiver, taps), self.tap_energy(receiver.spacing)
        if np.isinf(receiver.window):
            return self.energy, self.energy
        return captured_energy(receiver, self.profile), self.energy

    @functools.cached_property
    def spacing(self) -> float:
        """[ns] between the records' taps."""
        delay = self._windowed[0]
        if len(delay) < 2 or not is_even(delay):
            raise InputError("This figure needs two or more evenly spaced taps.")
        return float(np.ptp(delay) / (len(delay) - 1))

    @functools.cached_property
    def noise_fraction(self) -> np.ndarray:
        """[records] of each one's energy; 0 where no floor is seen."""
        if not has_delay_profile(self.data):
            return np.zeros(self.data.records)
        power = self._windowed[1]
        return np.minimum(np.nan_to_num(noise_floor(power)) / power.mean(axis=1), 1)

    @functools.cached_property
    def energy(self) -> np.ndarray:
        """[records]: Σ|h|² of taps, or the mean of |H|² over a sweep."""
        if self.data.domain == "frequency":
            return self.spectrum_energy
        return self._windowed[1].sum(axis=1) * (1 - self._subtracted)

    @functools.cached_property
    def spectrum_energy(self) -> np.ndarray:
        """[records]: the mean of |H|² over the band."""
        return np.average(self.spectra.power, axis=1, weights=_widths(self.spectra.frequency))

    @functools.cached_property
    def profile(self) -> PathBatch:
        """The power delay profiles, each summing to its record's `energy`."""
        delay, power = self._windowed
        if self.data.domain == "frequency":  # the window has taken some of it
            raw = self.energy / np.maximum(1 - self._subtracted, 1e-12)
            power = power * (raw / power.sum(axis=1))[:, None]
        noise = (self._subtracted * power.mean(axis=1))[:, None]
        if len(delay) > 1 and is_even(delay):
            return self._aligned(power - noise, self.spacing, delay[0])
        return _as_batch(delay - self._first_paths[:, None], power - noise)

    def tap_energy(self, spacing: float) -> np.ndarray:
        """[records]: the energies in the unit of `taps`."""
        return self.energy if self._are_own_taps(spacing) else self.spectrum_energy

    def taps(self, spacing: float) -> PathBatch:
        """The powers of taps `spacing` [ns] apart."""
        if self._are_own_taps(spacing):
            return self.profile
        if not self.data.has_phase:
            raise InputError(
                "These records hold magnitudes, and taps of another spacing are coherent sums, "
                f"which need phases. Leave out spacing, to use their own {self.spacing:.4g} ns."
            )
        frequency, _, response = self.spectra
        if response is None or not is_even(frequency):
            raise InputError("A rake needs evenly spaced frequencies.")
        period = (len(frequency) - 1) / np.ptp(frequency)
        if not 2 <= (points := round(period / spacing)) <= len(frequency):
            raise InputError(
                f"spacing must be from {period / len(frequency):.4g} ns, which the records' band "
                f"resolves, to {period / 2:.4g} ns; got {spacing:g}."
            )
        # The middle of the band, as wide as such taps sample, with tap 0 on the first path.
        band = slice((len(frequency) - points) // 2, (len(frequency) + points) // 2)
        first = self._first_paths - (self.data.axis[0] if self.data.domain == "delay" else 0)
        advance = np.exp(2j * np.pi * first[:, None] * (frequency[band] - frequency[0]))
        power = squared_magnitude(fft.ifft(response[:, band] * advance))
        power -= self._spectral_noise[:, None] / points
        lead = min(_LEADING_TAPS, points // 4)
        return _as_batch(spacing * ((np.arange(points) + lead) % points - lead), power)

    @functools.cached_property
    def spectra(self) -> Spectra:
        """A sweep as it is; of taps, the part of their spectrum that the radio's band fills."""
        data, noise = self.data, self._spectral_noise[:, None]
        if data.domain == "frequency" and not data.has_phase:
            return Spectra(data.axis, data.values, None)
        if data.domain == "frequency":
            return Spectra(data.axis, squared_magnitude(data.values) - noise, data.values)
        if not data.has_phase:
            raise InputError(
                "These records hold magnitudes against delay, and a frequency response is a "
                "coherent sum, which needs phases. They can give a rake (fingers) or a window."
            )
        is_baseband = transforms.is_centred(data.values)
        frequency, response = transforms.to_frequency(self.spacing, data.values, is_baseband)
        power = squared_magnitude(response)
        shape = (power / power.sum(axis=1, keepdims=True)).mean(axis=0)
        shape = uniform_filter1d(shape, 1 + len(shape) // 32)
        filled = np.flatnonzero(shape >= _IN_BAND * shape.max())
        band = slice(filled[0], filled[-1] + 1)
        if np.iscomplexobj(data.values) and data.carrier is not None:
            frequency = frequency + data.carrier - (0 if is_baseband else frequency.mean())
        return Spectra(frequency[band], power[:, band] - noise, response[:, band])

    def require_band(self, low: float, high: float) -> None:
        """Refuse a band [GHz] that the records do not cover."""
        frequency = self.spectra.frequency
        slack = np.ptp(frequency) / max(len(frequency) - 1, 1)
        if low < frequency[0] - slack or high > frequency[-1] + slack:
            raise InputError(
                f"The band from {low:.6g} to {high:.6g} GHz is not within the records' "
                f"{frequency[0]:.6g} to {frequency[-1]:.6g} GHz. Narrow it or move it; for "
                "baseband taps, data.carrier says where they lie."
            )

    def _are_own_taps(self, spacing: float) -> bool:
        return self.data.domain == "delay" and spacing == self.spacing

    @property
    def _subtracted(self) -> np.ndarray:
        if self.subtract_noise:
            return self.noise_fraction
        return np.zeros(self.data.records)

    @functools.cached_property
    def _spectral_noise(self) -> np.ndarray:
        """[records]: what is subtracted from |H|², for white noise."""
        if not self.subtract_noise:
            return np.zeros(self.data.records)
        power = squared_magnitude(self.data.values)
        level = power.sum(axis=1) if self.data.domain == "delay" else power.mean(axis=1)
        return self.noise_fraction * level

    @functools.cached_property
    def _windowed(self) -> tuple[np.ndarray, np.ndarray]:
        if not self.data.has_phase and self.data.domain == "frequency":
            raise InputError(
                "These sweeps hold magnitudes, and taps are coherent sums, which need phases. "
                "They can give a matched filter (bandwidth), the whole energy, or `spectral`."
            )
        return power_delay(self.data, "hann")

    @functools.cached_property
    def _first_paths(self) -> np.ndarray:
        """[ns]; the strongest tap where none stands clear of the noise."""
        delay, power = self._windowed
        strongest = delay[power.argmax(axis=1)]
        if not has_delay_profile(self.data):
            return strongest
        first = summarize(self.data, _FIRST_PATH_DB, "hann").figures["first_path_delay_ns"]
        return np.where(np.isnan(first), strongest, first)

    def _aligned(self, power: np.ndarray, spacing: float, start: float) -> PathBatch:
        """What lies well before the first path goes to the end, as on a ring."""
        taps = power.shape[1]
        first, lead = np.rint((self._first_paths - start) / spacing), min(_LEADING_TAPS, taps // 4)
        return _as_batch(spacing * ((np.arange(taps) - first[:, None] + lead) % taps - lead), power)

    def _band_energy(self, receiver: MatchedFilter) -> np.ndarray:
        assert receiver.carrier is not None
        frequency, power, _ = self.spectra
        # The pulse's roll-off may pass the band's edges: they hold 9 % of its energy.
        half = receiver.bandwidth / 2
        self.require_band(receiver.carrier - half, receiver.carrier + half)
        widths, offset = _widths(frequency), abs(frequency - receiver.carrier)
        inside = np.clip(support(receiver) / 2 - offset + widths / 2, 0, widths)
        weights = inside * pulse_spectrum(receiver, frequency)
        if not weights.any():
            raise InputError(f"The records have no frequency in the band of {receiver}.")
        return np.average(power, axis=1, weights=weights)


def _as_batch(delay: np.ndarray, power: np.ndarray) -> PathBatch:
    row = np.repeat(np.arange(len(power)), power.shape[1])
    return PathBatch(
        np.broadcast_to(delay, power.shape).ravel(), power.ravel(), None, row, len(power)
    )


def _widths(frequency: np.ndarray) -> np.ndarray:
    """[GHz] that each point stands for; none stands for a gap between two bands."""
    if len(frequency) == 1:
        return np.ones(1)
    steps = np.diff(frequency)
    before, after = np.append(steps[0], steps), np.append(steps, steps[-1])
    return np.minimum((before + after) / 2, 2 * np.minimum(before, after))
