"""What can be made of a realization's rays: the terms between the outputs and the back ends.

An output names one of these reductions, and perhaps a transform of its result. Each back end
computes every reduction in the way that suits its hardware.
"""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from uwbjax.numerics.sampling import turns
from uwbjax.numerics.sampling.nufft import Kernel
from uwbjax.simulate.process.rays import Rays


class Reduction(eqx.Module):
    """A pytree of arrays with a row for each realization."""

    @property
    @abc.abstractmethod
    def result_bytes(self) -> int:
        """The size of one row, in float32."""


class Transform(eqx.Module):
    """A function of a reduction's rows, each alone. It runs through XLA, chunk by chunk."""

    @property
    @abc.abstractmethod
    def result_bytes(self) -> int:
        """The size of one row of the result, in float32."""

    @property
    def row_bytes(self) -> int:
        """The working memory for one row."""
        return 2 * self.result_bytes

    @abc.abstractmethod
    def __call__(self, rows: Any) -> Any: ...


class PathCounts(Reduction):
    """The number of rays [rows]."""

    @property
    def result_bytes(self) -> int:
        return 4


class PaddedPaths(Reduction):
    """Delays, gains and cluster indices [rows, width], and the number of rays [rows]."""

    width: int = eqx.field(static=True)  # a multiple of 16
    is_complex: bool = eqx.field(static=True)
    index_type: type = eqx.field(static=True)  # of the cluster indices

    @property
    def result_bytes(self) -> int:
        path = (12 if self.is_complex else 8) + np.dtype(self.index_type).itemsize
        return path * self.width


class Bins(Reduction):
    """The sums [rows, length] of the gains in bins that are centred on a uniform grid of delays."""

    per_ns: float
    length: int = eqx.field(static=True)
    is_complex: bool = eqx.field(static=True)
    # The factor on a ray beyond the last bin: 0 if the user chose the length. Otherwise only a
    # channel that outgrew `like` has such a ray, and NaN shows it.
    late: float

    @property
    def result_bytes(self) -> int:
        return (8 if self.is_complex else 4) * self.length

    def locate(self, rays: Rays) -> tuple[Array, Array]:
        """Each ray's bin and gain."""
        return _within(rays.delay * self.per_ns + 0.5, self.length, rays, self.late)


class FilteredBins(Reduction):
    """As `Bins` on a finer grid, which is then filtered and decimated to `length` taps."""

    per_ns: float  # fine bins
    length: int = eqx.field(static=True)
    is_complex: bool = eqx.field(static=True)
    late: float
    polyphase: Float[np.ndarray, "bins_per_tap width"]  # the filter, centred on a ray's tap

    @property
    def result_bytes(self) -> int:
        return (8 if self.is_complex else 4) * self.length

    @property
    def reach(self) -> int:
        """The filter's taps on either side of its centre."""
        return self.polyphase.shape[1] // 2

    def locate(self, rays: Rays) -> tuple[Array, Array, Array]:
        """Each ray's tap, which is below length + reach, its row of the filter, and its gain."""
        end = min((self.length + self.reach) * len(self.polyphase), 2**31 - 1)
        fine_bin, gain = _within(rays.delay * self.per_ns, end, rays, self.late)
        per_tap = np.int32(len(self.polyphase))
        return lax.div(fine_bin, per_tap), lax.rem(fine_bin, per_tap), gain


class DelayGrid(Reduction):
    """The rays spread by a `kernel` onto a periodic grid [rows, cells], as in a non-uniform FFT."""

    per_ns: turns.Split  # cells
    carrier: turns.Split | None  # [GHz]; it moves to frequency 0. With none, real gains stay real
    kernel: Kernel = eqx.field(static=True)
    cells: int = eqx.field(static=True)
    is_complex: bool = eqx.field(static=True, default=True)
    # [ns] If the grid must not wrap: a later ray, of a channel that outgrew `like`, gives NaN.
    latest: float | None = None

    @property
    def result_bytes(self) -> int:
        return (8 if self.is_complex else 4) * self.cells

    def locate(self, rays: Rays) -> tuple[Array, Array, Array]:
        """Each ray's first cell, its fraction of a cell, and its gain."""
        whole, fraction = turns.product(rays.delay, self.per_ns)
        wrapped = whole - self.cells * jnp.floor((whole + 0.5) / self.cells)
        cell = jnp.clip(wrapped.astype(jnp.int32), 0, self.cells - 1)
        if self.latest is not None:
            fraction = jnp.where(rays.delay > self.latest, jnp.nan, fraction)
        return cell, fraction, rays.gain(self.carrier)

    def wrap(self, unwrapped: Array) -> Array:
        """[rows, cells], from rows that run a kernel's width past their period."""
        past = unwrapped[:, self.cells :]
        return unwrapped[:, : self.cells] + jnp.pad(past, ((0, 0), (0, self.cells - past.shape[1])))


class Spectrum(Reduction):
    """factor·Σ gain·exp(-2πj·f·delay) [rows, points], summed ray by ray at any frequencies."""

    frequency: turns.Split  # [GHz]
    factor: Array

    @property
    def result_bytes(self) -> int:
        return 8 * len(self.factor)


class UniformSpectrum(Reduction):
    """As `Spectrum`, at equally spaced frequencies that are known before the program runs."""

    first: float  # [GHz]
    step: float  # [GHz]; it may be negative
    factor: Array

    @property
    def result_bytes(self) -> int:
        return 8 * len(self.factor)


class Output(NamedTuple):
    """What a caller wants of each realization."""

    reduction: Reduction
    transform: Transform | None = None

    @property
    def result_bytes(self) -> int:
        """The size of one row, in float32."""
        return (self.transform or self.reduction).result_bytes


def sum_phasors(rays: Rays, frequency: turns.Split) -> Array:
    """Σ gain·exp(-2πj·f·delay) over the last axis of `rays`, which the frequencies replace."""
    phase = -turns.product(rays.delay[..., None], frequency)[1]
    cos, sin = turns.cos_sin(phase if rays.phase is None else phase + rays.phase[..., None])
    return lax.complex(*(jnp.sum(rays.amplitude[..., None] * part, axis=-2) for part in (cos, sin)))


def _within(position: Array, end: int, rays: Rays, late: float) -> tuple[Array, Array]:
    """Each ray's whole `position`, kept below `end`, and its gain."""
    is_inside = position < end
    whole = jnp.where(is_inside, position.astype(jnp.int32), end - 1)
    return whole, rays.gain() * jnp.where(is_inside, 1, late)
