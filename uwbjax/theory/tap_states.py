"""Moments of taps, carried along the delay axis by matrices.

At delay t let c = exp(-t/Γ), r_k the sum over the clusters begun of (their ray power at t)^k, φ the
squared gain sum of the open tap, and h what the closed taps have given. The means of the monomials
of one degree in these (r_k has degree k) obey linear equations with constant coefficients, so a
matrix exponential gives every moment exactly, with no pole at Γ = γ. Powers are relative to Ω.

This takes the place of the rake paper's closed forms, such as (25) for a tap's fourth moment.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal
from uwbjax.numerics.integrals.exponentials import triangular_exponential


class Monomial(NamedTuple):
    """The powers of h, φ, c and r_1, r_2, ..."""

    closed: int
    open: int
    decay: int
    ringing: tuple[int, ...]


@functools.cache
def monomials(degree: int) -> dict[Monomial, int]:
    """The index of each monomial. That of h^degree is the last."""
    found = [
        Monomial(closed, open_, degree - closed - open_ - _degree(ringing), ringing)
        for ringing in itertools.product(*(range(degree // k + 1) for k in range(1, degree + 1)))
        for closed in range(degree - _degree(ringing) + 1)
        for open_ in range(degree - _degree(ringing) - closed + 1)
    ]
    return {monomial: index for index, monomial in enumerate(sorted(found))}


def first_tap_and_step(channel: Channel, spacing: Array, degree: int) -> tuple[Array, Array]:
    """The moments at delay spacing/2, and the matrix that carries moments through a whole tap."""
    index = monomials(degree)
    ray, cluster = (
        jnp.stack([law.moment(k) for k in range(degree + 1)])
        for law in (channel.ray_fading, Lognormal(channel.cluster_fading_db))
    )

    def matrix(entries: np.ndarray) -> Array:
        row, column, ray_order, cluster_order = entries[:, 1:].T.astype(int)
        values = jnp.asarray(entries[:, 0]) * ray[ray_order] * cluster[cluster_order]
        return jnp.zeros((len(index), len(index))).at[row, column].add(values)

    new_ray, new_cluster = map(matrix, _jumps(degree, channel.phase))
    decays = jnp.array([(m.decay, _degree(m.ringing)) for m in index], float)
    fall = decays[:, 0] / channel.cluster_decay + decays[:, 1] / channel.ray_decay
    generator = channel.ray_rate * new_ray + channel.cluster_rate * new_cluster - jnp.diag(fall)
    half = triangular_exponential(generator * spacing / 2, depth=2 * degree)

    empty = index[Monomial(0, 0, degree, (0,) * degree)]
    start = jnp.zeros(len(index)).at[empty].set(1) + channel.los * new_cluster[:, empty]
    return product(half, start), product(half, half)


def closing(degree: int, power: int | None = None) -> np.ndarray:
    """The matrix that closes a tap: h gains φ, or with `power` is multiplied by φ^power."""
    index = monomials(degree)
    matrix = np.zeros((len(index), len(index)))
    for m, row in index.items():
        for k in range(m.closed + 1 if m.open == 0 else 0):
            if power in (None, k):
                column = index[m._replace(closed=m.closed - k, open=k)]
                matrix[row, column] = math.comb(m.closed, k) if power is None else 1
    return matrix


def product(first: Array | np.ndarray, second: Array) -> Array:
    return jnp.matmul(jnp.asarray(first), second, precision="highest")


@functools.cache
def _jumps(degree: int, phase: str) -> tuple[np.ndarray, np.ndarray]:
    """What a new ray and a new cluster add to each monomial, by the binomial theorem.

    An entry is a count, a row, a column, and the orders of the ray's and the cluster's moments.
    """
    index = monomials(degree)
    rays, clusters = [], []
    for m, row in index.items():
        for k in range(m.open + 1):  # the new path gives its power to the k
            ways = math.comb(2 * m.open, 2 * k) if phase == "sign" else math.comb(m.open, k) ** 2
            if k > 0:
                ringing = tuple(n + (j == k) for j, n in enumerate(m.ringing, start=1))
                rays.append((ways, row, index[m._replace(open=m.open - k, ringing=ringing)], k, 0))
            for kept, count in _subsets(m.ringing):
                if order := k + _degree(m.ringing) - _degree(kept):
                    before = Monomial(m.closed, m.open - k, m.decay + order, kept)
                    clusters.append((ways * count, row, index[before], k, order))
    return np.array(rays, float), np.array(clusters, float)


def _subsets(powers: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], int]]:
    for kept in itertools.product(*(range(n + 1) for n in powers)):
        yield kept, math.prod(map(math.comb, powers, kept))


def _degree(ringing: tuple[int, ...]) -> int:
    return sum(k * n for k, n in enumerate(ringing, start=1))
