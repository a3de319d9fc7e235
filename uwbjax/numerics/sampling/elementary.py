"""exp and log for the sampler's inner loop, good to about 2e-7 in float32.

XLA's own spend most of their time on infinities, NaN and denormals, which cannot occur here.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from uwbjax.numerics.sampling.turns import polynomial

_NODES = np.cos(np.pi * (np.arange(64) + 0.5) / 64)
_ROOT_HALF = np.float32(0.5**0.5)
_EXP2 = np.polyfit(_NODES / 2, 2 ** (_NODES / 2), 5).tolist()
_EXCESS = (_NODES * (2**0.5 - _ROOT_HALF) + 2**0.5 + _ROOT_HALF) / 2 - 1
_LOG1P = np.polyfit(_EXCESS, np.log1p(_EXCESS) / _EXCESS, 7).tolist()


@jax.custom_jvp
def exp(x: Array) -> Array:
    """exp(x) for x under 88; it is 0 below -88."""
    if x.dtype != jnp.float32:
        return jnp.exp(x)
    twos = x * float(np.log2(np.e))
    twos = jnp.where(twos < -127, -127, twos)
    whole = lax.round(twos, lax.RoundingMethod.TO_NEAREST_EVEN)
    # In the sum with 2²³, the mantissa is the biased exponent.
    scale = lax.bitcast_convert_type(whole + (2.0**23 + 127), jnp.int32) << 23
    return polynomial(_EXP2, twos - whole) * lax.bitcast_convert_type(scale, jnp.float32)


exp.defjvps(lambda dot, value, _: dot * value)


def log(x: Array) -> Array:
    """ln(x) for a positive, normal x. It has no gradient."""
    if x.dtype != jnp.float32:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int32)
    exponent = (bits - _ROOT_HALF.view(np.int32)) >> 23
    excess = lax.bitcast_convert_type(bits - (exponent << 23), jnp.float32) - 1
    return exponent.astype(jnp.float32) * float(np.log(2)) + excess * polynomial(_LOG1P, excess)
