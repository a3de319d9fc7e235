"""Departures from a doubly exponential, spectrally flat mean power."""

import math

import equinox as eqx

from uwbjax.errors import InputError
from uwbjax.model.fading import Fading
from uwbjax.model.parameters import NEPERS_PER_DB, Number, Parameters, number


class FirstRay(Parameters):
    """A cluster's first ray has `power` times the usual mean power, and perhaps its own fading.

    This holds in every cluster, or with `every_cluster=False` in the earliest one alone.
    """

    power: Number = number("linear", positive=True, default=1.0)
    fading: Fading | None = None
    every_cluster: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        if not isinstance(self.fading, Fading | None):
            raise InputError(f"A first ray's fading must be a fading law; got {self.fading!r}.")


class Rise(Parameters):
    """The mean power at lag t in a cluster is multiplied by 1 - depth·exp(-t/time)."""

    depth: Number = number("no unit", high=1.0)
    time: Number = number("ns", positive=True)


class DirectPath(Parameters):
    """A path that does not fade, at the first cluster's delay.

    Its power is K times the energy of the realization's other paths. The Rice factor K is normal
    in dB over realizations, with mean `rice_factor_db` and standard deviation `rice_spread_db`.
    """

    rice_factor_db: Number = number("dB", low=-100.0, high=100.0)
    rice_spread_db: Number = number("dB", default=0.0)

    def mean_rice_factor(self) -> Number:
        """E[K], linear."""
        spread = NEPERS_PER_DB * self.rice_spread_db
        return math.e ** (NEPERS_PER_DB * self.rice_factor_db + spread**2 / 2)


class DiffuseTail(Parameters):
    """Dense multipath: Poisson Rayleigh rays from the first cluster's delay on.

    They come at `rate`, and their mean power falls as exp(-t/decay). Their mean energy is
    fraction/(1 - fraction) times the energy of the realization's clustered rays.
    """

    fraction: Number = number("no unit", high=0.999)
    decay: Number = number("ns", positive=True)
    rate: Number = number("1/ns", positive=True, default=6.0)


class FrequencyGain(Parameters):
    """Every path's amplitude is multiplied by (f/reference)^-exponent."""

    exponent: Number = number("no unit", low=-math.inf)
    reference: Number = number("GHz", positive=True, default=5.0)

    def amplitude(self, frequency: Number) -> Number:
        """The factor on H at `frequency` [GHz]."""
        return (abs(frequency) / self.reference) ** -self.exponent
