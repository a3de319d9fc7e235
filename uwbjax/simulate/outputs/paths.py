"""Realizations as lists of paths."""

import math
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.numerics.runtime.padding import round_up
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.numerics.sampling import turns
from uwbjax.numerics.sampling.loops import LANES
from uwbjax.simulate.engine.dispatch import collect, collect_packed
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.outputs.axes import check_carrier
from uwbjax.simulate.process.truncation import truncation_of
from uwbjax.simulate.reductions import PaddedPaths, PathCounts

_MOST_INT16_CLUSTERS = 2**14  # half of what the type holds


class Paths(eqx.Module):
    """The paths of some realizations, h(t) = Σ gain·δ(t - delay), padded to one width.

    A row holds the direct path if there is one, then the rays cluster by cluster, then the diffuse
    tail, and then padding of delay and gain 0. Its first path is its earliest.

    Attributes:
        delay: [..., width] in ns.
        gain: [..., width]; real if the channel's phase is "sign", and complex otherwise.
        count: the number of paths in each row [...].
        cluster: the cluster of each path [..., width], numbered from 0 in order of start. The
            direct path is in cluster 0; the diffuse tail and the padding have -1. It is int16
            unless the clusters are too many, and None in `Paths` built without it.

    Example:
        >>> delay, gain = np.array([0.0, 7.5, 0.0]), np.array([1.0, -0.5, 0.0])
        >>> uwb.simulate.Paths(delay, gain, count=np.array(2)).mask.tolist()
        [True, True, False]
    """

    delay: Float[Array, "*rows width"]
    gain: Inexact[Array, "*rows width"]
    count: Int[Array, "*rows"]
    cluster: Int[Array, "*rows width"] | None = None

    @property
    @standard_settings
    def mask(self) -> Array:
        """True for a path and False for padding."""
        return jnp.arange(self.delay.shape[-1]) < self.count[..., None]

    @standard_settings
    def sorted(self) -> Self:
        """The same paths in order of delay."""
        order = jnp.argsort(jnp.where(self.mask, self.delay, jnp.inf), axis=-1)
        delay, gain, cluster = jax.tree.map(
            lambda x: jnp.take_along_axis(x, order, axis=-1), (self.delay, self.gain, self.cluster)
        )
        return type(self)(delay, gain, self.count, cluster)

    @standard_settings
    def to_sionna(self, carrier: float = 0.0) -> tuple[Array, Array]:
        """The paths as the channel impulse response that Sionna takes.

        Args:
            carrier: [GHz], not Hz as in Sionna. Sionna adds no carrier phase, so the gains are
                moved to baseband: a = gain·exp(-2πj·carrier·delay).

        Returns:
            `a` [rows, 1, 1, 1, 1, width, 1], and `tau` [rows, 1, 1, width] in seconds.
        """
        if not is_traced(carrier):
            check_carrier(carrier)
        phase = turns.product(self.delay, turns.split(carrier))[1]
        a, width = self.gain * jnp.exp(-2j * jnp.pi * phase), self.delay.shape[-1]
        return a.reshape(-1, 1, 1, 1, 1, width, 1), 1e-9 * self.delay.reshape(-1, 1, 1, width)


class PackedPaths(NamedTuple):
    """The paths of all realizations end to end, in the order of `Paths`, with no padding.

    Attributes:
        delay: [paths] in ns.
        gain: [paths]; real if the channel's phase is "sign", and complex otherwise.
        counts: the number of paths in each realization.

    Example:
        >>> delay, gain = np.array([0.0, 7.5, 0.0]), np.array([1.0, -0.5, 0.8])
        >>> packed = uwb.simulate.PackedPaths(delay, gain, counts=np.array([2, 1]))
        >>> np.split(packed.delay, np.cumsum(packed.counts)[:-1])
        [array([0. , 7.5]), array([0.])]
    """

    delay: Float[Array, " paths"]
    gain: Inexact[Array, " paths"]
    counts: Int[Array, " rows"]


