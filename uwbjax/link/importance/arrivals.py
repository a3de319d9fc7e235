"""The clusters and rays of a batch of realizations, before the rays fade, from tilted variates."""

from typing import NamedTuple

import numpy as np

from uwbjax.link.importance.renewals import SEGMENTS, Processes, draw_arrivals
from uwbjax.link.importance.variates import CLASSES, RAYS, Variates
from uwbjax.link.receivers import Receiver, last_delay, resolution
from uwbjax.model.arrivals import Poisson
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB

_EARLY = 2.0  # cluster decays; rays are classed as of the first cluster, an early or a late one


class Rays(NamedTuple):
    delay: np.ndarray  # [ns] from the row's first cluster
    mean_power: np.ndarray
    slot: np.ndarray

    def chosen(self, which: np.ndarray) -> "Rays":
        return Rays(*(part[which] for part in self))


def depth_of(channel: Channel) -> float:
    """The decay times that are drawn. A sparse channel's deep fades are left to its faint rays."""
    if channel.horizon is not None:
        return channel.horizon
    return 11 + 16 / (1 + _rays_per_decay(channel) + channel.cluster_rate * channel.cluster_decay)


def most_paths(channel: Channel) -> float:
    """About the mean number of paths in a realization, or more."""
    depth = depth_of(channel)
    clusters = channel.cluster_rate * channel.cluster_decay * depth
    clusters = min(clusters, channel.cluster_count or np.inf)
    tail = channel.diffuse_tail
    diffuse = 0.0 if tail is None else tail.rate * tail.decay * depth
    return (1 + clusters) * (1 + _rays_per_decay(channel) * depth) + diffuse


def first_delays(channel: Channel, variates: Variates) -> np.ndarray:
    """The start [ns] of each row's first cluster."""
    if channel.los:
        return np.zeros(variates.rows)
    slot = CLASSES * np.arange(variates.rows)
    gap = variates.draw("first cluster", slot, 1.0)
    variates.record("first cluster", slot, gap, 1.0)
    delay = gap / channel.cluster_rate
    if channel.horizon is None:
        return delay
    return delay % (
        channel.horizon * channel.cluster_decay
    )  # an exponential, given that it is less


def clustered_rays(
    channel: Channel, receiver: Receiver, variates: Variates, first: np.ndarray, reach: np.ndarray
) -> tuple[Rays, np.ndarray]:
    """The rays up to `reach` [ns] after each row's `first` cluster, and which are a `first_ray`."""
    depth, rows = depth_of(channel), CLASSES * np.arange(variates.rows)
    span = depth * channel.cluster_decay - (0 if channel.horizon is None else first)
    edges = _edges(receiver, channel.cluster_decay)
    clusters = Processes("clusters", rows, np.minimum(span, reach), edges, channel.cluster_rate)
    row, start, kind = draw_arrivals(variates, clusters, Poisson())
    if channel.cluster_count is not None:
        counts = np.maximum(variates.poisson("cluster count", rows, channel.cluster_count), 1)
        order = np.lexsort((start, row))
        place = np.arange(len(row)) - np.searchsorted(row[order], row[order])
        row, start, kind = (part[order[place < counts[row[order]]]] for part in (row, start, kind))
    # A fixed energy rescales the row anyway, and a late first cluster must not underflow.
    level = np.exp(-(start if channel.fixed_energy else start + first[row]) / channel.cluster_decay)
    level *= lognormal(variates, "cluster fading", rows[row] + kind, channel.cluster_fading_db)
    decay = channel.ray_decay + (channel.ray_decay_slope or 0.0) * (start + first[row])
    level *= channel.ray_decay / decay

    left = depth - start / channel.cluster_decay if channel.horizon is None else depth
    is_late = start > min(_EARLY * channel.cluster_decay, last_delay(receiver))
    slots = rows[row] + (1 + SEGMENTS) * np.where(is_late, 2, kind > 0)
    span, edges = np.minimum(decay * left, reach[row] - start), _edges(receiver, channel.ray_decay)
    rays = Processes(RAYS, slots, span, edges, channel.ray_rate)
    cluster, lag, ray_kind = draw_arrivals(variates, rays, channel.ray_arrivals)
    power = level[cluster] * np.exp(-lag / decay[cluster])
    if channel.rise is not None:
        power *= 1 - channel.rise.depth * np.exp(-lag / channel.rise.time)
    is_special = np.zeros(len(lag), bool)
    if (special := channel.first_ray) is not None:
        is_special = (ray_kind == 0) & ((kind[cluster] == 0) | special.every_cluster)
        power[is_special] *= special.power
    return Rays(start[cluster] + lag, power, slots[cluster] + ray_kind), is_special


def diffuse_rays(channel: Channel, receiver: Receiver, variates: Variates) -> Rays:
    """The rays of the diffuse tail, with a mean energy of 1."""
    tail, rows = channel.diffuse_tail, CLASSES * np.arange(variates.rows)
    assert tail is not None
    span = np.full(variates.rows, depth_of(channel) * tail.decay)
    diffuse = Processes("diffuse rays", rows, span, _edges(receiver, tail.decay), tail.rate)
    row, delay, kind = draw_arrivals(variates, diffuse, Poisson())
    rays = Rays(delay, np.exp(-delay / tail.decay) / (tail.rate * tail.decay), rows[row] + kind)
    return rays.chosen(kind > 0)  # it has no opening ray


def lognormal(variates: Variates, name: str, slot: np.ndarray, db: float) -> np.ndarray:
    """Powers of mean 1."""
    if db == 0:
        return np.ones(len(slot))
    deviation = NEPERS_PER_DB * db
    return np.exp(deviation * variates.normal(name, slot) - deviation**2 / 2)


def _rays_per_decay(channel: Channel) -> float:
    return channel.ray_arrivals.transform(channel.ray_rate, 1 / channel.ray_decay)


def _edges(receiver: Receiver, decay: float) -> np.ndarray:
    """Segments [ns] that grow from the receiver's first bin, with an edge where its window ends."""
    finest = np.clip(resolution(receiver) / 2 or decay, decay / 64, decay / 4)
    inner = np.geomspace(finest, 6 * decay, SEGMENTS - 1)
    if 0 < (last := last_delay(receiver)) < 8 * decay:
        inner[np.argmin(abs(np.log(inner / last)))] = last
    return np.array([0, *inner, np.inf])
