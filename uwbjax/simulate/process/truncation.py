"""How deep a channel is drawn, and how much a realization then holds.

Rays are kept while (T - T0)/Γ + t/γ is under a depth d, with T0 the first cluster's start. That
triangle loses at most (1 + d)·exp(-d) of the mean energy, and leaves no realization empty.
"""

import math
from numbers import Real
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import lambertw, pdtrc

from uwbjax.errors import InputError
from uwbjax.model.arrivals import MixedPoisson, Poisson, Regular
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.numerics.sampling.random import LARGEST_EXPONENTIAL, LARGEST_NORMAL

RISK = 1e-8  # the probability that a size proves too small, which costs a second compilation
# A cluster's span is rounded up to one of this many lengths, so that its count of rays can be
# looked up in a table. The triangle's edge is thus a staircase, which lies outside it.
STEPS = 32
_NEGLIGIBLE_ANGLE = 1e-5  # [rad]
_MOST_RAYS = 10**8  # in one realization, so that indices stay inside int32
_MOST_CLUSTER_RAYS = 2 * 10**6  # a quarter of the lags that a 23-bit draw can tell apart


class Truncation(NamedTuple):
    """What a realization is expected to hold. A mean or a variance may be a little too large."""

    depth: float  # in decay times
    tail_depth: float  # in those of the diffuse tail
    duration: float  # [ns]; no ray is later
    clusters: float  # their mean number
    rays: float  # their mean number, with the direct path and the tail
    ray_variance: float  # of that number
    most_clusters: int
    most_cluster_rays: int
    most_tail_rays: int
    room_parts: int  # the specular paths and the tail, where the channel has them
    gap_by_gap: bool
    is_real: bool  # the gains

    def most_slots(self, rows: int, block: int = 1, row_padding: int = 0) -> int:
        """A bound on the rays of `rows` realizations, if each cluster is padded to whole blocks.

        It is Bernstein's, for a Poisson sum of clusters that are no larger than the longest.
        """
        padding, exponent = block - 1, -math.log(RISK)
        longest = self.most_cluster_rays + padding
        fixed = padding * self.room_parts + row_padding
        mean = self.rays + padding * self.clusters + fixed
        variance = (math.sqrt(self.ray_variance) + padding * math.sqrt(self.clusters - 1)) ** 2
        skew = exponent * longest / 3
        bound = rows * mean + skew + math.sqrt(skew**2 + 2 * exponent * rows * variance)
        largest_row = self.most_clusters * longest + self.most_tail_rays + self.room_parts + fixed
        return math.ceil(min(bound, rows * largest_row))

    def tolerates(self, frequency_error: float) -> bool:
        """Whether this error [GHz] moves the phase of a typical ray by a negligible angle."""
        return 2 * math.pi * abs(frequency_error) * self.duration / self.depth < _NEGLIGIBLE_ANGLE


def truncation_of(channel: Channel, lost_energy: float, like: Channel | None = None) -> Truncation:
    """The truncation of `channel`, or of `like` if given."""
    given, channel = channel, _concrete(channel, like)
    if like is not None and not is_traced(given):
        truncation_of(given, lost_energy)  # it is drawn whole, so it has the same limits
    depth, has_horizon = _depth(channel, lost_energy), channel.horizon is not None
    in_depth = channel.cluster_rate * channel.cluster_decay * depth
    later_clusters = min(in_depth, channel.cluster_count or math.inf)
    _limit(later_clusters, _MOST_RAYS, "realization")

    # Clusters by their place in the depth: where each starts, and how long its rays last.
    place = np.linspace(0, 1, STEPS + 1)
    starts = place * depth * channel.cluster_decay * (channel.cluster_rate > 0)
    if not (channel.los or has_horizon):
        starts += LARGEST_EXPONENTIAL / channel.cluster_rate
    fraction = 1.0 if has_horizon else np.minimum(1, 1 - place + 2 / STEPS)
    spans = (channel.ray_decay + (channel.ray_decay_slope or 0.0) * starts) * depth * fraction
    duration = float((starts + spans).max())

    # The mean number of later rays in a later cluster, at each of some equally likely places.
    cluster_rays, most_cluster_rays = _ray_counts(channel, spans.max())
    if has_horizon or later_clusters < in_depth:  # a count keeps the earliest, which are longest
        means = np.array([cluster_rays])
    elif is_gap_by_gap(channel):
        means = cluster_rays * spans / spans.max()
    else:
        means = cluster_rays * place[1:]  # the staircase
    rays = 1 + cluster_rays + later_clusters * (1 + means.mean())
    variance = cluster_rays + later_clusters * np.mean((1 + means) ** 2 + means)
    if isinstance(channel.ray_arrivals, MixedPoisson):  # its counts vary more than Poisson's
        variance = rays * most_cluster_rays

    tail_depth, tail_rays = _triangle(lost_energy), 0.0
    latest_first = float(starts[-1] if has_horizon and not channel.los else starts[0])
    specular = (channel.direct_path is not None) + (channel.early_reflection is not None)
    if (reflection := channel.early_reflection) is not None:
        latest = reflection.delay * math.exp(reflection.delay_spread * LARGEST_NORMAL)
        duration = max(duration, latest_first + latest)
    if (tail := channel.diffuse_tail) is not None:
        tail_rays = tail.rate * tail.decay * tail_depth
        _limit(tail_rays, _MOST_CLUSTER_RAYS, "diffuse tail")
        duration = max(duration, latest_first + tail.decay * tail_depth)
    if channel.delay_scale_spread is not None:
        duration *= math.exp(channel.delay_scale_spread * LARGEST_NORMAL)
    rays += tail_rays + specular
    _limit(rays, _MOST_RAYS, "realization")
    return Truncation(
        depth=depth,
        tail_depth=tail_depth,
        duration=duration,
        clusters=1 + later_clusters,
        rays=rays,
        ray_variance=variance + tail_rays,
        most_clusters=1 + _poisson_bound(later_clusters),
        most_cluster_rays=most_cluster_rays,
        most_tail_rays=_poisson_bound(tail_rays),
        room_parts=specular + (tail is not None),
        gap_by_gap=is_gap_by_gap(channel),
        is_real=given.phase == "sign",
    )


