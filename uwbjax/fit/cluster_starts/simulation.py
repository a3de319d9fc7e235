"""Simulated positions like the campaign's, whose repeats and nearby points share their rays.

The fit's lattice draws independent records, so the rays are drawn here, in NumPy, on the same
cells. A cell's rays count as a Poisson number of equal ones, with the mean and the variance that
their powers have. The radio is the one that the fit and `observe` use.
"""

from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from uwbjax.fit.cluster_starts.positions import Positions, merge_records
from uwbjax.fit.forward_model.program import cell_of, observe_gains
from uwbjax.measured.conditioning.receiver import LEAST_PEAK, Receiver, align
from uwbjax.measured.radio.recording import FrequencyGrid, grid_of
from uwbjax.model.channel import Channel
from uwbjax.model.instrument import Instrument
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.sampling.random import Counter

NOT_SIMULATED = ("ray_arrivals", "ray_decay_slope")  # of a channel's extensions
_BATCH = 256  # records that pass through the radio at once, so that one program serves any number
_TINY = 1e-15  # a power far under any floor, whose square float32 still holds


class Clusters(NamedTuple):
    """[positions, cells] each."""

    number: np.ndarray  # of those that start in the cell
    power: np.ndarray  # the mean power of one of their rays there, summed over them
    earlier: np.ndarray  # likewise, of the clusters of earlier cells
    diffuse: np.ndarray  # the power of the tail and the noise, in the units of those two


def simulate_positions(
    rng: np.random.Generator,
    channels: Channel,
    like: Positions,
    receiver: Receiver,
    instrument: Instrument,
) -> tuple[Positions, Clusters]:
    """A position of each of the `channels`, with the records and noise of the one it is `like`.

    The numbers of `channels` are scalars, or arrays [positions]. `receiver` and `instrument` are a
    campaign's `receiver` and `equivalent`. Positions that sink in their noise are left out. Cell 0
    is at delay 0.
    """
    cell, count = cell_of(receiver), len(like.points)
    cells = round(receiver.length * receiver.spacing / cell)
    spread = channels.delay_scale_spread
    stretch = rng.lognormal(0, 0 if spread is None else spread, count)
    step = (cell / stretch).astype(np.float32)  # a cell, in the channel's own time
    clusters = _draw_clusters(rng, channels, step, cells)
    steady, fading, tail = _draw_rays(rng, channels, step, *clusters)
    noise = _column(like.noise * cell / receiver.spacing * (steady + fading).sum(axis=1))
    # A resolution bin is two cells, and holds a cluster's first ray as well.
    truth = Clusters(*clusters, (tail + noise) / (_column(channels.ray_rate * step) + 0.5))

    position = np.repeat(np.arange(count), like.points)
    is_new = like.fades[position] | (np.diff(position, prepend=-1) > 0)
    looks = position[is_new]  # repeats of a static channel are one look
    gains = np.sqrt(steady[looks]) + np.sqrt(fading[looks]) * _gaussian(rng, len(looks), cells)
    gains *= _phasor(rng.random(gains.shape, np.float32))
    flight = rng.uniform(np.min(instrument.first_path), np.max(instrument.first_path), count)
    snr_db = -10 * np.log10(np.maximum(like.noise, 1e-14) * receiver.noise_gain)
    records = gains[np.cumsum(is_new) - 1], flight[position], snr_db[position]
    power, noise = _observe(rng, records, instrument, receiver)

    profiles = align(receiver, power, noise)
    kept = profiles.power.max(axis=1) > LEAST_PEAK
    origin = profiles.first_path - flight[position]
    merged = merge_records(
        profiles.power[kept], profiles.noise[kept], origin[kept], position[kept], receiver.spacing
    )
    return merged, Clusters(*(part[np.unique(position[kept])] for part in truth))


