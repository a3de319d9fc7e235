"""The bit error probability of a rake on the first taps.

Given the clusters' delays and fadings the taps are independent, and each has a characteristic
function φ in closed form. Then E exp(-s|Φ|²) is the mean of φ over a Gaussian argument, and Craig's
integral gives the error rate. The number of clusters, the fading that they have in common and the
shadowing are integrated exactly. What is left, where each cluster lies and how it differs from the
others, is integrated over fixed Sobol points, so that the result is smooth in every parameter.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from scipy import special
from scipy.stats import qmc

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Rayleigh
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.kernels import kernel_tables
from uwbjax.numerics.integrals.tables import Grid, extended, log_average, shifted
from uwbjax.numerics.runtime.batching import in_batches
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.numerics.runtime.varying import varying_like
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import checked, require_covered, warn_or_nan_unless
from uwbjax.theory.error_rate import craig_integral, log_error_rate, power_db
from uwbjax.theory.laws import (
    aligned,
    first_path_shifts,
    over_fading,
    over_lognormal,
    vouched_fading,
)
from uwbjax.theory.rake import checked_whole

_GRID = Grid(-16, 32, 5)
_POINTS = 32  # of one scrambled Sobol set; the sets' scatter gives the error
_MOST_FINGERS, _MOST_CLUSTERS = 256, 64
_MOST_ERROR = 0.05
_MOST_RAY_DB = 50.0  # of ρΩ
_LEAST_KURTOSIS = 1.2  # E[power²] of a ray: 1.9 dB lognormal, or Nakagami with m = 5
_LEAST_RAYS = 0.01  # of one cluster, in a tap
_TINY = 1e-30


@standard_settings
def rake_error_probability(
    channel: Channel,
    snr_db: Number,
    fingers: int,
    spacing: Number,
    *,
    from_first_path: bool = False,
    point_sets: int = 8,
) -> Array:
    """The mean bit error probability E Q(√(ρH)) of a rake on the first taps.

    Tap Φ_l is the sum of the gains in its bin. A maximal-ratio rake on the first taps gathers the
    energy H = Σ|Φ_l|² over its fingers, so its SNR is ρH. Interference between symbols is left out.

    The rays, the shadowing and the number of clusters are integrated exactly, and the clusters'
    delays and fadings over fixed Sobol points. The result is smooth in every parameter, and usually
    within 2 %. If its standard error is over 5 %, a warning says so.

    Args:
        channel: the channel model.
        snr_db: ρ [dB], for a channel of energy 1. For antipodal signals it is Eb/N0 plus 3.01 dB.
        fingers: the number of taps combined: one whole number, at most 256.
        spacing: Δ [ns]. The taps are the bins [0, Δ/2), [Δ/2, 3Δ/2), ...
        from_first_path: count delays from the first path, as a receiver does, and not from 0.
        point_sets: sets of 32 points. Four times as many halve the error.

    Returns:
        The probability, broadcast over all arguments but the fingers.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.rake_error_probability(cm1, 20.0, fingers=8, spacing=2.0)
        >>> print(f"{value:.0e}")
        6e-04
    """
    require_covered(channel, "a rake's error rate")
    try:
        fingers = checked_whole("fingers", fingers, 1, _MOST_FINGERS)
    except InputError as error:
        raise InputError(f"{error} uwbjax.link simulates any rake.") from None
    spacing = checked("spacing [ns]", spacing, 0, exclusive=True)
    value, error_ratio, is_in_range = _error_rate(
        channel,
        checked("snr_db [dB]", snr_db),
        spacing,
        fingers=fingers,
        from_first_path=from_first_path,
        point_sets=checked_whole("point_sets", point_sets, 4, 1024),
    )
    value = warn_or_nan_unless(
        vouched_fading(value, channel),
        (is_in_range > 0) & (channel.ray_fading.moment(2) >= _LEAST_KURTOSIS),
        f"The rake's error rate holds while the SNR times the channel's power is under "
        f"{_MOST_RAY_DB:g} dB, about 30 clusters or fewer start within its taps, and rays fade by "
        "2 dB or more (Nakagami m up to 5). Use uwbjax.link.",
    )
    value = warn_or_nan_unless(
        value,
        isinstance(channel.ray_fading, Rayleigh)
        | (channel.ray_rate * spacing >= _LEAST_RAYS)
        | ~(value < 1e-4),
        "With taps that hardly ever hold two rays, a rake's error rate under 1e-4 loses its "
        "relative accuracy. Use bit_error_probability, which resolves them, or uwbjax.link.",
    )
    return warn_or_nan_unless(
        value,
        ~(error_ratio > _MOST_ERROR),
        f"The rake's error rate has a standard error of over {_MOST_ERROR:.0%}. Raise point_sets, "
        "or use uwbjax.link.",
    )


@broadcasting
def _error_rate(
    channel: Channel,
    snr_db: Array,
    spacing: Array,
    fingers: int,
    from_first_path: bool,
    point_sets: int,
) -> tuple[Array, Array, Array]:
    """The rate, its relative standard error, and 1 where the tables reach."""
    tables = _craig_tables(
        channel, spacing, fingers=fingers, from_first_path=from_first_path, point_sets=point_sets
    )
    ray_db = snr_db + power_db(channel)
    rates = jnp.exp(jax.vmap(lambda table: log_error_rate(table, ray_db, _GRID))(tables))
    error = jnp.std(lax.stop_gradient(rates / rates.mean()), ddof=1) / math.sqrt(point_sets)
    clusters = _cluster_bound(channel.cluster_rate * (fingers - 0.5) * spacing)
    return rates.mean(), error, 1.0 * ((ray_db <= _MOST_RAY_DB) & (clusters <= _MOST_CLUSTERS))


@in_batches
def _craig_tables(
    channel: Channel, spacing: Array, *, fingers: int, from_first_path: bool, point_sets: int
) -> Array:
    """A table of `craig_integral` for each set of points."""
    seen, _ = aligned(channel, from_first_path)
    taps = _Taps(seen, fingers, spacing)

    def one_set(points: tuple[Array, Array]) -> Array:
        # A Laplace transform only falls, and what rounding adds must not be extrapolated.
        table = _falling(jnp.log(jnp.maximum(taps.laplace_table(*points), _TINY)))
        if seen.los != channel.los:
            table = log_average(_GRID, table, first_path_shifts(_GRID, channel))
        table = over_lognormal(_GRID, table, channel.shadowing_db, log_average)
        return craig_integral(_GRID, table)

    return lax.map(one_set, _cluster_points(point_sets))


class _Taps:
    """The taps' characteristic functions [points, fingers, grid], at u = ln(ν²Ω)."""

    def __init__(self, channel: Channel, fingers: int, spacing: Array) -> None:
        self.channel, self.fingers = channel, fingers
        self.edges = spacing * jnp.maximum(jnp.arange(fingers + 1) - 0.5, 0)
        self.deviation = NEPERS_PER_DB * channel.cluster_fading_db
        tables = jnp.asarray(
            kernel_tables("cosine" if channel.phase == "sign" else "bessel", _GRID)
        )
        tables = jax.vmap(lambda row: over_fading(_GRID, row, channel.ray_fading))(tables)
        self.tables = extended(_GRID, tables)
        self.gaussian = jnp.asarray(_gaussian_average(0.5 if channel.phase == "sign" else 1.0))

    def laplace_table(self, places: Array, normals: Array) -> Array:
        """E exp(-s·H) at u = ln(sΩ), from the clusters' `places` and `normals` [clusters, points].

        Each number of clusters takes the first so many, after any cluster at delay 0.
        """
        los, mean = int(self.channel.los), self.channel.cluster_rate * self.edges[-1]
        last = jnp.minimum(_cluster_bound(mean), _MOST_CLUSTERS)
        functions = jnp.ones((_POINTS, self.fingers, len(_GRID.points)))
        if los:
            functions = jax.vmap(self._cluster)(0 * places[0], normals[0])

        def add(state: tuple[Array, ...]) -> tuple[Array, ...]:
            n, functions, normal_sum, probability, remaining, total = state
            table = self._given_clusters(functions, normal_sum, jnp.maximum(n + los, 1))
            total += jnp.where(n < last, probability, remaining) * table
            functions *= jax.vmap(self._cluster)(places[n + 1], normals[n + 1])
            following = probability * mean / (n + 1)
            normal_sum += normals[n + 1]
            return n + 1, functions, normal_sum, following, remaining - probability, total

        first = jnp.int32(0), functions, los * normals[0], jnp.exp(-mean), jnp.ones(())
        state: tuple[Array, ...] = (*first, jnp.zeros(len(_GRID.points)))
        return lax.while_loop(
            lambda state: state[0] <= last, add, varying_like(lambda: mean, state)
        )[-1]

    def _cluster(self, place: Array, normal: Array) -> Array:
        """The factor [fingers, grid] of a cluster at the fraction `place` of the rake's span."""
        channel, delay = self.channel, place * self.edges[-1]
        level = self.deviation * (normal - self.deviation / 2) - delay / channel.cluster_decay
        lags = jnp.maximum(self.edges - delay, 0) / channel.ray_decay
        integrals = shifted(_GRID, self.tables, level - lags, 1)
        later = jnp.exp(channel.ray_rate * channel.ray_decay * jnp.diff(integrals, axis=0))
        holds_first = jnp.arange(self.fingers) == jnp.floor(place * (self.fingers - 0.5) + 0.5)
        return later * (1 - holds_first[:, None] * shifted(_GRID, self.tables, level[None], 0))

    def _given_clusters(self, functions: Array, normal_sum: Array, count: Array) -> Array:
        """The mean over the points of E exp(-s·H), for `count` clusters."""
        each = jnp.matmul(functions, self.gaussian, precision="highest")
        tables = _falling(jnp.log(jnp.maximum(each, _TINY)).sum(axis=1))
        # The mean of the normals is independent of their differences. Take it out of each point,
        # and integrate over it exactly.
        shifts = self.deviation * (self.deviation / 2 - normal_sum) / count
        tables = shifted(_GRID, extended(_GRID, tables), shifts, jnp.arange(_POINTS))
        table = jax.nn.logsumexp(jnp.minimum(tables, 1), axis=0) - math.log(_POINTS)
        common_db = self.channel.cluster_fading_db / jnp.sqrt(count)
        return jnp.exp(over_lognormal(_GRID, _falling(table), common_db, log_average))


