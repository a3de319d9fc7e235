"""The text of one LLVM function."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from uwbjax.simulate.backends.cpu.native.values import Memory, Value, Vector, constant


class IRBuilder:
    """The body of a function, line by line."""

    def __init__(self) -> None:
        self.declarations: set[str] = set()
        self.least_lengths: Counter[str] = Counter()  # of the arrays behind these pointers
        self._arguments: list[Memory] = []
        self._slots: list[str] = []  # lines that come first
        self._lines: list[str] = []
        self._lines_of: dict[str, int] = {}  # where each name is defined
        self._spilled: dict[str, str] = {}  # the slot that holds a copy of each name
        self._numbers = itertools.count()

    def module(self, name: str) -> str:
        """The whole text. The function takes the pointers, and then the lengths."""
        pointers = [f"ptr noalias {array.pointer}" for array in self._arguments]
        lengths = [str(array.length) for array in self._arguments if array.length]
        head = f"define void @{name}({', '.join(pointers + lengths)}) nounwind {{"
        return "\n".join([head, *self._slots, *self._lines, "ret void", "}", *self.declarations])

    def argument(
        self, shape: tuple[int, ...], dtype: np.dtype, has_any_length: bool = False
    ) -> Memory:
        """One more array that the function takes."""
        name = f"%a{len(self._arguments)}"
        length = Vector(f"{name}.length", (), np.dtype(np.uint32)) if has_any_length else None
        self._arguments.append(Memory(name, shape, dtype, length))
        return self._arguments[-1]

    def named(self, instruction: str) -> str:
        """The name of the result of `instruction`."""
        name = f"%v{next(self._numbers)}"
        self._lines_of[name] = len(self._lines)
        self._lines.append(f"{name} = {instruction}")
        return name

    def like(self, model: Vector, instruction: str) -> Vector:
        """The result of `instruction`, which has the shape and type of `model`."""
        return model._replace(name=self.named(instruction))

    def slot(self, model: Value) -> Memory:
        """Room for `model` on the stack."""
        name = f"%v{next(self._numbers)}"
        self._slots.append(f"{name} = alloca {model.type}, align 64")
        return Memory(name, model.shape, model.dtype)

    def in_memory(self, value: Value) -> Memory:
        """A vector is stored where it is computed, so outside any loop that reads it."""
        if isinstance(value, Memory):
            return value.checked()
        if value.dtype == bool:
            raise NotImplementedError("Flags are bits of a register, so they cannot be indexed.")
        if value.name not in self._spilled:
            pointer = self._spilled[value.name] = self.slot(value).pointer
            store = f"store {value}, ptr {pointer}, align 1"
            if value.name in self._lines_of:
                self._lines[self._lines_of[value.name]] += f"\n{store}"
            else:
                self._slots.append(store)
        return Memory(self._spilled[value.name], value.shape, value.dtype)

    def loaded(self, value: Value) -> Vector:
        """All of `value` in registers."""
        if isinstance(value, Vector):
            return value
        model = Vector("", value.shape, value.dtype)
        if model.dtype == bool and model.size > 1 and value in self._arguments:
            raise NotImplementedError("NumPy's flags are bytes, so only one can be an argument.")
        return self.like(model, f"load {model.type}, ptr {value.checked().pointer}, align 1")

    def store(self, vector: Vector, memory: Memory) -> None:
        self._lines.append(f"store {vector}, ptr {memory.pointer}, align 1")

    def picked(self, vector: Vector, index: np.ndarray) -> Vector:
        """`vector.ravel()[index]`."""
        result, width = vector._replace(shape=np.shape(index)), vector.lanes // vector.size
        if np.array_equal(np.ravel(index), vector.places.ravel()):
            return result
        lanes = np.ravel(width * np.reshape(index, (-1, 1)) + np.arange(width))
        return self._shuffled(result, [vector], lanes)

    def joined(self, vectors: Sequence[Vector]) -> Vector:
        """All numbers of `vectors`, end to end."""
        if len(vectors) == 1:
            return vectors[0]._replace(shape=(vectors[0].size,))
        half = len(vectors) // 2
        pair = self.joined(vectors[:half]), self.joined(vectors[half:])
        longest = max(each.size for each in pair)
        padded = [self.picked(each, np.resize(each.places, longest)) for each in pair]
        lanes = np.r_[: pair[0].lanes, padded[0].lanes : padded[0].lanes + pair[1].lanes]
        size = sum(each.size for each in pair)
        return self._shuffled(pair[0]._replace(shape=(size,)), padded, lanes)

    @contextmanager
    def loop(self, goes_on: Callable[[], Vector]) -> Iterator[None]:
        """Repeat what is written inside while the flag that `goes_on` computes is true."""
        head, body, end = (f"b{next(self._numbers)}" for _ in range(3))
        self._lines.append(f"br label %{head}\n{head}:")
        self._lines.append(f"br {goes_on()}, label %{body}, label %{end}\n{body}:")
        yield
        self._lines.append(f"br label %{head}\n{end}:")

    def _shuffled(self, model: Vector, sources: list[Vector], lanes: np.ndarray) -> Vector:
        if model.lanes == 1:
            return self.like(model, f"extractelement {sources[0]}, i32 {lanes[0]}")
        operands = [str(source) for source in sources]
        if sources[0].lanes == 1:
            wide = f"<1 x {sources[0].type}>"
            operands = [f"{wide} {self.named(f'bitcast {one} to {wide}')}" for one in operands]
        mask = constant(lanes.astype(np.int32))
        return self.like(model, f"shufflevector {operands[0]}, {operands[-1]}, {mask}")
