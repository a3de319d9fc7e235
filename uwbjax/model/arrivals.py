"""Arrival laws of a cluster's rays. The first ray is at lag 0, and the gaps are independent."""

import abc
import math

from uwbjax.model.parameters import Number, Parameters, number


class Arrivals(Parameters):
    """The law of the gaps between rays, given the channel's `ray_rate`."""

    @abc.abstractmethod
    def transform(self, rate: Number, s: Number) -> Number:
        """E Σ exp(-s·lag) over the rays after the first; `s` [1/ns] may be complex."""


class Poisson(Arrivals):
    """Exponential gaps of rate `ray_rate`."""

    def transform(self, rate: Number, s: Number) -> Number:
        return rate / s


class MixedPoisson(Arrivals):
    """Each gap is exponential: of rate `rate` with chance `probability`, else of `ray_rate`.

    These are λ1, β and λ2 of IEEE 802.15.4a.
    """

    rate: Number = number("1/ns", positive=True)
    probability: Number = number("no unit", high=1.0)

    def transform(self, rate: Number, s: Number) -> Number:
        mean_rate = self.probability * self.rate + (1 - self.probability) * rate
        mixing_rate = self.rate + rate - mean_rate
        return (mean_rate * s + self.rate * rate) / (s * (s + mixing_rate))


class Regular(Arrivals):
    """A ray every 1/`ray_rate` ns: the dense models of IEEE 802.15.4a."""

    def transform(self, rate: Number, s: Number) -> Number:
        step = math.e ** (-s / rate)
        return step / (1 - step)
