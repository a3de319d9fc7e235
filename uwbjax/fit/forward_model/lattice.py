"""A channel's gains on a lattice of delays, at a cost that does not grow with its rates.

The lattice has two cells to a resolution bin. Seen through the band, Poisson rays on it have the
second and fourth moments that they have anywhere on the axis. A cell holds the rays that open
clusters, a Poisson number from the strongest earlier cluster, and a Poisson number of equal rays
that stands for all others. Their sum is one ray plus a Gaussian, mixed to have its kurtosis.
Arrays are [cells, records] until the end.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex
from scipy.special import gammaln

from uwbjax.model.channel import Channel
from uwbjax.model.fading import Fading, Lognormal, Shadowed
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.sampling import random
from uwbjax.numerics.sampling.elementary import exp, log
from uwbjax.numerics.sampling.loops import computed_once
from uwbjax.numerics.sampling.random import Counter
from uwbjax.numerics.sampling.turns import cos_sin

_STRETCH, _CLUSTERS, _COUNTS, _RAY, _GAUSSIAN, _DIRECT, _TAIL, _REFLECTION = range(8)
_TINY = 1e-15  # a power far under any floor, whose square float32 still holds
_WEIBULL_EXPONENTS = np.linspace(0, 4, 401)


class RayFading(NamedTuple):
    """A power of mean 1: exp(offset + deviation·normal) times an exponential one to `exponent`."""

    exponent: Number
    deviation: Number  # [nepers]
    offset: Number


class LatticeChannel(NamedTuple):
    """A `Channel` in units of one cell, with a zero for each part that it lacks."""

    cluster_rate: Number
    ray_rate: Number
    cluster_decay: Number
    ray_decay: Number
    cluster_deviation: Number  # [nepers]
    fading: RayFading
    stretch: Number  # [nepers]
    rice_factor: Number  # its median, linear
    rice_deviation: Number  # [nepers]
    reflection: tuple[Number, Number, Number]  # its ratio, median delay and deviation [nepers]
    tail_ratio: Number  # of its energy to the clusters'
    tail_deviation: Number  # [nepers] of that ratio
    tail_decay: Number
    tail_rate: Number
    # Rare, so they cost nothing where they are None.
    rise: tuple[Number, Number] | None  # depth and time
    first_ray: tuple[Number, RayFading, Number] | None  # power, fading, and 1 if in every cluster


class Clusters(NamedTuple):
    starts: Array  # the number that start in each cell
    power: Array  # the mean power of their first rays


def on_lattice(channel: Channel, cell: float) -> LatticeChannel:
    """For cells of `cell` ns. Aligned and normalised, a channel's gain and its `los` are lost."""
    direct, tail, rise, first = (
        channel.direct_path,
        channel.diffuse_tail,
        channel.rise,
        channel.first_ray,
    )
    first_ray = None
    if first is not None:
        own = _ray_fading(first.fading or channel.ray_fading)
        first_ray = first.power, own, float(first.every_cluster)
    stretch, early = channel.delay_scale_spread, channel.early_reflection
    return LatticeChannel(
        channel.cluster_rate * cell,
        channel.ray_rate * cell,
        channel.cluster_decay / cell,
        channel.ray_decay / cell,
        NEPERS_PER_DB * channel.cluster_fading_db,
        _ray_fading(channel.ray_fading),
        0.0 if stretch is None else stretch,
        0.0 if direct is None else 10 ** (direct.rice_factor_db / 10),
        0.0 if direct is None else NEPERS_PER_DB * direct.rice_spread_db,
        (0.0, 1.0, 0.0)
        if early is None
        else (early.ratio(), early.delay / cell, early.delay_spread),
        0.0 if tail is None else tail.fraction / (1 - tail.fraction),
        0.0 if tail is None else NEPERS_PER_DB * tail.spread_db,
        1.0 if tail is None else tail.decay / cell,
        1.0 if tail is None else tail.rate * cell,
        None if rise is None else (rise.depth, rise.time / cell),
        first_ray,
    )


