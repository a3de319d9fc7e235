"""Realizations without their shadowing, drawn under any mixture of proposals.

`uwbjax.simulate` cannot give a likelihood ratio, so the channel is drawn here too. The tests hold
the two to one distribution, and a part of `Channel` that is not listed below is refused.
"""

import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import gammaln

from uwbjax.link.batch import PathBatch, phasor, squared_magnitude
from uwbjax.link.importance.arrivals import (
    Rays,
    clustered_rays,
    diffuse_rays,
    first_delays,
    lognormal,
)
from uwbjax.link.importance.cancellation import Bins, PivotRatios, Pivots
from uwbjax.link.importance.variates import CLASSES, RAY_FADING, Variates, log_ratios
from uwbjax.link.receivers import MatchedFilter, Receiver, Resolved, last_delay
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Fading, Lognormal, Nakagami, RandomNakagami, Rayleigh, Shadowed
from uwbjax.model.parameters import NEPERS_PER_DB
from uwbjax.numerics.runtime.padding import round_up
from uwbjax.numerics.sampling.random import Counter

# These tie a path's power to all the others, so that paths outside the window count too.
_COUPLING = {"fixed_energy", "direct_path", "early_reflection", "diffuse_tail"}
COVERED = _COUPLING | {
    *("ray_arrivals", "first_ray", "frequency_gain", "rise", "cluster_count"),
    *("ray_decay_slope", "horizon", "delay_scale_spread"),
}


class OwnFading(NamedTuple):
    """The powers of some rays: gamma of that `shape`, or else lognormal of that `deviation`."""

    slot: np.ndarray
    shape: np.ndarray | None
    deviation: float  # [nepers]

    @property
    def fades(self) -> bool:
        return self.shape is not None or self.deviation > 0

    def chosen(self, which: np.ndarray) -> "OwnFading":
        shape = None if self.shape is None else self.shape[which]
        return OwnFading(self.slot[which], shape, self.deviation)

    def power(self, variate: np.ndarray) -> np.ndarray:
        if self.shape is None:
            return np.exp(self.deviation * variate - self.deviation**2 / 2)
        return np.maximum(variate / self.shape, 1e-200)

    def variate(self, power: np.ndarray) -> np.ndarray:
        if self.shape is None:
            return np.log(power) / self.deviation + self.deviation / 2
        return power * self.shape

    def ratios(self, pivots: Pivots) -> PivotRatios:
        """For pivots of this fading."""
        power = squared_magnitude(pivots.unit)
        x = self.variate(power)
        if self.shape is None:
            of_log_power = -(x**2) / 2 - math.log(self.deviation * math.sqrt(math.tau))
        else:
            of_log_power = self.shape * np.log(x) - x - gammaln(self.shape)
        jacobian = np.pi * power if np.iscomplexobj(pivots.unit) else np.sqrt(power)
        log_density = of_log_power - np.log(jacobian)
        return PivotRatios(pivots, log_density, self.slot % CLASSES, x, self.shape)


@eqx.filter_jit
def _draw_powers(fading: Fading, key: Any, count: int) -> jax.Array:
    counter = Counter(key, jnp.arange(count))
    return fading.draw_amplitude(counter, counter.bits(), jnp.zeros(count)) ** 2


