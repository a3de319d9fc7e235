"""What a receiver samples: Σ gain·signal(t - delay), for a band-limited signal."""

import math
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
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.numerics.sampling import nufft, turns
from uwbjax.simulate.engine.dispatch import collect
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.outputs.axes import check_carrier, tap_count
from uwbjax.simulate.process.truncation import truncation_of
from uwbjax.simulate.reductions import DelayGrid, Transform

_KERNEL = nufft.Kernel(width=8, oversampling=2, degree=6)


@standard_settings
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
    """Draw what a receiver samples when a signal is sent: y(t) = Σ gain·signal(t - delay).

    Between its samples the signal is their sinc interpolation. The result agrees with that sum over
    `paths` to 1e-4 of its RMS. The channel's `frequency_gain`, if it has one, filters it.

    Args:
        key: a JAX random key. One key gives the same realizations in every output.
        channel: the channel model.
        count: the number of realizations.
        signal: the samples that are sent, from t = 0; a `pulse` or any other, real or complex.
        spacing: the sampling interval [ns] of the signal and of the result.
        carrier: [GHz]. If it is given, the signal and the result are complex baseband about it.
        length: the number of samples; by default, until the last path's copy has ended.
        lost_energy: the largest fraction of the mean energy that the rays left out may hold.
        start: the index of the first realization, for drawing a long run in parts.
        like: a concrete channel that sizes the arrays when `jit` or `vmap` traces `channel`.
            A realization that outgrows them comes back as NaN.

    Returns:
        The samples [count, length]; real if the gains and the signal are, and there is no carrier.

    Example:
        >>> key, cm1 = jax.random.key(0), uwb.preset("cm1")
        >>> sent = uwb.simulate.pulse("doublet", width=1.0, spacing=0.5)
        >>> uwb.simulate.waveform(key, cm1, 3, sent, spacing=0.5, length=64).shape
        (3, 64)
    """
    sent = _validate_signal(signal)
    truncation = truncation_of(channel, lost_energy, like)
    size = tap_count(truncation, spacing, length, beyond=len(sent) - 1)
    cells = 2 * (tap_count(truncation, spacing, None) + _KERNEL.width)
    devices.check_memory(2000 * (cells + size + len(sent)), "This waveform", "Use a wider spacing.")
    if carrier is not None:
        check_carrier(carrier)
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
    response = _design_filter(channel, sent, spacing, carrier, cells, size)
    receiver = _Receiver(response, size, is_complex or np.iscomplexobj(sent))
    return collect(Request(key, channel, count, start, truncation), grid, receiver)


@standard_settings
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
    """Draw the taps of an ideal band of width 1/Δ: h[n] = Σ gain·sinc(n - delay/Δ), from n = 0.

    This is the `waveform` of one unit sample. Unlike `taps` it is smooth in the delays, so its
    gradients in the rates are right.

    Args:
        key: a JAX random key. One key gives the same realizations in every output.
        channel: the channel model.
        count: the number of realizations.
        spacing: the tap spacing Δ [ns].
        carrier: [GHz]. If it is given, the result is complex baseband about it.
        length: the number of taps; by default, enough for every path.
        lost_energy: the largest fraction of the mean energy that the rays left out may hold.
        start: the index of the first realization, for drawing a long run in parts.
        like: a concrete channel that sizes the arrays when `jit` or `vmap` traces `channel`.
            A realization that outgrows them comes back as NaN.

    Returns:
        The taps [count, length]; real if the gains are, and there is no carrier.

    Example:
        >>> key, cm1 = jax.random.key(0), uwb.preset("cm1")
        >>> uwb.simulate.bandlimited_taps(key, cm1, 3, spacing=0.5, length=64).shape
        (3, 64)
    """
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


class _Receiver(Transform):
    """Filters a grid of half the spacing, through an FFT too long to wrap."""

    response: Array
    length: int = eqx.field(static=True)
    is_complex: bool = eqx.field(static=True)

    @property
    def result_bytes(self) -> int:
        return (8 if self.is_complex else 4) * self.length

    @property
    def row_bytes(self) -> int:
        return 24 * len(self.response)

    def __call__(self, rows: Array) -> Array:
        spectrum = jnp.fft.fft(rows, len(self.response)) * self.response
        lower, upper = jnp.split(spectrum, 2, axis=1)
        samples = jnp.fft.ifft((lower + upper) / 2)[:, : self.length]  # every second cell
        return samples if self.is_complex else samples.real


def _design_filter(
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


def _validate_signal(signal: ArrayLike) -> Array:
    sent: Any = signal if is_traced(signal) else np.asarray(signal)
    if sent.ndim != 1 or sent.size == 0 or sent.dtype.kind not in "iufc":
        raise InputError(
            f"signal must be a list of samples; got {sent.dtype} of shape {sent.shape}."
        )
    if not is_traced(sent) and not np.isfinite(sent).all():
        raise InputError(f"signal holds NaN or infinity, at sample {np.argmin(np.isfinite(sent))}.")
    return sent
