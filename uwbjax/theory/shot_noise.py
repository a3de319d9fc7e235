"""Moments of any sum Σ f(delay, gain) over the paths in a window [start, stop] of delays in ns.

The function is elementwise JAX with real values; with uniform phases its gain is complex. List in
`jumps` the delays at which it is not smooth. Two rules of different size are compared, and a
warning follows if they differ, as they will for a function that jumps with the gain.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.quadrature import hermite, legendre
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import (
    by_precision,
    checked,
    checked_window,
    require_covered,
    warn_or_nan_unless,
)
from uwbjax.theory.laws import combined_db, factors, gamma_nodes, gamma_shifts

PathFunction = Callable[[Array, Array], Array]


class Sizes(NamedTuple):
    delays: int
    normals: int
    gammas: int
    phases: int
    decays: int  # how many of the longer decay an infinite window spans


FINE, COARSE = Sizes(40, 20, 96, 9, 32), Sizes(31, 15, 75, 7, 26)


@standard_settings
def shot_noise_mean(
    channel: Channel,
    function: PathFunction,
    start: Number,
    stop: Number,
    *,
    jumps: Sequence[float] = (),
) -> Array:
    """The mean of a shot-noise sum Σ f(delay, gain) over the paths in a window.

    Args:
        channel: the channel model.
        function: f(delay [ns], gain): an elementwise JAX function with real values, smooth in the
            gain. With uniform phases the gain is complex.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.
        jumps: [ns] the delays at which a function is not smooth.

    Returns:
        The mean, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> def power(delay, gain):
        ...     return abs(gain) ** 2
        >>> value = uwb.theory.shot_noise_mean(cm1, power, 0.0, 16.0)
        >>> print(f"{value:.2f}")
        0.95
    """
    return _evaluated(channel, (function,), start, stop, jumps)


@standard_settings
def shot_noise_variance(
    channel: Channel,
    function: PathFunction,
    start: Number,
    stop: Number,
    *,
    jumps: Sequence[float] = (),
) -> Array:
    """The variance of a shot-noise sum Σ f(delay, gain) over the paths in a window.

    Args:
        channel: the channel model.
        function: f(delay [ns], gain): an elementwise JAX function with real values, smooth in the
            gain. With uniform phases the gain is complex.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.
        jumps: [ns] the delays at which a function is not smooth.

    Returns:
        The variance, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> def power(delay, gain):
        ...     return abs(gain) ** 2
        >>> value = uwb.theory.shot_noise_variance(cm1, power, 0.0, 16.0)
        >>> print(f"{value:.2f}")
        0.80
    """
    return _evaluated(channel, (function, function), start, stop, jumps)


@standard_settings
def shot_noise_covariance(
    channel: Channel,
    first: PathFunction,
    second: PathFunction,
    start: Number,
    stop: Number,
    *,
    jumps: Sequence[float] = (),
) -> Array:
    """The covariance of two shot-noise sums, Σ f and Σ g, over the paths in a window.

    Args:
        channel: the channel model.
        first: f(delay [ns], gain): an elementwise JAX function with real values, smooth in the
            gain. With uniform phases the gain is complex.
        second: g(delay [ns], gain), likewise.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.
        jumps: [ns] the delays at which a function is not smooth.

    Returns:
        The covariance, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> def power(delay, gain):
        ...     return abs(gain) ** 2
        >>> def count(delay, gain):
        ...     return 1.0
        >>> value = uwb.theory.shot_noise_covariance(cm1, power, count, 0.0, 16.0)
        >>> print(f"{value:.2f}")
        4.15
    """
    return _evaluated(channel, (first, second), start, stop, jumps)


def _evaluated(
    channel: Channel,
    functions: tuple[PathFunction, ...],
    start: Number,
    stop: Number,
    jumps: Sequence[float],
) -> Array:
    arguments = checked_sum(channel, functions, start, stop, jumps)
    return doubted_if_rough(*_moment(channel, *arguments, functions=functions))


def checked_sum(
    channel: Channel,
    functions: tuple[PathFunction, ...],
    start: Number,
    stop: Number,
    jumps: Sequence[float],
) -> tuple[Array, Array, list[Array]]:
    require_covered(channel, "shot-noise sums")
    if not all(map(callable, functions)):
        raise InputError(f"A shot-noise sum needs functions f(delay, gain); got {functions!r}.")
    return *checked_window(start, stop), list(checked("jumps [ns]", jumps, 0).ravel())


def doubted_if_rough(value: Array, error: Array) -> Array:
    limit = by_precision(1e-5, 1e-3)
    doubt = (
        f"Two quadratures of the shot-noise sum differ by more than {limit:g} of its scale. The "
        "function is not smooth in gain, has a jump in delay that `jumps` lacks, or does not die "
        "out in an infinite window. Check against uwbjax.simulate."
    )
    return warn_or_nan_unless(value, ~(error > limit), doubt)


def smooth_pieces(
    channel: Channel, start: Array, stop: Array, jumps: list[Array], sizes: Sizes
) -> Array:
    """The edges [ns] of the window's pieces between jumps."""
    longer = lax.stop_gradient(jnp.maximum(channel.cluster_decay, channel.ray_decay))
    last = jnp.max(jnp.stack([start, *jumps]))
    stop = jnp.where(jnp.isinf(stop), last + sizes.decays * longer, stop)
    return jnp.stack([start, *jnp.clip(jnp.sort(jnp.array(jumps)), start, stop), stop])


