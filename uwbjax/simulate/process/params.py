"""What all realizations of a request share: the key, the channel and its tables of counts."""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, UInt

from uwbjax.model.arrivals import Poisson
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.sampling import poisson
from uwbjax.simulate.process.truncation import STEPS, Truncation, is_gap_by_gap

# The uses of random numbers. Their order fixes a seed's realizations, so a new one goes last.
ARRIVAL, FADING, SHADOWING, COUNT, GAPS, RAYS, PHASES, FIRST_RAY = range(8)
TAIL, TAIL_COUNT, DIRECT, DELAY_SCALE, TAIL_ENERGY, REFLECTION = range(8, 14)

_SMALLEST_TABLE = 256
_FEWEST_LAGS = 16


class CountLimits(NamedTuple):
    """Static bounds on the numbers of rays; powers of two, so that a sweep seldom recompiles."""

    cluster: int
    tail: int
    padded: int = 0  # tables up to this size share one shape

    @classmethod
    def of(cls, truncation: Truncation, padded: int = 0) -> Self:
        smallest = _FEWEST_LAGS if truncation.gap_by_gap else _SMALLEST_TABLE
        cluster = max(1 << truncation.most_cluster_rays.bit_length(), smallest)
        tail = max(1 << truncation.most_tail_rays.bit_length(), _SMALLEST_TABLE)
        return cls(cluster, tail, padded)

    def doubled(self) -> Self:
        return self._replace(cluster=2 * self.cluster, tail=2 * self.tail)

    @property
    def table_bytes(self) -> int:
        """The working memory for the tables."""
        return 12 * (STEPS * self.cluster + self.tail)


class CountTable(NamedTuple):
    """The distributions of a number of rays, for a few means."""

    distributions: poisson.Table
    is_too_short: Bool[Array, ""]


class Process(NamedTuple):
    """The random process of one key."""

    key: UInt[Array, " 2"]
    channel: Channel
    depth: Number  # in decay times
    tail_depth: Number


class SamplerParams(NamedTuple):
    """A `Process`, with its tables."""

    key: UInt[Array, " 2"]
    channel: Channel
    depth: Array
    tail_depth: Array
    table: CountTable | None  # of the later rays, for each length of a cluster, if they are Poisson
    tail_table: CountTable | None

    def has_short_table(self) -> Array | bool:
        """Whether a count could lie beyond the end of its table."""
        is_short: Array | bool = False
        for table in (self.table, self.tail_table):
            if table is not None:
                is_short |= table.is_too_short
        return is_short


@partial(jax.jit, static_argnames="limits")
def tabulate_counts(process: Process, limits: CountLimits) -> SamplerParams:
    """`process` with the distributions of its counts of rays."""
    channel, table, tail_table = process.channel, None, None
    if isinstance(channel.ray_arrivals, Poisson) and not is_gap_by_gap(channel):
        longest = channel.ray_rate * channel.ray_decay * process.depth
        means = longest * jnp.arange(1, STEPS + 1, dtype=float) / STEPS
        table = _table(means, limits.cluster, limits.padded)
    if (tail := channel.diffuse_tail) is not None:
        mean = tail.rate * tail.decay * process.tail_depth
        tail_table = _table(jnp.reshape(mean, 1), limits.tail, limits.padded)
    return SamplerParams(*process, table, tail_table)


def _table(means: Array, size: int, padded: int) -> CountTable:
    means = lax.stop_gradient(means)
    # A 23-bit draw reaches 5.3 standard deviations.
    most = means[-1] + 5.5 * jnp.sqrt(means[-1]) + 3
    return CountTable(poisson.table(means, size, max(size, padded)), most > size)
