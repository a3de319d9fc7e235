"""Text whose lines hold lists: JSON, JSON Lines, printed logs, and tables with lists in cells."""

import dataclasses
import re
from collections import defaultdict
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import FEWEST_TAPS, ROWS, Arrays, StrayError, Tables
from uwbjax.measured.hints import Hints
from uwbjax.measured.readers.nested import columns
from uwbjax.measured.readers.nested.scanner import GROUP, Line, scan
from uwbjax.measured.readers.text import COMMENT
from uwbjax.measured.wording import Caution, listed

_KEYED = re.compile(r"([A-Za-z_][\w.]{0,60})\s?[:=]\s*([^\s,;:=\0]+)(?![^\s,;])")

Rows = dict[int, dict[str, Any]]  # the values of lines by their names, by the line's number


def read(lines: list[str], hints: Hints) -> Arrays | Tables:
    """The values of all lines, by their key or column."""
    notes: list[str] = []
    found = list(scan(lines, notes))
    listing = [line for line in found if line.has_lists]
    if not listing:
        raise InputError(" ".join(["It holds no whole list or object.", *notes]))
    usual = next(filter(lambda line: _is_long(line.groups), listing), listing[0])
    separator = next((s for s in "\t;,|" if s in usual.skeleton.strip(" ,")), " ")
    cut = [_cells(line, separator) for line in listing]
    above = [line for line in found if line.number < listing[0].number]
    width = len(_cells(usual, separator))
    is_keyed = re.search(rf"\w\s?[:=]\s*{GROUP}", usual.skeleton)  # then it needs no header
    names = hints.columns or (None if is_keyed else _header(above, separator, width))
    others = {
        line.number: dict(_KEYED.findall(line.skeleton[:2000]))
        for line in found
        if not line.has_lists and tuple(_texts(line, separator)) != names
    }
    if names is None and all(len(cells) == 1 and cells[0][0] == GROUP for cells in cut):
        values = [line.groups[0] for line in listing]
        are_points = all(isinstance(v, np.ndarray) and v.ndim == 1 for v in values)
        if len(values) == 1 or (are_points and not any(map(_is_long, values))):
            _note_unused(others, listing[0].number, lines, notes)
            content = columns.content_of_document(values[0] if len(values) == 1 else values)
            return dataclasses.replace(content, notes=tuple(notes))
        records = [value if isinstance(value, dict) else {"": value} for value in values]
    else:
        pairs = zip(listing, cut, strict=True)
        records = [_named(*pair, names, bool(hints.columns)) for pair in pairs]
    rows = {line.number: record for line, record in zip(listing, records, strict=True)}
    others |= {number: rows.pop(number) for number in _side_lines(rows)}
    rows = _merged(rows)
    _note_unused(_attach(others, rows), listing[0].number, lines, notes)
    keys = dict.fromkeys(key for row in rows.values() for key in row)
    limits.check_bytes(32 * len(keys) * len(rows), "The table")
    table = {str(key): [row.get(key) for row in rows.values()] for key in keys}
    if not table:
        raise StrayError("It holds only empty objects.")
    numbers = list(rows)
    content = columns.content_of_rows(table, lambda row: f"Line {numbers[row]}")
    _check_unnamed(content, width)
    return dataclasses.replace(content, notes=tuple(notes))


def _note_unused(unused: Rows, first: int, lines: list[str], notes: list[str]) -> None:
    """Name the lines from the `first` list on that say something, and gave no value."""
    texts = ((number, lines[number - 1]) for number in sorted(unused) if number >= first)
    if places := [n for n, text in texts if re.search(r"\w", text) and not COMMENT.match(text)]:
        notes.append(Caution(f"Passed over lines that hold no record, at line {listed(places)}."))


def _is_long(value: Any) -> bool:
    """Whether `value` holds a list that could be a record's taps."""
    if isinstance(value, np.ndarray):
        return value.size >= FEWEST_TAPS
    if isinstance(value, list | dict):
        inner = value.values() if isinstance(value, dict) else value
        return (isinstance(value, list) and len(value) >= FEWEST_TAPS) or any(map(_is_long, inner))
    return False


def _cells(line: Line, separator: str) -> list[str]:
    """The cells of a skeleton. A group is a cell of its own, with any "name=" before it."""
    if line.skeleton == GROUP:
        return [GROUP]
    text = re.sub(rf"\b\w{{0,8}}array\((?:'\w', )?{GROUP}[^()]*\)", GROUP, line.skeleton)
    text = re.sub(r"(?<=[a-zA-Z_\d])\s?([:=])\s+", r"\1", text)
    cells = []
    for cell in text.split() if separator == " " else text.rstrip(f" {separator}").split(separator):
        pieces = re.split(rf"((?:[A-Za-z_][\w.]{{0,60}}[:=])?{GROUP})", cell)
        cells += [piece.strip() for piece in pieces if piece.strip() or len(pieces) == 1]
    return cells


