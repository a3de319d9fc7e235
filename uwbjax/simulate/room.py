"""How deep a channel is drawn, and the array sizes that this needs.

Rays are kept while (T - T0)/Γ + t/γ is under a depth d, with T0 the first cluster's start. That
triangle loses at most (1 + d)·exp(-d) of the mean energy, and leaves no realization empty.
"""

import math
from typing import NamedTuple, Self

import jax
import numpy as np
from scipy.special import lambertw, pdtrc

from uwbjax.errors import InputError
from uwbjax.model.arrivals import MixedPoisson, Regular
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.numerics.random import LARGEST_EXPONENTIAL

BLOCK = 16  # rays of one cluster that are drawn together
_RISK = 1e-9  # the chance that a size proves too small, which costs a second compilation
_MOST_RAYS = 10**8  # in one realization, so that indices stay inside int32


class Extent(NamedTuple):
    """What a realization is expected to hold."""

    depth: float  # in decay times
    clusters: float  # their mean number
    most_clusters: int
    cluster_rays: float  # the mean number in the longest cluster
    most_cluster_rays: int
    rays: float  # their mean number, roughly
    duration: float  # [ns]; no ray is later


class Room(NamedTuple):
    """The static sizes of a chunk of realizations."""

    rows: int  # realizations
    clusters: int  # in a row
    rays: int  # in a cluster; a power of two
    blocks: int  # in the chunk; a multiple of `tile`
    tile: int  # blocks in one step of the loop

    def doubled(self) -> Self:
        return self._replace(clusters=2 * self.clusters, rays=2 * self.rays, blocks=2 * self.blocks)


def extent_of(channel: Channel, lost_energy: float, like: Channel | None = None) -> Extent:
    """The extent of `channel`, or of `like` if given."""
    channel = _concrete(channel if like is None else like)
    depth = _depth(channel, lost_energy)
    later_clusters = channel.cluster_rate * channel.cluster_decay * depth
    if later_clusters > _MOST_RAYS and channel.cluster_count is None:
        raise _too_many(later_clusters)
    clusters = 1 + min(later_clusters, channel.cluster_count or math.inf)
    most_clusters = 1 + _poisson_bound(clusters - 1)

    first_start = 0.0 if channel.los else LARGEST_EXPONENTIAL / channel.cluster_rate
    cluster_span = depth * channel.cluster_decay * (channel.cluster_rate > 0)
    if channel.horizon is not None:
        first_start = 0.0 if channel.cluster_rate > 0 else first_start
    slope = channel.ray_decay_slope or 0.0
    # Clusters by their place in the depth: where each starts, and how long its rays last.
    place = np.linspace(0, 1, 33)
    starts = first_start + place * cluster_span
    share = 1.0 if channel.horizon is not None else np.minimum(1, 1 - place + 2 / 32)
    spans = (channel.ray_decay + slope * starts) * depth * share

    cluster_rays = 1 + _fastest_rate(channel) * spans.max()
    rays = cluster_rays * (1 + (clusters - 1) * (1 if channel.horizon is not None else 0.6))
    if rays > _MOST_RAYS:
        raise _too_many(rays)
    is_regular = isinstance(channel.ray_arrivals, Regular)
    most_rays = math.ceil(cluster_rays) + 1 if is_regular else 1 + _poisson_bound(cluster_rays)
    duration = float((starts + spans).max())
    return Extent(depth, clusters, most_clusters, cluster_rays, most_rays, rays, duration)


def room_for(extent: Extent, rows: int, tile: int | None) -> Room:
    """Sizes for `rows` realizations. They move in coarse steps, so that a sweep seldom recompiles.

    With no `tile`, all blocks are drawn in one step.
    """
    clusters = coarse(extent.most_clusters + 1)
    rays = max(BLOCK, 1 << extent.most_cluster_rays.bit_length())
    # Bernstein's bound on a Poisson sum of clusters, none of them larger than the longest.
    longest, exponent = extent.most_cluster_rays / BLOCK + 1, -math.log(_RISK)
    mean = rows * extent.clusters * (extent.cluster_rays / BLOCK + 1)
    blocks = mean + math.sqrt(2 * exponent * mean * longest) + exponent * longest / 3
    blocks = coarse(min(blocks, rows * extent.most_clusters * longest))
    tile = min(tile or blocks, blocks)
    return Room(rows, clusters, rays, math.ceil(blocks / tile) * tile, tile)


def coarse(size: float) -> int:
    """`size` rounded up to three significant bits."""
    step = 1 << max(0, math.ceil(size).bit_length() - 3)
    return math.ceil(size / step) * step


def _concrete(channel: Channel) -> Channel:
    if not isinstance(channel, Channel):
        raise InputError(f"Expected a Channel, such as uwbjax.preset('cm3'); got {channel!r}.")
    if is_traced(channel):
        channel = jax.lax.stop_gradient(channel)  # under grad alone, this uncovers the values
    if is_traced(channel):
        raise InputError(
            "Under jit or vmap the sampler cannot size its arrays from a traced channel. Pass "
            "like=, a concrete channel whose rates and decays are as large as any it will meet."
        )
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(channel)):
        raise InputError("The sampler takes one channel. For a batch, use jax.vmap and like=.")
    return jax.tree.map(float, channel)


def _depth(channel: Channel, lost_energy: float) -> float:
    if not (isinstance(lost_energy, int | float) and 1e-30 <= lost_energy < 1):
        raise InputError(f"lost_energy must be from 1e-30 to below 1; got {lost_energy!r}.")
    if channel.horizon is not None:
        return channel.horizon
    # A weak first ray or a slow rise takes energy from the start, and none from the tail.
    shaped = channel.replace(fixed_energy=False, ray_decay_slope=None)
    plain = shaped.replace(rise=None, first_ray=None)
    allowed = lost_energy * min(1, shaped.mean_energy() / plain.mean_energy())
    return float(-1 - lambertw(-allowed / math.e, -1).real)


def _fastest_rate(channel: Channel) -> float:
    arrivals = channel.ray_arrivals
    if isinstance(arrivals, MixedPoisson):
        return max(channel.ray_rate, arrivals.rate)
    return channel.ray_rate


def _poisson_bound(mean: float) -> int:
    """The count that a Poisson variable exceeds with a chance under the risk."""
    counts = np.ceil(mean + np.linspace(0, 7 * math.sqrt(mean) + 14, 256))
    return int(counts[np.argmax(pdtrc(counts, mean) < _RISK)]) if mean > 0 else 0


def _too_many(rays: float) -> InputError:
    return InputError(
        f"One realization of this channel would hold about {rays:.3g} rays; the limit is "
        f"{_MOST_RAYS:.0e}. Rates are in 1/ns and decays in ns: check their units."
    )
