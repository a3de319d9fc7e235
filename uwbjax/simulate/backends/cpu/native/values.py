"""The arrays that native code handles: in registers, in memory, or written out."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from jax.extend.core import JaxprEqn

_MOST_LANES = 2**11  # a longer vector would take minutes to compile


class Vector(NamedTuple):
    """An array in registers, in row-major order. A complex number takes two lanes."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def lanes(self) -> int:
        return self.size * _parts(self.dtype)

    @property
    def type(self) -> str:
        """In LLVM's words."""
        return _type_of(self.dtype, self.size)

    @property
    def places(self) -> np.ndarray:
        """The place of each number, in the array's shape."""
        return np.arange(self.size).reshape(self.shape)

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


@dataclass
class Memory:
    """An array behind a pointer. A write makes a new `Memory` of the same bytes."""

    pointer: str
    shape: tuple[int, ...]
    dtype: np.dtype
    length: Vector | None = None  # of a flat array whose shape is not known until the code runs
    is_overwritten: bool = False

    @property
    def type(self) -> str:
        """Of all of it, in LLVM's words."""
        return _type_of(self.dtype, math.prod(self.shape))

    def checked(self) -> Self:
        """Itself, if it may still be read."""
        if self.is_overwritten:
            raise NotImplementedError("An array is changed in place, but its old value is needed.")
        return self


Value = Vector | Memory


def _parts(dtype: np.dtype) -> int:
    """The lanes that one number takes."""
    return 2 if dtype.kind == "c" else 1


def _type_of(dtype: np.dtype, size: int = 1) -> str:
    """LLVM's type for `size` numbers. One lane is a scalar."""
    bits, lanes = 8 * dtype.itemsize // _parts(dtype), size * _parts(dtype)
    if lanes > _MOST_LANES:
        raise NotImplementedError(f"{size} numbers do not fit in registers. Loop over windows.")
    if dtype.kind in "biu":
        lane = "i1" if dtype.kind == "b" else f"i{bits}"
    else:
        lane = {32: "float", 64: "double"}[bits]
    return lane if lanes == 1 else f"<{lanes} x {lane}>"


def result_of(step: JaxprEqn) -> Vector:
    """The shape and the type of its first result, which has no name yet."""
    aval: Any = step.outvars[0].aval
    return Vector("", aval.shape, aval.dtype)


def constant(values: np.ndarray) -> Vector:
    """`values`, written out."""
    flat = np.ravel(values)
    if flat.dtype.kind in "fc":
        flat = flat.view(flat.real.dtype)
        words = [f"0x{bits:016X}" for bits in flat.astype(np.float64).view(np.uint64)]
    else:
        words = [str(int(number)) for number in flat]
    lanes = ", ".join(f"{_type_of(flat.dtype)} {word}" for word in words)
    return Vector(words[0] if len(words) == 1 else f"<{lanes}>", values.shape, values.dtype)
