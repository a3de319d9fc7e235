"""Counter-based random numbers: a draw depends on its counter and on nothing else.

So a ray is the same however it is batched, packed or spread over devices. The generator is JAX's
Threefry-2x32, written out here because JAX's form runs as a loop on the CPU, ten times slower,
and cannot fuse with what uses it.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike

from uwbjax.numerics.sampling.elementary import exp, log
from uwbjax.numerics.sampling.turns import polynomial, small_sin

Bits = tuple[Array, Array]

UNIFORM_BITS = 23
LARGEST_EXPONENTIAL = (UNIFORM_BITS + 1) * float(np.log(2))
LARGEST_NORMAL = (2 * LARGEST_EXPONENTIAL) ** 0.5
_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)


class Counter(NamedTuple):
    """Where in the stream of `key` [2] some draws lie. The indices broadcast together."""

    key: Array
    realization: ArrayLike
    cluster: ArrayLike = 0
    ray: ArrayLike = 0
    purpose: ArrayLike = 0

    def fold_in(self, number: ArrayLike) -> Self:
        """Independent draws at the same indices, for another use. `number` is below 63."""
        return self._replace(purpose=self.purpose * 64 + number + 1)

    def bits(self) -> Bits:
        """Two random words for each index."""
        realization, cluster, ray, purpose = (jnp.asarray(i, jnp.uint32) for i in self[1:])
        return threefry((self.key[0] + purpose, self.key[1] + cluster), (realization, ray))


@jax.jit
def threefry(key: Bits, words: Bits) -> Bits:
    """Threefry-2x32 with 20 rounds (Salmon et al., 2011), of a counter of two `words`."""
    schedule = (*key, key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    x, y = words[0] + key[0], words[1] + key[1]
    for index in range(20):
        rotation = _ROTATIONS[index % 8]
        x = x + y
        y = ((y << rotation) | (y >> (32 - rotation))) ^ x
        if index % 4 == 3:
            step = index // 4 + 1
            x, y = x + schedule[step % 3], y + (schedule[(step + 1) % 3] + np.uint32(step))
    return x, y


def uniform(word: Array) -> Array:
    """Uniform on (0, 1), from a word's top 23 bits."""
    return (top_bits(word).astype(float) + 0.5) * 2.0**-UNIFORM_BITS


def exponential(word: Array) -> Array:
    """Exponential with mean 1, from a word's top 23 bits."""
    return -log(uniform(word))


def normal(bits: Bits) -> Array:
    """Standard normal, by Box and Muller. It leaves the first word's top 23 bits and its last."""
    first, second = bits
    spare = (((first & 0x1FE) << 8) | (second & 0x1FF)).astype(jnp.int32)
    return jnp.sqrt(2 * exponential(second)) * small_sin((spare.astype(float) + 0.5) / 2**18 - 0.25)


def gamma(counter: Counter, shape: Array) -> Array:
    """Gamma with scale 1, by Marsaglia and Tsang; differentiable in `shape`."""
    word = counter.bits()[0]
    shape = jnp.broadcast_to(shape, word.shape)
    fixed = lax.stop_gradient(shape)
    d = jnp.where(fixed < 1, fixed + 1, fixed) - 1 / 3

    def attempt(state: tuple[Array, Array]) -> tuple[Array, Array]:
        number, drawn = state
        bits = counter.fold_in(number).bits()
        step = normal(bits) / jnp.sqrt(9 * d)
        accepted = (drawn < 0) & (step > -1) & (-exponential(bits[0]) < 3 * d * _log_rest(step))
        return number + 1, jnp.where(accepted, d * (1 + step) ** 3, drawn)

    def pending(state: tuple[Array, Array]) -> Array:
        return (state[0] < 63) & (jnp.min(state[1]) < 0)

    _, drawn = lax.while_loop(pending, attempt, (jnp.uint32(0), jnp.full_like(d + word, -1.0)))
    drawn = jnp.where(fixed < 1, drawn * exp(-exponential(word) / fixed), drawn)
    return _gamma_of_shape(shape, jnp.maximum(drawn, jnp.finfo(drawn.dtype).tiny))


def _log_rest(s: Array) -> Array:
    """ln(1 + s) - s + s²/2 - s³/3, which the test of acceptance is a multiple of."""
    series = s**4 * polynomial([1 / 9, -1 / 8, 1 / 7, -1 / 6, 1 / 5, -1 / 4], s)
    return jnp.where(abs(s) < 0.1, series, log(1 + s) - s * polynomial([1 / 3, -1 / 2, 1.0], s))


@jax.custom_jvp
def _gamma_of_shape(shape: Array, drawn: Array) -> Array:
    return drawn


_gamma_of_shape.defjvps(lambda dot, _, shape, x: dot * lax.random_gamma_grad(shape, x), None)


def top_bits(word: Array) -> Array:
    """A whole number below 2²³."""
    return (word >> (32 - UNIFORM_BITS)).astype(jnp.int32)
