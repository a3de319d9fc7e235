"""The law of the rays, given their clusters."""

import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.model.arrivals import Regular
from uwbjax.model.channel import Channel
from uwbjax.numerics.sampling import random
from uwbjax.numerics.sampling.random import Bits, Counter
from uwbjax.simulate.process import clusters as cluster_draws
from uwbjax.simulate.process.clusters import Clusters
from uwbjax.simulate.process.fading import amplitude


def draw_rays(counter: Counter, channel: Channel, own: Clusters) -> tuple[Array, Array]:
    """Delays [ns] and amplitudes. `own` is each ray's cluster."""
    bits = counter.fold_in(cluster_draws.RAYS).bits()
    if own.lags is not None:
        lag = own.lags
    elif isinstance(channel.ray_arrivals, Regular):
        lag = counter.ray / channel.ray_rate
    else:
        lag = jnp.where(counter.ray == 0, 0, random.uniform(bits[0]) * own.span)
    decay = channel.ray_decay if own.decay is None else own.decay
    size = _amplitude(counter, bits, channel, own.level - lag * (0.5 / decay), lag)
    if channel.phase == "sign":
        size = jnp.where(bits[0] & 1, -size, size)
    return own.start + lag, size


def draw_phases(counter: Counter) -> Array:
    """Uniform phases [turns]."""
    return random.uniform(counter.fold_in(cluster_draws.PHASES).bits()[0])


def _amplitude(counter: Counter, bits: Bits, channel: Channel, level: Array, lag: Array) -> Array:
    size = amplitude(counter.fold_in(cluster_draws.RAYS), bits, channel.ray_fading, level)
    if (special := channel.first_ray) is not None:
        first = size
        if special.fading is not None:
            own = counter._replace(ray=0).fold_in(cluster_draws.FIRST_RAY)
            first = amplitude(own, own.bits(), special.fading, level)
        applies = (counter.ray == 0) & ((counter.cluster == 0) | special.every_cluster)
        size = jnp.where(applies, first * jnp.sqrt(special.power), size)
    if (rise := channel.rise) is not None:
        profile = 1 - rise.depth * jnp.exp(-lag / rise.time)
        size *= jnp.where(profile > 0, jnp.sqrt(jnp.where(profile > 0, profile, 1)), 0)
    return size
