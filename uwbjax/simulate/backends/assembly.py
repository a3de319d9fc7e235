"""The results of chunks, put end to end in the host's memory."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from uwbjax.numerics.runtime.memory import aligned_empty


class Part(NamedTuple):
    """The leading `rows` of each array in the pytree `values`."""

    number: int  # from 0
    values: Any
    rows: int
    release: Callable[[], None] = lambda: None  # lets `values` be overwritten


class ChunkAssembler:
    """Takes parts from several threads, in any order.

    A part is copied by the thread that brings it. Touching new memory can take as long as drawing
    the rays, so it must not be left to one thread. Memory that is never written is never taken, so
    `most_rows` may be a loose bound.
    """

    def __init__(self, most_rows: int) -> None:
        self._most_rows = most_rows
        self._lock = threading.Lock()
        self._waiting: dict[int, Part] = {}
        self._placed = self._filled = 0  # parts, and their rows
        self._whole: Any = None

    def add(self, part: Part) -> None:
        with self._lock:
            self._waiting[part.number] = part
            due = self._take_due()
        for first, (_, values, rows, release) in due:
            for whole, leaf in zip(*map(jax.tree.leaves, (self._whole, values)), strict=True):
                whole[first : first + rows] = np.asarray(leaf)[:rows]
            release()

    def whole(self) -> Any:
        """All parts as one pytree on the default device."""
        filled = jax.tree.map(lambda whole: whole[: self._filled], self._whole)
        return jax.device_put(filled, may_alias=True)

    def _take_due(self) -> list[tuple[int, Part]]:
        """The waiting parts that follow those already placed, each with its first row."""
        due = []
        while part := self._waiting.pop(self._placed, None):
            if self._whole is None:
                self._whole = jax.tree.map(self._allocate, part.values)
            due.append((self._filled, part))
            self._placed, self._filled = self._placed + 1, self._filled + part.rows
        return due

    def _allocate(self, leaf: jax.Array) -> np.ndarray:
        return aligned_empty((self._most_rows, *leaf.shape[1:]), leaf.dtype)
