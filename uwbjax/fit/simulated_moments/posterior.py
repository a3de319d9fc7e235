"""The posterior of the parameters, given a campaign's mean features, by sequential Monte Carlo.

The mean features are taken to be Gaussian about the emulator's. Particles go from the prior to the
posterior by tempering, which keeps separate modes, such as Γ and γ swapped, in their proportions.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.fit.simulated_moments.emulator import Emulator, Network, basis_of
from uwbjax.fit.simulated_moments.search_space import Prior

PARTICLES = 1024
_MOVES = 10  # of each particle at each temperature
_LAST_STAGES = 4  # of further moves, at the last temperature
_MOST_STAGES = 200
_SHARPENING = 30  # the inverse temperature at which the particles' mean is taken for the optimum


class Likelihood(NamedTuple):
    """The mean of the standardised features, and the matrix that whitens its errors."""

    emulator: Emulator
    target: np.ndarray  # [features]
    whitening: np.ndarray  # [features, features]

    def chi_square(self, inputs: np.ndarray) -> np.ndarray:
        """[points]: of the target, from the emulator's means at these `inputs`."""
        residuals = self.emulator.basis(inputs) @ self.emulator.head - self.target
        return np.sum((residuals @ self.whitening) ** 2, axis=1)


def sample_posterior(rng: np.random.Generator, likelihood: Likelihood, prior: Prior) -> np.ndarray:
    """[PARTICLES, coordinates]."""
    return _tempered(rng, likelihood, prior, prior.sample(PARTICLES), 0.0, 1.0)


def central_point(
    rng: np.random.Generator, likelihood: Likelihood, prior: Prior, near: np.ndarray
) -> np.ndarray:
    """The point that fits best near the posterior's medians, starting from particles `near` it.

    The medians themselves may lie off a curved ridge, and the best fit anywhere along a flat one.
    """
    start = np.clip(near[rng.integers(len(near), size=PARTICLES)], prior.low, prior.high)
    particles = _tempered(rng, likelihood, prior, start, 1.0, 1.0)
    low, median, high = np.quantile(particles, [0.16, 0.5, 0.84], axis=0)
    anchor = median, 4 / np.maximum(high - low, 1e-3)
    return np.median(_tempered(rng, likelihood, prior, particles, 1.0, _SHARPENING, anchor), axis=0)


def _tempered(
    rng: np.random.Generator,
    likelihood: Likelihood,
    prior: Prior,
    particles: np.ndarray,
    first: float,
    last: float,
    anchor: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """From the inverse temperature `first` to `last`. An `anchor` is a point and its pull."""
    emulator, target, whitening = likelihood
    residuals = emulator.head.copy()
    residuals[-1] -= target  # the last function of the basis is 1
    # Centred on the particles, so that float32 keeps the small differences between large terms.
    middle = emulator.basis(np.asarray(prior.inputs(particles))).mean(axis=0)
    middle[-1] = 0
    residuals[-1] += middle @ residuals
    factor = np.linalg.qr((residuals @ whitening).T).R.T
    numbers = prior, middle, factor, anchor or (0 * particles[0],) * 2, particles, first, last
    seed = np.asarray(rng.integers(2**32, dtype=np.uint32))
    arrays = jax.tree.map(lambda x: np.asarray(x, np.float32), numbers)
    return np.asarray(jax.device_get(_temper(seed, emulator.network, *arrays)), float)


@jax.jit
def _temper(
    seed: Array,
    network: Network,
    prior: Prior,
    middle: Array,
    factor: Array,
    anchor: tuple[Array, Array],
    particles: Array,
    first: Array,
    last: Array,
) -> Array:
    count, size = particles.shape

    def energy(points: Array) -> Array:
        residuals = (basis_of(network, prior.inputs(points)) - middle[None]) @ factor
        pull = (points - anchor[0][None]) * anchor[1][None]
        return (jnp.sum(residuals**2, axis=1) + jnp.sum(pull**2, axis=1)) / 2

    def stage(state: tuple) -> tuple:
        points, energies, beta, number, settled = state
        key = jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), number)
        # A few draws are shared out among the moves by shifting, since drawing is slow on a CPU.
        draws = jax.random.uniform(key, (count + _MOVES, size + 3 + _MOVES))
        # The longest step in temperature that leaves half the particles effective.
        steps = (last - beta) * np.append(np.geomspace(1, 1e-7, 63), 0).astype(np.float32)
        weights = jnp.exp(-steps[:, None] * (energies - energies.min())[None])
        best = jnp.argmax(weights.sum(axis=1) ** 2 >= count / 2 * jnp.sum(weights**2, axis=1))
        best = jnp.where(number == 0, len(steps) - 1, best)  # the energies are still unknown
        beta = jnp.where(best == 0, last, beta + steps[best])
        cumulative = jnp.cumsum(weights[best])
        marks = (np.arange(count, dtype=np.float32) + draws[0, 0]) / count * cumulative[-1]
        chosen = jnp.searchsorted(cumulative, marks, method="compare_all").clip(0, count - 1)

        def move(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            """Differential evolution: a step along the difference of two other particles."""
            points, energies = state
            own = jnp.roll(draws[:count], 97 * index, axis=0)
            shifts = (draws[count + index, :2] * count).astype(jnp.int32)
            difference = jnp.roll(points, shifts[0], axis=0) - jnp.roll(points, shifts[1], axis=0)
            is_moved = own[:, :size] < jnp.where(own[:, size, None] < 0.6, 1, 0.2)
            length = jnp.exp(-3 * own[:, size + 1, None])
            tried = points + jnp.where(is_moved, length * difference, 0)
            is_first = (number == 0) & (index == 0)
            tried = jnp.where(is_first, points, tried)
            found = energy(tried)
            is_taken = beta * (found - energies) < -jnp.log(draws[:count, size + 3 + index])
            is_taken = is_first | (is_taken & prior.contains(tried))
            return jnp.where(is_taken[:, None], tried, points), jnp.where(is_taken, found, energies)

        moved = jax.lax.fori_loop(0, _MOVES, move, (points[chosen], energies[chosen]))
        return *moved, beta, number + 1, jnp.where(beta == last, settled + 1, 0)

    with jax.default_matmul_precision("highest"):
        return jax.lax.while_loop(
            lambda state: (state[4] <= _LAST_STAGES) & (state[3] < _MOST_STAGES),
            stage,
            (particles, jnp.zeros(count), first, jnp.int32(0), jnp.int32(0)),
        )[0]
