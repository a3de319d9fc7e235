"""Realizations as lists of paths."""

import math
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.numerics.runtime import devices
from uwbjax.numerics.sampling import turns
from uwbjax.numerics.sampling.loops import add_windows, set_window
from uwbjax.simulate.engine.assembly import ChunkAssembler, Part
from uwbjax.simulate.engine.capacity import BLOCK, coarse, most_blocks
from uwbjax.simulate.engine.dispatch import collect, for_each_chunk
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.outputs.accumulator import Accumulator, Rays, flat
from uwbjax.simulate.process.room import NO_CLUSTER
from uwbjax.simulate.process.truncation import truncation_of


class Paths(eqx.Module):
    """The paths of each realization, cluster by cluster, then padding of delay and gain 0."""

    delay: Float[Array, "*rows width"]  # [ns]
    gain: Inexact[Array, "*rows width"]  # real for signs, complex for uniform phases
    count: Int[Array, "*rows"]
    # From 0 in order of start, with the direct path in 0; -1 for the diffuse tail and padding.
    cluster: Int[Array, "*rows width"] | None = None

    @property
    def mask(self) -> Array:
        """True for a path and False for padding."""
        return jnp.arange(self.delay.shape[-1]) < self.count[..., None]

    def sorted(self) -> Self:
        """The same paths in order of delay."""
        order = jnp.argsort(jnp.where(self.mask, self.delay, jnp.inf), axis=-1)
        delay, gain, cluster = jax.tree.map(
            lambda x: jnp.take_along_axis(x, order, axis=-1), (self.delay, self.gain, self.cluster)
        )
        return type(self)(delay, gain, self.count, cluster)

    def to_sionna(self, carrier: float = 0.0) -> tuple[Array, Array]:
        """Sionna's `a` [rows, 1, 1, 1, 1, width, 1] and `tau` [rows, 1, 1, width] in seconds.

        Sionna adds no carrier phase, so `a` is moved to baseband from `carrier` [GHz].
        """
        phase = turns.product(self.delay, turns.split(carrier))[1]
        a, width = self.gain * jnp.exp(-2j * jnp.pi * phase), self.delay.shape[-1]
        return a.reshape(-1, 1, 1, 1, 1, width, 1), 1e-9 * self.delay.reshape(-1, 1, 1, width)


class PackedPaths(NamedTuple):
    """The paths of all realizations end to end, with no padding; `counts` of them in each."""

    delay: Float[Array, " paths"]  # [ns]
    gain: Inexact[Array, " paths"]
    counts: Int[Array, " rows"]


def paths(
    key: Array,
    channel: Channel,
    count: int,
    *,
    lost_energy: float = 1e-4,
    start: int = 0,
    like: Channel | None = None,
) -> Paths:
    """`count` realizations, padded to one width. Every output draws the same ones from one key.

    Args:
        lost_energy: the most of the mean energy that the rays left out may hold.
        start: the index of the first realization, for drawing a long run in parts.
        like: a concrete channel that sizes the arrays when `channel` is traced by jit or vmap.
            A realization that outgrows them comes back as NaN.
    """
    request = Request(key, channel, count, start, truncation_of(channel, lost_energy, like))
    request.check(_path_bytes(channel) * request.truncation.rays)
    is_complex = channel.phase == "uniform"
    if request.is_traced():
        return collect(
            request, _Padded(is_complex, coarse(most_blocks(request.truncation, 1)) * BLOCK)
        )
    most = int(np.max(np.asarray(collect(request, _Counts()))))
    kind = _PaddedInPlace if devices.on_cpu() else _Padded
    return collect(request, kind(is_complex, coarse(math.ceil(most / BLOCK)) * BLOCK))


def realization(
    key: Array, channel: Channel, *, lost_energy: float = 1e-4, like: Channel | None = None
) -> Paths:
    """The paths [width] of one realization, for use under your own jit, vmap and grad."""
    drawn = paths(key, channel, 1, lost_energy=lost_energy, like=like)
    return jax.tree.map(lambda values: values[0], drawn)


def packed_paths(
    key: Array, channel: Channel, count: int, *, lost_energy: float = 1e-4, start: int = 0
) -> PackedPaths:
    """`paths` without the padding: faster and smaller, but of a size that jit cannot know."""
    request = Request(key, channel, count, start, truncation_of(channel, lost_energy))
    request.check(_path_bytes(channel) * request.truncation.rays)
    return PackedPaths(*_packed(request, _Packed(channel.phase == "uniform")))


def packed_clusters(
    key: Array, channel: Channel, count: int, *, lost_energy: float = 1e-4, start: int = 0
) -> Int[Array, " paths"]:
    """The `cluster` of each of the `packed_paths`."""
    request = Request(key, channel, count, start, truncation_of(channel, lost_energy))
    request.check(_path_bytes(channel) * request.truncation.rays)
    return _packed(request, _Labelled(channel.phase == "uniform"))[2] + NO_CLUSTER


