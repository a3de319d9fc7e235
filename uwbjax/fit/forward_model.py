"""Simulated records, seen through a campaign's own band and noise."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import ndtri

from uwbjax import simulate
from uwbjax.fit.simulated_moments.features import BATCH
from uwbjax.measured.conditioning.campaign import ConditionedData, own_noise
from uwbjax.measured.conditioning.receiver import AlignedPDPs, Receiver, aligned, transform
from uwbjax.model.channel import Channel
from uwbjax.numerics.runtime import devices
from uwbjax.numerics.sampling import random, turns
from uwbjax.numerics.sampling.loops import computed_once

MOST_CLUSTERS, MOST_RAYS, MOST_BOTH = 24, 400, 400  # ΛΓ, λγ and their product
_SIZES = ((2, 32), (7, 60), (25, 60), (2, 410), (7, 205))
_PLACES = (np.arange(BATCH) + 0.5) / BATCH


def noise_levels(campaign: ConditionedData) -> np.ndarray:
    """[BATCH]: the quantiles of the records' `AlignedPDPs.noise`, the cleanest first."""
    return np.quantile(
        own_noise(campaign.receiver, campaign.profiles), _PLACES, method="inverted_cdf"
    )


def usual_levels(campaign: ConditionedData) -> np.ndarray:
    """Like `noise_levels`, but equal for campaigns of one set-up: the SNR to 5 dB, spread by 7."""
    gain = campaign.receiver.noise_gain
    snr_db = min(-10 * np.log10(np.median(noise_levels(campaign)) * gain), 50)
    return 10 ** (0.7 * ndtri(_PLACES) - round(snr_db / 5) / 2) / gain


def observed(
    key: Array,
    channel: Channel,
    receiver: Receiver,
    levels: np.ndarray,
    count: int,
    describe: Callable[[Receiver, AlignedPDPs], Any] = lambda receiver, profiles: profiles,
    start: int = 0,
) -> Any:
    """`describe` of `count` records; `count` and `start` are multiples of BATCH.

    Aligned and normalised, an NLOS channel is its LOS one, so only that is drawn.
    """
    phase = channel.phase if receiver.center else "uniform"
    channel = channel.replace(
        los=True, power=1.0, shadowing_db=0.0, phase=phase, frequency_gain=None
    )
    step = 1 / (receiver.taps * receiver.spacing)
    frequency = receiver.center + step * (np.arange(receiver.points) - receiver.points // 2)
    like = None if devices.on_cpu() else _size_class(channel)
    part, described = BATCH * max(1, 2**12 // receiver.points), []
    for first in range(start, start + count, part):
        size = min(part, start + count - first)
        responses = np.asarray(
            simulate.frequency_response(key, channel, size, frequency, start=first, like=like)
        )
        for offset in range(0, size, BATCH):
            batch = responses[offset : offset + BATCH]
            profiles = observe(key, np.uint32(first + offset), batch, levels, receiver)
            described.append(describe(receiver, profiles))
    return jax.tree.map(lambda *parts: np.concatenate(parts), *described)


@partial(jax.jit, static_argnames="receiver")
def observe(
    key: Array, first: Array, responses: Array, levels: Array, receiver: Receiver
) -> AlignedPDPs:
    """Give each response a time of flight and noise, and pass it through the receiver."""
    words = jax.random.bits(jax.random.fold_in(key, 1), (2,), jnp.uint32)
    rows = random.Counter(words, first + jnp.arange(len(responses), dtype=jnp.uint32)[:, None])
    point = jnp.arange(receiver.points)
    weights = receiver.weights**2 / np.sum(receiver.weights**2)
    energy = jnp.sum((responses.real**2 + responses.imag**2) * weights, axis=1, keepdims=True)

    # A record with more clusters is also further above the noise. So the measured levels are
    # dealt out by rank, of the energy times a gain that makes up the rest of their spread.
    spread = jnp.sqrt(jnp.maximum(jnp.var(jnp.log(levels)) - jnp.var(jnp.log(energy)), 0.05))
    strength = jnp.log(energy) + spread * random.normal(rows.fold_in(0).bits())
    rank = jnp.sum(strength < strength.T, axis=1, keepdims=True)
    noise_power = energy * levels[rank] * receiver.noise_gain

    size, angle = rows._replace(ray=point).fold_in(1).bits()
    noise = jnp.sqrt(noise_power * random.exponential(size)) * _phasor(random.uniform(angle))
    flight = random.uniform(rows.fold_in(2).bits()[0]) * receiver.align  # the part under one tap
    values = responses * _phasor(-flight * point / receiver.taps) + noise
    values = values.real**2 + values.imag**2 if receiver.magnitude_only else values
    return aligned(receiver, transform(receiver, computed_once(levels[0] > 0, lambda: values)))


def _phasor(phase: Array) -> Array:
    return jax.lax.complex(*turns.cos_sin(phase))


def _size_class(channel: Channel) -> Channel:
    """One of a few channels at least as large, so that an accelerator seldom compiles again."""
    clusters = channel.cluster_rate * channel.cluster_decay
    rays = channel.ray_rate * channel.ray_decay
    fitting = [size for size in _SIZES if clusters <= size[0] and rays <= size[1]]
    clusters, rays = fitting[0] if fitting else (clusters, rays)
    return channel.replace(cluster_rate=clusters, ray_rate=rays, cluster_decay=1, ray_decay=1)
