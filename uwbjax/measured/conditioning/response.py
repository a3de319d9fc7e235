"""The response that all records share: the pulse, the antennas and the cables.

A room's paths have unrelated phases, so its mean spectrum is flat, no tap predicts a later one,
and no all-pass filter sharpens its profiles. What breaks one of these in all positions alike is
taken for the instrument's. Delays here are in resolution bins.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft, optimize, stats

from uwbjax.measured.pdp.transforms import cosine_window, taps_from
from uwbjax.model.instrument import minimum_phase
from uwbjax.numerics.stats.resampling import by_position

_FEWEST_POSITIONS = 8  # with fewer, one room's own paths could pass for the instrument's
_GAIN_DEGREE = 8  # of the smooth gain; faster ripple is left to the echoes
_PHASE_DEGREE = 3
_EARLIEST_ECHO = 2.5
_WEAKEST_ECHO, _WEAKEST_REPEAT = 0.05, 0.015  # -26 dB for the first, and -36 dB for further ones
_MOST_ECHOES = 6
_FALSE_ALARM = 1e-3  # of finding an echo or a dispersion in a campaign that has none
_LONGER = 1.02  # the factor by which noise alone may change the extent of the profiles
_FLOOR = 10**-3.5  # under a profile's peak
_BLOCKS = 24  # of neighbouring positions, which need not be independent
_MOST_VALUES = 2**17  # of the spectra that the searches use
_DB = 20 / np.log(10)  # in a neper of amplitude

# From powers [records, taps], a loss for each record and its derivative in each power.
Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Echo(NamedTuple):
    delay: float
    gain: complex


class CommonResponse(NamedTuple):
    log_gain: np.ndarray  # [points] complex: ln of the magnitude, and the phase [rad]
    shape_db: float  # the span of the smooth part's magnitude
    group_delay: float = 0.0  # its rise over the band, by the quadratic phase
    echoes: tuple[Echo, ...] = ()


def smooth_log_gain(
    power: np.ndarray, position: np.ndarray, most: int = _GAIN_DEGREE
) -> np.ndarray:
    """ln |H| [points] as a polynomial, with only the terms that the positions agree on."""
    spectra = by_position(power / np.maximum(power.mean(axis=1, keepdims=True), 1e-300), position)
    basis = legvander(np.linspace(-1, 1, spectra.shape[1]), most)
    terms = np.linalg.lstsq(basis, np.log(spectra + 0.01 * spectra.mean(axis=0) + 1e-30).T)[0]
    error = terms.std(axis=1) / np.sqrt(len(spectra))
    degree = np.flatnonzero(np.abs(terms.mean(axis=1)) > 4 * error).max(initial=0)
    return basis[:, 1 : degree + 1] @ terms.mean(axis=1)[1 : degree + 1] / 2


def common_response(
    spectra: np.ndarray, position: np.ndarray, pulse: np.ndarray | None
) -> CommonResponse:
    """Of complex `spectra` [records, points]. `pulse` is the log gain of a chip's preset, if any.

    A chip's pulse is of minimum phase. The preset knows its slopes beyond the band, which set
    that phase too.
    """
    is_chip = pulse is not None
    power, points = np.abs(spectra) ** 2, spectra.shape[1]
    magnitude = smooth_log_gain(power, position)
    # One record of each position, so that they are independent.
    chosen = np.unique(position, return_index=True)[1][: max(50, _MOST_VALUES // points)]
    if len(chosen) < _FEWEST_POSITIONS:
        return CommonResponse(_causal(magnitude) if is_chip else magnitude, _DB * np.ptp(magnitude))
    windowed = spectra[chosen] * cosine_window("hamming", (np.arange(points) + 0.5) / points)
    windowed /= np.linalg.norm(windowed, axis=1, keepdims=True)

    ripple = np.zeros(points)
    if magnitude.any() and not is_chip:
        # A polynomial would take up part of an echo's ripple, so that is set aside first.
        echoes = _echoes(windowed * np.exp(-smooth_log_gain(power, position, most=2)))
        ripple = _ripple(echoes, points).sum(axis=0)
        magnitude = smooth_log_gain(power * np.exp(-2 * ripple.real), position)
    # A window on a sweep has no phase, but antennas and filters have theirs.
    log_gain = magnitude
    if pulse is not None:
        log_gain = pulse + _causal(smooth_log_gain(power * np.exp(-2 * pulse.real), position))
        log_gain -= np.mean(log_gain.real - magnitude)
    loss = _log_power_loss(windowed * np.exp(-magnitude - ripple))
    before, after = (
        _loss_and_slope(loss, windowed, x + ripple)[0] for x in (log_gain, _causal(magnitude))
    )
    if np.mean(before - after) > 2 * stats.sem(before - after):
        log_gain = _causal(magnitude)
    phase, group_delay = _dispersion(windowed * np.exp(-log_gain - ripple))
    log_gain = log_gain + 1j * phase
    echoes = _echoes(windowed * np.exp(-log_gain))
    log_gain = log_gain + _ripple(echoes, points).sum(axis=0)
    return CommonResponse(log_gain, _DB * np.ptp(magnitude), group_delay, echoes)


def _causal(magnitude: np.ndarray) -> np.ndarray:
    return magnitude + 1j * minimum_phase(_DB * magnitude)


def _dispersion(spectra: np.ndarray) -> tuple[np.ndarray, float]:
    """The smooth phase whose removal makes the profiles sharpest, if they become clearly sharper.

    Sharpness is the sum of squared powers. A pulse and its mirror image score alike in it, so a
    channel's abrupt start does not skew the estimate.
    """
    basis = legvander(np.linspace(-1, 1, spectra.shape[1]), _PHASE_DEGREE).T[2:]

    def bluntness(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sharpness = np.sum(power**2, axis=1)
        return -np.log(sharpness), -2 * power / sharpness[:, None]

    def cost(terms: np.ndarray) -> tuple[float, np.ndarray]:
        loss, slope = _loss_and_slope(bluntness, spectra, 1j * terms @ basis)
        return loss.mean(), (1j * basis @ slope.mean(axis=0)).real

    best = optimize.minimize(cost, np.zeros(len(basis)), jac=True, options={"gtol": 1e-4}).x
    before, after = (
        _loss_and_slope(bluntness, spectra, 1j * x @ basis)[0] for x in (0 * best, best)
    )
    # By chance alone, twice this t statistic is the root of a χ² with one degree for each term.
    statistic = np.mean(before - after) / (stats.sem(before - after) + 1e-12)
    if (2 * max(statistic, 0)) ** 2 < stats.chi2.isf(_FALSE_ALARM, len(basis)):
        best = 0 * best
    return best @ basis, float(-6 * best[0] / np.pi) + 0.0


def _echoes(spectra: np.ndarray) -> tuple[Echo, ...]:
    """The echoes whose removal leaves the least log power, added while one is clearly needed."""
    (records, points), loss = spectra.shape, _log_power_loss(spectra)
    block = np.arange(records) * min(records, _BLOCKS) // records

    def unpacked(numbers: np.ndarray) -> tuple[Echo, ...]:
        return tuple(Echo(delay, complex(re, im)) for delay, re, im in numbers.reshape(-1, 3))

    def cost(numbers: np.ndarray) -> tuple[float, np.ndarray]:
        ripple = _ripple(unpacked(numbers), points)
        losses, slopes = _loss_and_slope(loss, spectra, ripple.sum(axis=0))
        slope = slopes.mean(axis=0)
        by_delay = (ripple * _phase_ramp(points)) @ slope
        by_gain = np.exp(np.outer(numbers[::3], _phase_ramp(points))) @ slope
        return losses.mean(), np.column_stack([by_delay.real, by_gain.real, -by_gain.imag]).ravel()

    numbers = np.zeros(0)
    quarters = np.arange(round(4 * _EARLIEST_ECHO), points)  # of a bin, to a quarter of the period
    # The complex t statistic's square is F-distributed; there is about one trial in two bins.
    threshold = stats.f.isf(_FALSE_ALARM / (len(quarters) / 8), 2, 2 * block[-1])
    for _ in range(_MOST_ECHOES):
        ripple = _ripple(unpacked(numbers), points).sum(axis=0)
        slopes = by_position(_loss_and_slope(loss, spectra, ripple)[1], block)
        scores = fft.fft(slopes, 4 * points)[:, quarters]
        strength = np.abs(scores.mean(axis=0))
        is_clear = len(scores) * strength**2 > threshold * scores.var(axis=0, ddof=1)
        if not is_clear.any():
            break
        start = np.append(numbers, [quarters[np.argmax(strength * is_clear)] / 4, 0, 0])
        bounds = [(_EARLIEST_ECHO, points / 4), (-1, 1), (-1, 1)] * (len(start) // 3)
        found = optimize.minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-6}).x
        if abs(unpacked(found)[-1].gain) < (_WEAKEST_REPEAT if len(numbers) else _WEAKEST_ECHO):
            break
        # The loss is blind to the quiet taps, into which removing a false echo would put a copy.
        before, after = (
            _extent(spectra, _ripple(unpacked(x), points).sum(axis=0)) for x in (numbers, found)
        )
        if after > _LONGER * before:
            break
        numbers = found
    return unpacked(numbers)


def _log_power_loss(spectra: np.ndarray) -> Loss:
    """Σ ln(1 + power/floor): but for the floor, the likelihood of taps of any variances."""
    power, floor = _power_and_floor(spectra)
    # Taps of noise alone are left out, or a filter would be found that whitens the noise.
    peak, (records, taps) = power.argmax(axis=1), power.shape
    typical = np.log1p(taps_from(power / floor, peak, taps)).mean(axis=0)
    is_channel = taps_from(np.tile(typical > 1, (records, 1)), -peak, taps)
    return lambda power: (
        np.sum(is_channel * np.log1p(power / floor), axis=1),
        is_channel / (power + floor),
    )


def _extent(spectra: np.ndarray, log_gain: np.ndarray) -> float:
    """The log power of all taps that stand clear of their floor, once `log_gain` is removed."""
    power, floor = _power_and_floor(spectra * np.exp(-log_gain))
    return float(np.log(np.maximum(power / (4 * floor), 1)).sum())


def _power_and_floor(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    power = np.abs(fft.ifft(spectra, 2 * spectra.shape[1])) ** 2
    floor = np.maximum(_FLOOR * power.max(axis=1), 3 * np.quantile(power, 0.3, axis=1))
    return power, floor[:, None]


def _ripple(echoes: tuple[Echo, ...], points: int) -> np.ndarray:
    """[echoes, points]: each one's term in the log gain. A strong echo needs its repeats too."""
    terms = [gain * np.exp(_phase_ramp(points) * delay) for delay, gain in echoes]
    return np.array(terms).reshape(-1, points)


def _phase_ramp(points: int) -> np.ndarray:
    """The log gain of a delay of one resolution bin."""
    return -2j * np.pi * (np.arange(points) - points // 2) / points


def _loss_and_slope(
    loss: Loss, spectra: np.ndarray, log_gain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each record's loss once `log_gain` is removed. A change δ of it adds Re(slope @ δ)."""
    equalized, size = spectra * np.exp(-log_gain), 2 * spectra.shape[1]
    taps = fft.ifft(equalized, size)
    value, by_power = loss(taps.real**2 + taps.imag**2)
    back = fft.fft(by_power * taps)[:, : spectra.shape[1]] / size
    return value, -2 * back.conj() * equalized
