"""Statistics of one aligned profile. None depends on a record's gain or time of flight."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from uwbjax.measured.conditioning.campaign import ConditionedData
from uwbjax.measured.conditioning.receiver import LEAST_PEAK, AlignedPDPs, Receiver
from uwbjax.numerics.runtime.padding import in_batches

BATCH = 128  # records whose statistics are taken at once
# What the goodness-of-fit test names, and how many of the plain statistics each one has.
ASPECTS = {"delay_profile": 6, "delay_spread": 2, "strong_paths": 3, "autocovariance": 3}
_STEPS = np.array([-2.5, -1.5, -0.8, -0.3, 0.0, 0.3, 0.8, 1.5, 2.5, 4.0])  # [nepers]
_LEVELS = np.array([0.7, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5])  # [nepers] over the floor
_RISES = np.array([1.0, 2.0, 3.0])  # [nepers]


class Statistics(NamedTuple):
    features: Float[Array, "records features"]  # what the network reads
    plain: Float[Array, "records plain"]  # in the order of `ASPECTS`
    is_detected: Bool[Array, " records"]


class Views(NamedTuple):
    """What is plotted."""

    profile: Float[Array, "records cells"]  # each record's share of energy, floor included
    autocovariance: Float[Array, "records separations"]
    rms_delay_spread: Float[Array, " records"]  # [ns]
    strong_paths: Float[Array, " records"]  # peaks within 10 dB of the strongest
    is_detected: Bool[Array, " records"]


@partial(jax.jit, static_argnames="receiver")
def statistics(receiver: Receiver, profiles: AlignedPDPs) -> Statistics:
    power = profiles.power
    cells, peak = _pooled(power, receiver.cell), power.max(axis=1)
    share = (cells + 1) / cells.sum(axis=1, keepdims=True)
    spread = jnp.log(_spread(receiver, power) / (receiver.length * receiver.spacing / 16))
    strong = jnp.log(_peaks(power, 10))
    plain = jnp.column_stack(
        [
            jnp.log(_zones(share, ASPECTS["delay_profile"])),
            *(spread, spread**2, strong, strong**2, jnp.log(_peaks(power, 20))),
            _autocovariance(cells, np.array([1, 4, 16])),
        ]
    )
    features = [
        plain,
        jnp.log(peak),
        jnp.log1p(power[:, : 3 * receiver.cell : receiver.cell]),
        jnp.log(_zones(share, 20)),
        _multiscale_features(cells),
    ]
    return Statistics(jnp.column_stack(features), plain, peak > LEAST_PEAK)


@partial(jax.jit, static_argnames="receiver")
def views(receiver: Receiver, profiles: AlignedPDPs) -> Views:
    power = profiles.power
    cells = _pooled(power, receiver.cell)
    share = (cells + 1) / cells.sum(axis=1, keepdims=True)
    covariance = _autocovariance(
        cells, separations(receiver) * cells.shape[1] * receiver.cell * receiver.spacing
    )
    is_detected = power.max(axis=1) > LEAST_PEAK
    return Views(share, covariance, _spread(receiver, power), _peaks(power, 10), is_detected)


def of_campaign(campaign: ConditionedData, function: Callable[[Receiver, AlignedPDPs], Any]) -> Any:
    """`statistics` or `views` of the measured records."""
    return in_batches(partial(function, campaign.receiver), campaign.profiles, BATCH)


def separations(receiver: Receiver) -> np.ndarray:
    """[GHz]: where `Views.autocovariance` is taken."""
    return np.geomspace(0.25 / (receiver.length * receiver.spacing), 0.25 / receiver.resolution, 40)


def _multiscale_features(cells: Array) -> Array:
    """How the log profile steps up and down, and how long it stays over each level, at each scale.

    Rises mark clusters, the usual fall is γ, and the roughness is that of few rays.
    """
    scales = [cells]
    while scales[-1].shape[1] >= 16:
        scales.append(_pooled(scales[-1], 2))
    # All scales lie end to end, and a product sums each: a loop over them is slow to compile.
    is_in = np.repeat(np.eye(len(scales)), [scale.shape[1] for scale in scales], axis=0)
    level = jnp.log1p(jnp.concatenate(scales, axis=1))[:, None]
    before, here, after = level[..., :-2], level[..., 1:-1], level[..., 2:]

    def total(terms: Array) -> Array:
        """[records, terms, scales], from terms for each cell or for each three in a row."""
        weights = is_in if terms.shape[-1] == len(is_in) else is_in[:-2] * is_in[2:]
        return jnp.matmul(terms, weights, precision="highest")

    is_seen = jnp.clip(jnp.maximum(before, after) - 1, 0, 1)
    is_clear = jnp.clip(jnp.minimum(before, after) - 1, 0, 1)
    step, bend, clear = after - before, here - (before + after) / 2, total(is_clear)
    steps = is_seen * jnp.clip(1.5 * (step - _STEPS[:, None]) + 0.5, 0, 1)
    rises = jnp.maximum(after - jnp.minimum(before, here) - _RISES[:, None], 0)
    columns = [
        total(steps) / (total(is_seen) + 1),
        jnp.log1p(total(jnp.clip(level - _LEVELS[:, None] + 0.5, 0, 1))),
        jnp.sqrt(total(rises)),
        total(is_clear * jnp.abs(bend)) / (clear + 1),
        total(is_clear * jnp.abs(bend) * bend) / (clear + 1),
        total(is_clear * step) / jnp.maximum(clear, 1),
    ]
    return jnp.concatenate(columns, axis=1).reshape(len(cells), -1)


def _pooled(power: Array, width: int) -> Array:
    count = power.shape[1] // width
    return power[:, : count * width].reshape(len(power), count, width).mean(axis=2)


def _zones(share: Array, count: int) -> Array:
    """Means over `count` stretches of delay that widen, and overlap only if cells are few."""
    cells = share.shape[1]
    edges = np.geomspace(1, 17, count + 1)
    edges = (edges - 1) / 16 * cells
    index = np.arange(cells)[:, None]
    overlap = np.maximum(np.minimum(index + 1, edges[1:]) - np.maximum(index, edges[:-1]), 0)
    return jnp.matmul(share, overlap / overlap.sum(axis=0), precision="highest")


def _spread(receiver: Receiver, power: Array) -> Array:
    """The RMS delay spread [ns] of what stands over the floor."""
    weight = jnp.where(power > 3, power, 0) + 1e-6 * (jnp.arange(receiver.length) < 2)
    weight /= weight.sum(axis=1, keepdims=True)
    delay = receiver.spacing * jnp.arange(receiver.length)
    mean = jnp.sum(weight * delay, axis=1, keepdims=True)
    return jnp.sqrt(jnp.sum(weight * (delay - mean) ** 2, axis=1) + (receiver.spacing / 10) ** 2)


def _peaks(power: Array, within_db: float) -> Array:
    padded = jnp.pad(power, ((0, 0), (1, 1)))
    threshold = jnp.maximum(power.max(axis=1, keepdims=True) * 10 ** (-within_db / 10), 3)
    is_peak = (power > padded[:, :-2]) & (power >= padded[:, 2:]) & (power > threshold)
    return jnp.maximum(is_peak.sum(axis=1), 1).astype(float)


def _autocovariance(cells: Array, cycles: np.ndarray) -> Array:
    """|Σ H(f)H*(f + Δf)|² over its value at 0, at Δf of so many `cycles` over the profile."""
    phase = 2 * np.pi * np.outer(np.arange(cells.shape[1]) / cells.shape[1], cycles)
    share = cells / cells.sum(axis=1, keepdims=True)
    real, imag = (jnp.matmul(share, x(phase), precision="highest") for x in (np.cos, np.sin))
    return real**2 + imag**2
