"""What measured rooms add to the clusters: a direct path, a diffuse tail and a delay scale.

Each has random numbers of its own, so the clustered rays are the same with and without them.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from uwbjax.model.parameters import NEPERS_PER_DB
from uwbjax.model.shapes import DiffuseTail, DirectPath
from uwbjax.numerics.sampling import poisson, random
from uwbjax.numerics.sampling.elementary import exp
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.process.clusters import DELAY_SCALE, DIRECT, TAIL, TAIL_COUNT, SamplerParams
from uwbjax.simulate.process.rays import draw_phases

NO_CLUSTER = -1  # the cluster index of the diffuse tail and of padding


def draw_delay_scale(params: SamplerParams, realization: Array) -> Array:
    """The factor on all delays of each `realization`."""
    bits = Counter(params.key, realization).fold_in(DELAY_SCALE).bits()
    return exp(params.channel.delay_scale_spread * random.normal(bits))


def draw_tail_count(params: SamplerParams, realization: Array) -> Array:
    """The number of diffuse rays in each `realization`."""
    assert params.tail_table is not None
    word = Counter(params.key, realization).fold_in(TAIL_COUNT).bits()[0]
    return poisson.count_at(random.top_bits(word), params.tail_table.distributions)


def draw_tail_rays(
    params: SamplerParams, tail: DiffuseTail, realization: Array, ray: Array
) -> tuple[Array, Array, Array | None]:
    """Lags [ns], amplitudes and phases [turns] of a tail whose mean energy is 1."""
    counter = Counter(params.key, realization, ray=ray).fold_in(TAIL)
    lag_word, power_word = counter.bits()
    rays_per_decay = tail.rate * tail.decay
    # As in a cluster, the count is held and the lags scale with the rate.
    span = lax.stop_gradient(rays_per_decay * params.tail_depth) / tail.rate
    lag = random.uniform(lag_word) * span
    level = -jnp.log(rays_per_decay) / 2 - lag * (0.5 / tail.decay)
    amplitude = exp(level) * jnp.sqrt(random.exponential(power_word))
    if params.channel.phase == "sign":
        return lag, jnp.where(_is_odd(lag_word), -amplitude, amplitude), None
    return lag, amplitude, draw_phases(counter)


def tail_scale(tail: DiffuseTail, clustered_energy: Array) -> Array:
    """The factor on the amplitudes of `draw_tail_rays`."""
    return jnp.sqrt(tail.fraction / (1 - tail.fraction)) * _root(clustered_energy)


def draw_direct_path(
    params: SamplerParams, direct: DirectPath, realization: Array, other_energy: Array
) -> tuple[Array, Array | None]:
    """The amplitude and the phase [turns] of each `realization`'s direct path."""
    bits = Counter(params.key, realization).fold_in(DIRECT).bits()
    rice_factor_db = direct.rice_factor_db + direct.rice_spread_db * random.normal(bits)
    amplitude = exp(NEPERS_PER_DB / 2 * rice_factor_db) * _root(other_energy)
    if params.channel.phase == "sign":
        return jnp.where(_is_odd(bits[0]), -amplitude, amplitude), None
    return amplitude, random.uniform(bits[0])


def _is_odd(word: Array) -> Array:
    return (word & 1) == 1


def _root(energy: Array) -> Array:
    """√energy, with a finite gradient at 0."""
    return jnp.where(energy == 0, 0, jnp.sqrt(jnp.where(energy == 0, 1, energy)))