class Realizations:
    """A batch: its `paths`, and what its likelihood ratios need."""

    def __init__(self, channel: Channel, receiver: Receiver, variates: Variates) -> None:
        self.channel, self.receiver, self.variates = channel, receiver, variates
        self.pivots: PivotRatios | None = None
        rows = np.arange(variates.rows)
        stretch = np.ones(len(rows))
        if channel.delay_scale_spread:
            stretch = np.exp(
                channel.delay_scale_spread * variates.normal("stretch", CLASSES * rows)
            )
        first = first_delays(channel, variates)
        is_aligned = isinstance(receiver, MatchedFilter) or receiver.from_first_path
        opening = np.zeros(len(rows)) if is_aligned else first
        reach = np.maximum(last_delay(receiver) / stretch - opening, 0)
        if _COUPLING.intersection(channel.extensions):
            reach = np.full(len(rows), np.inf)

        groups, fadings = zip(*self._groups(first, reach), strict=True)
        delay, self.mean_power, slot = map(np.concatenate, zip(*groups, strict=True))
        self.row = slot // CLASSES
        self.ends = np.cumsum([len(group.delay) for group in groups])
        delay = (delay + opening[self.row]) * stretch[self.row]
        self.energy_ratios = self._energy_ratios(CLASSES * rows)

        names = [RAY_FADING, *(f"{RAY_FADING} {k}" for k in range(1, len(fadings)))]
        drawn = [variates.draw(n, f.slot, f.shape) for n, f in zip(names, fadings, strict=True)]
        powers = [fading.power(x) for fading, x in zip(fadings, drawn, strict=True)]
        unit = np.sqrt(np.concatenate(powers)) * self._phases(len(delay))
        if fadings[0].fades and not isinstance(receiver, Resolved):
            bins = Bins(receiver, delay, self.row, groups[0].mean_power)
            self.pivots = fadings[0].chosen(bins.pivots).ratios(self._pivots(bins, unit))
            unit[bins.pivots], drawn[0][bins.pivots] = self.pivots.pivots.unit, self.pivots.variate
        for name, fading, values in zip(names, fadings, drawn, strict=True):
            if fading.fades:
                variates.record(name, fading.slot, values, fading.shape)
        self.paths = PathBatch.of_gains(delay, self._amplitudes(unit) * unit, self.row, len(rows))

    def log_ratios(self) -> np.ndarray:
        """ln(density under each proposal/the channel's own density), as [rows, proposals]."""
        proposals, rows = self.variates.proposals, self.variates.rows
        ratios = log_ratios(self.variates.sums, proposals, rows)
        return ratios if self.pivots is None else ratios + self.pivots.log_ratios(proposals, rows)

    def _groups(self, first: np.ndarray, reach: np.ndarray) -> list[tuple[Rays, OwnFading]]:
        """Ordinary rays; any first rays of their own fading; the tail; the specular paths."""
        channel, variates = self.channel, self.variates
        rays, is_special = clustered_rays(channel, self.receiver, variates, first, reach)
        groups = [(rays, channel.ray_fading)]
        if channel.first_ray is not None and channel.first_ray.fading is not None:
            groups = [
                (rays.chosen(~is_special), channel.ray_fading),
                (rays.chosen(is_special), channel.first_ray.fading),
            ]
        self.clustered_groups = len(groups)
        if channel.diffuse_tail is not None:
            groups.append((diffuse_rays(channel, self.receiver, variates), Rayleigh()))
        ones, slot = np.ones(variates.rows), CLASSES * np.arange(variates.rows)
        if (reflection := channel.early_reflection) is not None:
            normal = variates.normal("reflection delay", slot)
            delay = reflection.delay * np.exp(reflection.delay_spread * normal)
            groups.append((Rays(delay, ones, slot), Lognormal(0.0)))
        if channel.direct_path is not None:
            groups.append((Rays(0 * ones, ones, slot), Lognormal(0.0)))
        return [self._faded(*group, f"{RAY_FADING} {k}") for k, group in enumerate(groups)]

    def _energy_ratios(self, slot: np.ndarray) -> list[np.ndarray]:
        """[rows] for each group after the clustered ones: its energy over that of all before."""
        channel, variates, ratios = self.channel, self.variates, []
        if (tail := channel.diffuse_tail) is not None:
            factor = lognormal(variates, "tail energy", slot, tail.spread_db)
            ratios.append(tail.mean_ratio() * factor)
        if channel.early_reflection is not None:
            ratios.append(np.asarray(channel.early_reflection.ratio()))
        if (direct := channel.direct_path) is not None:
            factor = lognormal(variates, "rice factor", slot, direct.rice_spread_db)
            ratios.append(direct.mean_rice_factor() * factor)
        return ratios

    def _faded(self, rays: Rays, fading: Fading, name: str) -> tuple[Rays, OwnFading]:
        """The rays with any outer factor of their fading drawn, and the fading that is left."""
        match fading:
            case Rayleigh():
                return self._faded(rays, Nakagami(1.0), name)
            case Nakagami():
                return rays, OwnFading(rays.slot, np.full(len(rays.slot), fading.m), 0.0)
            case Lognormal():
                return rays, OwnFading(rays.slot, None, NEPERS_PER_DB * fading.db)
            case RandomNakagami():
                normal = self.variates.normal(f"{name} m", rays.slot)
                shape = np.exp(fading.log_mean + fading.log_deviation * normal)
                return rays, OwnFading(rays.slot, shape, 0.0)
            case Shadowed():
                name += " shadowed"
                power = rays.mean_power * lognormal(self.variates, name, rays.slot, fading.db)
                return self._faded(rays._replace(mean_power=power), fading.fading, name)
        # No proposal tilts any other fading: the sampler's own draw joins the mean power.
        count, key = len(rays.slot), self.variates.rng.integers(2**32, size=2, dtype=np.uint32)
        power = np.asarray(_draw_powers(fading, key, round_up(count, bits=1)))[:count]
        return self._faded(rays._replace(mean_power=rays.mean_power * power), Lognormal(0.0), name)

    def _phases(self, count: int) -> np.ndarray:
        if self.channel.phase == "sign":
            return 1.0 - 2.0 * self.variates.rng.integers(2, size=count, dtype=np.int8)
        return phasor(self.variates.rng.random(count, np.float32))

    def _pivots(self, bins: Bins, unit: np.ndarray) -> Pivots:
        # What a pivot aims at may not depend on any pivot's own draw, so they count as 1 here.
        provisional = unit.copy()
        provisional[bins.pivots] = 1
        amplitude = self._amplitudes(provisional)
        own = amplitude[bins.pivots]
        cancelling = -bins.interference(amplitude * provisional) / own
        pivots = Pivots(self.row[bins.pivots], own**2, cancelling, unit[bins.pivots])
        return pivots.redrawn(self.variates)

    def _amplitudes(self, unit: np.ndarray) -> np.ndarray:
        """The RMS amplitude of each path, which may depend on the others' `unit` gains."""
        channel, power = self.channel, self.mean_power.copy()

        def energy(stop: int) -> np.ndarray:
            faded = power[:stop] * squared_magnitude(unit[:stop])
            return np.bincount(self.row[:stop], faded, self.variates.rows)

        for group, ratio in enumerate(self.energy_ratios, start=self.clustered_groups):
            start, stop = self.ends[group - 1 : group + 1]
            power[start:stop] *= (ratio * energy(start))[self.row[start:stop]]
        if channel.fixed_energy:
            power /= np.maximum(energy(len(power)), 1e-300)[self.row]
        return np.sqrt(channel.power * power)