def draw_gains(
    rows: Counter, channel: LatticeChannel, cells: int, opaque: Array | None = None
) -> tuple[Complex[Array, "records cells"], Clusters]:
    """The gains of the records that `rows` [1, records] addresses, and their clusters."""
    each = rows._replace(ray=np.arange(cells)[:, None])
    delay = np.arange(cells, dtype=np.float32)[:, None]
    stretch = computed_once(
        opaque, lambda: exp(channel.stretch * random.normal(rows.fold_in(_STRETCH).bits()))
    )
    own = exp(channel.tail_deviation * random.normal(rows.fold_in(_TAIL).bits()))
    channel = channel._replace(tail_ratio=computed_once(opaque, lambda: own * channel.tail_ratio))
    clusters = computed_once(opaque, lambda: _draw_clusters(each, channel, delay, stretch))
    earlier = _earlier_clusters(channel, clusters, stretch)
    power, squares = computed_once(
        opaque, lambda: _cell_powers(each, channel, delay, stretch, clusters, earlier, opaque)
    )
    real, imag = computed_once(
        opaque, lambda: _gains(each, channel, clusters, power, squares, opaque)
    )

    # The other gains' phases are uniform, so those of the specular paths need not be.
    energy = _sum_of_cells(real**2 + imag**2)
    ratio, lag, deviation = channel.reflection
    bits = rows.fold_in(_REFLECTION).bits()
    cell = jnp.round(lag * stretch * exp(deviation * random.normal(bits)))
    imag = imag + jnp.where(delay == cell, jnp.sqrt(ratio * energy), 0)
    bits = rows.fold_in(_DIRECT).bits()
    rice_factor = channel.rice_factor * exp(channel.rice_deviation * random.normal(bits))
    real = real + jnp.where(delay == 0, jnp.sqrt(rice_factor * (1 + ratio) * energy), 0)
    return lax.complex(real.T, imag.T), Clusters(clusters.starts.T, clusters.power.T)


class _Earlier(NamedTuple):
    """The mean power of a ray in each cell, from the clusters that started before it."""

    strongest: Array
    others: Array  # their sum
    others_squared: Array  # the sum of their squares


def _draw_clusters(
    each: Counter, channel: LatticeChannel, delay: np.ndarray, stretch: Array
) -> Clusters:
    bits, is_first = each.fold_in(_CLUSTERS).bits(), delay == 0
    rate = channel.cluster_rate / stretch * np.where(is_first, np.float32(0.5), np.float32(1))
    count = _poisson(random.uniform(bits[0]), rate) + is_first.astype(np.float32)
    # Clusters that share a cell share the mean of their fading.
    deviation = channel.cluster_deviation * lax.rsqrt(jnp.maximum(count, 1))
    fading = deviation * random.normal(bits) - deviation**2 / 2
    power = exp(fading - delay / (channel.cluster_decay * stretch))
    return Clusters(count, jnp.where(count > 0, power + _TINY, 0))


def _earlier_clusters(channel: LatticeChannel, clusters: Clusters, stretch: Array) -> _Earlier:
    """All clusters decay alike, so the strongest stays so until a stronger one starts."""

    def running(decay: Array) -> _Earlier:
        def step(before: _Earlier, new: Clusters) -> tuple[_Earlier, _Earlier]:
            displaced = jnp.minimum(before.strongest, new.power)
            twins = jnp.maximum(new.starts - 1, 0)
            after = _Earlier(
                decay * jnp.maximum(before.strongest, new.power),
                decay * (before.others + displaced + twins * new.power),
                decay**2 * (before.others_squared + displaced**2 + twins * new.power**2),
            )
            return after, before

        return lax.scan(step, _Earlier(*[0 * decay] * 3), clusters)[1]

    falling = running(exp(-1 / (channel.ray_decay * stretch[0])))
    if channel.rise is None:
        return falling
    # A rise subtracts a faster exponential. Its fraction of the sum is taken from every cluster.
    depth, time = channel.rise
    faster = running(exp(-(1 / channel.ray_decay + 1 / time) / stretch[0]))
    left = 1 - depth * (faster.strongest + faster.others) / (
        falling.strongest + falling.others + _TINY
    )
    return _Earlier(
        falling.strongest * left, falling.others * left, falling.others_squared * left**2
    )