def _texts(line: Line, separator: str) -> list[str]:
    """The cells of a line of text, with their quotes undone."""
    comment, groups = COMMENT.match(line.skeleton), iter(line.groups)
    text = line.skeleton[comment.end() :] if comment else line.skeleton
    cells = text.split() if separator == " " else text.rstrip(f" {separator}").split(separator)
    return [re.sub(GROUP, lambda _: str(next(groups, "")), cell).strip() for cell in cells]


def _header(above: list[Line], separator: str, width: int) -> tuple[str, ...] | None:
    for line in above[::-1][:3]:
        names = _texts(line, separator)
        is_remark = width == 1 and (" " in names[0] if names else True)
        if len(names) == width and not is_remark and len(set(names)) == width:
            return tuple(names)
    return None


def _named(
    line: Line, cells: list[str], names: tuple[str, ...] | None, is_asked: bool
) -> dict[str, Any]:
    """The values of a line by name: that of their column, their key, or else their place."""
    if names and len(cells) != len(names) and (is_asked or len(cells) > len(names)):
        source = "data.columns" if is_asked else "the header"
        raise InputError(
            f"Line {line.number} has {len(cells)} cells, but {source} names {len(names)}."
        )
    record: dict[str, Any] = {}
    groups = iter(line.groups)
    for index, cell in enumerate(cells):
        name = (names[index] if names else "") or f"column {index + 1}"
        if cell.endswith(GROUP):
            key = name if names else cell[:-2] or name
            record[f"{key} {index + 1}" if key in record else key] = next(groups)
        elif not names and (pairs := _KEYED.findall(cell)):
            record |= pairs
        else:
            record[name] = cell
    return record


def _side_lines(rows: Rows) -> list[int]:
    """Beside lines of taps, those that have none of their keys: settings, or other messages."""
    long: set[str] = set()
    for row in rows.values():
        long.update(key for key, value in row.items() if key not in long and _is_long(value))
    return [number for number, row in rows.items() if long and long.isdisjoint(row)]


def _merged(rows: Rows) -> Rows:
    """Successive lines as one record where each has other lists, as "I: [...]" and "Q: [...]"."""
    kept: Rows = {}
    held, first = set[str](), 0
    for number, row in rows.items():
        lists = {key for key, value in row.items() if isinstance(value, np.ndarray)}
        if held and lists and held.isdisjoint(lists):
            kept[first], held = row | kept[first], held | lists
        else:
            kept[number], held, first = row, lists, number
    return kept


def _attach(others: Rows, rows: Rows) -> Rows:
    """Give `rows` the values that stand on `others` between them. Returns the lines left unused.

    A key that stands once before each record, or once after each, belongs to it. A rarer one
    that precedes the first record is a setting, and holds until it is given again.
    """
    places = defaultdict(list)
    for number in sorted(others):
        for key in others[number]:
            places[key].append(number)
    limits.check_bytes(32 * len(places) * len(rows), "The table")
    starts, used = np.array(list(rows)), set()
    for key, numbers in places.items():
        slots = np.searchsorted(starts, numbers)
        if len(slots) == len(starts) > 1 and (np.diff(slots) == 1).all():
            sources = numbers
        elif not slots[0] and slots[-1] < len(starts) and 2 * len(slots) <= max(2, len(starts)):
            sources = [numbers[at - 1] for at in np.searchsorted(numbers, starts)]
        else:
            continue
        for row, source in zip(rows.values(), sources, strict=True):
            row.setdefault(key, others[source][key])
        used.update(sources)
    return {number: row for number, row in others.items() if number not in used}


def _check_unnamed(content: Arrays | Tables, width: int) -> None:
    """Several lists in a line might be records, or the parts of one."""
    variables = content.variables if isinstance(content, Arrays) else ()
    lists = [v for v in variables if v.dims[:1] == (ROWS,) and v.values[0].size >= FEWEST_TAPS]
    unnamed = [v.name for v in lists if re.fullmatch(r"column \d+", v.name)]
    if len(unnamed) > 1:
        names = [f"field{index}" for index in range(1, width + 1)]
        for name, part in zip(unnamed, ("re", "im"), strict=False):
            names[min(int(name.split()[1]), width) - 1] = part
        raise InputError(
            f"Its lines hold {len(unnamed)} lists that have no names. Name all {width} cells; "
            f'for real and imaginary parts, add "data.columns=[{",".join(names)}]".'
        )
