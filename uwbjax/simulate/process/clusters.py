"""The clusters of some realizations: where each starts, how strong and how long it is.

Counts are drawn at the rates' values and held there, while times scale with the rates. So
gradients of smooth means are right, up to the energy beyond the depth.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from uwbjax.model.arrivals import MixedPoisson, Poisson, Regular
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.sampling import poisson, random
from uwbjax.numerics.sampling.elementary import log
from uwbjax.numerics.sampling.loops import LANES, computed_once, running_sum
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.process.fading import log_amplitude
from uwbjax.simulate.process.truncation import STEPS, is_gap_by_gap

_ARRIVAL, _FADING, _SHADOWING, _COUNT, _GAPS, RAYS, PHASES, FIRST_RAY = range(8)
TAIL, TAIL_COUNT, DIRECT, DELAY_SCALE = range(8, 12)


class CountTable(NamedTuple):
    """The distributions of a number of rays, for a few means."""

    distributions: poisson.Table
    is_too_short: Bool[Array, ""]


class SamplerParams(NamedTuple):
    """What all chunks of a request share."""

    key: Array  # two words
    channel: Channel
    depth: Array
    table: CountTable | None  # of the later rays, for each length of a cluster
    tail_depth: Array
    tail_table: CountTable | None

    def has_short_table(self) -> Array | bool:
        """Whether a count could lie beyond the end of its table."""
        is_short: Array | bool = False
        for table in (self.table, self.tail_table):
            if table is not None:
                is_short |= table.is_too_short
        return is_short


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


def count_table(channel: Channel, depth: Number, size: int, padded: int) -> CountTable | None:
    """For `size` counts, in an array that could hold `padded`; None unless they are Poisson."""
    if not isinstance(channel.ray_arrivals, Poisson) or is_gap_by_gap(channel):
        return None
    longest = lax.stop_gradient(channel.ray_rate * channel.ray_decay * depth)
    return _table(longest * jnp.arange(1, STEPS + 1, dtype=float) / STEPS, size, padded)


def tail_table(channel: Channel, depth: Number, size: int, padded: int) -> CountTable | None:
    """As `count_table`, for the rays of the diffuse tail."""
    if (tail := channel.diffuse_tail) is None:
        return None
    return _table(lax.stop_gradient(jnp.reshape(tail.rate * tail.decay * depth, 1)), size, padded)


def _table(means: Array, size: int, padded: int) -> CountTable:
    most = means[-1] + 5.5 * jnp.sqrt(means[-1]) + 3  # a 23-bit draw reaches 5.3 deviations
    return CountTable(poisson.table(means, size, padded), most > size)


def draw_clusters(
    params: SamplerParams, realization: Array, before: Progress, number: int, opaque: Array | None
) -> tuple[Clusters, Progress]:
    """The next `number` of each `realization` [rows, 1], a multiple of `LANES`.

    Where rays are drawn gap by gap, only the opening one is counted here.
    """
    key, channel, depth, table = params[:4]
    once, shape = partial(computed_once, opaque), (len(realization), number)
    index = before.clusters + jnp.arange(number, dtype=jnp.int32)
    is_first = index == 0

    def each(purpose: int) -> Counter:
        """In groups of one vector, which the compiler handles best."""
        return Counter(key, realization[..., None], index.reshape(-1, LANES)).fold_in(purpose)

    gaps = once(lambda: _gaps(each(_ARRIVAL), channel, depth)).reshape(shape)
    arrives = channel.cluster_rate > 0
    time, counted = once(lambda: running_sum(gaps) + before.time), before.counted
    start = once(lambda: time / jnp.where(arrives, channel.cluster_rate, 1))
    first = jnp.where(before.clusters == 0, start[:, :1], before.first)
    since_first, exists = start - first, is_first | arrives
    if channel.horizon is None:
        share = lax.stop_gradient(1 - since_first / (channel.cluster_decay * depth))
        exists &= share > 0
    else:
        share = jnp.ones_like(start)
        exists &= (start < channel.cluster_decay * depth) | is_first
    if channel.cluster_count is not None:
        # max(1, Poisson(mean)), as the arrivals of a unit-rate process before that mean.
        steps = once(lambda: random.exponential(each(_COUNT).bits()[0])).reshape(shape)
        counted = counted + running_sum(steps)
        exists &= (counted < channel.cluster_count) | is_first
    share = once(lambda: jnp.where(exists, share, 0))

    # A fixed energy rescales the row anyway, and a late first cluster must not underflow.
    level = -(since_first if channel.fixed_energy else start) / (2 * channel.cluster_decay)
    level += once(lambda: log_amplitude(each(_FADING).bits(), channel.cluster_fading_db)).reshape(
        shape
    )
    decay, own_decay = channel.ray_decay, None
    if channel.ray_decay_slope is not None:
        decay = own_decay = decay + channel.ray_decay_slope * start
        level += jnp.log(channel.ray_decay / decay) / 2

    span = lax.stop_gradient(decay * depth) * share
    rate = lax.stop_gradient(channel.ray_rate)
    if table is not None:
        step, longest = jnp.ceil(share * STEPS), rate * lax.stop_gradient(decay) * depth

        def target() -> Array:
            length = jnp.maximum(jnp.ceil(share * STEPS), 1).astype(jnp.int32) - 1
            return poisson.target(each(_ARRIVAL).bits()[1].reshape(shape), length)

        rays = 1 + poisson.count_at(once(target), table.distributions)
        span = longest * step / STEPS / jnp.where(rate > 0, channel.ray_rate, 1)
    elif isinstance(channel.ray_arrivals, Regular):
        rays = jnp.maximum(1, jnp.ceil(span * rate - 1e-3)).astype(jnp.int32)
    else:
        rays = jnp.ones(shape, jnp.int32)
    rays = once(lambda: jnp.where(share > 0, rays, 0))
    after = Progress(before.clusters + number, time[:, -1:], first, counted[:, -1:])
    return Clusters(start, level, own_decay, rays, span, None), after


def row_level(params: SamplerParams, realization: Array) -> Array:
    """ln of the amplitude [rows, 1] that the power and the shadowing give all rays of a row."""
    bits = Counter(params.key, realization).fold_in(_SHADOWING).bits()
    shadow = log_amplitude(bits, params.channel.shadowing_db)
    return (jnp.log(params.channel.power) / 2 + shadow)[:, None]


def _gaps(counter: Counter, channel: Channel, depth: Array) -> Array:
    """The time from the cluster before, or from delay 0, in units of 1/Λ."""
    chance = random.uniform(counter.bits()[0])
    if channel.los:
        return jnp.where(counter.cluster == 0, 0, -log(chance))
    if channel.horizon is not None:  # given that the first one comes before the horizon
        some = -jnp.expm1(-lax.stop_gradient(channel.cluster_rate * channel.cluster_decay * depth))
        return jnp.where(counter.cluster == 0, -jnp.log1p((chance - 1) * some), -log(chance))
    return -log(chance)


def ray_gaps(rays: Counter, channel: Channel) -> Array:
    """The time [ns] from the ray before."""
    gap_word, choice_word = rays.fold_in(_GAPS).bits()
    rate = jnp.maximum(channel.ray_rate, 1e-15)
    if isinstance(mixture := channel.ray_arrivals, MixedPoisson):
        rate = jnp.where(random.uniform(choice_word) < mixture.probability, mixture.rate, rate)
    return jnp.where(rays.ray == 0, 0, random.exponential(gap_word) / rate)
