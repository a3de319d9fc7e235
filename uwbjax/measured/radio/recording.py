"""From frequency responses to records. The fit, its tests and `observe` all pass through here."""

import math
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float, Inexact

from uwbjax.model.instrument import Instrument, Noise, Response
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.sampling import random, turns
from uwbjax.numerics.sampling.loops import computed_once
from uwbjax.numerics.sampling.random import Counter

_FLIGHT, _STRENGTH, _NOISE = range(3)
_LEAST_GAIN_VARIANCE = 0.05  # [nepers²]; a record's SNR never follows its energy exactly


class FrequencyGrid(eqx.Module):
    """The frequencies at which an instrument sees the channel: carrier + center + offset.

    For taps, they are the bins from `first_bin` on of a transform of `period` taps.
    """

    offset: Float[np.ndarray, " bins"]  # [GHz]; small, so that float32 keeps the phases
    center: float  # [GHz]
    period: int = eqx.field(static=True, default=0)
    first_bin: int = eqx.field(static=True, default=0)


class Recording(NamedTuple):
    values: Inexact[Array, "records points"]  # complex or real amplitudes, or powers
    signal: Float[Array, " records"]  # the mean power of a point
    noise: Float[Array, " records"]
    flight: Float[Array, " records"]  # [ns] the delay that was added to the channel