def _draw_clusters(
    rng: np.random.Generator, channel: Channel, step: np.ndarray, cells: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first three fields of `Clusters`."""
    count = rng.poisson(_column(channel.cluster_rate * step), (len(step), cells))
    count[:, 0] = 1 + rng.poisson(channel.cluster_rate * step / 2)
    if channel.cluster_count is not None:
        most = np.maximum(1, rng.poisson(channel.cluster_count, (len(step), 1)))
        count = np.diff(np.minimum(count.cumsum(axis=1), most), prepend=0)
    count = count.astype(np.float32)
    variance = np.expm1((NEPERS_PER_DB * np.asarray(channel.cluster_fading_db)) ** 2)
    power = _faded_sum(rng, count, variance) * _falling(step / channel.cluster_decay, cells)
    return count, power, _decayed_sum(power, step / channel.ray_decay)


def _draw_rays(
    rng: np.random.Generator,
    channel: Channel,
    step: np.ndarray,
    count: np.ndarray,
    opening: np.ndarray,
    earlier: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Powers [positions, cells]: of the main ray, of all that fades, and the tail's mean."""
    rate, fall = _column(channel.ray_rate * step), step / channel.ray_decay
    squares = opening**2 / np.maximum(count, 1)
    # A cluster's rays fill half of the cell in which it starts.
    mean, variance = earlier + opening / 2, _decayed_sum(squares, 2 * fall) + squares / 2
    if (rise := channel.rise) is not None:
        faster = _decayed_sum(opening, fall + step / rise.time) + opening / 2
        left = 1 - _column(rise.depth) * faster / (mean + _TINY)
        mean, variance, opening = mean * left, variance * left**2, opening * left
    mean, variance = rate * mean + _TINY, rate * variance + _TINY**2

    fading_variance = np.asarray(channel.ray_fading.moment(2)) - 1
    opening = opening / np.maximum(count, 1) * _faded_sum(rng, count, fading_variance)
    if (first := channel.first_ray) is not None:
        opening[:, : None if first.every_cluster else 1] *= _column(first.power)
    diffuse = np.zeros_like(mean)
    if (tail := channel.diffuse_tail) is not None:
        energy = (mean + opening).sum(axis=1) * tail.fraction / (1 - tail.fraction)
        energy *= rng.lognormal(0, NEPERS_PER_DB * tail.spread_db, len(step)).astype(np.float32)
        diffuse = _column(energy * step / tail.decay) * _falling(step / tail.decay, mean.shape[1])
        mean, variance = mean + diffuse, variance + diffuse**2 / _column(tail.rate * step)
    rays = rng.poisson(mean * (mean / variance)).astype(np.float32)
    others = variance / mean * _faded_sum(rng, rays, fading_variance)
    if (reflection := channel.early_reflection) is not None:
        lag = rng.lognormal(np.log(reflection.delay / step), reflection.delay_spread)
        is_there = np.arange(opening.shape[1]) == _column(lag.round())
        opening += is_there * _column(reflection.ratio() * (opening + others).sum(axis=1))
    if (direct := channel.direct_path) is not None:
        rice_db = rng.normal(direct.rice_factor_db, direct.rice_spread_db, len(step))
        opening[:, 0] += 10 ** (rice_db / 10) * (opening + others).sum(axis=1)
    # This split gives the sum of equal rays its kurtosis.
    steady = np.sqrt(opening**2 + others**2 / np.maximum(rays, 1))
    return steady, np.maximum(opening + others - steady, 0), diffuse


def _observe(
    rng: np.random.Generator,
    records: tuple[np.ndarray, ...],
    instrument: Instrument,
    receiver: Receiver,
) -> tuple[np.ndarray, np.ndarray]:
    """The power [records, taps] and its mean noise, of records' gains, flights and SNRs."""
    count, words = len(records[0]), rng.integers(2**32, size=2, dtype=np.uint32)
    radio = jax.device_put((instrument, grid_of(instrument)))
    numbers = np.minimum(np.arange(count + -count % _BATCH), count - 1).astype(np.uint32)
    batches = [
        _record_batch(words, number, *(x[number] for x in records), *radio, receiver)
        for number in numbers.reshape(-1, _BATCH)
    ]
    power, noise = (np.concatenate(parts)[:count] for parts in zip(*batches, strict=True))
    return power, noise


@partial(jax.jit, static_argnames="receiver")
def _record_batch(
    words: Array,
    numbers: Array,
    gains: Array,
    flights: Array,
    snrs_db: Array,
    instrument: Instrument,
    grid: FrequencyGrid,
    receiver: Receiver,
) -> tuple[Array, Array]:
    # A position's records share their flight and their SNR, so each is given its own.
    def one(number: Array, gain: Array, flight: Array, snr_db: Array) -> tuple[Array, Array]:
        own = eqx.tree_at(lambda x: (x.first_path, x.noise.snr_db), instrument, (flight, snr_db))
        rows = Counter(words, number[None, None])
        power, noise, _ = observe_gains(rows, gain[None], own, grid, receiver)
        return power[0], noise[0]

    return jax.vmap(one)(numbers, gains, flights, snrs_db)


def _faded_sum(rng: np.random.Generator, count: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The sum of `count` powers of mean 1 and this `variance`, taken as lognormal."""
    spread = np.log1p(_column(variance) / np.maximum(count, 1))
    return count * np.exp(
        np.sqrt(spread) * rng.standard_normal(count.shape, np.float32) - spread / 2
    )


def _decayed_sum(power: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """What is left in each cell of the `power` of earlier ones, at `fall` nepers a cell."""
    power, factor = np.ascontiguousarray(power.T), np.exp(-fall).astype(np.float32)
    left = np.zeros_like(power)
    for cell in range(1, len(power)):
        left[cell] = np.maximum(factor * (left[cell - 1] + power[cell - 1]), _TINY**2)
    return np.ascontiguousarray(left.T)


def _falling(fall: np.ndarray, cells: int) -> np.ndarray:
    return np.exp(
        np.maximum(-_column(fall) * np.arange(cells, dtype=np.float32), np.log(_TINY).item())
    )


def _gaussian(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Complex, of mean power 1."""
    return rng.standard_normal((rows, 2 * columns), np.float32).view(np.complex64) * 0.5**0.5


def _phasor(turns: np.ndarray) -> np.ndarray:
    angle = 2 * np.pi * turns.astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def _column(values: Number) -> np.ndarray:
    return np.asarray(values, np.float32).reshape(-1, 1)
