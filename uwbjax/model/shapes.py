"""Departures from a doubly exponential, spectrally flat mean power."""

import math

import equinox as eqx

from uwbjax.errors import InputError
from uwbjax.model.fading import Fading
from uwbjax.model.parameters import NEPERS_PER_DB, Number, Parameters, number


class FirstRay(Parameters):
    """A first ray of a cluster with a mean power, and perhaps a fading, of its own.

    Args:
        power: factor on the mean power that the ray would otherwise have [linear].
        fading: its fading distribution; None keeps the channel's `ray_fading`.
        every_cluster: whether this holds in every cluster, or in the earliest one alone.

    Example:
        >>> strong = uwb.FirstRay(power=10.0, fading=uwb.Nakagami(13.0), every_cluster=False)
        >>> plain = uwb.Channel(0.05, 2.0, 20.0, 5.0)
        >>> round(plain.replace(first_ray=strong).mean_energy() - plain.mean_energy(), 6)
        9.0
    """

    power: Number = number("linear", positive=True, default=1.0)
    fading: Fading | None = None
    every_cluster: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        if not isinstance(self.fading, Fading | None):
            raise InputError(f"A first ray's fading must be a fading law; got {self.fading!r}.")


class Rise(Parameters):
    """A power delay profile that rises before it decays, as in CM4 and CM8 of IEEE 802.15.4a.

    The mean power at the delay t within a cluster is multiplied by 1 - χ·exp(-t/γrise).

    Args:
        depth: χ, from 0 to 1: the fraction of its power that a cluster's first ray loses.
        time: γrise [ns], the time constant of the rise.

    Example:
        >>> plain = uwb.Channel(0.0, 2.0, 20.0, 5.0)
        >>> rising = plain.replace(rise=uwb.Rise(depth=1.0, time=5.0))
        >>> round(plain.mean_energy(), 6), round(rising.mean_energy(), 6)
        (11.0, 5.0)
    """

    depth: Number = number("no unit", high=1.0)
    time: Number = number("ns", positive=True)


class DirectPath(Parameters):
    """A direct (line-of-sight) path that does not fade, at the first cluster's delay.

    Its power is K times the energy of the realization's other paths. Over realizations, the Rice
    factor K is normal in dB.

    Args:
        rice_factor_db: mean of K [dB].
        rice_spread_db: standard deviation of K [dB].

    Example:
        >>> direct = uwb.DirectPath(rice_factor_db=0.0)  # as strong as all other paths together
        >>> round(uwb.preset("cm1").replace(direct_path=direct).mean_energy(), 6)
        2.0
    """

    rice_factor_db: Number = number("dB", low=-100.0, high=100.0)
    rice_spread_db: Number = number("dB", default=0.0)

    def mean_rice_factor(self) -> Number:
        """E[K], linear."""
        spread = NEPERS_PER_DB * self.rice_spread_db
        return math.e ** (NEPERS_PER_DB * self.rice_factor_db + spread**2 / 2)


class EarlyReflection(Parameters):
    """A specular path soon after the first, such as the floor's. It does not fade.

    Its power is a fixed ratio to the energy of the realization's clusters and diffuse tail. Over
    realizations, its delay after the first cluster's is lognormal.

    Args:
        power_db: that ratio [dB].
        delay: the median of that delay [ns].
        delay_spread: standard deviation of the delay's logarithm [nepers].

    Example:
        >>> floor = uwb.EarlyReflection(power_db=-10.0, delay=4.0)
        >>> round(uwb.preset("cm1").replace(early_reflection=floor).mean_energy(), 6)
        1.1
    """

    power_db: Number = number("dB", low=-100.0, high=100.0)
    delay: Number = number("ns", positive=True)
    delay_spread: Number = number("nepers", high=1.0, default=0.2)

    def ratio(self) -> Number:
        """Of its power to the clusters' and the tail's energy, linear."""
        return 10 ** (self.power_db / 10)


class DiffuseTail(Parameters):
    """Dense multipath: Poisson rays with Rayleigh fading, from the first cluster's delay on.

    Their mean power falls as exp(-t/decay). Their mean energy is fraction/(1 - fraction) times the
    energy of the realization's clustered rays. Over realizations, that ratio is normal in dB.

    Args:
        fraction: the tail's median part of its own and the clusters' energy, from 0 to 0.999.
        decay: time constant of its power delay profile [ns].
        rate: arrival rate of its rays [1/ns].
        spread_db: standard deviation of the ratio [dB]. In a hall the tail is alike everywhere,
            while the clusters weaken with distance.

    Example:
        >>> tail = uwb.DiffuseTail(fraction=0.2, decay=30.0)
        >>> round(uwb.preset("cm1").replace(diffuse_tail=tail).mean_energy(), 6)
        1.25
    """

    fraction: Number = number("no unit", high=0.999)
    decay: Number = number("ns", positive=True)
    rate: Number = number("1/ns", positive=True, default=6.0)
    spread_db: Number = number("dB", high=20.0, default=0.0)

    def mean_ratio(self) -> Number:
        """The mean of the tail's energy over that of the clustered rays."""
        spread = NEPERS_PER_DB * self.spread_db
        return self.fraction / (1 - self.fraction) * math.e ** (spread**2 / 2)


class FrequencyGain(Parameters):
    """Frequency-dependent path gain, as in IEEE 802.15.4a.

    At the frequency f, every path's amplitude is multiplied by (f/f0)^-κ.

    Args:
        exponent: κ, of the amplitude. The power falls with 2κ.
        reference: f0 [GHz], where the factor is 1.

    Example:
        >>> uwb.FrequencyGain(exponent=1.0, reference=5.0).amplitude(10.0)
        0.5
    """

    exponent: Number = number("no unit", low=-math.inf)
    reference: Number = number("GHz", positive=True, default=5.0)

    def amplitude(self, frequency: Number) -> Number:
        """The factor on H at `frequency` [GHz]."""
        return (abs(frequency) / self.reference) ** -self.exponent
