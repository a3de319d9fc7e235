"""Taps as sums of gains over bins of delay."""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact
from scipy.signal import firwin

from uwbjax.model.channel import Channel
from uwbjax.numerics.runtime import devices
from uwbjax.numerics.sampling.loops import add_windows, take
from uwbjax.simulate.engine.dispatch import collect
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.outputs.accumulator import Accumulator, Rays, flat
from uwbjax.simulate.outputs.axes import tap_count
from uwbjax.simulate.process.gradients import flag_rates
from uwbjax.simulate.process.truncation import truncation_of

_REACH = 10  # taps on either side of the centre of the committee's filter


def taps(
    key: Array,
    channel: Channel,
    count: int,
    spacing: float,
    *,
    length: int | None = None,
    lost_energy: float = 1e-4,
    start: int = 0,
    like: Channel | None = None,
) -> Inexact[Array, "count length"]:
    """The sums of the gains in the bins [0, Δ/2), [Δ/2, 3Δ/2), ... for Δ = `spacing` [ns].

    By default there are enough taps for every path. For the other keywords, see `paths`.
    """
    truncation = truncation_of(channel, lost_energy, like)
    size = tap_count(truncation, spacing, length)
    output = _Bins(1 / spacing, size, channel.phase == "uniform", 0.0 if length else math.nan)
    return collect(Request(key, flag_rates(channel), count, start, truncation), output)


def ieee3a_taps(
    key: Array,
    channel: Channel,
    count: int,
    spacing: float = 0.167,
    *,
    length: int | None = None,
    lost_energy: float = 1e-4,
    start: int = 0,
    like: Channel | None = None,
) -> Inexact[Array, "count length"]:
    """Taps as the IEEE 802.15.3a committee made them; the keywords are those of `taps`.

    Delays are rounded down to 10 ps or finer, and that fine response is low-pass filtered
    (Kaiser, β = 5, ten taps to each side) and decimated. Ringing before delay 0 is lost.
    """
    truncation = truncation_of(channel, lost_energy, like)
    size = tap_count(truncation, spacing, length, beyond=_REACH)
    fine = 1 << (max(1, math.ceil(100 * spacing)) - 1).bit_length()
    devices.check_memory(
        2000 * fine, f"The filter for a spacing of {spacing:g} ns", "Check the unit."
    )
    lowpass = np.eye(1, 2 * _REACH + 1, _REACH)[0]
    if fine > 1:
        lowpass = fine * firwin(2 * _REACH * fine + 1, 1 / fine, window=("kaiser", 5.0))
    # Row r holds the filter as the taps meet it from a path r fine steps after one of them.
    index = np.arange(2 * _REACH + 1) * fine - np.arange(fine)[:, None]
    phases = np.where(index >= 0, lowpass[index], 0)
    is_complex = channel.phase == "uniform"
    output = _Filtered(fine / spacing, size, is_complex, 0.0 if length else math.nan, phases)
    return collect(Request(key, flag_rates(channel), count, start, truncation), output)


class _Bins(Accumulator):
    is_own_result: ClassVar[bool] = True
    per_ns: float
    length: int = eqx.field(static=True)
    is_complex: bool = eqx.field(static=True)
    # The factor on a ray beyond the last tap: 0 if the user chose the length. Otherwise only a
    # channel that outgrew `like` has such a ray, and NaN shows it.
    late: float

    @property
    def result_bytes(self) -> int:
        return 4 * (1 + self.is_complex) * self.length

    @property
    def _stride(self) -> int:
        return self.length

    def state_shape(self, rows: int, blocks: int) -> Any:
        return flat(rows * self._stride, self.is_complex)

    def add(self, state: Array, rays: Rays) -> Array:
        tap, gain = self._within(rays.delay * self.per_ns + 0.5, self.length, rays)
        place = rays.row[:, None] * self._stride + tap
        return state.at[place].add(gain, mode="drop", wrap_negative_indices=False)

    def finish(self, state: Array, counts: Array) -> Array:
        return state.reshape(-1, self.length)

    def _within(self, position: Array, end: int, rays: Rays) -> tuple[Array, Array]:
        """Each ray's whole `position`, kept below `end`, and its gain."""
        is_inside = position < end
        whole = jnp.where(is_inside, position.astype(jnp.int32), end - 1)
        return whole, rays.gain() * jnp.where(is_inside, 1, self.late)


class _Filtered(_Bins):
    """A row has spare taps at both ends, which take the ringing that falls outside it."""

    is_own_result: ClassVar[bool] = False
    phases: np.ndarray  # [fine steps in a tap, taps]

    @property
    def ray_bytes(self) -> int:
        return 32 + 4 * (1 + self.is_complex) * self.phases.shape[1]

    @property
    def _stride(self) -> int:
        return self.length + 3 * _REACH

    def add(self, state: Array, rays: Rays) -> Array:
        fine = len(self.phases)
        end = min((self.length + _REACH) * fine, 2**31 - 1)
        step, gain = self._within(rays.delay * self.per_ns, end, rays)
        tap, phase = jnp.divmod(step, fine)
        windows = take(jnp.asarray(self.phases), phase.ravel()) * gain.reshape(-1, 1)
        return add_windows(state, (rays.row[:, None] * self._stride + tap).ravel(), windows)

    def finish(self, state: Array, counts: Array) -> Array:
        return state.reshape(-1, self._stride)[:, _REACH : _REACH + self.length]
