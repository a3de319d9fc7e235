"""Poisson draws for a few means, by search in their distribution functions.

That is cheaper than rejection, and needs one random word.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int
from scipy.special import gammaln, xlogy

from uwbjax.numerics.sampling.loops import take
from uwbjax.numerics.sampling.random import UNIFORM_BITS, top_bits

_BUCKET_BITS = 14  # leaves 512 buckets for a mean, few of which hold more than one threshold


class Table(NamedTuple):
    """Distribution functions on the scale of 23-bit words, each raised above the one before."""

    thresholds: Int[Array, " entries"]  # so they ascend throughout
    size: Int[Array, ""]  # entries for each mean; any after them all are padding
    guide: Int[Array, " buckets"]  # the thresholds below each bucket of words (Chen and Asau, 1974)


def table(means: Float[Array, " means"], size: int, padded: int) -> Table:
    """For counts below `size`, in an array that could hold `padded`. At most 128 means."""
    k = np.arange(size)
    excess = means[:, None] - k
    # ln pmf, arranged around its peak so that float32 loses nothing to cancellation.
    peak = xlogy(k, k) - k - gammaln(k + 1)
    log_pmf = jax.scipy.special.xlog1py(k, excess / np.maximum(k, 1)) - excess + peak
    cdf = jnp.cumsum(jnp.exp(log_pmf), axis=1)
    scaled = jnp.round(jnp.minimum(cdf / cdf[:, -1:], 1) * 2**UNIFORM_BITS).astype(jnp.int32)
    flat = jnp.ravel(scaled + (np.arange(len(means), dtype=np.int32)[:, None] << UNIFORM_BITS))
    edges = jnp.arange((len(means) << (UNIFORM_BITS - _BUCKET_BITS)) + 1, dtype=jnp.int32)
    guide = lax.platform_dependent(flat, edges, cpu=_count_by_scatter, default=_count_by_search)
    spare = len(means) * (padded - size) + padded  # a search may look past the last mean's end
    return Table(jnp.pad(flat, (0, spare), constant_values=2**30), jnp.int32(size), guide)


def _count_by_search(thresholds: Array, buckets: Array) -> Array:
    """The thresholds up to the start of each bucket."""
    found = jnp.searchsorted(thresholds, buckets << _BUCKET_BITS, "right", method="scan_unrolled")
    return found.astype(jnp.int32)


def _count_by_scatter(thresholds: Array, buckets: Array) -> Array:
    """The same in one pass, which suits the CPU."""
    return jnp.cumsum(jnp.zeros_like(buckets).at[-(-thresholds >> _BUCKET_BITS)].add(1))


def target(word: Array, which: Array) -> Array:
    """Where a random `word` falls among the thresholds of the mean of index `which`."""
    return top_bits(word) + (which << UNIFORM_BITS)


def count_at(target: Array, table: Table) -> Array:
    """The count that a `target` stands for."""
    low = take(table.guide, target >> _BUCKET_BITS)
    high = take(table.guide, (target >> _BUCKET_BITS) + 1)

    def halve(state: tuple[Array, Array]) -> tuple[Array, Array]:
        step, index = state
        # All ones or all zeros. A comparison would become a branch, which cannot be predicted.
        is_below = (take(table.thresholds, index + (step - 1)) - target - 1) >> 31
        return step >> 1, index + (step & is_below)

    widest = jnp.int32(1) << (32 - lax.clz(jnp.max(high - low))) >> 1
    _, index = lax.while_loop(lambda state: state[0] > 0, halve, (widest, low))
    return index - (target >> UNIFORM_BITS) * table.size
