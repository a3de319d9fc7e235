"""Draws of each fading law."""

import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.fading import Fading, Lognormal, Nakagami, RandomNakagami, Rayleigh, Shadowed
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.sampling import random
from uwbjax.numerics.sampling.elementary import exp
from uwbjax.numerics.sampling.random import Bits, Counter


def log_amplitude(bits: Bits, db: Number) -> Array:
    """ln of a lognormal amplitude whose power has mean 1 and deviation `db`."""
    deviation = NEPERS_PER_DB * db
    return deviation / 2 * random.normal(bits) - deviation**2 / 4


def amplitude(counter: Counter, bits: Bits, fading: Fading, level: Array) -> Array:
    """An amplitude of mean power exp(2·level), from the `bits` at `counter`.

    The top 23 bits and the last bit of the first word stay free for the caller, so that
    one run of the generator gives a ray its delay, its sign and its fading.
    """
    match fading:
        case Rayleigh():
            return exp(level) * jnp.sqrt(random.exponential(bits[1]))
        case Lognormal():
            return exp(level + log_amplitude(bits, fading.db))
        case Nakagami():
            return exp(level) * jnp.sqrt(random.gamma(counter.fold_in(0), fading.m) / fading.m)
        case RandomNakagami():
            m = exp(fading.log_mean + fading.log_deviation * random.normal(bits))
            return amplitude(counter, bits, Nakagami(m), level)
        case Shadowed():
            shadow = log_amplitude(counter.fold_in(1).bits(), fading.db)
            own = counter.fold_in(2)
            return amplitude(own, own.bits(), fading.fading, level + shadow)
    raise InputError(f"The sampler cannot draw the fading law {type(fading).__name__}.")
