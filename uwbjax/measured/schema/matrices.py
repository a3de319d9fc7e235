"""Tables that are matrices: with records in their rows, turned over, or with no axis."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import ROWS, Table, Variable
from uwbjax.measured.conventions.chips import RING_LENGTHS
from uwbjax.measured.conventions.fields import is_distance
from uwbjax.measured.conventions.names import name_of, parse
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import axes

_QUANTITY = re.compile(r"(-?\d+\.?\d*(?:[eE][-+]?\d+)?)[ _]?([kMGT]?Hz|[np]s)", re.IGNORECASE)
_LONGEST_LINE = 32  # numbers, where a program breaks its lines
_TALLEST = 4096  # rows of a table that has been turned over
_BLOCK = 1024  # rows that are gathered at once, so that they stay in the cache


def with_axis_on_top(table: Table, hints: Hints, taps: Sequence[Variable] = ()) -> list[Variable]:
    """The response, its axis and the fields, if the first row gives the points of those below.

    `taps` are the columns of the response, if they are known.
    """
    return _from_header(table, taps) if table.has_header else _from_first_row(table, taps, hints)


def stack(columns: Sequence[Variable], rows: slice = slice(None)) -> np.ndarray:
    """The numbers [rows, columns] of `columns`."""
    if fault := next((column.fault for column in columns if column.fault), ""):
        raise InputError(f"{fault}, where a number is needed.")
    if text := next((c.name for c in columns if c.values.dtype.kind == "U"), ""):
        raise InputError(f"{text!r} holds text, where numbers are needed.")
    values = [column.values[rows] for column in columns]
    if (view := _as_matrix(values)) is not None:
        return view
    matrix = np.empty((len(values[0]), len(values)), np.result_type(*{v.dtype for v in values}))
    for start in range(0, len(matrix), _BLOCK):
        block = slice(start, start + _BLOCK)
        np.stack([column[block] for column in values], axis=1, out=matrix[block])
    return matrix


def fields_of(columns: Sequence[Variable], rows: slice = slice(None)) -> list[Variable]:
    """Columns that stand beside a record in each row."""
    return [dataclasses.replace(c, values=c.values[rows], dims=(ROWS,)) for c in columns]


def bare(table: Table, hints: Hints) -> Variable | None:
    """All the numbers of a table with no header, unless its columns may be two parts."""
    columns = [column for column in table.columns if column.values.dtype.kind in "fc"]
    if not table.has_header and len(table.columns) == 1 and hints.pair == "ri":
        return Variable("table", stack(table.columns))  # the parts alternate down it
    if (
        table.has_header
        or hints.pair not in (None, "none")
        or len(columns) < (4 if hints.step else 1)
    ):
        return None
    if len(table.columns) - len(columns) > _LONGEST_LINE:  # too many words to be labels
        columns = list(table.columns)
    is_numbered = len(columns) > 1 and axes.is_counter(columns[0].values)
    return Variable("table", stack(columns[is_numbered:]))


def unwrapped(table: Table, hints: Hints, notes: list[str]) -> Table:
    """Records of a known length that were printed a few numbers to a line, as one column."""
    lengths = (
        [hints.points] if hints.points and hints.step else RING_LENGTHS if hints.device else ()
    )
    columns, first = table.columns, table.columns[0].values
    if hints.device and first.dtype.kind == "f" and first[:2].tolist() == [0, len(columns) - 1]:
        columns = columns[1:]  # each line begins with the number of its first tap
    rows, width = len(first), len(columns)
    is_open = not (table.has_header or table.fault or hints.taps) and hints.axis is None
    fits = [n for n in lengths if not rows * width % n and rows % n and width % n]
    if not (is_open and fits and 2 < width <= _LONGEST_LINE) or any(c.fault for c in table.columns):
        return table
    notes.append(f"Took each record to run on over lines of {width} numbers.")
    return Table((Variable("column 1", stack(columns).ravel()),), table.place, False)


def without_magnitude(table: Table, notes: list[str]) -> Table:
    """`table` without an unnamed last column that is the magnitude of the two before it."""
    last = [c.values for c in table.columns[-3:] if re.fullmatch(r"column \d+", c.name)]
    if len(last) < 3 or len(last[0]) < 16 or any(values.dtype.kind != "f" for values in last):
        return table
    exact = np.hypot(last[0], last[1])
    # Firmware rounds it, or takes the larger part plus a quarter of the smaller.
    is_near = np.abs(last[2] - exact) <= 0.12 * exact + (last[2] % 1 == 0)
    if not (is_near.all() and last[0].min() < 0 and last[1].min() < 0 and last[2].any()):
        return table
    notes.append("Took the last column as the magnitude of the two before it, and left it out.")
    return dataclasses.replace(table, columns=table.columns[:-1])


def transpose_table(table: Table) -> Table:
    """A table whose quantities, such as freq, re and im, are named down its side, turned over."""
    side, *others = table.columns
    if side.values.dtype.kind != "U" or not others or len(side.values) > max(_TALLEST, len(others)):
        return table
    names = [parse(name) for name in side.values]
    is_sweep = any(n.axis for n in names) and any(n.part or n.parameter for n in names)
    taps = {n.stem for n in names if n.response == "delay"}
    has_fields = 0.8 * len(names) < len(taps) and any(
        n.is_other or n.role for n in names if not n.response
    )
    if not (has_fields or (is_sweep and len(others) > len(names))):
        return table
    rows = stack(others)
    columns = (
        Variable("index" if name == "nan" else name, row if row.imag.any() else row.real)
        for name, row in zip(side.values.tolist(), rows, strict=True)
    )
    return Table(tuple(columns), table.place)


def one_path_a_row(table: Table) -> Table:
    """A table with a record in each row, under delay1, gain1, delay2, ..., made long."""
    families = defaultdict(list)
    for column in table.columns:
        if column.values.dtype.kind in "fc" and re.search(r"\d", column.name):
            families[re.sub(r"_?\d+", "", column.name)].append(column)
    delays = next((c for name, c in families.items() if parse(name).axis == "delay"), [])
    if len(delays) < 2 or all(len(c.values) > 3 and axes.is_monotonic(c.values) for c in delays):
        return table
    steps = np.diff([column.values.real for column in delays], axis=0)
    if np.sum(steps > 0) <= 9 * np.sum(steps < 0):  # then each column lists a record's paths
        return table
    rows = np.arange(len(delays[0].values), dtype=float)
    columns = [Variable("record", np.repeat(rows, len(delays)))]
    columns += [
        Variable(name, stack(family).ravel())
        for name, family in families.items()
        if len(family) == len(delays)
    ]
    listed = {column for family in families.values() for column in family}
    fields = [c for c in table.columns if c not in listed and c.name != "record"]
    described = [
        c
        for c in fields
        if is_distance(c.name) or name_of(c).is_position or c.values.dtype.kind == "U"
    ]
    columns += [dataclasses.replace(c, values=np.repeat(c.values, len(delays))) for c in described]
    return Table(tuple(columns), table.place)


def _as_matrix(columns: list[np.ndarray]) -> np.ndarray | None:
    """A read-only view, if `columns` lie side by side in one matrix. A large copy is slow."""
    first = columns[0]
    for place, column in enumerate(columns):
        is_alike = (column.dtype, column.strides) == (first.dtype, first.strides)
        is_next = column.ctypes.data == first.ctypes.data + place * first.itemsize
        if not (is_alike and is_next and column.base is first.base):
            return None
    shape, strides = (len(first), len(columns)), (first.strides[0], first.itemsize)
    return np.lib.stride_tricks.as_strided(first, shape, strides, writeable=False)


def _from_header(table: Table, taps: Sequence[Variable]) -> list[Variable]:
    """Under names such as "3.1 GHz"."""
    found = {c: match for c in taps or table.columns if (match := _QUANTITY.fullmatch(c.name))}
    if len(found) < max(3, len(taps)) or len({match[2] for match in found.values()}) > 1:
        return []
    top = np.array([float(match[1]) for match in found.values()])
    name = f"header in {next(iter(found.values()))[2]}"
    fields = fields_of([column for column in table.columns if column not in found])
    return [*_labelled(stack(list(found)), Variable(name, top)), *fields]


def _from_first_row(table: Table, taps: Sequence[Variable], hints: Hints) -> list[Variable]:
    """Under a first row that only rises or falls, perhaps after a corner cell of text."""
    columns = taps or table.columns
    top = np.array([c.values[0] if c.values.dtype.kind in "fc" else np.nan for c in columns])
    lead = 0 if taps else int(np.isfinite(top).argmax())
    row, down = top[lead:], columns[0].values
    if len(down) < 2 or len(row) < 3 or row.imag.any() or not axes.is_monotonic(row := row.real):
        return []
    is_too_short = len(row) < 8 and not (
        axes.plain_domain(row) and np.median(row) > row.max() / 1e3
    )
    if not lead and (is_too_short or (axes.is_monotonic(down) and len(down) >= len(row))):
        return []
    response, corner = stack(columns[lead:], slice(1, None)), parse(table.corner)
    if hints.domain == "delay" and axes.is_epoch(row) and not taps:  # a clock over each record
        is_numbered = not lead or axes.is_counter(down[1:])
        return [Variable("table", response)] if is_numbered else []
    if axes.is_counter(row) and not corner.unit:
        return [Variable("table", response, dims=(ROWS, "columns") if taps else ())]
    used = set(columns[lead:])
    fields = fields_of([c for c in table.columns if c not in used], slice(1, None))
    if fields and table.corner and not corner.axis:
        fields[0] = Variable(table.corner, fields[0].values, dims=(ROWS,))
    axis = Variable(table.corner if corner.axis else "first row", row)
    return [*_labelled(response, axis), *fields]


def _labelled(response: np.ndarray, axis: Variable) -> list[Variable]:
    return [
        Variable("table", response, dims=(ROWS, "columns")),
        dataclasses.replace(axis, dims=("columns",)),
    ]
