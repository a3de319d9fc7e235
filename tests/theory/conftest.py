"""Routes to the statistics that share no algebra with the theory: simulation and definitions."""

import jax
import numpy as np
import pytest
from scipy import interpolate, special, stats

import uwbjax as uwb

NEPERS_PER_DB = np.log(10) / 10


@pytest.fixture(autouse=True)
def _double_precision(x64):
    """Tests of float32 turn this off again."""


@pytest.fixture(scope="session")
def draw():
    """Delays and gains [count, paths] from the sampler, in float32 as users draw them."""

    def paths(channel, count, lost_energy=1e-5):
        with jax.enable_x64(False):
            drawn = uwb.simulate.paths(jax.random.key(0), channel, count, lost_energy=lost_energy)
        gain = np.asarray(drawn.gain)
        delay = np.where(gain != 0, np.asarray(drawn.delay, float), 1e9)
        return delay, gain.astype(np.result_type(gain, float))

    return paths


@pytest.fixture(scope="session")
def agrees():
    """Assert that `exact` is within 4.5 standard errors of the mean of `samples` on axis 0.

    The samples must also be precise enough to tell: a standard error under `sharp` of the value.
    """

    def check(exact, samples, sharp=0.05):
        exact, error = np.asarray(exact), np.std(samples, axis=0) / np.sqrt(len(samples))
        assert np.all(abs(np.mean(samples, axis=0) - exact) <= 4.5 * error + 1e-12)
        assert np.all(error <= sharp * abs(exact).max())

    return check


def gauss(edges, order):
    """Composite Gauss-Legendre nodes and weights between `edges` [..., panels + 1]."""
    nodes, weights = special.roots_legendre(order)
    low, half = edges[..., :-1, None], np.diff(edges)[..., None] / 2
    shape = (*edges.shape[:-1], -1)
    return (low + half * (nodes + 1)).reshape(shape), (half * weights).reshape(shape)


def lognormal(db, step):
    """The trapezoid rule for a lognormal power of mean 1."""
    if not db:
        return np.ones(1), np.ones(1)
    z, deviation = np.arange(-10, 8, step / max(1, NEPERS_PER_DB * db)), NEPERS_PER_DB * db
    return np.exp(deviation * z - deviation**2 / 2), stats.norm.pdf(z) * (z[1] - z[0])


def spline_in_log(function, low, high, step):
    u = np.arange(low, high + step, step)
    spline = interpolate.make_interp_spline(u, [function(y) for y in np.exp(u)], k=7)
    return lambda y: spline(np.log(np.clip(y, np.exp(low), np.exp(high))))


def ray_laplace(fading):
    """E exp(-y·power) as a function of y."""
    if isinstance(fading, uwb.Rayleigh | uwb.Nakagami):
        m = getattr(fading, "m", 1.0)
        return lambda y: np.exp(-m * np.log1p(y / m))
    inner = ray_laplace(fading.fading) if hasattr(fading, "fading") else lambda y: np.exp(-y)
    powers, weights = lognormal(fading.db, 0.1)
    log = spline_in_log(lambda y: np.log(inner(y * powers) @ weights + 1e-300), -40, 70, 0.05)
    return lambda y: np.exp(np.minimum(log(y), 0))


@pytest.fixture(scope="session")
def nested_laplace():
    """s ↦ E exp(-s·energy), by nested quadrature over each delay, lag and cluster fading."""

    def build(channel, window, panels=8):
        ray, (fadings, chances) = (
            ray_laplace(channel.ray_fading),
            lognormal(channel.cluster_fading_db, 0.35),
        )
        last = min(window, 48 * channel.cluster_decay)
        near_end = last - last / panels * 2.0 ** -np.arange(1, 7)
        delay, weights = gauss(np.union1d(np.linspace(0, last, panels + 1), near_end), 8)
        delay = np.append(0, delay)
        reach = np.minimum(window - delay, 48 * channel.ray_decay)
        lag, lag_weights = gauss(reach[:, None] * np.linspace(0, 1, panels + 1), 8)

        def laplace(s):
            first = s * channel.power * fadings[:, None] * np.exp(-delay / channel.cluster_decay)
            missing = 1 - ray(first[..., None] * np.exp(-lag / channel.ray_decay))
            rays = np.exp(-channel.ray_rate * np.sum(missing * lag_weights, axis=-1))
            cluster = chances @ (ray(first) * rays)
            clusters = np.exp(-channel.cluster_rate * (1 - cluster[1:]) @ weights)
            return cluster[0] ** channel.los * clusters

        return laplace

    return build


@pytest.fixture(scope="session")
def nested_error_rate(nested_laplace):
    """The error rate at each SNR, by Craig's integral over θ of the nested transform."""

    def curve(channel, snr_db, window, panels=8, step=0.25):
        laplace = nested_laplace(channel, window, panels)
        half_snr = 10 ** (np.asarray(snr_db) / 10) / 2
        reach = 7 * NEPERS_PER_DB * channel.shadowing_db
        low, high = np.log(half_snr.min()) - 1.6 * reach - 1, np.log(half_snr.max()) + reach + 20
        log = spline_in_log(lambda s: np.log(laplace(s) + 1e-300), low, high, step)
        theta, weights = gauss(np.append(0, np.pi / 2 * 1.5 ** np.arange(-26.0, 1)), 10)
        shadows, chances = lognormal(channel.shadowing_db, 0.2)
        s = half_snr[:, None, None] * shadows[:, None] / np.sin(theta) ** 2
        return np.exp(log(s)) @ weights @ chances / np.pi

    return curve
