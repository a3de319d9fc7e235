"""Reading and writing windows of an array, at places that are known only when the code runs.

A window is some whole rows of the first axis. One that does not lie inside its array is moved
there, so a wrong place cannot reach other memory.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np
from jax.extend.core import JaxprEqn
from jax.lax import GatherScatterMode as Mode

from uwbjax.simulate.backends.cpu.native.arithmetic import converted, elementwise
from uwbjax.simulate.backends.cpu.native.ir_builder import IRBuilder
from uwbjax.simulate.backends.cpu.native.values import Memory, Value, Vector, constant, result_of

PRIMITIVES = {"dynamic_slice", "dynamic_update_slice", "gather", "scatter-add"}


def lower_indexing(code: IRBuilder, step: JaxprEqn, array: Value, *given: Vector) -> Value:
    """The result of one of the `PRIMITIVES`, whose other operands are `given`."""
    params, shape = step.params, result_of(step).shape
    match step.primitive.name:
        case "dynamic_slice" if shape[1:] == array.shape[1:]:
            return _read(code, array, given[0], shape)
        case "dynamic_update_slice":
            return _write(code, array, given[1], given[0])
        case "gather" if _takes_rows(array, given[0], **params):
            return _read(code, array, given[0], shape)
        case "scatter-add" if given[1].shape[: len(given[0].shape) - 1] == given[0].shape[:-1]:
            offsets = params["dimension_numbers"].update_window_dims
            if params["mode"] != Mode.CLIP and offsets in ((), (len(given[1].shape) - 1,)):
                return _add(code, array, *given)
    raise NotImplementedError(f"This form of {step.primitive.name} has no native form.")


def is_writeable(value: Value) -> TypeGuard[Memory]:
    """Only the flat arrays of a call are."""
    return isinstance(value, Memory) and value.length is not None


def _takes_rows(
    array: Value, starts: Vector, dimension_numbers: Any, slice_sizes: Any, mode: Mode, **_: Any
) -> bool:
    offsets, axes = dimension_numbers.offset_dims, dimension_numbers.start_index_map
    is_in_order = axes == (0,) and all(axis >= len(starts.shape) - 1 for axis in offsets)
    return is_in_order and slice_sizes[1:] == array.shape[1:] and mode != Mode.FILL_OR_DROP


def _read(code: IRBuilder, source: Value, starts: Vector, shape: tuple[int, ...]) -> Vector:
    """The windows from each of `starts`, end to end in `shape`."""
    memory, size = code.in_memory(source), math.prod(shape) // starts.size
    places = _lanes(code, _inside(code, memory, starts, size))
    found = [code.loaded(_window(code, memory, place, size)) for place in places]
    return code.joined(found)._replace(shape=shape)


def _write(code: IRBuilder, target: Value, start: Vector, values: Vector) -> Memory:
    """`target` with `values` from `start` on."""
    memory, size = _renamed(target), values.size
    code.store(values, _window(code, memory, _inside(code, memory, start, size), size))
    return memory


def _add(code: IRBuilder, target: Value, starts: Vector, values: Vector) -> Memory:
    """Add a window of `values` at each of `starts`, in their order, unless it lies outside."""
    memory, rows = _renamed(target), values.places.reshape(starts.size, -1)
    places = _inside(code, memory, starts, rows.shape[1])
    fits = elementwise(code, "eq", places, starts._replace(dtype=places.dtype))
    flags = code.picked(fits, np.repeat(fits.places.ravel(), values.lanes // starts.size))
    values = code.like(values, f"select {flags}, {values}, {values.type} zeroinitializer")
    for place, row in zip(_lanes(code, places), rows, strict=True):
        window = _window(code, memory, place, rows.shape[1])
        code.store(elementwise(code, "add", code.loaded(window), code.picked(values, row)), window)
    return memory


def _renamed(target: Value) -> Memory:
    """The same bytes under a new name, which alone may be read from now on."""
    if not is_writeable(target):
        raise NotImplementedError("Only the flat arrays of a call can be changed in place.")
    target.checked().is_overwritten = True
    return replace(target, is_overwritten=False)


def _inside(code: IRBuilder, memory: Memory, starts: Vector, size: int) -> Vector:
    """As unsigned numbers, so that one comparison also catches those below 0."""
    unsigned, rows = np.dtype(f"u{starts.dtype.itemsize}"), size // math.prod(memory.shape[1:])
    if memory.length:
        code.least_lengths[memory.pointer] = max(code.least_lengths[memory.pointer], rows)
    length = converted(code, memory.length or constant(np.array(memory.shape[0])), unsigned)
    last = elementwise(code, "sub", length, constant(np.array(rows, unsigned)))
    settled = code.like(starts, f"freeze {starts}")  # LLVM must not think an overflow impossible
    return elementwise(code, "min", settled._replace(dtype=unsigned), last)


def _lanes(code: IRBuilder, vector: Vector) -> Iterator[Vector]:
    """Through the stack, since taking lanes out of a register keeps the vector units busy."""
    if vector.size == 1:
        yield vector
        return
    stack = code.in_memory(vector._replace(shape=(vector.size,)))
    for index in range(vector.size):
        lane, model = _window(code, stack, constant(np.array(index)), 1), vector._replace(shape=())
        yield code.like(model, f"load volatile {model.type}, ptr {lane.pointer}")


def _window(code: IRBuilder, memory: Memory, place: Vector, size: int) -> Memory:
    row = f"[{math.prod(memory.shape[1:]) * memory.dtype.itemsize} x i8]"
    wide = converted(code, place, np.dtype(np.uint64))
    pointer = code.named(f"getelementptr {row}, ptr {memory.pointer}, {wide}")
    return Memory(pointer, (size,), memory.dtype)