@standard_settings
def paths(
    key: Array,
    channel: Channel,
    count: int,
    *,
    lost_energy: float = 1e-4,
    start: int = 0,
    like: Channel | None = None,
) -> Paths:
    """Draw the delay, the gain and the cluster of every path, padded to one width.

    Args:
        key: a JAX random key. One key gives the same realizations in every output.
        channel: the channel model.
        count: the number of realizations.
        lost_energy: the largest fraction of the mean energy that the rays left out may hold.
        start: the index of the first realization, for drawing a long run in parts.
        like: a concrete channel that sizes the arrays when `jit` or `vmap` traces `channel`.
            A realization that outgrows them comes back as NaN.

    Returns:
        `Paths`, whose arrays are [count, width].

    Example:
        >>> key, cm1 = jax.random.key(0), uwb.preset("cm1")
        >>> paths = uwb.simulate.paths(key, cm1, 3)
        >>> paths.delay[:, 0].tolist(), paths.cluster[:, 0].tolist()  # CM1 has line of sight
        ([0.0, 0.0, 0.0], [0, 0, 0])
    """
    request = _request_paths(key, channel, count, lost_energy, start, like)
    truncation = request.truncation
    if request.is_traced():
        most = truncation.most_slots(1)
    else:
        most = int(np.max(np.asarray(collect(request, PathCounts()))))
    width = LANES * round_up(math.ceil(most / LANES))
    is_small = truncation.most_clusters < _MOST_INT16_CLUSTERS
    padded = PaddedPaths(width, not truncation.is_real, np.int16 if is_small else np.int32)
    delay, gain, cluster, counts = collect(request, padded)
    return Paths(delay, gain, counts, cluster)


def realization(
    key: Array, channel: Channel, *, lost_energy: float = 1e-4, like: Channel | None = None
) -> Paths:
    """Draw the paths of one realization, for use under your own `jit`, `vmap` and `grad`.

    Args:
        key: a JAX random key. One key gives the same realizations in every output.
        channel: the channel model.
        lost_energy: the largest fraction of the mean energy that the rays left out may hold.
        like: a concrete channel that sizes the arrays when `jit` or `vmap` traces `channel`.
            A realization that outgrows them comes back as NaN.

    Returns:
        `Paths`, whose arrays are [width]: the first row of `paths` with this key.

    Example:
        >>> key, cm1 = jax.random.key(0), uwb.preset("cm1")
        >>> uwb.simulate.realization(key, cm1).delay.ndim
        1
    """
    drawn = paths(key, channel, 1, lost_energy=lost_energy, like=like)
    return jax.tree.map(lambda values: values[0], drawn)


@standard_settings
def packed_paths(
    key: Array, channel: Channel, count: int, *, lost_energy: float = 1e-4, start: int = 0
) -> PackedPaths:
    """Draw the delays and gains of `paths` without the padding.

    That is faster and smaller, but of a size that `jit`, `vmap` and `grad` cannot know.

    Args:
        key: a JAX random key. One key gives the same realizations in every output.
        channel: the channel model.
        count: the number of realizations.
        lost_energy: the largest fraction of the mean energy that the rays left out may hold.
        start: the index of the first realization, for drawing a long run in parts.

    Returns:
        `PackedPaths`.

    Example:
        >>> key, cm1 = jax.random.key(0), uwb.preset("cm1")
        >>> delay, gain, counts = uwb.simulate.packed_paths(key, cm1, 3)
        >>> len(delay) == len(gain) == int(counts.sum())
        True
    """
    request = _request_paths(key, channel, count, lost_energy, start)
    (delay, gain), counts = collect_packed(request, with_clusters=False)
    return PackedPaths(delay, gain, counts)


@standard_settings
def packed_clusters(
    key: Array, channel: Channel, count: int, *, lost_energy: float = 1e-4, start: int = 0
) -> Int[Array, " paths"]:
    """The cluster of each of the `packed_paths`."""
    request = _request_paths(key, channel, count, lost_energy, start)
    (_, _, cluster), _ = collect_packed(request, with_clusters=True)
    return cluster


@standard_settings
def path_counts(
    key: Array, channel: Channel, count: int, *, lost_energy: float = 1e-4, start: int = 0
) -> Int[Array, " count"]:
    """The number of paths in each realization, without drawing them."""
    request = Request(key, channel, count, start, truncation_of(channel, lost_energy))
    return collect(request, PathCounts())


def first_delays(
    key: Array, channel: Channel, count: int, *, lost_energy: float = 1e-4, start: int = 0
) -> np.ndarray:
    """The delay [ns] of each realization's earliest path."""
    if channel.los:
        return np.zeros(count)
    delay, _, counts = packed_paths(key, channel, count, lost_energy=lost_energy, start=start)
    return np.asarray(delay)[np.cumsum(counts) - np.asarray(counts)]


def _request_paths(
    key: Array,
    channel: Channel,
    count: int,
    lost_energy: float,
    start: int,
    like: Channel | None = None,
) -> Request:
    """A request that is refused at once if even its paths without padding are too large."""
    request = Request(key, channel, count, start, truncation_of(channel, lost_energy, like))
    request.check((8 if request.truncation.is_real else 12) * request.truncation.rays)
    return request
