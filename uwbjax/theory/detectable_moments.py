"""The variance and covariance of the numbers of detectable paths.

As in `transform`, everything is a table in u = ln(mean power/threshold), which delay and fading
only shift. Given its fading, a cluster's later detectable rays are Poisson.
"""

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaincc, ndtr
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.fading import Fading
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.quadrature import integral, legendre
from uwbjax.numerics.integrals.tables import Grid, interpolated
from uwbjax.numerics.runtime.batching import in_batches
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting, clip_infinite_delay
from uwbjax.theory.checks import checked, checked_window, require_covered, warn_or_nan_unless
from uwbjax.theory.laws import LEAST_KURTOSIS, combined_db, factors, over_lognormal, vouched_fading
from uwbjax.theory.transform import Rays, Windows

_GRID = Grid(-20, 40, 16)
_LEAST_THRESHOLD = 1e-8  # the fadings need the rest of the grid


@standard_settings
def detectable_variance(channel: Channel, stop: Number, threshold: Number) -> Array:
    """The variance of the number of paths in [0, stop] that are strong enough to detect.

    Args:
        channel: the channel model.
        stop: [ns] the last delay; an infinite one gives the limit.
        threshold: a path is detectable if its power is at least this fraction of the channel's
            `power` Ω [linear].

    Returns:
        The variance, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.detectable_variance(cm1, np.inf, 0.1)
        >>> print(f"{value:.3g}")
        146
    """
    return detectable_covariance(channel, 0.0, stop, 0.0, stop, threshold)


@standard_settings
def detectable_covariance(
    channel: Channel,
    start1: Number,
    stop1: Number,
    start2: Number,
    stop2: Number,
    threshold: Number,
) -> Array:
    """The covariance of the numbers of detectable paths in two windows, which may overlap.

    The windows are linked by the clusters that reach both, by their fading, and by shadowing.

    Args:
        channel: the channel model.
        start1: [ns] the first delay of one window.
        stop1: [ns] its last; may be infinite.
        start2: [ns] the first delay of the other window.
        stop2: [ns] its last; may be infinite.
        threshold: a path is detectable if its power is at least this fraction of the channel's
            `power` Ω [linear].

    Returns:
        The covariance, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.detectable_covariance(cm1, 0.0, 5.0, 5.0, 10.0, 0.1)
        >>> print(f"{value:.3g}")
        12.6
    """
    require_covered(channel, "detectable paths")
    windows = *checked_window(start1, stop1), *checked_window(start2, stop2)
    threshold = checked("threshold [fraction of the power]", threshold, _LEAST_THRESHOLD)
    return warn_or_nan_unless(
        vouched_fading(_covariance(channel, *windows, threshold), channel),
        channel.ray_fading.moment(2) >= LEAST_KURTOSIS,
        "With rays that fade by under 1 dB (Nakagami m over 20), detection is a sharper step than "
        "the table resolves. Check against uwbjax.simulate.",
    )


@broadcasting
def _covariance(
    channel: Channel, start1: Array, stop1: Array, start2: Array, stop2: Array, threshold: Array
) -> Array:
    ends = jnp.array([[start1, stop1], [start2, stop2]])
    return interpolated(_GRID, _table(channel, ends), -jnp.log(threshold))


@in_batches
def _table(channel: Channel, ends: Array) -> Array:
    """For two windows, whose `ends` are [[start, stop], [start, stop]]."""
    # The four ends cut the delays into pieces, each of which a window holds whole or not at all.
    flat = clip_infinite_delay(channel, ends).ravel()
    order = jnp.argsort(flat[jnp.array([0, 2, 1, 3])], stable=True)  # at a tie, starts come first
    stops, place = flat[jnp.array([0, 2, 1, 3])][order], jnp.argsort(order)
    holds = (place[:2, None] < jnp.arange(4)) & (jnp.arange(4) <= place[2:, None])
    holds = jnp.concatenate([holds, holds.all(axis=0, keepdims=True)]).astype(float)
    tables = _detection_tables(channel.ray_fading)
    counts = [Rays(channel, _GRID, Windows(stops, row, row[0]), tables) for row in holds]
    rays = counts[0]

    def moments(delay: Array, holds_first: Array) -> Array:
        """E N1, E N2 and E N1·N2 of clusters at `delay`, given their fading."""
        first = holds_first[:, None, None] * rays.shifted(-delay / channel.cluster_decay)
        later = jnp.stack([count.after(delay) for count in counts])
        pairs = first[0] * later[1] + first[1] * later[0] + later[0] * later[1]
        return (first + later).at[2].add(pairs)

    def of_poisson_clusters(moment: Array) -> Array:
        return rays.over_clusters(lambda delay, k: moments(delay, holds[:, k])[moment], 2)

    def over(db: Number, rows: Array) -> Array:
        return jax.vmap(lambda table: over_lognormal(_GRID, table, db))(rows)

    at_zero = ends[:, 0] == 0
    direct = moments(jnp.zeros(1), jnp.append(at_zero, at_zero.all()))[:, 0]
    direct = channel.los * over(channel.cluster_fading_db, direct)
    total = direct + jax.vmap(of_poisson_clusters)(jnp.arange(3))
    # The law of total covariance, over the shadowing.
    given = jnp.stack([total[2] - direct[0] * direct[1], total[0] * total[1], total[0], total[1]])
    within, product, first, second = over(channel.shadowing_db, given)
    return within + (product - first * second)


def _detection_tables(fading: Fading) -> Array:
    """The probability that a ray is detected, and its antiderivative, as [2, points]."""
    shape, db = factors(fading)

    def detected(u: Array) -> Array:
        if shape is not None:
            return gammaincc(shape, jnp.minimum(shape * jnp.exp(-u), 2 * shape + 700))
        deviation = jnp.maximum(NEPERS_PER_DB * combined_db(db), 1 / _GRID.density)
        return ndtr(u / deviation - deviation / 2)

    u = jnp.asarray(_GRID.points)
    steps = integral(legendre(3), detected, u - 1 / _GRID.density, u)
    tables = jnp.stack([detected(u), jnp.cumsum(steps)])
    if shape is None or db is None:
        return tables
    return jax.vmap(lambda table: over_lognormal(_GRID, table, db))(tables)