def path_arguments(
    channel: Channel, cluster_delay: Array, delay: Array, powers: Array, gains: Array
) -> list[Array]:
    """Delays and gains [delays, the cluster's powers, a ray's gains]."""
    fall = cluster_delay / channel.cluster_decay + (delay - cluster_delay) / channel.ray_decay
    amplitude = jnp.sqrt(channel.power * powers) * jnp.exp(-fall / 2)[:, None]
    return jnp.broadcast_arrays(delay[:, None, None], amplitude[..., None] * gains)


@broadcasting
def _moment(
    channel: Channel,
    start: Array,
    stop: Array,
    jumps: list[Array],
    functions: tuple[PathFunction, ...],
) -> tuple[Array, Array]:
    """The mean of one sum or the covariance of two, and its relative error."""
    (value, scale), (other, _) = (
        _by_rule(channel, functions, start, stop, jumps, sizes) for sizes in (FINE, COARSE)
    )
    return value, lax.stop_gradient(abs(value - other) / jnp.where(scale > 0, scale, 1))


def _by_rule(
    channel: Channel,
    functions: tuple[PathFunction, ...],
    start: Array,
    stop: Array,
    jumps: list[Array],
    sizes: Sizes,
) -> tuple[Array, Array]:
    """The moment, and a scale for its error which does not vanish with it."""
    edges = smooth_pieces(channel, start, stop, jumps, sizes)
    db = combined_db(channel.cluster_fading_db, channel.shadowing_db)
    z, chances = map(jnp.asarray, hermite(sizes.normals))
    cluster = _cluster(channel, functions, edges, lognormal_power(db, z), sizes)

    # Each has the mean of f, of g and of their product, given the cluster fading and shadowing.
    delays, weights = piecewise_rule(jnp.append(0, edges), sizes.delays)
    is_inside = jnp.arange(len(delays)) >= sizes.delays
    terms = lax.map(lambda pair: jax.checkpoint(cluster)(*pair), (delays, is_inside))
    poisson = channel.cluster_rate * jnp.sum(weights[:, None, None] * terms, axis=0)
    direct = channel.los * cluster(jnp.zeros(()), start == 0)
    means = jnp.sum(chances * (poisson + direct), axis=-1)
    if len(functions) == 1:
        return means[0], means[-1]

    # Shadowing is the share ρ² of the normal variable z. By Mehler's formula, the covariance of
    # two means over the cluster fading is Σ ρ^(2n) times their nth Hermite coefficients.
    share = channel.shadowing_db**2 / jnp.where(db > 0, db, 1) ** 2

    def over_shadowing(conditional: Array) -> Array:
        first, second = jnp.matmul(conditional[:2], _projection(sizes.normals), precision="highest")
        return jnp.sum(jnp.cumprod(jnp.full(len(first), share)) * first * second)

    direct_means = jnp.sum(chances * direct, axis=-1)
    direct_product = direct_means[0] * direct_means[1] + over_shadowing(direct)
    return means[2] - direct_product + over_shadowing(poisson + direct), means[-1]


