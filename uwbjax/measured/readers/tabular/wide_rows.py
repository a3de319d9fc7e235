"""Rows of many plain numbers between a few other cells, parsed at NumPy's speed."""

import re
import warnings

import numpy as np

from uwbjax.measured.readers.tabular import cells
from uwbjax.measured.readers.tabular.lines import Numbers, text_by_column

_DIGITS_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_MOST_DIGITS = 7  # on each side of the mark, so that a double holds them all as a whole number


def parse(
    lines: list[str], numbers: np.ndarray, sample: list[str], separator: str, mark: str
) -> Numbers | None:
    """The `lines` of these `numbers`, or None unless all are like the cells of the `sample`."""
    decimals = len(sample[len(sample) // 2].strip().partition(mark)[2])
    fraction = rf"[{mark}]\d{{{decimals}}}" if decimals else ""
    edges = _edges(sample, rf"\d{{1,{_MOST_DIGITS}}}{fraction}")
    is_fixed = edges is not None and decimals <= _MOST_DIGITS
    if not (edges := edges or _edges(sample, rf"[\d{mark}]+(?:[eE][-+]?\d+)?")):
        return None
    (lead, trail), delimiter = edges, None if separator == " " else separator
    heads = [line.split(delimiter, lead) for line in lines]
    tails = [head.pop().rsplit(delimiter, trail) for head in heads]
    cores, width = [tail.pop(0) for tail in tails], len(sample) - lead - trail
    outer = [head + tail for head, tail in zip(heads, tails, strict=True)]
    if any(len(row) != lead + trail or any(c.count('"') % 2 for c in row) for row in outer):
        return None
    inner = _fixed_point(cores, separator, mark, decimals, width) if is_fixed else None
    if inner is None and not (mark == "," and any("." in core for core in cores)):
        inner = _loaded([core.replace(mark, ".") for core in cores], float, separator)
    if inner is None or inner.shape != (len(lines), width):
        return None
    places = [*range(lead), *range(lead + width, len(sample))]
    columns = [
        [cells.parse(c.strip().strip('"'), mark) for c in col] for col in zip(*outer, strict=True)
    ]
    fields = np.array([[cells.NAN if isinstance(c, str) else c for c in col] for col in columns])
    values = np.empty((len(lines), len(sample)), fields.dtype)
    values[:, lead : lead + width], values[:, places] = inner, fields.T
    return Numbers(numbers, values, text_by_column(zip(places, columns, strict=True)))


def _edges(sample: list[str], number: str) -> tuple[int, int] | None:
    """How many cells on each side enclose those that are all such numbers, if they are few."""
    is_plain = re.compile(rf" *[-+]?{number} *").fullmatch
    odd = [place for place, cell in enumerate(sample) if not is_plain(cell)]
    lead = max((place + 1 for place in odd if 2 * place < len(sample)), default=0)
    trail = max((len(sample) - place for place in odd if 2 * place >= len(sample)), default=0)
    return (lead, trail) if 4 * (lead + trail) <= len(sample) else None


def _fixed_point(
    cores: list[str], separator: str, mark: str, decimals: int, width: int
) -> np.ndarray | None:
    """Numbers with equally many `decimals`. As whole numbers they parse three times as fast."""
    if not decimals:
        return _loaded(cores, np.int32, separator)
    ending = mark + "0" * decimals + separator
    shapes = ((core + separator).translate(_DIGITS_AS_ZEROS) for core in cores)
    if any(shape.count(ending) != width or shape.count(mark) != width for shape in shapes):
        return None
    whole = _loaded([core.replace(mark, "") for core in cores], np.int64, separator)
    return None if whole is None else whole / 10**decimals


def _loaded(cores: list[str], kind: type, separator: str) -> np.ndarray | None:
    if not all(map(str.strip, cores)):
        return None
    try:
        # An older NumPy only warns when it cuts a fraction to fit an integer.
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            return np.loadtxt(cores, kind, None, None if separator == " " else separator, ndmin=2)
    except (ValueError, OverflowError, DeprecationWarning):
        return None