def _packed(request: Request, output: Accumulator) -> tuple[Array, ...]:
    count = request.count
    if request.is_traced():
        raise InputError("packed_paths cannot run under jit, vmap or grad. Use paths.")
    # Memory that is never written is never taken, so the bound may be loose.
    rays, counts = (
        ChunkAssembler(most_blocks(request.truncation, count) * BLOCK),
        ChunkAssembler(int(count)),
    )

    def take(chunk: Part) -> None:
        state, in_rows = chunk.values
        in_rows = np.array(in_rows)  # a copy, since the chunk is released with its rays
        counts.add(Part(chunk.number, in_rows, chunk.rows))
        rays.add(chunk._replace(values=state, rows=int(in_rows[: chunk.rows].sum())))

    for_each_chunk(request, output, take)
    return *rays.whole(), counts.whole()


def path_counts(
    key: Array, channel: Channel, count: int, *, lost_energy: float = 1e-4, start: int = 0
) -> Int[Array, " count"]:
    """The number of paths in each realization, without drawing them."""
    return collect(
        Request(key, channel, count, start, truncation_of(channel, lost_energy)), _Counts()
    )


def first_delays(
    key: Array, channel: Channel, count: int, *, lost_energy: float = 1e-4, start: int = 0
) -> np.ndarray:
    """The delay [ns] of each realization's earliest path."""
    if channel.los:
        return np.zeros(count)
    delay, _, counts = packed_paths(key, channel, count, lost_energy=lost_energy, start=start)
    return np.asarray(delay)[np.cumsum(counts) - np.asarray(counts)]


class _Counts(Accumulator):
    needs_rays: ClassVar[bool] = False
    is_own_result: ClassVar[bool] = True

    @property
    def result_bytes(self) -> int:
        return 4

    def state_shape(self, rows: int, blocks: int) -> None:
        return None

    def add(self, state: None, rays: Rays) -> None:
        return None

    def finish(self, state: None, counts: Array) -> Array:
        return counts


class _Packed(Accumulator):
    """A block's empty places are zero, so adding whole blocks end to end closes the gaps."""

    has_rows: ClassVar[bool] = False
    is_complex: bool = eqx.field(static=True)

    @property
    def result_bytes(self) -> int:
        return 4

    def state_shape(self, rows: int, blocks: int) -> Any:
        return self._places((blocks + 1) * BLOCK)

    def add(self, state: Any, rays: Rays) -> Any:
        place, columns = self._place(rays), [rays.delay, rays.gain()]
        if self.needs_clusters and rays.cluster is not None:
            columns.append(rays.cluster - NO_CLUSTER)  # so that padding is 0
        pairs = zip(state, columns, strict=True)
        if rays.sequential:
            return tuple(set_window(old, place[0], new.ravel()) for old, new in pairs)
        return tuple(add_windows(old, place, new) for old, new in pairs)

    def finish(self, state: Any, counts: Array) -> Any:
        return state, counts

    def _places(self, size: int) -> Any:
        return flat(size), flat(size, self.is_complex)

    def _place(self, rays: Rays) -> Array:
        return rays.in_chunk


class _Labelled(_Packed):
    needs_clusters: ClassVar[bool] = True

    def _places(self, size: int) -> Any:
        return *super()._places(size), jax.ShapeDtypeStruct((size,), np.int32)


class _Padded(_Labelled):
    has_rows: ClassVar[bool] = True
    width: int = eqx.field(static=True)

    @property
    def result_bytes(self) -> int:
        return 4 * (3 + self.is_complex) * self.width

    def state_shape(self, rows: int, blocks: int) -> Any:
        return self._places(rows * (self.width + BLOCK))

    def finish(self, state: Any, counts: Array) -> Paths:
        spoiled = jnp.where(counts > self.width, jnp.nan, 1)[:, None]
        delay, gain, cluster = (x.reshape(len(counts), -1)[:, : self.width] for x in state)
        return Paths(delay, gain * spoiled, counts, cluster + NO_CLUSTER)

    def _place(self, rays: Rays) -> Array:
        return rays.row * (self.width + BLOCK) + jnp.minimum(rays.in_row, self.width)


class _PaddedInPlace(_Padded):
    """For whole blocks that are known to fit in the width, as the CPU draws them."""

    is_own_result: ClassVar[bool] = True

    def state_shape(self, rows: int, blocks: int) -> Any:
        return self._places(rows * self.width)

    def finish(self, state: Any, counts: Array) -> Paths:
        delay, gain, cluster = (x.reshape(-1, self.width) for x in state)
        return Paths(delay, gain, counts, cluster + NO_CLUSTER)

    def _place(self, rays: Rays) -> Array:
        return rays.row * self.width + rays.in_row


def _path_bytes(channel: Channel) -> int:
    return 12 if channel.phase == "uniform" else 8
