"""The sampler's peers, each written to be fast: ragged NumPy with FINUFFT, and Numba loops.

They keep the same rays as the sampler, those with (T - T0)/Γ + t/γ under the depth, and work in
float32 with NumPy's fastest generator. They cover real gains with Rayleigh or lognormal fading.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import finufft
import numba
import numpy as np
import scipy.fft

from uwbjax import Channel, Lognormal
from uwbjax.numerics.sampling import nufft

Ragged = tuple[np.ndarray, np.ndarray, np.ndarray]  # delay, gain, and each realization's count

_BATCH_RAYS = 2**16  # so that NumPy's temporaries stay in the cache
_BATCH_ROWS = 64
_WEIGHTS = nufft.WIDE.coefficients().astype(np.float32)
_compiled = numba.njit(fastmath=True, error_model="numpy")


class Law(NamedTuple):
    """A channel as plain numbers. The spreads are of ln(amplitude); Rayleigh rays have -1."""

    cluster_rate: float
    ray_rate: float
    cluster_decay: float
    ray_decay: float
    los: bool
    level: float
    cluster_spread: float
    ray_spread: float
    depth: float

    @property
    def rays(self) -> float:
        """The mean number in a realization."""
        clusters = self.cluster_rate * self.cluster_decay * self.depth
        rays = self.ray_rate * self.ray_decay * self.depth
        return 1 + rays + clusters * (1 + rays / 2)


def law_of(channel: Channel, depth: float) -> Law:
    """`channel`, cut at `depth`."""
    is_lognormal = isinstance(fading := channel.ray_fading, Lognormal)
    shared, own = np.array([channel.cluster_fading_db, getattr(fading, "db", 0)]) * np.log(10) / 20
    level = math.log(channel.power) / 2 - shared**2 - own**2
    rates = (channel.cluster_rate, channel.ray_rate, channel.cluster_decay, channel.ray_decay)
    return Law(*rates, channel.los, level, shared, own if is_lognormal else -1.0, depth)


def _generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def _room(law: Law, count: int) -> np.ndarray:
    return np.empty(int(law.rays * (1.1 * count + 200)), np.float32)


# Ragged NumPy


def _batch(rng: np.random.Generator, law: Law, rows: int) -> Ragged:
    clusters = 1 + rng.poisson(law.cluster_rate * law.cluster_decay * law.depth, rows)
    earliest = np.cumsum(clusters) - clusters
    place = rng.random(clusters.sum())
    place[earliest] = 0
    start = place * (law.cluster_decay * law.depth)
    if not law.los:
        start += np.repeat(rng.exponential(1 / law.cluster_rate, rows), clusters)
    level = law.level - start / (2 * law.cluster_decay)
    if law.cluster_spread:
        level += law.cluster_spread * rng.standard_normal(len(start))
    span = (1 - place) * (law.ray_decay * law.depth)
    rays = 1 + rng.poisson(law.ray_rate * span)

    def each(values: np.ndarray) -> np.ndarray:
        return np.repeat(values.astype(np.float32), rays)

    total = rays.sum()
    lag = rng.random(total, np.float32)
    lag[np.cumsum(rays) - rays] = 0
    lag *= each(span)
    gain = each(level)
    gain -= lag * np.float32(0.5 / law.ray_decay)
    if law.ray_spread < 0:
        np.exp(gain, out=gain)
        gain *= np.sqrt(rng.standard_exponential(total, np.float32))
    else:
        gain += np.float32(law.ray_spread) * rng.standard_normal(total, np.float32)
        np.exp(gain, out=gain)
    signs = rng.bit_generator.random_raw(total // 2 + 1).view(np.uint32)[:total]
    gain.view(np.uint32)[:] ^= signs & np.uint32(2**31)
    lag += each(start)
    return lag, gain, np.add.reduceat(rays, earliest)


def _batches(seed: int, law: Law, count: int) -> Iterator[tuple[slice, Ragged]]:
    rng, rows = _generator(seed), max(1, int(_BATCH_RAYS / law.rays))
    for first in range(0, count, rows):
        yield slice(first, first + rows), _batch(rng, law, min(rows, count - first))


def numpy_paths(seed: int, law: Law, count: int) -> Ragged:
    """All paths end to end."""
    delay, gain, counts, filled = _room(law, count), _room(law, count), np.empty(count, int), 0
    for rows, (delays, gains, in_rows) in _batches(seed, law, count):
        counts[rows] = in_rows
        delay[filled : filled + len(delays)], gain[filled : filled + len(gains)] = delays, gains
        filled += len(delays)
    return delay[:filled], gain[:filled], counts


def numpy_taps(seed: int, law: Law, count: int, spacing: float, length: int) -> np.ndarray:
    """Sums over bins [count, length]."""
    taps = np.zeros((count, length), np.float32)
    for rows, (delay, gain, counts) in _batches(seed, law, count):
        tap = np.minimum(delay * np.float32(1 / spacing) + 0.5, length - 1).astype(np.intp)
        tap += np.repeat(np.arange(len(counts)) * length, counts)
        np.add.at(taps[rows].reshape(-1), tap, gain)
    return taps


def numpy_responses(seed: int, law: Law, count: int, frequency: np.ndarray) -> np.ndarray:
    """H [count, points] on an even grid."""
    responses = np.empty((count, len(frequency)), np.complex64)
    plan = finufft_plan(len(frequency))
    for rows, paths in _batches(seed, law, count):
        finufft_transform(plan, paths, frequency, responses[rows])
    return responses


def finufft_plan(points: int) -> Any:
    """In float32, whose rounding of phases leaves it a little less exact than the sampler."""
    return finufft.Plan(1, (points,), eps=3e-5, isign=-1, dtype="complex64", nthreads=1)


def finufft_transform(plan: Any, paths: Ragged, frequency: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the responses of `paths`."""
    delay, gain, counts = paths
    angle = delay * np.float32(2 * np.pi * (frequency[1] - frequency[0]))
    phase = delay * np.float32(-2 * np.pi * frequency[len(frequency) // 2])
    strength = np.empty(len(delay), np.complex64)
    strength.real, strength.imag = gain * np.cos(phase), gain * np.sin(phase)
    for row, (end, size) in enumerate(zip(np.cumsum(counts), counts, strict=True)):
        plan.setpts(angle[end - size : end])
        plan.execute(strength[end - size : end], out=out[row])


# Numba


@_compiled
def _realization(rng: Any, law: Law, delay: np.ndarray, gain: np.ndarray, n: int) -> int:
    """Write one realization's paths from place `n` on, and return the next free place."""
    first = 0.0 if law.los else rng.standard_exponential() / law.cluster_rate
    since = 0.0
    gap, fall = 1 / law.ray_rate, 0.5 / law.ray_decay
    signs, signs_left = 0, 0
    while since < law.depth * law.cluster_decay:
        start, left = first + since, law.depth - since / law.cluster_decay
        level = law.level - start / (2 * law.cluster_decay)
        level += law.cluster_spread * rng.standard_normal()
        lag, span = 0.0, left * law.ray_decay
        while lag < span:
            if law.ray_spread < 0:
                size = np.exp(np.float32(level - lag * fall))
                size *= np.sqrt(np.float32(rng.standard_exponential()))
            else:
                fade = law.ray_spread * rng.standard_normal()
                size = np.exp(np.float32(level - lag * fall + fade))
            if signs_left == 0:
                signs, signs_left = int(rng.random() * 2**48), 48
            delay[n], gain[n] = start + lag, size * np.float32(1 - 2 * (signs & 1))
            n, signs, signs_left = n + 1, signs >> 1, signs_left - 1
            lag += gap * rng.standard_exponential()
        since += rng.standard_exponential() / law.cluster_rate
    return n


@_compiled
def _fill_paths(rng: Any, law: Law, delay: np.ndarray, gain: np.ndarray, ends: np.ndarray) -> None:
    for row in range(1, len(ends)):
        ends[row] = _realization(rng, law, delay, gain, ends[row - 1])


def numba_paths(seed: int, law: Law, count: int) -> Ragged:
    """All paths end to end."""
    delay, gain, ends = _room(law, count), _room(law, count), np.zeros(count + 1, int)
    _fill_paths(_generator(seed), law, delay, gain, ends)
    return delay[: ends[-1]], gain[: ends[-1]], np.diff(ends)


@_compiled
def _fill_taps(rng: Any, law: Law, scratch: Any, per_ns: float, taps: np.ndarray) -> None:
    delay, gain = scratch
    for index in range(len(taps)):
        row = taps[index]
        for n in range(_realization(rng, law, delay, gain, 0)):
            row[min(int(delay[n] * per_ns + 0.5), len(row) - 1)] += gain[n]


def numba_taps(seed: int, law: Law, count: int, spacing: float, length: int) -> np.ndarray:
    """Sums over bins [count, length]."""
    taps = np.zeros((count, length), np.float32)
    _fill_taps(_generator(seed), law, (_room(law, 1), _room(law, 1)), 1 / spacing, taps)
    return taps


@_compiled
def _place(delay: np.ndarray, per_ns: float, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """A loop of its own, so that it vectorises."""
    place, offset = np.empty(len(delay), np.uint32), np.empty_like(delay)
    for n in range(len(delay)):
        x = delay[n] * per_ns
        whole = np.floor(x)
        place[n] = np.int32(whole - cells * np.floor((whole + 0.5) * (1 / cells)))
        offset[n] = x - whole - 0.5
    return place, offset


@_compiled
def _spread(place: np.ndarray, offset: np.ndarray, gain: np.ndarray, grid: np.ndarray) -> None:
    """Add each path to 8 cells, with polynomial weights."""
    for n in range(len(place)):
        window, shift, size = grid[place[n] :], offset[n], gain[n]
        for k in range(8):
            weight = _WEIGHTS[0, k]
            for power in range(1, 7):
                weight = weight * shift + _WEIGHTS[power, k]
            window[k] += weight * size


@_compiled
def _fill_grids(paths: Ragged, per_ns: float, grids: np.ndarray) -> None:
    delay, gain, counts = paths
    cells, first = grids.shape[1] - 8, 0
    for row in range(len(grids)):
        grid = grids[row]  # indexed, since Numba forgets that the rows it iterates are contiguous
        place, offset = _place(delay[first : first + counts[row]], per_ns, cells)
        _spread(place, offset, gain[first : first + counts[row]], grid)
        first += counts[row]
        for k in range(8):
            grid[k] += grid[cells + k]


def numba_transform(paths: Ragged, frequency: np.ndarray, plan: Any, out: np.ndarray) -> None:
    """Fill `out` with the responses of `paths`, on an even grid from 0 GHz."""
    cells, correction = plan
    grids = np.zeros((len(out), cells + 8), np.float32)
    _fill_grids(paths, frequency[1] * cells, grids)
    np.multiply(scipy.fft.rfft(grids[:, :cells])[:, : len(frequency)], correction, out=out)


def numba_plan(points: int) -> Any:
    """The grid's size and the correction, for the sampler's own kernel."""
    cells = 2 * scipy.fft.next_fast_len(math.ceil(nufft.WIDE.oversampling * points), real=True)
    return cells, nufft.WIDE.correction(np.arange(points) / cells).astype(np.complex64)


def numba_responses(seed: int, law: Law, count: int, frequency: np.ndarray) -> np.ndarray:
    """H [count, points] on an even grid."""
    responses = np.empty((count, len(frequency)), np.complex64)
    rng, plan = _generator(seed), numba_plan(len(frequency))
    delay, gain = _room(law, _BATCH_ROWS), _room(law, _BATCH_ROWS)
    for first in range(0, count, _BATCH_ROWS):
        out = responses[first : first + _BATCH_ROWS]
        ends = np.zeros(len(out) + 1, int)
        _fill_paths(rng, law, delay, gain, ends)
        numba_transform((delay, gain, np.diff(ends)), frequency, plan, out)
    return responses
