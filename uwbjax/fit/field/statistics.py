"""Statistics of one aligned profile. None depends on a record's gain or time of flight."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from uwbjax.measured.conditioning.campaign import Campaign
from uwbjax.measured.conditioning.receiver import LEAST_PEAK, Profiles, Receiver

# What the goodness-of-fit test names, and how many of the plain statistics each one has.
ASPECTS = {"delay_profile": 6, "delay_spread": 2, "strong_paths": 3, "autocovariance": 3}
_STEPS = np.array([-2.5, -1.5, -0.8, -0.3, 0.0, 0.3, 0.8, 1.5, 2.5, 4.0])  # [nepers]
_LEVELS = np.array([0.7, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5])  # [nepers] over the floor


class Statistics(NamedTuple):
    features: Float[Array, "records features"]  # what the network reads
    plain: Float[Array, "records plain"]  # in the order of `ASPECTS`
    is_heard: Bool[Array, " records"]


class Views(NamedTuple):
    """What is plotted."""

    profile: Float[Array, "records cells"]  # each record's share of energy, floor included
    autocovariance: Float[Array, "records separations"]
    rms_delay_spread: Float[Array, " records"]  # [ns]
    strong_paths: Float[Array, " records"]  # peaks within 10 dB of the strongest
    is_heard: Bool[Array, " records"]


def statistics(receiver: Receiver, profiles: Profiles) -> Statistics:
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
        jnp.log(peak)[:, None],
        jnp.log1p(power[:, : 3 * receiver.cell : receiver.cell]),
    ]
    features.append(jnp.log(_zones(share, 20)))
    while cells.shape[1] >= 8:
        features += _texture(cells)
        cells = _pooled(cells, 2)
    return Statistics(jnp.column_stack(features), plain, peak > LEAST_PEAK)


def views(receiver: Receiver, profiles: Profiles) -> Views:
    power = profiles.power
    cells = _pooled(power, receiver.cell)
    share = (cells + 1) / cells.sum(axis=1, keepdims=True)
    covariance = _autocovariance(
        cells, separations(receiver) * cells.shape[1] * receiver.cell * receiver.spacing
    )
    is_heard = power.max(axis=1) > LEAST_PEAK
    return Views(share, covariance, _spread(receiver, power), _peaks(power, 10), is_heard)


def of_campaign(campaign: Campaign, function: Callable[[Receiver, Profiles], Any]) -> Any:
    """`statistics` or `views` of the measured records, in batches that compile once."""
    count = len(campaign.position)
    batches = np.minimum(np.arange(0, count, 256)[:, None] + np.arange(256), count - 1)
    compiled = jax.jit(function, static_argnums=0)
    parts = [
        compiled(campaign.receiver, jax.tree.map(itemgetter(rows), campaign.profiles))
        for rows in batches
    ]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)


def separations(receiver: Receiver) -> np.ndarray:
    """[GHz]: where `Views.autocovariance` is taken."""
    return np.geomspace(0.25 / (receiver.length * receiver.spacing), 0.25 / receiver.resolution, 40)


def _texture(cells: Array) -> list[Array]:
    """How one scale's log profile steps up and down, and how long it stays over each level.

    Rises mark clusters, the usual fall is γ, and the roughness is that of few rays.
    """
    level = jnp.log1p(cells)
    step, top = level[:, 2:] - level[:, :-2], jnp.maximum(level[:, 2:], level[:, :-2])
    is_seen = jnp.clip(top - 1, 0, 1)
    is_clear = jnp.clip(jnp.minimum(level[:, 2:], level[:, :-2]) - 1, 0, 1)
    bend = level[:, 1:-1] - (level[:, 2:] + level[:, :-2]) / 2
    lowest = jnp.minimum(level[:, :-2], level[:, 1:-1])
    fall = step / jnp.maximum(is_clear.sum(axis=1, keepdims=True), 1)
    seen = is_seen.sum(axis=1) + 1
    columns = [
        jnp.sum(is_seen * jnp.clip(1.5 * (step - at) + 0.5, 0, 1), axis=1) / seen for at in _STEPS
    ]
    columns += [jnp.log1p(jnp.sum(jnp.clip(level - at + 0.5, 0, 1), axis=1)) for at in _LEVELS]
    columns += [
        jnp.sqrt(jnp.sum(jnp.maximum(level[:, 2:] - lowest - at, 0), axis=1)) for at in (1, 2, 3)
    ]
    clear = is_clear.sum(axis=1) + 1
    columns += [
        jnp.sum(is_clear * x, axis=1) / clear for x in (jnp.abs(bend), bend * jnp.abs(bend))
    ]
    return [*columns, jnp.sum(is_clear * fall, axis=1)]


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
