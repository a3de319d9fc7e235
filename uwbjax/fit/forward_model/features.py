"""The features of an aligned profile whose means the fit matches.

None depends on a record's gain or time of flight. Each function takes NumPy or JAX arrays.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float

from uwbjax.measured.conditioning.receiver import LEAST_PEAK, Receiver
from uwbjax.numerics.sampling.loops import computed_once

_ZONES = 12  # stretches of delay
_FIRST_TAPS = 8
_LAGS = (1, 2, 3, 4, 6)  # [taps]
_CYCLES = np.array([1, 4, 16])  # over a profile, of the separations of the autocovariance
# [nepers] Each is the middle of a ramp; together they make a histogram with soft edges.
_STEPS = np.array([-2.5, -1.5, -0.8, -0.3, 0.0, 0.3, 0.8, 1.5, 2.5, 4.0], np.float32)
_LEVELS = np.array([1.0, 2.5, 4.0, 5.5], np.float32)
_RISES = np.array([1.0, 2.0, 3.0], np.float32)
_ODDS = np.array([-2.5, -1.5, -0.5, 0.5, 1.5], np.float32)  # of the first path's energy
# What the goodness-of-fit test names, with the number of features in each. All others are texture.
ASPECTS = {
    "delay_profile": 2 * _ZONES,
    "first_path": _FIRST_TAPS + len(_ODDS) + 2,
    "delay_spread": 4,
    "strong_paths": 3,
    "autocovariance": len(_CYCLES),
}


class Features(NamedTuple):
    values: Float[np.ndarray, "records features"]  # in the order of `ASPECTS`, then the texture
    is_detected: Bool[np.ndarray, " records"]


def features_of(receiver: Receiver, power: Any, opaque: Array | None = None) -> Features:
    """Of `power` [records, taps] in units of its floor. See `computed_once` for `opaque`."""
    xp = power.__array_namespace__()
    scales = _scales(receiver)
    # All scales lie end to end, and products sum each: a loop over them is slow to compile.
    coarse = power @ np.hstack([_pooling(receiver.length, width) for width in scales])
    level, fine = computed_once(opaque, lambda: (xp.log(1 + coarse), xp.log(1 + power)))
    bins = receiver.length // scales[0]
    cells, peak = coarse[:, :bins], power.max(axis=1, keepdims=True)
    total = cells.sum(axis=1, keepdims=True) + 1
    energy, zones = xp.log(total), _zones(bins)

    first = cells[:, :3].sum(axis=1, keepdims=True) / total
    odds = xp.log((first + 0.003) / (1.003 - first))
    spread = xp.log(rms_delay_spread(receiver, power) * 10 / (receiver.length * receiver.spacing))
    extent = level[:, :bins].mean(axis=1, keepdims=True) / (energy + 1)
    strong, weak = (xp.log(peak_count(power, peak, db)) for db in (10, 20))
    columns = [
        level[:, :bins] @ zones,
        xp.log(cells @ zones + 1) - energy,
        fine[:, : _FIRST_TAPS * _stride(receiver) : _stride(receiver)] - energy,
        *(_ramp(odds - _ODDS[None]), odds, xp.log(peak + 1)),
        *(spread, spread**2, extent, extent**2),
        *(strong, strong**2, weak),
        autocovariance(cells, _CYCLES),
        *_roughness(fine[:, :: _stride(receiver)]),
        _multiscale_features(level, [receiver.length // width for width in scales]),
    ]
    return Features(xp.concatenate(columns, axis=1), peak[:, 0] > LEAST_PEAK)


def rms_delay_spread(receiver: Receiver, power: Any) -> Any:
    """[records, 1] in ns, of what stands over the floor."""
    xp = power.__array_namespace__()
    delay = np.arange(receiver.length, dtype=np.float32)[:, None] / receiver.length
    moments = xp.where(power > 3, power, 0) @ delay ** np.array([[0, 1, 2]], np.float32)
    mean, square = (moments[:, order, None] / (moments[:, :1] + 1e-6) for order in (1, 2))
    variance = xp.maximum(square - mean**2, 0) + (0.1 / receiver.length) ** 2
    return receiver.length * receiver.spacing * xp.sqrt(variance)


def peak_count(power: Any, peak: Any, within_db: float) -> Any:
    """[records, 1]: the local maxima within so many dB of the `peak` [records, 1]."""
    xp = power.__array_namespace__()
    padded = xp.pad(power, ((0, 0), (1, 1)))
    threshold = xp.maximum(peak * 10 ** (-within_db / 10), 3)
    is_peak = (power > padded[:, :-2]) & (power >= padded[:, 2:]) & (power > threshold)
    return xp.maximum(is_peak.astype(power.dtype).sum(axis=1, keepdims=True), 1)


def autocovariance(power: Any, cycles: np.ndarray) -> Any:
    """|Σ H(f)H*(f + Δf)|² over its value at 0, at Δf of so many `cycles` over the profile."""
    phase = 2 * np.pi * np.outer(np.arange(power.shape[1]) / power.shape[1], np.append(0, cycles))
    sums = power @ np.hstack([np.cos(phase), np.sin(phase)], dtype=np.float32)
    real, imag = sums[:, 1 : len(cycles) + 1], sums[:, len(cycles) + 2 :]
    return (real**2 + imag**2) / (sums[:, :1] ** 2 + 1e-6)


def _roughness(level: Any) -> list[Any]:
    """The mean step of the log profile at each short lag: the pulse's width, and few rays."""
    xp = level.__array_namespace__()
    reach = max(_LAGS)
    here = level[:, None, :-reach]
    later = xp.stack([level[:, lag : level.shape[1] - reach + lag] for lag in _LAGS], axis=1)
    is_seen = _ramp(xp.maximum(here, later) - 1.5)
    return [xp.sum(is_seen * xp.abs(later - here), axis=2) / (is_seen.sum(axis=2) + 1)]


