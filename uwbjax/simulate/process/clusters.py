"""The clusters of some realizations: where each starts, how strong and how long it is.

Counts are drawn at the rates' values and held there, while times scale with the rates. So
gradients of smooth means are right, up to the energy beyond the depth.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from uwbjax.model.arrivals import MixedPoisson, Regular
from uwbjax.model.channel import Channel
from uwbjax.model.fading import draw_log_amplitude
from uwbjax.numerics.sampling import poisson, random
from uwbjax.numerics.sampling.elementary import exp, log
from uwbjax.numerics.sampling.loops import LANES, computed_once, running_sum
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.process.params import ARRIVAL, COUNT, FADING, GAPS, SHADOWING, SamplerParams
from uwbjax.simulate.process.truncation import STEPS


class Clusters(NamedTuple):
    """An absent cluster has no rays, and neither has any after it."""

    start: Float[Array, "rows clusters"]  # T [ns]
    level: Float[Array, "rows clusters"]  # ln of the RMS amplitude at lag 0
    decay: Float[Array, "rows clusters"] | None  # γ(T) [ns], if it depends on T
    rays: Int[Array, "rows clusters"]
    span: Float[Array, "rows clusters"]  # [ns]; Poisson rays are uniform over it
    lags: Float[Array, "rows clusters rays"] | None  # [ns], where rays must be drawn gap by gap


class Progress(NamedTuple):
    """How far the clusters of each row have been drawn."""

    clusters: Int[Array, ""]
    time: Float[Array, "rows 1"]  # of the last, in units of 1/Λ
    first: Float[Array, "rows 1"]  # T0 [ns]
    counted: Float[Array, "rows 1"]  # the time of the process that counts them


def no_progress(rows: int) -> Progress:
    """Before the first cluster."""
    return Progress(jnp.int32(0), *[jnp.zeros((rows, 1))] * 3)


def draw_clusters(
    params: SamplerParams, realization: Array, before: Progress, number: int, opaque: Array | None
) -> tuple[Clusters, Progress]:
    """The next `number` of each `realization` [rows, 1], a multiple of `LANES`.

    Where rays are drawn gap by gap, only the opening one is counted here.
    """
    key, channel, depth, _, table, _ = params
    once, shape = partial(computed_once, opaque), (len(realization), number)
    index = before.clusters + jnp.arange(number, dtype=jnp.int32)
    is_first = index == 0

    def each(purpose: int) -> Counter:
        """In groups of one vector, which the compiler handles best."""
        return Counter(key, realization[..., None], index.reshape(-1, LANES)).fold_in(purpose)

    gaps = once(lambda: _gaps(each(ARRIVAL), channel, depth)).reshape(shape)
    arrives = channel.cluster_rate > 0
    time, counted = once(lambda: running_sum(gaps) + before.time), before.counted
    start = once(lambda: time / jnp.where(arrives, channel.cluster_rate, 1))
    first = jnp.where(before.clusters == 0, start[:, :1], before.first)
    since_first, exists = start - first, is_first | arrives
    if channel.horizon is None:
        fraction = lax.stop_gradient(1 - since_first / (channel.cluster_decay * depth))
        exists &= fraction > 0
    else:
        fraction = jnp.ones_like(start)
        exists &= (start < channel.cluster_decay * depth) | is_first
    if channel.cluster_count is not None:
        # max(1, Poisson(mean)), as the arrivals of a unit-rate process before that mean.
        steps = once(lambda: random.exponential(each(COUNT).bits()[0])).reshape(shape)
        counted = counted + running_sum(steps)
        exists &= (counted < channel.cluster_count) | is_first
    fraction = once(lambda: jnp.where(exists, fraction, 0))

    # A fixed energy rescales the row anyway, and a late first cluster must not underflow.
    level = -(since_first if channel.fixed_energy else start) / (2 * channel.cluster_decay)
    fading = once(lambda: draw_log_amplitude(each(FADING).bits(), channel.cluster_fading_db))
    level += fading.reshape(shape)
    decay, own_decay = channel.ray_decay, None
    if channel.ray_decay_slope is not None:
        decay = own_decay = decay + channel.ray_decay_slope * start
        level += jnp.log(channel.ray_decay / decay) / 2

    span = lax.stop_gradient(decay * depth) * fraction
    rate = lax.stop_gradient(channel.ray_rate)
    if table is not None:
        step, longest = jnp.ceil(fraction * STEPS), rate * lax.stop_gradient(decay) * depth

        def target() -> Array:
            length = jnp.maximum(jnp.ceil(fraction * STEPS), 1).astype(jnp.int32) - 1
            return poisson.target(each(ARRIVAL).bits()[1].reshape(shape), length)

        rays = 1 + poisson.count_at(once(target), table.distributions)
        span = longest * step / STEPS / jnp.where(rate > 0, channel.ray_rate, 1)
    elif isinstance(channel.ray_arrivals, Regular):
        rays = jnp.maximum(1, jnp.ceil(span * rate - 1e-3)).astype(jnp.int32)
    else:
        rays = jnp.ones(shape, jnp.int32)
    rays = once(lambda: jnp.where(fraction > 0, rays, 0))
    after = Progress(before.clusters + number, time[:, -1:], first, counted[:, -1:])
    return Clusters(start, level, own_decay, rays, span, None), after


def draw_row_scale(params: SamplerParams, realization: Array, energy: Array | None) -> Array:
    """The factor on all amplitudes of each `realization`: its power and its shadowing.

    If its `energy` is given, the factor also divides that out.
    """
    bits = Counter(params.key, realization).fold_in(SHADOWING).bits()
    shadow = draw_log_amplitude(bits, params.channel.shadowing_db)
    scale = exp(jnp.log(params.channel.power) / 2 + shadow)
    return scale if energy is None else scale / jnp.sqrt(jnp.where(energy == 0, 1, energy))


def _gaps(counter: Counter, channel: Channel, depth: Array) -> Array:
    """The time from the cluster before, or from delay 0, in units of 1/Λ."""
    uniform = random.uniform(counter.bits()[0])
    if channel.los:
        return jnp.where(counter.cluster == 0, 0, -log(uniform))
    if channel.horizon is not None:  # given that the first one comes before the horizon
        some = -jnp.expm1(-lax.stop_gradient(channel.cluster_rate * channel.cluster_decay * depth))
        return jnp.where(counter.cluster == 0, -jnp.log1p((uniform - 1) * some), -log(uniform))
    return -log(uniform)


def ray_gaps(rays: Counter, channel: Channel) -> Array:
    """The time [ns] from the ray before."""
    gap_word, choice_word = rays.fold_in(GAPS).bits()
    rate = jnp.maximum(channel.ray_rate, 1e-15)
    if isinstance(mixture := channel.ray_arrivals, MixedPoisson):
        rate = jnp.where(random.uniform(choice_word) < mixture.probability, mixture.rate, rate)
    return jnp.where(rays.ray == 0, 0, random.exponential(gap_word) / rate)
