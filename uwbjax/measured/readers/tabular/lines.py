"""The rows of a text table or of a sheet: those of text, and those with numbers."""

import cmath
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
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
    """Rows of data of one width. `text` holds, by column, the cells that are not numbers."""

    lines: np.ndarray  # [rows]
    values: np.ndarray  # [rows, width]
    text: dict[int, np.ndarray] = field(default_factory=dict)  # [rows], "" beside a number

    def __getitem__(self, rows: slice) -> "Numbers":
        text = {column: words[rows] for column, words in self.text.items()}
        return Numbers(self.lines[rows], self.values[rows], text)

    @property
    def width(self) -> int:
        """The number of cells in a row."""
        return self.values.shape[1]

    @cached_property
    def filled(self) -> np.ndarray:
        """Whether each column holds anything."""
        filled = ~np.isnan(self.values).all(axis=0)
        for column, words in self.text.items():
            filled[column] |= (words != "").any()
        return filled

    @cached_property
    def filled_width(self) -> int:
        """The number of cells up to the last column that holds anything."""
        return int(np.flatnonzero(self.filled).max(initial=0)) + 1

    def word(self, row: int, column: int) -> str:
        """The text in a cell, if it holds no number."""
        return self.text[column][row] if column in self.text else ""

    def as_words(self) -> list[Words]:
        """The rows as comments."""
        words = []
        for row, line in enumerate(self.lines):
            values = (value if value.imag else value.real for value in self.values[row])
            numbers = ("" if np.isnan(value) else f"{value:.15g}" for value in values)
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
    """Arrays one below the other, with empty cells after the narrower ones.

    It empties `block` as it goes, so that a large table is not in memory twice.
    """
    if len(block) == 1:
        return block[0]
    lines = np.concatenate([numbers.lines for numbers in block])
    shape = (len(lines), max(numbers.width for numbers in block))
    limits.check_bytes(16 * shape[0] * shape[1], "The table")
    values = np.empty(shape, np.result_type(float, *{numbers.values.dtype for numbers in block}))
    text = {column: np.full(len(lines), "", object) for n in block for column in n.text}
    end = len(lines)
    while block:
        numbers = block.pop()
        rows, end = slice(end - len(numbers.lines), end), end - len(numbers.lines)
        values[rows, : numbers.width], values[rows, numbers.width :] = numbers.values, NAN
        for column, words in numbers.text.items():
            text[column][rows] = words
    return Numbers(lines, values, text)


def text_by_column(columns: Iterable[tuple[int, Sequence[Cell]]]) -> dict[int, np.ndarray]:
    """The `text` of `Numbers`, from the cells of numbered columns."""
    return {
        index: np.array([cell if isinstance(cell, str) else "" for cell in cells], object)
        for index, cells in columns
        if any(isinstance(cell, str) for cell in cells)
    }


def _array(rows: list[Row]) -> Numbers:
    values = np.array([[NAN if isinstance(c, str) else c for c in row.cells] for row in rows])
    text = text_by_column(enumerate(zip(*(row.cells for row in rows), strict=True)))
    return Numbers(np.array([row.line for row in rows]), values, text)
