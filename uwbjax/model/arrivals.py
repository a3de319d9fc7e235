"""Arrival processes of a cluster's rays: the first is at delay 0, and the gaps are independent."""

import abc
import math

from uwbjax.model.parameters import Number, Parameters, number


class Arrivals(Parameters):
    """The distribution of the inter-arrival times of rays, given the channel's `ray_rate`."""

    @abc.abstractmethod
    def transform(self, rate: Number, s: Number) -> Number:
        """E Σ exp(-s·lag) over the rays after the first; `s` [1/ns] may be complex."""

    def mean_rate(self, rate: Number) -> Number:
        """One over the mean inter-arrival time [1/ns], given the channel's `ray_rate`."""
        return rate


class Poisson(Arrivals):
    """Poisson ray arrivals, as in the Saleh-Valenzuela model. This is the default.

    Within a cluster, the inter-arrival times are independent and exponential, with the channel's
    `ray_rate` λ [1/ns]: p(t) = λ·exp(-λt).

    Example:
        >>> uwb.preset("cm1").ray_arrivals
        Poisson()
    """

    def transform(self, rate: Number, s: Number) -> Number:
        return rate / s


class MixedPoisson(Arrivals):
    """Ray arrivals of IEEE 802.15.4a: inter-arrival times from a mixture of two exponentials.

    Their density is p(t) = β·λ1·exp(-λ1·t) + (1 - β)·λ2·exp(-λ2·t), where λ2 is the channel's
    `ray_rate`.

    Args:
        rate: λ1 [1/ns].
        probability: β, the probability that an inter-arrival time has the rate λ1.

    Example:
        >>> arrivals = uwb.MixedPoisson(rate=1.54, probability=0.095)
        >>> uwb.preset("cm1").replace(ray_rate=0.15, ray_arrivals=arrivals).extensions
        ('ray_arrivals',)
    """

    rate: Number = number("1/ns", positive=True)
    probability: Number = number("no unit", high=1.0)

    def transform(self, rate: Number, s: Number) -> Number:
        mean_rate = self.probability * self.rate + (1 - self.probability) * rate
        mixing_rate = self.rate + rate - mean_rate
        return (mean_rate * s + self.rate * rate) / (s * (s + mixing_rate))

    def mean_rate(self, rate: Number) -> Number:
        return 1 / (self.probability / self.rate + (1 - self.probability) / rate)


class Regular(Arrivals):
    """Uniformly spaced rays, as in the dense (tapped delay line) models of IEEE 802.15.4a.

    A cluster has a ray every 1/λ ns, where λ is the channel's `ray_rate` [1/ns].

    Example:
        >>> dense = uwb.preset("cm1").replace(ray_rate=2.0, ray_arrivals=uwb.Regular())
        >>> dense.extensions
        ('ray_arrivals',)
    """

    def transform(self, rate: Number, s: Number) -> Number:
        step = math.e ** (-s / rate)
        return step / (1 - step)
