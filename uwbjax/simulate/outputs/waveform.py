"""What a receiver samples: Σ gain·signal(t - delay), for a band-limited signal."""

import math
from numbers import Real
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Inexact
from scipy.fft import next_fast_len

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.numerics.runtime import devices
from uwbjax.numerics.sampling import nufft, turns
from uwbjax.simulate.engine.dispatch import collect
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.outputs.accumulator import Accumulator, Rays
from uwbjax.simulate.outputs.axes import tap_count
from uwbjax.simulate.outputs.delay_grid import DelayGrid
from uwbjax.simulate.process.truncation import truncation_of

_KERNEL = nufft.Kernel(width=8, oversampling=2, degree=6)


def waveform(
    key: Array,
    channel: Channel,
    count: int,
    signal: ArrayLike,
    spacing: float,
    *,
    carrier: float | None = None,
    length: int | None = None,
    lost_energy: float = 1e-4,
    start: int = 0,
    like: Channel | None = None,
) -> Inexact[Array, "count length"]:
    """The received samples of `signal`, a pulse or any other, sampled every `spacing` ns.

    Between its samples the signal is their sinc interpolation. With a `carrier` [GHz], it and the
    result are complex baseband. By default the result lasts until the last path's copy has ended.
    For the other keywords, see `paths`.
    """
    sent = _checked(signal)
    truncation = truncation_of(channel, lost_energy, like)
    size = tap_count(truncation, spacing, length, beyond=len(sent) - 1)
    cells = 2 * (tap_count(truncation, spacing, None) + _KERNEL.width)
    devices.check_memory(2000 * (cells + size + len(sent)), "This waveform", "Use a wider spacing.")
    if carrier is not None and not (isinstance(carrier, Real) and abs(carrier) < 1e5):
        raise InputError(f"carrier must be finite and in GHz, below 1e5; got {carrier!r}.")
    if channel.frequency_gain is not None and (carrier or 0) <= 0.5 / spacing:
        raise InputError(
            "This channel's gain is a power of the frequency, so the band must exclude 0 GHz: "
            f"give a carrier above {0.5 / spacing:g} GHz."
        )
    is_complex = carrier is not None or channel.phase == "uniform"
    shift = None if carrier is None else turns.split(carrier)
    grid = DelayGrid(
        turns.split(2 / spacing), shift, _KERNEL, cells, is_complex, truncation.duration
    )
    response = _filter(channel, sent, spacing, carrier, cells, size)
    output = _Received(grid, response, size, is_complex or np.iscomplexobj(sent))
    return collect(Request(key, channel, count, start, truncation), output)


def bandlimited_taps(
    key: Array,
    channel: Channel,
    count: int,
    spacing: float,
    *,
    carrier: float | None = None,
    length: int | None = None,
    lost_energy: float = 1e-4,
    start: int = 0,
    like: Channel | None = None,
) -> Inexact[Array, "count length"]:
    """h[n] = Σ gain·sinc(n - delay/spacing) from n = 0: the `waveform` of one unit sample."""
    return waveform(
        key,
        channel,
        count,
        np.ones(1),
        spacing,
        carrier=carrier,
        length=length,
        lost_energy=lost_energy,
        start=start,
        like=like,
    )


class _Received(Accumulator):
    """Rays on a grid of half the spacing, filtered through an FFT too long to wrap."""

    grid: DelayGrid
    response: Array
    length: int = eqx.field(static=True)
    is_complex: bool = eqx.field(static=True)

    @property
    def result_bytes(self) -> int:
        return 4 * (1 + self.is_complex) * self.length

    @property
    def ray_bytes(self) -> int:
        return self.grid.ray_bytes

    @property
    def row_bytes(self) -> int:
        return 24 * len(self.response)

    def state_shape(self, rows: int, blocks: int) -> Any:
        return self.grid.state_shape(rows)

    def add(self, state: Array, rays: Rays) -> Array:
        return self.grid.add(state, rays)

    def finish(self, state: Array, counts: Array) -> Array:
        spectrum = jnp.fft.fft(self.grid.values(state), len(self.response)) * self.response
        lower, upper = jnp.split(spectrum, 2, axis=1)
        samples = jnp.fft.ifft((lower + upper) / 2)[:, : self.length]  # every second cell
        return samples if self.is_complex else samples.real


def _filter(
    channel: Channel, sent: Array, spacing: float, carrier: float | None, cells: int, length: int
) -> Array:
    """The spectrum of the signal as the grid's cells must see it, cut to the lags that occur."""
    xp = jnp if is_traced(sent, channel.frequency_gain) else np
    size = 2 * next_fast_len(cells // 2 + length)
    # The trapezoid rule on the band; its sinc is periodic, and errs by about lag/period².
    period = 4 * next_fast_len(math.ceil(max(2**14, 4 * (size + 2 * len(sent)))))
    index = np.arange(-period // 4, period // 4 + 1)
    cycles = index / period
    band = xp.fft.fft(sent, period // 2)[index % (period // 2)] * 2 * _KERNEL.correction(cycles)
    band = band * np.where(np.abs(index) == period // 4, 0.5, 1)
    if channel.frequency_gain is not None:
        band = band * channel.frequency_gain.amplitude(carrier + 2 * cycles / spacing)
    spectrum = xp.roll(xp.pad(band, (0, period - len(band))), -period // 4)
    lag = np.arange(size)
    return xp.fft.fft(xp.fft.ifft(spectrum)[np.where(lag < 2 * length, lag, lag - size)])


def _checked(signal: ArrayLike) -> Array:
    sent: Any = signal if is_traced(signal) else np.asarray(signal)
    if sent.ndim != 1 or sent.size == 0 or sent.dtype.kind not in "iufc":
        raise InputError(
            f"signal must be a list of samples; got {sent.dtype} of shape {sent.shape}."
        )
    if not is_traced(sent) and not np.isfinite(sent).all():
        raise InputError(f"signal holds NaN or infinity, at sample {np.argmin(np.isfinite(sent))}.")
    return sent
