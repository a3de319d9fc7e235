"""CSV, TSV and other text tables, with network analysers' exports among them."""

import csv
import itertools
import re
from collections.abc import Iterator

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import StrayError, Tables
from uwbjax.measured.conventions.names import parse
from uwbjax.measured.hints import Hints
from uwbjax.measured.readers import text
from uwbjax.measured.readers.tabular import cells, wide_rows
from uwbjax.measured.readers.tabular.lines import Numbers, Row, Words, classified
from uwbjax.measured.readers.tabular.sheet import tables_of

# With a little favour for those that seldom stand inside a cell.
_SEPARATORS = {"\t": 1.06, ";": 1.05, ",": 1.04, "|": 1.04, " ": 1.0}
_COMMENT = re.compile(r"\s*\"?(?:[!%]|#(?![A-Z/0]+[!?]|N/A)|//)")
_MARKER = re.compile(
    r'(?i)[\s",;]*(?:(BEGIN)(?: +(?:CH\d+\w*|\w*DATA))?\s*(?:[",;]|$)|END\s*(?:[",;]|$))'
)
# MATLAB prints 1 + 2i, which would fall into three cells.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([-+]) +(?=-?[\d.][\d.eE+-]*[ij]\b|[ij]-?\d)")
_FIRST_CHARACTERS = frozenset("0123456789+-.( \t")
_SURE_POINT = re.compile(r"\d\.(?!\d{3}(?![\deE]))|(?<![\d.])(?:0|\d{4,})\.")  # of decimals
_WIDE_LINE = 400  # characters
_MOST_BREAKS = 8  # in one cell; past them, a quote was left open by mistake
_RUN = 512  # lines that NumPy's parser gets at once
_SAMPLE = 20_000  # cells that decide the decimal mark
_TRIED = 24  # lines that decide the separator


def read(lines: list[str], hints: Hints) -> Tables:
    """The blocks of numbers, each with the header above it."""
    _check_markers(lines)
    lines = _with_cells_whole(lines)
    sample = _sample(lines)
    separator = _separator(sample[-_TRIED:])
    has_commas = any("," in line and (separator != "," or '"' in line) for line in sample)
    written = (cell for line in sample * has_commas for cell in split(line, separator))
    mark = cells.decimal_mark(written, hints.decimal)
    has_points = any("." in line for line in sample)
    if has_points and not hints.decimal and not any(map(_SURE_POINT.search, sample)):
        cells.check_points(split(line, separator) for line in sample)
    found = tables_of(_rows(lines, separator, mark), "line")
    if not found.tables:
        raise StrayError("It holds no rows of numbers.")
    text.check_last_number(lines)
    notes = ("Read commas as decimal marks.",) * (mark == ",")
    return Tables(found.tables, (*notes, *found.notes))


def has_wide_rows(lines: list[str]) -> bool:
    """Whether some of the first lines hold enough numbers to be records."""
    return any(len(re.findall(rf"{text.NUMBER}[,;\s]", line[:2000])) >= 32 for line in lines[:50])


