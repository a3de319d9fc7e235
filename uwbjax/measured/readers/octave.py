"""Octave's own text format, which its `save` writes unless told otherwise."""

import itertools
import math
import re
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import Arrays
from uwbjax.measured.readers import text
from uwbjax.measured.readers.objects import variables_of
from uwbjax.measured.wording import shown

_KEYWORD = re.compile(r"[#%] (\w+): ?(.*)")
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix)|bool( matrix)?|null_matrix")


def is_octave(lines: list[str]) -> bool:
    """Whether the file declares a variable in Octave's way."""
    pairs = itertools.pairwise(lines[:20])
    is_declared = any(a.startswith("# name: ") and b.startswith("# type: ") for a, b in pairs)
    return is_declared or lines[0].startswith("# Created by Octave")


def read(lines: list[str]) -> Arrays:
    """Every array, also inside structs and cells."""
    parser, found = _Parser(lines), {}
    try:
        while parser.has_variable():
            name, found[name] = parser.variable(0)
    except (ValueError, KeyError, IndexError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"It is cut short or damaged, at line {parser.index}. Write it again with save -v7."
        ) from None
    text.check_last_number(lines)
    return Arrays(tuple(variables_of("", found)))


class _Parser:
    """Reads variables in turn. Each has keywords such as "# rows: 3", and then its values."""

    def __init__(self, lines: list[str]) -> None:
        self.lines, self.index = lines, 0

    def has_variable(self) -> bool:
        while self.index < len(self.lines):
            if (line := self.lines[self.index]).startswith("# name: "):
                return True
            self.index += 1
            if line.strip() and line[0] not in "#%":
                raise InputError(f"Line {self.index}, {shown(line)}, belongs to no variable.")
        return False

    def variable(self, depth: int) -> tuple[str, Any]:
        if depth > limits.MAX_DEPTH:
            raise limits.too_deep()
        if not self.has_variable():
            raise ValueError
        name, kind = self._keyword("name"), self._keyword("type").removeprefix("global ")
        if kind.endswith("string"):
            return name, self._strings()
        if kind.endswith("range"):
            self.index += 1  # a comment that names the three numbers
            start, stop, step = self._numbers(3, False)
            count = math.floor((stop - start) / step + 1e-9) + 1 if step else 0
            limits.check_count(count, limits.MAX_POINTS, "points")
            return name, start + step * np.arange(count)[None]
        if kind.startswith("sparse"):
            return name, self._sparse("complex" in kind)
        if kind.endswith(("function handle", "diagonal matrix", "permutation matrix")):
            return name, self._skip(depth)
        is_by_rows = self.lines[self.index].startswith("# rows")
        shape = self._shape()
        if kind.endswith("struct"):
            return name, dict(self.variable(depth + 1) for _ in range(int(self._keyword("length"))))
        if kind == "cell":
            items = [self.variable(depth + 1)[1] for _ in range(math.prod(shape))]
            cells = np.fromiter(items, object, len(items))
            return name, cells.reshape(shape, order="F")
        if not _NUMERIC.fullmatch(kind):
            raise InputError(
                f"{name!r} is an Octave {kind}, which is not read. Save only the measurement's "
                "variables, or use save -v7."
            )
        numbers = self._numbers(math.prod(shape), "complex" in kind)
        return name, numbers.reshape(shape, order="C" if is_by_rows else "F")

    def _skip(self, depth: int) -> dict[str, Any]:
        """Pass over what is no measurement, and over the variables that a function has captured."""
        while self.index < len(self.lines) and (line := self._line()).strip():
            if line.startswith("# length: "):
                for _ in range(int(line.split()[-1])):
                    self.variable(depth + 1)
                break
        return {}

    def _line(self) -> str:
        self.index += 1
        return self.lines[self.index - 1]

    def _keyword(self, wanted: str) -> str:
        while not (line := self._line().strip()):
            pass
        if not (match := _KEYWORD.match(line)) or match[1] != wanted:
            raise ValueError
        return match[2]

    def _shape(self) -> tuple[int, ...]:
        if self.lines[self.index].startswith("# rows"):
            return int(self._keyword("rows")), int(self._keyword("columns"))
        if self.lines[self.index].startswith("# ndims"):
            self.index += 1
            return tuple(map(int, self._line().split()))
        return (1, 1)

    def _numbers(self, count: int, is_complex: bool) -> np.ndarray:
        words: list[str] = []
        while len(words) < count * (1 + is_complex):
            words += re.sub(r"[(),]", " ", self._line().replace("NA", "nan")).split()
        if len(words) > count * (1 + is_complex):
            raise ValueError
        return np.array(words, float).view(complex if is_complex else float)

    def _strings(self) -> np.ndarray:
        if self.lines[self.index].startswith("# ndims"):  # an empty one
            self._shape()
            return np.array([""])
        words = []
        for _ in range(int(self._keyword("elements"))):
            length, word = int(self._keyword("length")), self._line()
            while len(word.encode()) < length and not self.lines[self.index].startswith("# "):
                word += "\n" + self._line()
            words.append(word)
        return np.array(words, str)

    def _sparse(self, is_complex: bool) -> np.ndarray:
        count, shape = int(self._keyword("nnz")), self._shape()
        limits.check_bytes(16 * math.prod(shape), f"A sparse matrix of shape {list(shape)}")
        entries = self._numbers(count * (3 + is_complex), False).reshape(count, 3 + is_complex)
        dense = np.zeros(shape, complex if is_complex else float)
        row, column = entries[:, :2].T.astype(int) - 1
        dense[row, column] = entries[:, 2] + 1j * entries[:, 3] if is_complex else entries[:, 2]
        return dense