def is_gap_by_gap(channel: Channel) -> bool:
    """Whether a cluster's rays can be counted only by adding up their gaps."""
    if isinstance(channel.ray_arrivals, Poisson):
        return channel.ray_decay_slope is not None
    return not isinstance(channel.ray_arrivals, Regular)


def _concrete(channel: Channel, like: Channel | None) -> Channel:
    sizer = channel if like is None else like
    for given in (channel, sizer):
        if not isinstance(given, Channel):
            raise InputError(f"Expected a Channel, such as uwbjax.preset('cm3'); got {given!r}.")
        if any(getattr(leaf, "ndim", 0) for leaf in jax.tree.leaves(given)):
            raise InputError("The sampler takes one channel. For a batch, use jax.vmap and like=.")
    if (channel.horizon is None) != (sizer.horizon is None):
        raise InputError("like= must have a horizon if the channel has one, and only then.")
    for name in ("direct_path", "early_reflection", "diffuse_tail", "delay_scale_spread"):
        if getattr(channel, name) is not None and getattr(sizer, name) is None:
            raise InputError(f"like= must have a {name} if the channel has one.")
    if is_traced(sizer):
        sizer = jax.lax.stop_gradient(sizer)  # under grad alone, this uncovers the values
    if is_traced(sizer):
        raise InputError(
            "Under jit or vmap the sampler cannot size its arrays from a traced channel. Pass "
            "like=, a concrete channel whose rates and decays are as large as any it will meet."
        )
    return jax.tree.map(float, sizer)


def _depth(channel: Channel, lost_energy: float) -> float:
    if not (isinstance(lost_energy, Real) and 1e-30 <= lost_energy < 1):
        raise InputError(f"lost_energy must be from 1e-30 to below 1; got {lost_energy!r}.")
    if channel.horizon is not None:
        return channel.horizon
    allowed = float(lost_energy)
    if channel.rise is not None or channel.first_ray is not None:
        # A weak first ray or a slow rise takes energy from the start, and none from the tail.
        shaped = channel.replace(fixed_energy=False, ray_decay_slope=None)
        plain = shaped.replace(rise=None, first_ray=None)
        allowed *= min(1, shaped.mean_energy() / plain.mean_energy())
    return _triangle(allowed)


def _triangle(lost_energy: float) -> float:
    """The depth d at which (1 + d)·exp(-d) is `lost_energy`."""
    return float(-1 - lambertw(-float(lost_energy) / math.e, -1).real)


def _ray_counts(channel: Channel, span: float) -> tuple[float, int]:
    """The mean number of later rays within `span` [ns] or a little more, and the most of all."""
    arrivals, mean = channel.ray_arrivals, channel.ray_rate * span
    if isinstance(arrivals, Poisson | Regular):
        _limit(mean, _MOST_CLUSTER_RAYS, "cluster")
        return mean, 1 + (
            math.ceil(mean) if isinstance(arrivals, Regular) else _poisson_bound(mean)
        )
    # The rate of a mixture's rays falls with the lag, so this weighting counts too many.
    mean = arrivals.transform(channel.ray_rate, 1 / span) / (1 - 1 / math.e)
    _limit(mean, _MOST_CLUSTER_RAYS, "cluster")
    # Chernoff: n gaps fit with a probability under exp(s·span)·E[exp(-s·gap)]^n.
    s = np.geomspace(1, 1e5, 64) / span
    per_gap = np.log1p(1 / arrivals.transform(channel.ray_rate, s))
    return mean, 1 + math.ceil(np.min((s * span - math.log(RISK)) / per_gap))


def _poisson_bound(mean: float) -> int:
    """The count that a Poisson variable exceeds with a probability under the risk."""
    counts = np.ceil(mean + np.linspace(0, 7 * math.sqrt(mean) + 14, 64))
    return int(counts[np.argmax(pdtrc(counts, mean) < RISK)]) if mean > 0 else 0


def _limit(rays: float, limit: int, holder: str) -> None:
    if not rays <= limit:
        raise InputError(
            f"One {holder} of this channel would hold about {rays:.3g} rays; the limit is "
            f"{limit:.0e}. Rates are in 1/ns and decays in ns: check their units."
        )
