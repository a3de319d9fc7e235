"""Whether two records come from one position, by tests that gain, phase and delay leave alone.

Plain correlation would not do: independent channels share a strong first ray. The tests weigh a
weak echo like a strong one, and give their evidence in nats, about -ln of the chance that
independent channels agree so well. A record with only a ray or two is thus like no other.

- Echoes: the fine structures of the two delay profiles, in dB, correlate. This needs no phase,
  and also finds antennas a few wavelengths apart.
- Cancellation: one sweep, scaled and delayed, cancels the other away from its strongest ray.
  This finds repeats of channels with few echoes.
- Noise: what that cancellation leaves is noise alone. This finds repeats deep in noise, and is
  the one test that can speak against a pair.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from uwbjax.measured.grid import is_even
from uwbjax.measured.pdp import transforms

_ECHO_DEPTH = 1e-3  # under the peak; fixed, so that repeats in unequal noise look the same
_SIDELOBES = 1e-5  # under the peak; all records share the window's sidelobes
_LOBE = 4  # taps on each side of a ray that the Blackman window fills
_CELL = 2.0  # taps for each independent value, under that window
_FINE = 0.07  # profiles of less roughness are sampled twice in their resolution
_SKETCH = 64
_DRIFT = 0.04  # the share of an echo that may differ between repeats, as on a DW1000
_LEAST_CORRELATION = 0.5  # of fine structures
_AUDIBLE, _LOUD = 2.0, 8.0  # over the noise: weaker taps give no evidence, and stronger no more


class Evidence(NamedTuple):
    """Nats [pairs] from each test."""

    echoes: np.ndarray
    cancellation: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True)
class Fingerprints:
    """What the tests need of each record."""

    structure: np.ndarray  # [records, bins] the DFT of the profile's fine structure, of norm 1
    echoes: np.ndarray  # [records] peaks of the profile
    sweep: np.ndarray | None  # [records, points] windowed; None for a finely sampled profile
    has_phase: bool
    excess_noise: float  # on an echo, over that between echoes
    sketch: np.ndarray  # [records, few] unit vectors that lie close together for repeats

    def evidence(self, one: np.ndarray, other: np.ndarray, enough: float = np.inf) -> Evidence:
        """That each pair repeats one position. Past `enough` from echoes, no other test is made."""
        echoes, found = self._echo_test(one, other), np.zeros((2, len(one)))
        if self.sweep is not None:
            in_doubt = np.flatnonzero(echoes <= enough)
            for chunk in transforms.chunks(len(in_doubt), 16 * self.sweep.shape[1]):
                rows = in_doubt[chunk]
                apart, left = _cancelled(self.sweep[one[rows]], self.sweep[other[rows]])
                found[:, rows] = _cancellation(apart, left), _noise(apart, left, self.excess_noise)
        # Without phase the transform is even, or real, and would count twice.
        return Evidence(echoes, *(found if self.has_phase else found / 2))

    def _echo_test(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        correlation, bins = np.zeros((2, len(one)))
        for rows in transforms.chunks(len(one), 16 * self.structure.shape[1]):
            cross = self.structure[one[rows]] * self.structure[other[rows]].conj()
            size = fft.next_fast_len(4 * cross.shape[1], real=True)
            correlation[rows] = np.clip(
                _parabolic_peak(fft.irfft(cross, size) * (size / 2))[1], 0, 0.9995
            )
            bins[rows] = 1 / np.maximum(np.sum(_power(cross), axis=1), 1e-9)
        # A regular ripple, such as sidelobes, has many peaks but fills few bins (Bartlett).
        freedom = np.minimum(np.minimum(self.echoes[one], self.echoes[other]), bins / 2) - 2
        evidence = -np.maximum(freedom, 0) * np.log1p(-(correlation**2))
        return np.where(correlation >= _LEAST_CORRELATION, evidence, 0)


def fingerprints(
    values: np.ndarray, axis: np.ndarray, domain: str, has_phase: bool
) -> Fingerprints:
    """The fingerprints of records [records, points]."""
    sample = transforms.unit_peak(values[:: len(values) // 64 + 1])
    is_profile = domain == "delay" and not (has_phase and is_even(axis))
    to_sweep = None if is_profile else _sweeper(sample, axis, domain, has_phase)
    # Finely sampled profiles may show each ray's sidelobes, which all records share.
    is_fine = is_profile and _roughness(_power(sample) if has_phase else sample) < _FINE
    structures, echoes, sweeps, ripples = [], [], [], []
    for rows in transforms.chunks(*values.shape):
        records = transforms.unit_peak(values[rows])
        if to_sweep is None:
            profile = _power(records) if has_phase else records
            if not is_fine:
                size = np.sqrt(profile)
                spectrum = fft.fftshift(fft.fft(size - _smooth(size, 5)), axes=1)
                sweeps.append(_unit(spectrum * transforms.taper(axis, "hann")).astype(np.complex64))
        else:
            sweeps.append(to_sweep(records))
            ripples.append(_projected(_power(sweeps[-1]) if has_phase else sweeps[-1].real))
            taps = fft.next_fast_len(2 * sweeps[-1].shape[1])
            # The transform of |H|² is the response's autocorrelation, which is even.
            profile = _power(fft.ifft(sweeps[-1], taps))[:, : taps if has_phase else taps // 2]
        structure, count = _fine_structure(profile, windowed=not is_profile)
        structures.append(structure)
        echoes.append(count)
    sketches = [[_projected(np.abs(part)) for part in structures], *([ripples] if ripples else [])]
    sketch = _unit(np.hstack([_unit(s - s.mean(axis=0)) for s in map(np.concatenate, sketches)]))
    sweep = np.concatenate(sweeps) if sweeps else None
    # The size of noise alone varies less than half as much as that of an echo in noise.
    excess_noise = 2.0 if is_profile else 1.0
    return Fingerprints(
        np.concatenate(structures), np.concatenate(echoes), sweep, has_phase, excess_noise, sketch
    )


def _roughness(power: np.ndarray) -> float:
    """How much of their ripple profiles have at the highest rate that their taps can show."""
    spectrum = np.mean(_power(fft.rfft(power)), axis=0)
    tenths = np.array_split(spectrum, 10)
    return float(tenths[-1].mean() / (tenths[3].mean() + 1e-30))


def _sweeper(
    sample: np.ndarray, axis: np.ndarray, domain: str, has_phase: bool
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from records to even, windowed sweeps over the band that `sample` fills."""
    centred = domain == "delay" and transforms.is_centred(sample)

    def spectrum(records: np.ndarray) -> np.ndarray:
        if domain == "delay":
            return transforms.to_frequency(1.0, records, centred)[1]
        return records if is_even(axis) else fft.fft(transforms.to_delay(axis, records, "hann")[1])

    # A pulse that fills part of the band would count each echo several times.
    mean = np.mean(_power(spectrum(sample)) if has_phase else np.abs(spectrum(sample)), axis=0)
    mean = ndimage.uniform_filter1d(mean, len(mean) // 32 + 1)
    filled = np.flatnonzero(mean >= 0.02 * mean.max())
    band = slice(filled[0], filled[-1] + 1) if np.ptp(filled) >= 16 else slice(None)
    window = transforms.taper(np.arange(len(mean[band])), "blackman")
    return lambda records: _unit(spectrum(records)[:, band] * window).astype(np.complex64)


def _fine_structure(profile: np.ndarray, windowed: bool) -> tuple[np.ndarray, np.ndarray]:
    power = transforms.unit_peak(profile).astype(np.float32)
    # Of exponential noise, the lower quartile is 0.29 of the mean.
    some = np.sort(power[:, ::3], axis=1)
    floor = np.clip(8 / 0.29 * some[:, some.shape[1] // 4, None], _ECHO_DEPTH, 10 * _ECHO_DEPTH)
    is_peak = _is_peak(power)
    is_echo = is_peak & (power > floor)
    if not windowed:  # then the kth sidelobe of a ray is 1/(πk)² of it
        rank = np.cumsum(is_peak, axis=1, dtype=np.float32)
        away = np.abs(rank - np.take_along_axis(rank, power.argmax(axis=1)[:, None], axis=1))
        away = np.minimum(away, rank[:, -1:] - away)
        is_echo &= power * (np.pi * away) ** 2 > 2
    level = np.log(power + 0.1 * _smooth(power, 9 if windowed else 5) + floor)
    fine = level - _smooth(level, 21 if windowed else 11)
    return _unit(fft.rfft(fine)[:, : power.shape[1] // (3 if windowed else 2)]), is_echo.sum(1)


def _cancelled(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The taps' power in two sweeps, and in their difference once delay and phase are matched."""
    points = one.shape[1]
    size = fft.next_fast_len(2 * points)
    shift = _parabolic_peak(np.log(_power(fft.ifft(one * other.conj(), size)) + 1e-30))[0] / size
    angle = (2 * np.pi * shift[:, None] * np.arange(points) % (2 * np.pi)).astype(np.float32)
    other = other * (np.cos(angle) - 1j * np.sin(angle))
    other = other * np.exp(1j * np.angle(np.vecdot(other, one)))[:, None]
    first, second = fft.ifft(one), fft.ifft(other)
    return _power(first) + _power(second), _power(first - second)


def _cancellation(apart: np.ndarray, left: np.ndarray) -> np.ndarray:
    # Only what stands above the largest residue counts. A receiver's offset and spurs cancel
    # too, between any two records, but the echoes that are left dwarf them.
    residue = np.maximum(_smooth(left, 5).max(axis=1), _SIDELOBES * apart.max(axis=1))
    level = _smooth(apart, 3)
    # Each echo counts once, not with each tap of its lobe: the delays of a tapped line never vary.
    is_counted = _is_peak(level) & ~_near_strongest(apart, _LOBE)
    return np.sum(np.log(np.maximum(level / (residue[:, None] + 1e-30), 1)) * is_counted, axis=1)


def _noise(apart: np.ndarray, left: np.ndarray, excess: float) -> np.ndarray:
    """The log likelihood of `left` as noise and drift, over that as two unrelated channels."""
    # Taken before cancelling, the floor includes the offset and spurs that all records share.
    some = np.sort(apart[:, ::3], axis=1)
    floor = some[:, some.shape[1] // 2] / 0.84  # the median of two noises' power, over its mean
    floor = np.maximum(floor, _SIDELOBES * apart.max(axis=1))[:, None] + 1e-30
    expected = excess * floor + _DRIFT * _smooth(apart, 5)
    is_fitted = _near_strongest(apart, _LOBE // 2)
    level = _smooth(apart * ~is_fitted, 9)
    # Smoothing must not spread a lone echo over its silent neighbours: it would count many times.
    ratio = np.clip(np.minimum(level, 3 * _smooth(apart, 3)) / expected, 1, _LOUD)
    gain = np.log(ratio) - left / expected * (1 - 1 / ratio)
    is_counted = (level > _AUDIBLE * floor) & ~(is_fitted & (gain > 0))
    return np.sum(gain * is_counted, axis=1) / _CELL


def _near_strongest(power: np.ndarray, reach: int) -> np.ndarray:
    """The taps of the strongest ray, which the match of delay and phase cancels in any pair."""
    taps = (power.argmax(axis=1)[:, None] + np.arange(-reach, reach + 1)) % power.shape[1]
    is_near = np.zeros(power.shape, bool)
    np.put_along_axis(is_near, taps, True, axis=1)
    return is_near


def _is_peak(power: np.ndarray) -> np.ndarray:
    return (power > np.roll(power, 1, axis=1)) & (power >= np.roll(power, -1, axis=1))


def _parabolic_peak(curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place and the height of each periodic curve's maximum, between samples."""
    best = curves.argmax(axis=1)
    around = (best[:, None] + np.arange(-1, 2)) % curves.shape[1]
    before, peak, after = np.take_along_axis(curves, around, axis=1).T
    offset = (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-9))
    return best + offset, peak + offset * (after - before) / 4


def _projected(rows: np.ndarray) -> np.ndarray:
    return rows @ _directions(rows.shape[1])


@functools.lru_cache(maxsize=2)
def _directions(size: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((size, _SKETCH), np.float32)


def _smooth(rows: np.ndarray, width: int) -> np.ndarray:
    return ndimage.uniform_filter1d(rows, width, mode="wrap")


def _power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.sqrt(np.vecdot(rows, rows).real), 1e-20)[:, None]
