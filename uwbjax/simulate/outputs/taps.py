"""Taps as sums of gains over bins of delay."""

import math

import numpy as np
from jaxtyping import Array, Inexact
from scipy.signal import firwin

from uwbjax.model.channel import Channel
from uwbjax.numerics.runtime import devices
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.simulate.engine.dispatch import collect
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.outputs.axes import tap_count
from uwbjax.simulate.process.gradients import flag_rates
from uwbjax.simulate.process.truncation import truncation_of
from uwbjax.simulate.reductions import Bins, FilteredBins

_REACH = 10  # taps on either side of the centre of the committee's filter


@standard_settings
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
    """Draw tapped delay lines, whose taps are the sums of the gains in bins of delay.

    Tap n takes the paths with (n - 1/2)Δ ≤ delay < (n + 1/2)Δ. No pulse or filter is applied.

    Args:
        key: a JAX random key. One key gives the same realizations in every output.
        channel: the channel model.
        count: the number of realizations.
        spacing: the tap spacing Δ [ns].
        length: the number of taps; by default, enough for every path.
        lost_energy: the largest fraction of the mean energy that the rays left out may hold.
        start: the index of the first realization, for drawing a long run in parts.
        like: a concrete channel that sizes the arrays when `jit` or `vmap` traces `channel`.
            A realization that outgrows them comes back as NaN.

    Returns:
        The taps [count, length]; real if the channel's phase is "sign", and complex otherwise.

    Example:
        >>> key, cm1 = jax.random.key(0), uwb.preset("cm1")
        >>> uwb.simulate.taps(key, cm1, 3, spacing=1.0, length=40).shape
        (3, 40)
    """
    truncation = truncation_of(channel, lost_energy, like)
    size = tap_count(truncation, spacing, length)
    bins = Bins(1 / spacing, size, channel.phase == "uniform", 0.0 if length else math.nan)
    return collect(Request(key, flag_rates(channel), count, start, truncation), bins)


@standard_settings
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
    """Draw taps as the IEEE 802.15.3a committee made them.

    Delays are rounded down to 10 ps or finer, and that fine response is low-pass filtered
    (Kaiser, β = 5, ten taps to each side) and decimated. Ringing before delay 0 is lost.

    Args:
        key: a JAX random key. One key gives the same realizations in every output.
        channel: the channel model.
        count: the number of realizations.
        spacing: the tap spacing Δ [ns].
        length: the number of taps; by default, enough for every path.
        lost_energy: the largest fraction of the mean energy that the rays left out may hold.
        start: the index of the first realization, for drawing a long run in parts.
        like: a concrete channel that sizes the arrays when `jit` or `vmap` traces `channel`.
            A realization that outgrows them comes back as NaN.

    Returns:
        The taps [count, length]; real if the channel's phase is "sign", and complex otherwise.

    Example:
        >>> key, cm1 = jax.random.key(0), uwb.preset("cm1")
        >>> uwb.simulate.ieee3a_taps(key, cm1, 3, length=300).shape
        (3, 300)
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
    polyphase = np.where(index >= 0, lowpass[index], 0)
    is_complex = channel.phase == "uniform"
    bins = FilteredBins(fine / spacing, size, is_complex, 0.0 if length else math.nan, polyphase)
    return collect(Request(key, flag_rates(channel), count, start, truncation), bins)