def _falling(table: Array) -> Array:
    """`table`, which does not rise at its top, where `extended` continues it."""
    return table.at[..., -1].set(jnp.minimum(table[..., -1], table[..., -2]))


def _cluster_bound(mean: Array) -> Array:
    """A count that a Poisson variable of this mean passes with a probability under 1e-4."""
    mean = lax.stop_gradient(mean)
    return jnp.ceil(mean + 4 * jnp.sqrt(mean) + 1.5).astype(jnp.int32)


def _cluster_points(point_sets: int) -> tuple[Array, Array]:
    """Uniform places and normal fadings, each [sets, clusters, points]."""
    dimensions, rng = 2 * (_MOST_CLUSTERS + 2), np.random.default_rng(0)
    sets = np.stack([qmc.Sobol(dimensions, rng=rng).random(_POINTS).T for _ in range(point_sets)])
    return jnp.asarray(sets[:, ::2]), jnp.asarray(special.ndtri(sets[:, 1::2] + 2.0**-31))


def _gaussian_average(shape: float) -> np.ndarray:
    """The matrix from φ at ln(ν²Ω) to its mean at ln(sΩ), for ν² = 4s times a gamma variable."""
    steps = np.arange(-80 * _GRID.density, 80 * _GRID.density)
    x = steps / _GRID.density - math.log(4)
    weights, size = special.softmax(shape * x - np.exp(x)), len(_GRID.points)
    matrix, column = np.zeros((size, size)), np.arange(size)[:, None]
    np.add.at(matrix, (np.clip(column + steps, 0, size - 1), column), weights)  # φ is flat outside
    return np.where(matrix > _TINY, matrix, 0)
