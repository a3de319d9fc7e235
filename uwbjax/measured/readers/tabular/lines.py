"""The rows of a text table or of a sheet: those of text, and those with numbers."""

import cmath
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uwbjax.measured import limits
from uwbjax.measured.readers.tabular.cells import NAN, Cell

_BATCH = 2048  # single rows that are packed into one array


@dataclass(frozen=True)
class Words:
    """A row of text, with the ways in which it might be cut into names."""

    line: int
    text: str
    ways: list[list[str]]
    is_comment: bool


@dataclass(frozen=True)
class Row:
    """One row of data."""

    line: int
    cells: Sequence[Cell]


@dataclass(frozen=True)
class Numbers:
    """Rows of data of one width. `text` holds the cells that are not numbers, and "" elsewhere."""

    lines: np.ndarray  # [rows]
    values: np.ndarray  # [rows, width]
    text: np.ndarray | None = None

    def __getitem__(self, rows: slice) -> "Numbers":
        text = None if self.text is None else self.text[rows]
        return Numbers(self.lines[rows], self.values[rows], text)

    @property
    def width(self) -> int:
        """The number of cells in a row."""
        return self.values.shape[1]

    @cached_property
    def filled(self) -> np.ndarray:
        """Whether each column holds anything."""
        has_text = False if self.text is None else self.text != ""
        return np.any(~np.isnan(self.values) | has_text, axis=0)

    @cached_property
    def filled_width(self) -> int:
        """The number of cells up to the last column that holds anything."""
        return int(np.flatnonzero(self.filled).max(initial=0)) + 1

    def word(self, row: int, column: int) -> str:
        """The text in a cell, if it holds no number."""
        return "" if self.text is None else self.text[row, column]

    def as_words(self) -> list[Words]:
        """The rows as comments."""
        words = []
        for row, line in enumerate(self.lines):
            numbers = ("" if np.isnan(value) else f"{value:g}" for value in self.values[row])
            cells = [self.word(row, column) or text for column, text in enumerate(numbers)]
            words.append(Words(int(line), " ".join(cells), [cells], True))
        return words


def classified(line: int, raw: Sequence[str], cells: Sequence[Cell]) -> Row | Words | None:
    """A row of data, one of text, or None for an empty one."""
    if any(not isinstance(cell, str) and not cmath.isnan(cell) for cell in cells):
        return Row(line, cells)
    if any(isinstance(cell, str) for cell in cells):
        return Words(line, " ".join(raw), [[cell.strip() for cell in raw]], False)
    return Row(line, cells) if any(cell.strip().strip("-") for cell in raw) else None


def packed(rows: Iterable[Numbers | Row]) -> list[Numbers]:
    """Runs of single rows of one width as arrays."""
    arrays: list[Numbers] = []
    for _, group in itertools.groupby(rows, lambda row: isinstance(row, Row) and len(row.cells)):
        while batch := list(itertools.islice(group, _BATCH)):
            single = [row for row in batch if isinstance(row, Row)]
            arrays += [_array(single)] if single else [n for n in batch if isinstance(n, Numbers)]
    return arrays


def stacked(block: list[Numbers]) -> Numbers:
    """Arrays one below the other, with empty cells after the narrower ones."""
    if len(block) == 1:
        return block[0]
    lines = np.concatenate([numbers.lines for numbers in block])
    shape = (len(lines), max(numbers.width for numbers in block))
    limits.check_bytes(16 * shape[0] * shape[1], "The table")
    values = np.full(shape, NAN, np.result_type(*{numbers.values.dtype for numbers in block}))
    text = np.full(shape, "", object) if any(n.text is not None for n in block) else None
    start = 0
    for numbers in block:
        place = np.s_[start : start + len(numbers.lines), : numbers.width]
        values[place] = numbers.values
        if text is not None and numbers.text is not None:
            text[place] = numbers.text
        start += len(numbers.lines)
    return Numbers(lines, values, text)


def _array(rows: list[Row]) -> Numbers:
    values = np.array([[NAN if isinstance(c, str) else c for c in row.cells] for row in rows])
    text = None
    if any(isinstance(cell, str) for row in rows for cell in row.cells):
        text = np.array([[c if isinstance(c, str) else "" for c in r.cells] for r in rows], object)
    return Numbers(np.array([row.line for row in rows]), values, text)