def _cluster(
    channel: Channel,
    functions: tuple[PathFunction, ...],
    edges: Array,
    powers: Array,
    sizes: Sizes,
) -> Callable[[Array, Array], Array]:
    """For a cluster's delay: the means [4, powers] of its sums F and G, of FG, and of a scale."""
    gains, chances = ray_gains(channel, sizes)

    def rays(cluster_delay: Array, delay: Array) -> Array:
        arguments = path_arguments(channel, cluster_delay, delay, powers, gains)
        f, g = (real_values(functions[k](*arguments), arguments[0].shape) for k in (0, -1))
        scale = abs(f) if len(functions) == 1 else (f**2 + g**2) / 2
        return jnp.stack([jnp.sum(chances * term, axis=-1) for term in (f, g, f * g, scale)])

    def cluster(delay: Array, is_inside: Array) -> Array:
        lags, weights = piecewise_rule(jnp.where(edges >= delay, edges, delay), sizes.delays)
        later = channel.ray_rate * jnp.sum(weights[:, None] * rays(delay, lags), axis=1)
        first = is_inside * rays(delay, delay[None])[:, 0]
        pairs = first[0] * later[1] + first[1] * later[0] + later[0] * later[1]
        if len(functions) == 1:
            return first + later
        return first + later + jnp.stack([0 * pairs, 0 * pairs, pairs, abs(pairs)])

    return cluster


def ray_gains(channel: Channel, sizes: Sizes) -> tuple[Array, Array]:
    """The gains of a ray of mean power 1 at the rule's nodes, and their chances."""
    shape, db = factors(channel.ray_fading)
    count = 2 if channel.phase == "sign" else sizes.phases
    phases = np.exp(1j * math.tau * np.arange(count) / count)
    gains = jnp.asarray(phases.real if channel.phase == "sign" else phases)
    chances = jnp.full(count, 1 / count)
    if shape is not None:
        nodes, log_weights = gamma_shifts(shape, gamma_nodes(shape, sizes.gammas))
        gains = jnp.kron(gains, jnp.exp(nodes / 2))
        chances = jnp.kron(chances, jnp.exp(log_weights))
    if db is not None:
        z, weights = map(jnp.asarray, hermite(sizes.normals))
        gains, chances = (
            jnp.kron(gains, jnp.sqrt(lognormal_power(db, z))),
            jnp.kron(chances, weights),
        )
    return gains, chances


def piecewise_rule(edges: Array, order: int) -> tuple[Array, Array]:
    nodes, weights = map(jnp.asarray, legendre(order))
    widths = jnp.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def _projection(order: int) -> Array:
    """From values at the Hermite nodes to the orthonormal coefficients after the constant."""
    z, weights = hermite(order)
    basis = hermevander(z, order - 1) / np.sqrt(factorial(np.arange(order)))
    return jnp.asarray(weights[:, None] * basis[:, 1:])


def lognormal_power(db: Number, z: Array) -> Array:
    return jnp.exp(NEPERS_PER_DB * db * z - (NEPERS_PER_DB * db) ** 2 / 2)


def real_values(value: Array, shape: tuple[int, ...]) -> Array:
    if jnp.iscomplexobj(value):
        raise InputError("A shot-noise function must be real: take its real part or magnitude.")
    return jnp.broadcast_to(value, shape).astype(float)