def split(line: str, separator: str) -> list[str]:
    """The cells of a line; " " stands for any white space."""
    if separator == " ":
        line = _SPACED_COMPLEX.sub(r"\1", line) if "i" in line or "j" in line else line
        return [c.strip('"') for c in re.findall(r'"[^"]*"|[^ \t]+', line)]
    if '"' not in line or separator == "\0":
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _with_cells_whole(lines: list[str]) -> list[str]:
    """`lines` with each quoted cell that holds line breaks on the first of its lines."""
    odd = [index for index, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    lines = list(lines) if odd else lines
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        is_cell = re.search(r'(^|[,;\t|])"[^"]*$', lines[first].replace('""', ""))
        is_cell = is_cell and re.match(r'[^"]*"([,;\t|]|$)', lines[last].replace('""', ""))
        if is_cell and last - first < _MOST_BREAKS and not _COMMENT.match(lines[first]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines


def _check_markers(lines: list[str]) -> None:
    opened = 0
    for number, line in enumerate(lines, 1):
        if line[:1] in 'BEbe" \t,;' and (marker := _MARKER.match(line[:200])):
            if opened and marker[1]:
                break
            opened = number if marker[1] else 0
    if opened:
        raise InputError(
            f"The export is cut short: the block that begins at line {opened} has no END. To read "
            "what is there, delete any broken row and add that line."
        )


def _sample(lines: list[str]) -> list[str]:
    """Lines with digits, from all over the file."""
    longest = max(map(len, lines[:: len(lines) // 50 + 1]))
    some = lines[:: 1 + len(lines) * (longest // 8 + 1) // _SAMPLE]
    some = [line[: 8 * _SAMPLE] for line in (some if len(some) > 8 else lines[:8] + some)]
    return [line for line in some if re.search(r"\d", line) and not _COMMENT.match(line)]


def _separator(sample: list[str]) -> str:
    """The separator that cuts the most numbers out of `sample`; NUL for a single column."""
    fitness = {
        separator: favour * _fitness(sample, separator)
        for separator, favour in _SEPARATORS.items()
        if any(separator in line for line in sample)
    }
    best = max(fitness, key=fitness.__getitem__, default="\0")
    return best if fitness.get(best) or not _fitness(sample, "\0", 1) else "\0"


def _fitness(sample: list[str], separator: str, fewest: int = 2) -> float:
    """The share of cells that are numbers, summed over the lines that `separator` cuts up."""
    total = 0.0
    for line in sample:
        if len(found := split(line[:2000], separator)) >= fewest:
            found = [cell for cell in found[:20] if cell.strip()]
            numbers = [any(not isinstance(cells.parse(c, m), str) for m in ".,") for c in found]
            total += sum(numbers) / max(1, len(found))
    return total


def _rows(lines: list[str], separator: str, mark: str) -> Iterator[Numbers | Row | Words]:
    def is_data(line: str) -> bool:
        return line[:1] in _FIRST_CHARACTERS or (
            len(line) > _WIDE_LINE and not _COMMENT.match(line)
        )

    first = 1
    for is_numeric, group in itertools.groupby(lines, is_data):
        while run := list(itertools.islice(group, _RUN)):
            yield from _run(run, first, separator, mark, is_numeric)
            first += len(run)


def _run(
    lines: list[str], first: int, separator: str, mark: str, is_numeric: bool
) -> Iterator[Numbers | Row | Words]:
    """Plain rows of numbers go at NumPy's speed, and any others cell by cell."""
    numbers = first + np.arange(len(lines))
    is_wide = len(lines[-1]) > _WIDE_LINE
    if is_numeric and is_wide and (found := _wide(lines, numbers, separator, mark)):
        yield found
    elif is_numeric and (values := _plain(lines, separator, mark)) is not None:
        yield Numbers(numbers, values)
    elif is_numeric and is_wide and (half := len(lines) // 2):  # a header may be all that is amiss
        yield from _run(lines[:half], first, separator, mark, True)
        yield from _run(lines[half:], first + half, separator, mark, True)
    else:
        rows = (_row(line, number, separator, mark) for number, line in enumerate(lines, first))
        yield from filter(None, rows)


def _wide(lines: list[str], numbers: np.ndarray, separator: str, mark: str) -> Numbers | None:
    if separator in ("\0", mark) or not all(map(str.strip, lines)):
        return None
    if any(" !" in line or " # " in line for line in lines if " " in line):
        return None
    return wide_rows.parse(lines, numbers, split(lines[0], separator), separator, mark)


def _row(line: str, number: int, separator: str, mark: str) -> Row | Words | None:
    if comment := _COMMENT.match(line):
        line = line[comment.end() :]
        return Words(number, line.strip(), _header_cells(line, separator), True)
    if _MARKER.match(line[:200]):
        return Words(number, "", [[]], True)
    found = split(line.partition(" !")[0].partition(" # ")[0], separator)
    row = classified(number, found, [cells.parse(cell, mark) for cell in found])
    # A title with a number in it, such as "Position 3", may fall into cells at its spaces.
    is_title = separator == " " and len(found) == 2 and parse(found[0]).role and found[1].isdigit()
    if isinstance(row, Words) or is_title:
        return Words(number, line.strip(), _header_cells(line, separator), False)
    return row


def _plain(lines: list[str], separator: str, mark: str) -> np.ndarray | None:
    if separator == "\0" or not all(map(str.strip, lines)):
        return None
    if mark == ",":
        if separator == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    if lines[0].endswith(separator) and separator != " ":
        lines = [line + "nan" if line.endswith(separator) else line for line in lines]
    is_complex = "j" in lines[0]
    if is_complex and any(re.search(r"\([^j)]*\)", line) for line in lines):  # (5) may mean -5
        return None
    try:
        delimiter = None if separator == " " else separator
        return np.loadtxt(lines, complex if is_complex else float, None, delimiter, ndmin=2)
    except ValueError:
        return None


def _header_cells(line: str, separator: str) -> list[list[str]]:
    """The ways to cut a line into names. A header need not use the separator of its data."""
    line = line.strip(" ")
    spaced = (
        re.findall(r'"[^"]*"|\S+(?: +[(\[][^)\]]{0,20}[)\]])?', line) if separator == " " else []
    )
    others = [re.split(pattern, line) for pattern in (r"\s{2,}|\t", r",(?![^(\[]{0,9}[)\]])", ";")]
    ways = [spaced or split(line, separator), *others, line.split()]
    return [[cell.strip(' "\t\xa0') for cell in way] for way in ways]
