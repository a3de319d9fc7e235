"""Departures from a doubly exponential, spectrally flat mean power."""

import math

import equinox as eqx

from uwbjax.errors import InputError
from uwbjax.model.fading import Fading
from uwbjax.model.parameters import Number, Parameters, number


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


class FrequencyGain(Parameters):
    """Every path's amplitude is multiplied by (f/reference)^-exponent."""

    exponent: Number = number("no unit", low=-math.inf)
    reference: Number = number("GHz", positive=True, default=5.0)

    def amplitude(self, frequency: Number) -> Number:
        """The factor on H at `frequency` [GHz]."""
        return (abs(frequency) / self.reference) ** -self.exponent
