"""Fading laws: the distribution of a path's power, scaled to a mean of 1."""

import abc
import math

import numpy as np

from uwbjax.errors import InputError
from uwbjax.model.parameters import NEPERS_PER_DB, Number, Parameters, number


class Fading(Parameters):
    """The law of a random power P with E[P] = 1."""

    @abc.abstractmethod
    def moment(self, order: int) -> Number:
        """E[P^order], for a whole `order`."""


class Rayleigh(Fading):
    """Rayleigh amplitude: the power is exponential."""

    def moment(self, order: int) -> Number:
        return float(math.factorial(order))


class Lognormal(Fading):
    """The power in dB is normal with standard deviation `db`. At 0 dB nothing fades."""

    db: Number = number("dB")

    def moment(self, order: int) -> Number:
        return math.e ** (order * (order - 1) / 2 * (NEPERS_PER_DB * self.db) ** 2)


class Nakagami(Fading):
    """Nakagami amplitude: the power is gamma with shape `m`. At m = 1 it is Rayleigh."""

    m: Number = number("no unit", positive=True)

    def moment(self, order: int) -> Number:
        return math.prod((1 + k / self.m for k in range(order)), start=1.0)


class RandomNakagami(Fading):
    """Nakagami amplitude whose m is drawn for each ray: ln m is normal (IEEE 802.15.4a)."""

    log_mean: Number = number("ln m", low=-math.inf)
    log_deviation: Number = number("ln m")

    def moment(self, order: int) -> Number:
        # Nakagami's moment is a polynomial in 1/m, which is lognormal.
        coefficients = np.atleast_1d(np.poly(-np.arange(order))).tolist()
        return sum(
            coefficient * math.e ** (-k * self.log_mean + (k * self.log_deviation) ** 2 / 2)
            for k, coefficient in enumerate(coefficients)
        )


class Shadowed(Fading):
    """The power of `fading` times an independent lognormal one of deviation `db`."""

    fading: Fading
    db: Number = number("dB")

    def __check_init__(self) -> None:
        if not isinstance(self.fading, Fading):
            raise InputError(f"What is shadowed must be a fading law; got {self.fading!r}.")

    def moment(self, order: int) -> Number:
        return self.fading.moment(order) * Lognormal(self.db).moment(order)
