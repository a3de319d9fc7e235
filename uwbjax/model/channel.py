"""The model of a clustered channel, shared by the theory, the sampler and the fit."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.model.arrivals import Arrivals, Poisson
from uwbjax.model.fading import Fading, Lognormal, Rayleigh, Shadowed
from uwbjax.model.parameters import Number, Parameters, is_traced, number
from uwbjax.model.shapes import (
    DiffuseTail,
    DirectPath,
    EarlyReflection,
    FirstRay,
    FrequencyGain,
    Rise,
)
from uwbjax.numerics.runtime.settings import standard_promotion

PHASES = ("sign", "uniform")


class Channel(Parameters):
    """A Saleh-Valenzuela channel model, which the theory, the sampler and the fit all take.

    Clusters arrive as a Poisson process of rate Λ. Each opens with a ray, and more rays follow at
    the rate λ. A ray at the delay t within a cluster that starts at T has the mean power
    Ω·exp(-T/Γ - t/γ). Every kind of fading, shadowing too, has mean 1 in power, and so leaves that
    mean as it is.

    A channel is a frozen pytree whose numbers are leaves, so `jit`, `vmap` and `grad` pass through
    it. Each number is a scalar; the theory also broadcasts over arrays of them. The arguments from
    `ray_arrivals` on are given by keyword: the later IEEE models need those up to `fixed_energy`,
    and measured rooms the last four.

    Args:
        cluster_rate: Λ, the cluster arrival rate [1/ns]; may be 0.
        ray_rate: λ, the ray arrival rate [1/ns]; may be 0.
        cluster_decay: Γ, the cluster decay constant [ns].
        ray_decay: γ, the ray decay constant [ns].
        los: line of sight: whether a cluster starts at delay 0.
        power: Ω, the mean power of a ray at delay 0 [linear].
        cluster_fading_db: standard deviation of a lognormal power common to a cluster's rays [dB].
        ray_fading: the distribution of each ray's own power; Rayleigh by default.
        shadowing_db: standard deviation of a lognormal power common to all rays [dB].
        phase: "sign" for real gains of either sign, "uniform" for complex ones.
        ray_arrivals: the distribution of the rays' inter-arrival times; Poisson by default.
        first_ray: a first ray with its own power or fading.
        frequency_gain: a gain that depends on frequency.
        rise: a power delay profile that rises before it decays.
        cluster_count: only the first max(1, Poisson(cluster_count)) clusters exist.
        ray_decay_slope: k in γ(T) = γ + kT. A cluster's power is scaled by γ/γ(T).
        horizon: only paths with T < horizon·Γ and t < horizon·γ exist, and at least one does.
        fixed_energy: each realization is scaled to the energy `power` before shadowing.
        direct_path: a path at the first cluster's delay, whose Rice factor varies by realization.
        early_reflection: a specular path a few ns after the first, such as the floor's.
        diffuse_tail: dense Rayleigh rays under one exponential, beside the clusters.
        delay_scale_spread: all delays of a realization are stretched by one lognormal factor of
            median 1. This is the standard deviation of its logarithm [nepers].

    Raises:
        InputError: if a value is out of range. A traced value cannot be checked.

    Example:
        >>> channel = uwb.Channel(cluster_rate=0.05, ray_rate=2, cluster_decay=20, ray_decay=5)
        >>> round(channel.mean_energy(), 6)  # Ω(1 + ΛΓ)(1 + λγ)
        22.0
        >>> round(channel.replace(ray_decay=8.0).normalized().mean_energy(), 6)
        1.0
    """

    cluster_rate: Number = number("1/ns")
    ray_rate: Number = number("1/ns")
    cluster_decay: Number = number("ns", positive=True)
    ray_decay: Number = number("ns", positive=True)
    los: bool = eqx.field(static=True, default=True)
    power: Number = number("linear", positive=True, default=1.0)
    cluster_fading_db: Number = number("dB", default=0.0)
    ray_fading: Fading = eqx.field(default_factory=Rayleigh)
    shadowing_db: Number = number("dB", default=0.0)
    phase: str = eqx.field(static=True, default="sign")
    _: dataclasses.KW_ONLY
    ray_arrivals: Arrivals = eqx.field(default_factory=Poisson)
    first_ray: FirstRay | None = None
    frequency_gain: FrequencyGain | None = None
    rise: Rise | None = None
    cluster_count: Number | None = number("clusters", positive=True, default=None)
    ray_decay_slope: Number | None = number("ns/ns", default=None)
    horizon: Number | None = number("decay times", positive=True, default=None)
    fixed_energy: bool = eqx.field(static=True, default=False)
    direct_path: DirectPath | None = None
    early_reflection: EarlyReflection | None = None
    diffuse_tail: DiffuseTail | None = None
    delay_scale_spread: Number | None = number("nepers", high=1.0, default=None)

    def __check_init__(self) -> None:
        for name, (kind, wanted) in _KINDS.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be {wanted}; got {getattr(self, name)!r}.")
        if self.phase not in PHASES:
            raise unknown("phase", self.phase, PHASES)
        if not self.los and _is_zero(self.cluster_rate, np.any):
            raise InputError(
                "The channel has no paths: cluster_rate [1/ns] is 0 and los is false. "
                "Give a cluster_rate above 0, or set los."
            )
        if self.rise is not None and _is_zero(self.ray_rate + 1 - self.rise.depth, np.any):
            raise InputError(
                "The channel has no paths: ray_rate [1/ns] is 0, and a rise of depth 1 takes all "
                "power from each cluster's first ray."
            )
        if "ray_arrivals" in self.extensions and _is_zero(self.ray_rate, np.any):
            raise InputError("ray_rate [1/ns] must be above 0 unless the arrivals are Poisson.")

    @property
    def extensions(self) -> tuple[str, ...]:
        """The names of the extensions in use; empty for a plain Saleh-Valenzuela channel."""
        names = [field.name for field in dataclasses.fields(self) if field.kw_only]
        values = {name: getattr(self, name) for name in names}
        return tuple(
            name
            for name, value in values.items()
            if not (value is None or value is False or isinstance(value, Poisson))
        )

    @standard_promotion()
    def mean_energy(self) -> Number:
        """The mean energy E Σ|gain|² of all paths, without any gain that depends on frequency.

        Returns:
            The energy [linear]. Without extensions it is Ω(los + ΛΓ)(1 + λγ).

        Raises:
            InputError: with `horizon` or `ray_decay_slope`, unless `fixed_energy` is set.
        """
        if self.fixed_energy:
            return self.power
        for name in {"horizon", "ray_decay_slope"}.intersection(self.extensions):
            raise InputError(
                f"The mean energy has no closed form with {name}. Set fixed_energy, or average "
                "the energy of uwbjax.simulate.paths."
            )
        first, later = 1.0, self.ray_arrivals.transform(self.ray_rate, 1 / self.ray_decay)
        if self.rise is not None:
            faster = 1 / self.ray_decay + 1 / self.rise.time
            later = later - self.rise.depth * self.ray_arrivals.transform(self.ray_rate, faster)
            first = 1 - self.rise.depth
        earliest, clusters = self._cluster_powers()
        energy = clusters * (first + later)
        if self.first_ray is not None:
            special = clusters if self.first_ray.every_cluster else earliest
            energy = energy + special * first * (self.first_ray.power - 1)
        if self.diffuse_tail is not None:
            energy = energy * (1 + self.diffuse_tail.mean_ratio())
        if self.early_reflection is not None:
            energy = energy * (1 + self.early_reflection.ratio())
        if self.direct_path is not None:
            energy = energy * (1 + self.direct_path.mean_rice_factor())
        return self.power * energy

    @standard_promotion()
    def normalized(self) -> Self:
        """A copy with mean energy 1."""
        return self.replace(power=self.power / self.mean_energy())

    @standard_promotion()
    def independent(self) -> Self:
        """A copy with the cluster fading folded into each ray, as Gubner and Hao assume."""
        if _is_zero(self.cluster_fading_db, np.all):
            return self

        def folded(fading: Fading) -> Fading:
            if isinstance(fading, Lognormal):
                return Lognormal((fading.db**2 + self.cluster_fading_db**2) ** 0.5)
            return Shadowed(fading, self.cluster_fading_db)

        first_ray = self.first_ray
        if first_ray is not None and first_ray.fading is not None:
            first_ray = first_ray.replace(fading=folded(first_ray.fading))
        return self.replace(
            cluster_fading_db=0 * self.cluster_fading_db,
            ray_fading=folded(self.ray_fading),
            first_ray=first_ray,
        )

    def _cluster_powers(self) -> tuple[Number, Number]:
        """E exp(-T/Γ) of the earliest cluster, and its sum over all clusters."""
        per_decay = self.cluster_rate * self.cluster_decay
        ratio = per_decay / (1 + per_decay)  # of one cluster's mean power to the one before
        earliest = 1.0 if self.los else ratio
        total = self.los + per_decay
        if (count := self.cluster_count) is not None:
            beyond = math.e ** (-count * (1 - ratio)) - math.e**-count * (1 - ratio)
            total = total * (1 - beyond)
        return earliest, total


_KINDS: dict[str, tuple[Any, str]] = {
    "los": (bool, "True or False"),
    "fixed_energy": (bool, "True or False"),
    "ray_fading": (Fading, "a fading law such as Rayleigh(), Lognormal(db) or Nakagami(m)"),
    "ray_arrivals": (Arrivals, "Poisson(), MixedPoisson(rate, probability) or Regular()"),
    "first_ray": ((FirstRay, type(None)), "a FirstRay or None"),
    "frequency_gain": ((FrequencyGain, type(None)), "a FrequencyGain or None"),
    "rise": ((Rise, type(None)), "a Rise or None"),
    "direct_path": ((DirectPath, type(None)), "a DirectPath or None"),
    "early_reflection": ((EarlyReflection, type(None)), "an EarlyReflection or None"),
    "diffuse_tail": ((DiffuseTail, type(None)), "a DiffuseTail or None"),
}


def _is_zero(value: Number, over_batch: Callable[[Any], Any]) -> bool:
    """Whether a value is known to be zero; a traced one never is."""
    return not is_traced(value) and bool(over_batch(np.asarray(value) == 0))