def _cell_powers(
    each: Counter,
    channel: LatticeChannel,
    delay: np.ndarray,
    stretch: Array,
    clusters: Clusters,
    earlier: _Earlier,
    opaque: Array | None,
) -> tuple[Array, Array]:
    """The sum of the mean powers of each cell's rays, and of the clustered ones' squares."""
    rays, half = channel.ray_rate / stretch, 0.5 / (channel.ray_decay * stretch)
    # The profile's mean over a cell, and over the half of one that follows a cluster's start.
    in_cell, after_start = rays * jnp.sinh(half) / half, -rays * jnp.expm1(-half) / (2 * half)
    starting = clusters.power if channel.rise is None else clusters.power * (1 - channel.rise[0])
    opening = starting
    if channel.first_ray is not None:
        opening = starting * jnp.where(_is_special(channel, clusters), channel.first_ray[0], 1)
    words = computed_once(opaque, each.fold_in(_COUNTS).bits)
    strong = computed_once(opaque, lambda: _poisson(random.uniform(words[0]), in_cell))
    power = clusters.starts * opening + strong * earlier.strongest
    squares = clusters.starts * opening**2 + strong * earlier.strongest**2

    mean = in_cell * earlier.others + after_start * clusters.starts * starting
    clustered = in_cell * earlier.others_squared + after_start * clusters.starts * starting**2
    energy = _sum_of_cells(power + mean)
    width = np.where(delay == 0, np.float32(0.5), np.float32(1))
    decay = channel.tail_decay * stretch
    tail = channel.tail_ratio * energy / decay * width * exp(-delay / decay)
    mean = mean + tail + _TINY
    variance = clustered + tail**2 / (width * channel.tail_rate / stretch) + _TINY**2
    weak = _poisson(random.uniform(words[1]), mean * (mean / variance))
    return power + weak * variance / mean, squares + weak * (variance / mean) * (clustered / mean)


def _gains(
    each: Counter,
    channel: LatticeChannel,
    clusters: Clusters,
    power: Array,
    squares: Array,
    opaque: Array | None,
) -> tuple[Array, Array]:
    """Real and imaginary parts, with the mean `power` and the kurtosis that `squares` implies."""
    fading = channel.fading
    if channel.first_ray is not None:
        is_special = _is_special(channel, clusters)
        pairs = zip(channel.first_ray[1], fading, strict=True)
        fading = RayFading(*(jnp.where(is_special, own, usual) for own, usual in pairs))
    ray_bits = computed_once(opaque, each.fold_in(_RAY).bits)
    words = computed_once(opaque, each.fold_in(_GAUSSIAN).bits)
    in_ray = jnp.minimum(jnp.sqrt(squares), power)

    def ray_amplitude() -> Array:
        level = fading.exponent * log(random.exponential(words[0]) + 1e-9) + fading.offset
        return jnp.sqrt(in_ray) * exp((level + fading.deviation * random.normal(ray_bits)) / 2)

    ray = computed_once(opaque, ray_amplitude)
    rest = computed_once(opaque, lambda: jnp.sqrt((power - in_ray) * random.exponential(words[1])))
    own_phase = cos_sin(random.uniform(ray_bits[0]))
    other_phase = cos_sin(random.uniform(words[0] << 23))  # from bits that nothing else has used
    return ray * own_phase[0] + rest * other_phase[0], ray * own_phase[1] + rest * other_phase[1]


def _sum_of_cells(values: Array) -> Array:
    """As a product, which on the CPU is several times as fast as a sum over the first axis."""
    return jnp.matmul(np.ones((1, len(values)), np.float32), values, precision="highest")


def _is_special(channel: LatticeChannel, clusters: Clusters) -> Array:
    assert channel.first_ray is not None
    is_first = np.arange(len(clusters.starts))[:, None] == 0
    return (clusters.starts > 0) & (is_first | (channel.first_ray[2] > 0))


def _poisson(uniform: Array, mean: Array) -> Array:
    """By inversion under a mean of 1, and above it by Cornish and Fisher's expansion."""
    term = below = exp(-mean)
    count = jnp.zeros_like(uniform)
    for index in range(1, 6):
        count = jnp.where(uniform > below, count + 1, count)
        term = term * mean / index
        below = below + term
    # The normal quantile, to 0.02, from the logit.
    logit = log(uniform / (1 - uniform))
    normal = 0.6254 * logit * lax.rsqrt(jnp.sqrt(1 + 0.0669 * logit**2 / (1 + 0.0027 * logit**2)))
    expanded = jnp.floor(mean + jnp.sqrt(mean) * normal + (normal**2 + 2) / 6)
    return jnp.where(mean < 1, count, jnp.maximum(expanded, 0))


def _ray_fading(fading: Fading) -> RayFading:
    """With the same lognormal factor, and the same fourth moment."""
    deviation: Number = 0.0
    while isinstance(fading, Shadowed):
        deviation, fading = np.hypot(deviation, NEPERS_PER_DB * fading.db), fading.fading
    if isinstance(fading, Lognormal):
        deviation, fading = np.hypot(deviation, NEPERS_PER_DB * fading.db), Lognormal(0)
    log_moments = gammaln(1 + 2 * _WEIBULL_EXPONENTS) - 2 * gammaln(1 + _WEIBULL_EXPONENTS)
    exponent = np.interp(np.log(fading.moment(2)), log_moments, _WEIBULL_EXPONENTS)
    return RayFading(exponent, deviation, -gammaln(1 + exponent) - deviation**2 / 2)
