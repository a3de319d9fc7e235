"""What measured rooms add to the clusters: specular paths, a diffuse tail and a delay scale.

Each has random numbers of its own, so the clustered rays are the same with and without them.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB
from uwbjax.model.shapes import DiffuseTail, DirectPath, EarlyReflection
from uwbjax.numerics.sampling import poisson, random
from uwbjax.numerics.sampling.elementary import exp
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.process.params import (
    DELAY_SCALE,
    DIRECT,
    REFLECTION,
    TAIL,
    TAIL_COUNT,
    TAIL_ENERGY,
    SamplerParams,
)
from uwbjax.simulate.process.rays import NO_CLUSTER, Rays, draw_phase, safe_sqrt


def draw_delay_scale(params: SamplerParams, realization: Array) -> Array:
    """The factor on all delays of each `realization`."""
    assert params.channel.delay_scale_spread is not None
    bits = Counter(params.key, realization).fold_in(DELAY_SCALE).bits()
    return exp(params.channel.delay_scale_spread * random.normal(bits))


def draw_tail_count(params: SamplerParams, realization: Array) -> Array:
    """The number of diffuse rays in each `realization`."""
    assert params.tail_table is not None
    word = Counter(params.key, realization).fold_in(TAIL_COUNT).bits()[0]
    return poisson.count_at(random.top_bits(word), params.tail_table.distributions)


def draw_tail_rays(
    params: SamplerParams, tail: DiffuseTail, realization: Array, ray: Array, start: Array
) -> Rays:
    """Some rays of a tail that begins at `start` [ns], and whose mean energy is 1."""
    counter = Counter(params.key, realization, ray=ray).fold_in(TAIL)
    bits, rays_per_decay = counter.bits(), tail.rate * tail.decay
    # As in a cluster, the count is held and the lags scale with the rate.
    span = lax.stop_gradient(rays_per_decay * params.tail_depth) / tail.rate
    lag = random.uniform(bits[0]) * span
    level = -jnp.log(rays_per_decay) / 2 - lag * (0.5 / tail.decay)
    magnitude = exp(level) * jnp.sqrt(random.exponential(bits[1]))
    cluster = jnp.full(lag.shape, NO_CLUSTER, jnp.int32)
    return Rays(start + lag, *draw_phase(counter, bits, params.channel, magnitude), cluster)


def draw_tail_scale(
    params: SamplerParams, tail: DiffuseTail, realization: Array, clustered_energy: Array
) -> Array:
    """The factor on the amplitudes of `draw_tail_rays`."""
    bits = Counter(params.key, realization).fold_in(TAIL_ENERGY).bits()
    own = exp(NEPERS_PER_DB / 2 * tail.spread_db * random.normal(bits))
    return own * jnp.sqrt(tail.fraction / (1 - tail.fraction)) * safe_sqrt(clustered_energy)


def specular_paths(channel: Channel) -> list[DirectPath | EarlyReflection]:
    """Those that lead a realization's rays. Each is scaled by the energy of all after it."""
    return [path for path in (channel.direct_path, channel.early_reflection) if path is not None]


def draw_specular_path(
    params: SamplerParams,
    path: DirectPath | EarlyReflection,
    realization: Array,
    later_energy: Array,
) -> tuple[Array, Array, Array | None]:
    """Each `realization`'s lag [ns] after the first cluster, amplitude and phase [turns]."""
    is_direct = isinstance(path, DirectPath)
    counter = Counter(params.key, realization).fold_in(DIRECT if is_direct else REFLECTION)
    bits = counter.bits()
    normal = random.normal(bits)
    if isinstance(path, DirectPath):
        lag, power_db = 0 * normal, path.rice_factor_db + path.rice_spread_db * normal
    else:
        lag, power_db = path.delay * exp(path.delay_spread * normal), path.power_db + 0 * normal
    magnitude = exp(NEPERS_PER_DB / 2 * power_db) * safe_sqrt(later_energy)
    return lag, *draw_phase(counter, bits, params.channel, magnitude)