def grid_of(instrument: Instrument, period: int | None = None, width: float = 1.0) -> FrequencyGrid:
    """For a transform of `period` taps, and a response that may grow to `width` times its band."""
    axis = np.asarray(instrument.axis)
    if instrument.domain == "frequency":
        center = float(axis[0] + axis[-1]) / 2
        return FrequencyGrid(axis - center, center)
    period, spacing = period or len(axis), np.ptp(axis) / (len(axis) - 1)
    first, last = -(period // 2), (period - 1) // 2
    if (response := instrument.response) is not None:
        low, high = (width * end * period * spacing for end in (response.low, response.high))
        first, last = math.ceil(low - 1e-6), math.floor(high + 1e-6)
    if instrument.form == "real":
        first = max(first, 1)
    return FrequencyGrid(np.arange(first, last + 1) / (period * spacing), 0.0, period, first)


def record(
    rows: Counter,
    instrument: Instrument,
    grid: FrequencyGrid,
    responses: Complex[Array, "records bins"],
    opaque: Array | None = None,
) -> Recording:
    """The records of `responses` on `grid`. `rows` [records, 1] addresses their random numbers.

    Levels and SNRs are dealt out by rank within these records. See `computed_once` for `opaque`.
    """
    axis = jnp.asarray(instrument.axis)
    flight = lookup(instrument.first_path, random.uniform(rows.fold_in(_FLIGHT).bits()[0]))
    delay = flight if instrument.domain == "frequency" else flight - axis[0]
    signal = responses * phasor(-delay * grid.offset[None])
    if instrument.response is not None:
        signal = signal * gain_at(instrument.response, grid.center + grid.offset)[None]
    if instrument.domain == "delay":
        signal = _to_taps(signal, grid)[:, : len(axis)]
    if instrument.form == "real":
        signal = 2 * signal.real

    quantile = _strength_quantile(rows.fold_in(_STRENGTH), instrument, _mean_power(signal))
    if instrument.level_db is not None:
        level = _from_db(lookup(instrument.level_db, quantile))
        signal = _scaled(signal, jnp.sqrt(level / _mean_power(signal)))
    if instrument.saturation is not None:  # Rapp's amplifier, of smoothness 2
        overdrive = squared_magnitude(signal) / instrument.saturation**2
        signal = _scaled(signal, lax.rsqrt(jnp.sqrt(1 + overdrive**2)))

    signal_power = _mean_power(signal)
    values, noise_power = signal, jnp.zeros_like(signal_power)
    if instrument.noise is not None:
        noise_power = signal_power / _from_db(lookup(instrument.noise.snr_db, quantile))
        noise = _noise(rows.fold_in(_NOISE), instrument, instrument.noise, opaque)
        values = signal + _scaled(noise, jnp.sqrt(noise_power / _mean_power(noise)))
    if instrument.form == "power":
        values = squared_magnitude(values)
    return Recording(values, signal_power[:, 0], noise_power[:, 0], flight[:, 0])


def gain_at(response: Response, frequency: Array | np.ndarray) -> Array:
    """The complex gain at `frequency` [GHz from the carrier]."""
    place = (frequency - response.low) / (response.high - response.low)
    magnitude = jnp.sqrt(_from_db(lookup(response.gain_db, place)))
    is_inside = jnp.abs(place - 0.5) < 0.5 + 1e-4
    phase = lookup(response.phase, place) / (2 * np.pi)
    if response.dc_block is not None:  # jx/(1 + jx)
        x = 2 * np.pi * frequency * response.dc_block
        magnitude = magnitude * x * lax.rsqrt(1 + x**2)
        phase = phase + 0.25 - jnp.arctan(x) / (2 * np.pi)
    return _scaled(phasor(phase), jnp.where(is_inside, magnitude, 0))


def lookup(table: Number, place: Array | np.ndarray) -> Array:
    """A number, or a table that is spread evenly over [0, 1], at each `place`."""
    table = jnp.atleast_1d(jnp.asarray(table, float))
    index = jnp.clip(place, 0, 1) * (len(table) - 1)
    below = jnp.floor(index)
    left, right = (table.at[below.astype(jnp.int32) + side].get(mode="clip") for side in (0, 1))
    return left + (index - below) * (right - left)


def phasor(phase: Array) -> Array:
    """exp(2πj·phase)."""
    return lax.complex(*turns.cos_sin(phase))


def squared_magnitude(values: Array) -> Array:
    """|values|², without the root that `abs` takes."""
    return values.real**2 + values.imag**2


def _to_taps(spectra: Array, grid: FrequencyGrid) -> Array:
    """A band that is wider than the sample rate aliases. A flat one keeps a path's gain."""
    before, bins = grid.first_bin % grid.period, spectra.shape[1]
    padded = jnp.pad(spectra, ((0, 0), (before, -(before + bins) % grid.period)))
    return jnp.fft.ifft(padded.reshape(len(spectra), -1, grid.period).sum(axis=1))


def _strength_quantile(rows: Counter, instrument: Instrument, power: Array) -> Array:
    """[records, 1] in (0, 1). A record with more clusters also stands further over the noise.

    So records are ranked by their power, times a gain that makes up the rest of the SNR's spread.
    """
    log_power, bits = jnp.log(power), rows.bits()
    snr_db = 0.0 if instrument.noise is None else instrument.noise.snr_db
    spread = jnp.var(NEPERS_PER_DB * lookup(snr_db, np.linspace(0.02, 0.98, 25)))
    gain_variance = jnp.maximum(spread - jnp.var(log_power), _LEAST_GAIN_VARIANCE)
    strength = log_power + jnp.sqrt(gain_variance) * random.normal(bits)
    rank = jnp.sum((strength > strength.T).astype(float), axis=1, keepdims=True)
    return (rank + random.uniform(bits[0])) / len(power)


def _noise(rows: Counter, instrument: Instrument, noise: Noise, opaque: Array | None) -> Array:
    """[records, points], of any power."""
    axis = jnp.asarray(instrument.axis)
    points, span = len(axis), axis[-1] - axis[0]
    frequency, place = axis, (axis - axis[0]) / span
    if instrument.domain == "delay":
        cycles = jnp.asarray(np.fft.fftfreq(points))
        frequency, place = cycles * (points - 1) / span, cycles + 0.5
    variance = _from_db(lookup(noise.spectrum_db, place))
    if noise.spur_frequency is not None and noise.spur_fraction is not None:
        fraction, tone = jnp.atleast_1d(noise.spur_fraction), jnp.atleast_1d(noise.spur_frequency)
        nearest = jnp.argmin(jnp.abs(frequency[None] - tone[:, None]), axis=1, keepdims=True)
        lines = jnp.where(nearest == np.arange(points)[None], fraction[:, None], 0).sum(axis=0)
        variance = variance / variance.sum() * (1 - fraction.sum()) + lines

    def draw() -> Array:
        magnitude, phase = rows._replace(ray=np.arange(points)[None]).bits()
        power = variance[None] * random.exponential(magnitude)
        return _scaled(phasor(random.uniform(phase)), jnp.sqrt(power))

    spectra = computed_once(opaque, draw)
    values = spectra if instrument.domain == "frequency" else jnp.fft.ifft(spectra)
    return values.real if instrument.form == "real" else values


def _scaled(values: Array, factor: Array) -> Array:
    if jnp.iscomplexobj(values):
        return lax.complex(values.real * factor, values.imag * factor)
    return values * factor


def _mean_power(values: Array) -> Array:
    return jnp.mean(squared_magnitude(values), axis=1, keepdims=True) + 1e-35


def _from_db(db: Array) -> Array:
    return jnp.exp(NEPERS_PER_DB * db)
