"""Numbers with a unit and a range, and the frozen pytree that checks them."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, Self, TypeAlias

import equinox as eqx
import jax
import numpy as np

from uwbjax.errors import InputError, unknown

# A Python float, an array with one value for each channel of a batch, or a tracer.
Number: TypeAlias = Any

NEPERS_PER_DB = math.log(10) / 10  # the change in ln(power) for one dB


def number(
    unit: str, *, low: float = 0.0, high: float = math.inf, positive: bool = False, **field: Any
) -> Any:
    """A finite field of `Parameters` in [low, high]; `positive` also excludes zero."""
    metadata = {"unit": unit, "range": (low, high, positive)}
    return eqx.field(converter=_as_float, metadata=metadata, **field)


class Parameters(eqx.Module):
    """A frozen pytree that refuses a bad number by name and unit, wherever it can see the value."""

    def __check_init__(self) -> None:
        for field, value in self._numbers():
            _check(field, value)

    def replace(self, **changes: Any) -> Self:
        """A copy with the named fields changed."""
        names = [field.name for field in dataclasses.fields(self)]
        for name in changes.keys() - names:
            raise unknown(f"{type(self).__name__} parameter", name, names)
        return dataclasses.replace(self, **changes)

    def _numbers(self) -> Iterator[tuple[dataclasses.Field, Any]]:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            is_left_out = value is None and field.default is None
            if "range" in field.metadata and not is_left_out:
                yield field, value


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is a tracer, whose value Python may not branch on."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def _as_float(value: Any) -> Any:
    # Python floats take JAX's precision at the time of use, and grad refuses integers.
    if isinstance(value, jax.Array):
        return value.astype(float) if value.dtype.kind in "iu" or value.dtype == "f2" else value
    if (array := _as_array(value)).dtype.kind in "iuf":
        return array.astype(float) if array.ndim else float(array)
    return value


def _as_array(value: Any) -> np.ndarray:
    try:
        return np.asarray(value)
    except (ValueError, TypeError):  # a ragged list, or a list of tracers
        return np.asarray(None)


def _check(field: dataclasses.Field, value: Any) -> None:
    if is_traced(value):
        return
    low, high, positive = field.metadata["range"]
    array = _as_array(value)
    if array.dtype.kind == "f":
        good = (
            np.isfinite(array) & (array >= low) & (array <= high) & ((array > 0) | (not positive))
        )
        if good.all():
            return
        value = array[~good].flat[0].item()
    limits = ["above 0"] if positive else [f"at least {low:g}"] if low > -math.inf else []
    limits += [f"at most {high:g}"] if high < math.inf else []
    wanted = ", ".join(["a finite number", *limits])
    raise InputError(f"{field.name} [{field.metadata['unit']}] must be {wanted}; got {value!r}.")
