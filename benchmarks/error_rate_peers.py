"""Two NumPy routes to an error-rate curve, for lognormal rays with shared cluster fading."""

from typing import NamedTuple

import numpy as np
from scipy import special

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB


class Orders(NamedTuple):
    """The nodes of each of the nested rules."""

    angles: int
    delays: int
    cluster_fadings: int
    lags: int
    ray_fadings: int


def simulated(channel: Channel, snr_db: np.ndarray, window: float, count: int) -> np.ndarray:
    """The mean of Q(√(ρE)). It is ragged, in float32, and draws only the rays in the window."""
    rng = np.random.default_rng(0)
    shared, own = _deviations(channel)
    clusters = rng.poisson(channel.cluster_rate * window, count) + channel.los
    delay = window * rng.random(clusters.sum())
    if channel.los:
        delay[clusters.cumsum() - clusters] = 0
    rays = 1 + rng.poisson(channel.ray_rate * (window - delay))
    firsts = rays.cumsum() - rays

    exponent = np.repeat(((delay - window) / channel.ray_decay).astype(np.float32), rays)
    exponent *= rng.random(len(exponent), np.float32)
    exponent[firsts] = 0
    fading = rng.standard_normal(len(exponent), np.float32)
    fading *= own
    exponent += fading
    sums = np.add.reduceat(np.exp(exponent, out=exponent), firsts)

    level = shared * rng.standard_normal(len(delay)) - (shared**2 + own**2) / 2
    sums = sums * channel.power * np.exp(level - delay / channel.cluster_decay)
    energy = np.bincount(np.repeat(np.arange(count), clusters), sums, count)
    return special.erfc(np.outer(10 ** (snr_db / 20), np.sqrt(energy / 2))).mean(axis=1) / 2


def nested(channel: Channel, snr_db: np.ndarray, window: float, orders: Orders) -> np.ndarray:
    """Gubner and Hao's Chebyshev, Legendre and Hermite rules, with one more for shared fading.

    All that does not depend on the SNR is formed once, and each exponential is taken in place.
    """
    shared, own = _deviations(channel)
    x, x_weights = _lognormal(shared, orders.cluster_fadings)
    g, g_weights = _lognormal(own, orders.ray_fadings)
    delay, delay_weights = (window * part for part in _legendre(orders.delays))
    delay = np.append(0, delay)
    lag, lag_weights = _legendre(orders.lags)
    lag = np.outer(window - delay, np.append(0, lag))  # the first ray leads
    mean = channel.power * np.exp(-delay[:, None] / channel.cluster_decay - lag / channel.ray_decay)
    power = np.multiply.outer(np.multiply.outer(x, mean), g).reshape(-1, len(g))
    work, rays = np.empty_like(power), channel.ray_rate * (window - delay)

    def laplace(s: float) -> float:
        np.exp(np.multiply(power, -s, out=work), out=work)
        ray = (work @ g_weights).reshape(len(x), *lag.shape)
        cluster = x_weights @ (ray[..., 0] * np.exp(rays * (ray[..., 1:] @ lag_weights - 1)))
        later = channel.cluster_rate * (1 - cluster[1:]) @ delay_weights
        return cluster[0] ** channel.los * np.exp(-later)

    sines = np.sin((np.arange(orders.angles) + 0.5) * np.pi / (2 * orders.angles))
    arguments = np.outer(10 ** (snr_db / 10), 0.5 / sines**2)
    return np.vectorize(laplace)(arguments).mean(axis=1) / 2


def _deviations(channel: Channel) -> tuple[float, float]:
    return NEPERS_PER_DB * channel.cluster_fading_db, NEPERS_PER_DB * vars(channel.ray_fading)["db"]


def _legendre(order: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = special.roots_legendre(order)
    return (nodes + 1) / 2, weights / 2


def _lognormal(deviation: float, order: int) -> tuple[np.ndarray, np.ndarray]:
    z, weights = special.roots_hermitenorm(order)
    return np.exp(deviation * z - deviation**2 / 2), weights / weights.sum()