def _multiscale_features(level: Any, sizes: list[int]) -> Any:
    """How the log profile steps up and down, and how long it stays over each level, at each scale.

    Rises mark clusters, the usual fall is γ, and the bends are those of few rays.
    """
    xp = level.__array_namespace__()
    is_in = np.repeat(np.eye(len(sizes), dtype=np.float32), sizes, axis=0)
    before, here, after = level[:, None, :-2], level[:, None, 1:-1], level[:, None, 2:]
    is_seen = _ramp(xp.maximum(before, after) - 1.5)
    is_clear = _ramp(xp.minimum(before, after) - 1.5)
    step, bend = after - before, here - (before + after) / 2
    terms = [
        is_seen * _ramp(1.5 * (step - np.append(_STEPS, np.float32(-99))[None, :, None])),
        xp.maximum(after - xp.minimum(before, here) - _RISES[None, :, None], 0),
        _ramp(here - _LEVELS[None, :, None]),
        is_clear * xp.concatenate([xp.abs(bend), xp.abs(bend) * bend, step, 1 + 0 * step], axis=1),
    ]
    steps, rises, levels, clear = (term @ (is_in[:-2] * is_in[2:]) for term in terms)
    columns = [
        steps[:, :-1] / (steps[:, -1:] + 1),
        xp.sqrt(rises),
        xp.log(1 + levels),
        clear[:, :-1] / (clear[:, -1:] + 1),
    ]
    return xp.concatenate(columns, axis=1).reshape(len(level), -1)


def _ramp(x: Any) -> Any:
    """From 0 at -1/2 to 1 at 1/2."""
    return (x + 0.5).clip(0, 1)


def _stride(receiver: Receiver) -> int:
    """Taps beyond two in a resolution bin say nothing new."""
    return max(1, receiver.cell // 2)


def _scales(receiver: Receiver) -> list[int]:
    """[taps] from one resolution bin up, while a profile holds eight of them."""
    widths = [receiver.cell]
    while receiver.length // widths[-1] >= 16:
        widths.append(2 * widths[-1])
    return widths


def _pooling(taps: int, width: int) -> np.ndarray:
    """[taps, bins]: the means over `width` taps."""
    return (np.arange(taps)[:, None] // width == np.arange(taps // width)) / np.float32(width)


def _zones(bins: int) -> np.ndarray:
    """[bins, zones]: the means over stretches of delay that widen."""
    edges = (np.geomspace(1, 9, _ZONES + 1) - 1) / 8 * bins
    index = np.arange(bins)[:, None]
    overlap = np.maximum(np.minimum(index + 1, edges[1:]) - np.maximum(index, edges[:-1]), 0)
    return (overlap / overlap.sum(axis=0)).astype(np.float32)
