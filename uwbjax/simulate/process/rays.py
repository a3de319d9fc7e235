"""The distribution of the rays, given their clusters."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from uwbjax.model.arrivals import Regular
from uwbjax.model.channel import Channel
from uwbjax.numerics.sampling import random, turns
from uwbjax.numerics.sampling.random import Bits, Counter
from uwbjax.simulate.process.clusters import Clusters
from uwbjax.simulate.process.params import FIRST_RAY, PHASES, RAYS

NO_CLUSTER = -1  # the cluster index of the diffuse tail and of padding


class Rays(NamedTuple):
    """Arrays of one shape. A slot that holds no ray has delay and amplitude 0."""

    delay: Float[Array, "*slots"]  # [ns]
    amplitude: Float[Array, "*slots"]  # signed, if there is no phase
    phase: Float[Array, "*slots"] | None  # [turns]
    cluster: Int[Array, "*slots"] | None  # it may be left out where nothing needs it

    def gain(self, carrier: turns.Split | None = None) -> Array:
        """The gains, times exp(-2πj·carrier·delay) if there is a `carrier` [GHz]."""
        if self.phase is None and carrier is None:
            return self.amplitude
        phase = 0.0 if self.phase is None else self.phase
        if carrier is not None:
            phase = phase - turns.product(self.delay, carrier)[1]
        cos, sin = turns.cos_sin(jnp.asarray(phase))
        return lax.complex(self.amplitude * cos, self.amplitude * sin)


def draw_rays(counter: Counter, channel: Channel, own: Clusters) -> Rays:
    """The rays at `counter`, whose clusters are `own`, at power 1 and without shadowing."""
    bits = counter.fold_in(RAYS).bits()
    if own.lags is not None:
        lag = own.lags
    elif isinstance(channel.ray_arrivals, Regular):
        lag = counter.ray / channel.ray_rate
    else:
        lag = jnp.where(counter.ray == 0, 0, random.uniform(bits[0]) * own.span)
    decay = channel.ray_decay if own.decay is None else own.decay
    magnitude = _draw_magnitude(counter, bits, channel, own.level - lag * (0.5 / decay), lag)
    cluster = jnp.broadcast_to(jnp.asarray(counter.cluster, jnp.int32), magnitude.shape)
    return Rays(own.start + lag, *draw_phase(counter, bits, channel, magnitude), cluster)


def draw_phase(
    counter: Counter, bits: Bits, channel: Channel, magnitude: Array
) -> tuple[Array, Array | None]:
    """A signed amplitude, from the first word's last bit; or the `magnitude` and a phase."""
    if channel.phase == "sign":
        return jnp.where((bits[0] & 1) == 1, -magnitude, magnitude), None
    return magnitude, random.uniform(counter.fold_in(PHASES).bits()[0])


def _draw_magnitude(
    counter: Counter, bits: Bits, channel: Channel, level: Array, lag: Array
) -> Array:
    magnitude = channel.ray_fading.draw_amplitude(counter.fold_in(RAYS), bits, level)
    if (special := channel.first_ray) is not None:
        first = magnitude
        if special.fading is not None:
            own = counter._replace(ray=0).fold_in(FIRST_RAY)
            first = special.fading.draw_amplitude(own, own.bits(), level)
        applies = (counter.ray == 0) & ((counter.cluster == 0) | special.every_cluster)
        magnitude = jnp.where(applies, first * jnp.sqrt(special.power), magnitude)
    if (rise := channel.rise) is not None:
        magnitude *= safe_sqrt(1 - rise.depth * jnp.exp(-lag / rise.time))
    return magnitude


def safe_sqrt(power: Array) -> Array:
    """√power, or 0 with a finite gradient where there is no power."""
    return jnp.where(power <= 0, 0, jnp.sqrt(jnp.where(power <= 0, 1, power)))
