"""What a caller asks of the sampler, and whether it can be done."""

from numbers import Integral
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.numerics.runtime import devices
from uwbjax.simulate.process.truncation import Truncation

_MOST_REALIZATIONS = 2**32  # an index is one word of the generator's counter


class Request(NamedTuple):
    """Realizations `start` to `start + count - 1` of `channel`."""

    key: Array
    channel: Channel
    count: int  # type: ignore[assignment]
    start: Any
    truncation: Truncation

    def check(self, result_bytes: float) -> None:
        """Refuse a bad key or count, or results of `result_bytes` each that memory cannot hold."""
        _check_key(self.key)
        start = 0 if is_traced(self.start) else self.start
        for name, value, low in (("count", self.count, 1), ("start", start, 0)):
            if not _is_whole(value) or value < low:
                raise InputError(f"{name} must be a whole number of at least {low}; got {value!r}.")
        if (needed := int(start) + int(self.count)) > _MOST_REALIZATIONS:
            raise InputError(
                f"The request needs {needed:.3g} realizations of one key; the limit is "
                f"{_MOST_REALIZATIONS}. Use several keys."
            )
        shards = 1 if devices.on_cpu() or devices.is_pinned() else len(devices.local())
        size = int(self.count) * result_bytes / shards
        devices.check_floats(size, f"{self.count} realizations", "Draw them in parts, with start=.")

    def is_traced(self, *others: Any) -> bool:
        """Whether this runs under jit, vmap, grad or shard_map.

        Under jit, even a new array is a tracer. A mesh is still set only inside a transformation.
        """
        return is_traced(self, others, jnp.zeros(())) or not jax.sharding.get_abstract_mesh().empty


def _is_whole(value: Any) -> bool:
    if isinstance(value, jax.Array) and not is_traced(value):
        return value.ndim == 0 and value.dtype.kind in "iu"
    return isinstance(value, Integral) and not isinstance(value, bool)


def _check_key(key: Any) -> None:
    dtype, shape = getattr(key, "dtype", np.dtype(object)), getattr(key, "shape", None)
    is_typed = jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key) and shape == ()
    if not (is_typed or (dtype == np.uint32 and shape in ((2,), (4,)))):
        raise InputError(f"key must be one random key, such as jax.random.key(0); got {key!r}.")
