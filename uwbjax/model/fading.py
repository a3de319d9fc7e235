"""Fading: the distribution of a path's power, scaled to a mean of 1."""

import abc
import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.parameters import NEPERS_PER_DB, Number, Parameters, number
from uwbjax.numerics.sampling import random
from uwbjax.numerics.sampling.elementary import exp
from uwbjax.numerics.sampling.random import Bits, Counter


class Fading(Parameters):
    """The distribution of a random power P with E[P] = 1."""

    @abc.abstractmethod
    def moment(self, order: int) -> Number:
        """E[P^order], for an integer `order`."""

    def draw_amplitude(self, counter: Counter, bits: Bits, level: Array) -> Array:
        """For the sampler: amplitudes of mean power exp(2·level), from the `bits` at `counter`.

        The top 23 bits and the last bit of the first word stay free for the caller, so that one
        run of the generator gives a ray its delay, its sign and its fading.
        """
        raise InputError(f"The sampler cannot draw the fading distribution {type(self).__name__}.")


class Rayleigh(Fading):
    """Rayleigh fading: the power P is exponential, p(P) = exp(-P). This is the default.

    Like every fading distribution here it has E[P] = 1, and multiplies a path's mean power.

    Example:
        >>> uwb.Rayleigh().moment(2)  # E[P²]
        2.0
    """

    def moment(self, order: int) -> Number:
        return float(math.factorial(order))

    def draw_amplitude(self, counter: Counter, bits: Bits, level: Array) -> Array:
        return exp(level) * jnp.sqrt(random.exponential(bits[1]))


class Lognormal(Fading):
    """Lognormal fading, as in IEEE 802.15.3a: the power in dB is normal.

    The power is P = exp(σZ - σ²/2), where Z is standard normal and σ = db·ln(10)/10, so E[P] = 1.

    Args:
        db: standard deviation of the power [dB]. At 0 there is no fading.

    Example:
        >>> round(uwb.Lognormal(db=4.8).moment(2), 2)  # E[P²]
        3.39
    """

    db: Number = number("dB")

    def moment(self, order: int) -> Number:
        return math.e ** (order * (order - 1) / 2 * (NEPERS_PER_DB * self.db) ** 2)

    def draw_amplitude(self, counter: Counter, bits: Bits, level: Array) -> Array:
        return exp(level + draw_log_amplitude(bits, self.db))


class Nakagami(Fading):
    """Nakagami-m fading: the power P is gamma distributed, with mean 1 and variance 1/m.

    Args:
        m: the shape, above 0. At 1 the fading is Rayleigh, and a larger m fades less.

    Example:
        >>> uwb.Nakagami(m=2.0).moment(2)  # E[P²] = 1 + 1/m
        1.5
    """

    m: Number = number("no unit", positive=True)

    def moment(self, order: int) -> Number:
        return math.prod((1 + k / self.m for k in range(order)), start=1.0)

    def draw_amplitude(self, counter: Counter, bits: Bits, level: Array) -> Array:
        return exp(level) * jnp.sqrt(random.gamma(counter.fold_in(0), self.m) / self.m)


class RandomNakagami(Fading):
    """Nakagami fading whose m is lognormal and drawn for each ray, as in IEEE 802.15.4a.

    Given m, the power P is gamma distributed, with mean 1 and variance 1/m.

    Args:
        log_mean: mean of ln m (the natural logarithm, not dB).
        log_deviation: standard deviation of ln m.

    Example:
        >>> fading = uwb.RandomNakagami(log_mean=0.67, log_deviation=0.28)
        >>> round(fading.moment(2), 2)  # E[P²] = 1 + E[1/m]
        1.53
    """

    log_mean: Number = number("ln m", low=-math.inf)
    log_deviation: Number = number("ln m")

    def moment(self, order: int) -> Number:
        # Nakagami's moment is a polynomial in 1/m, which is lognormal.
        coefficients = np.atleast_1d(np.poly(-np.arange(order))).tolist()
        return sum(
            coefficient * math.e ** (-k * self.log_mean + (k * self.log_deviation) ** 2 / 2)
            for k, coefficient in enumerate(coefficients)
        )

    def draw_amplitude(self, counter: Counter, bits: Bits, level: Array) -> Array:
        m = exp(self.log_mean + self.log_deviation * random.normal(bits))
        return Nakagami(m).draw_amplitude(counter, bits, level)


class Shadowed(Fading):
    """The power of `fading` times an independent lognormal one of standard deviation `db`."""

    fading: Fading
    db: Number = number("dB")

    def __check_init__(self) -> None:
        if not isinstance(self.fading, Fading):
            raise InputError(f"What is shadowed must be a fading law; got {self.fading!r}.")

    def moment(self, order: int) -> Number:
        return self.fading.moment(order) * Lognormal(self.db).moment(order)

    def draw_amplitude(self, counter: Counter, bits: Bits, level: Array) -> Array:
        shadow, own = draw_log_amplitude(counter.fold_in(1).bits(), self.db), counter.fold_in(2)
        return self.fading.draw_amplitude(own, own.bits(), level + shadow)


def draw_log_amplitude(bits: Bits, db: Number) -> Array:
    """ln of a lognormal amplitude whose power has mean 1 and standard deviation `db`."""
    sigma = NEPERS_PER_DB * db
    return sigma / 2 * random.normal(bits) - sigma**2 / 4
