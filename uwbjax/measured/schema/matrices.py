"""Tables that are matrices: with records in their rows, turned over, or with no axis."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Table, Variable
from uwbjax.measured.conventions.names import name_of, parse
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import axes

_QUANTITY = re.compile(r"(-?\d+\.?\d*(?:[eE][-+]?\d+)?)[ _]?([kMGT]?Hz|[np]s)", re.IGNORECASE)


def with_axis_on_top(table: Table) -> list[Variable]:
    """The response, its axis and any positions, if the table's rows are its records."""
    return _from_header(table) if table.has_header else _from_first_row(table)


def bare(table: Table, hints: Hints) -> Variable | None:
    """All the numbers of a table with no header, unless its columns may be two parts."""
    columns = [column for column in table.columns if column.values.dtype.kind in "fc"]
    if (
        table.has_header
        or hints.pair not in (None, "none")
        or len(columns) < (4 if hints.step else 1)
    ):
        return None
    is_numbered = len(columns) > 1 and axes.is_counter(columns[0].values)
    return _matrix(columns[is_numbered:], slice(None))


def transpose_table(table: Table) -> Table:
    """A table whose quantities, such as freq, re and im, are named down its side, turned over."""
    side, *others = table.columns
    if side.values.dtype.kind != "U" or len(others) <= len(side.values):
        return table
    names = [parse(name) for name in side.values]
    if not (any(n.axis for n in names) and any(n.part or n.parameter for n in names)):
        return table
    rows = _matrix(others, slice(None)).values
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
        Variable(name, _matrix(family, slice(None)).values.ravel())
        for name, family in families.items()
        if len(family) == len(delays)
    ]
    return Table(tuple(columns), table.place)


def _from_header(table: Table) -> list[Variable]:
    """Under names such as "3.1 GHz"."""
    found = {c: match for c in table.columns if (match := _QUANTITY.fullmatch(c.name))}
    if len(found) < 3 or len({match[2] for match in found.values()}) > 1:
        return []
    top = np.array([float(match[1]) for match in found.values()])
    name = f"header in {next(iter(found.values()))[2]}"
    positions = [c for c in table.columns if name_of(c).is_position]
    return _labelled(_matrix(list(found), slice(None)), Variable(name, top), positions)


def _from_first_row(table: Table) -> list[Variable]:
    """Under a first row that only rises or falls, perhaps after a corner cell of text."""
    top = np.array([c.values[0] if c.values.dtype.kind in "fc" else np.nan for c in table.columns])
    lead = int(np.isfinite(top).argmax())
    row, down = top[lead:], table.columns[0].values
    if len(down) < 2 or len(row) < 3 or row.imag.any() or not axes.is_monotonic(row := row.real):
        return []
    is_too_short = len(row) < 8 and not axes.plain_domain(row)
    if not lead and (is_too_short or (axes.is_monotonic(down) and len(down) >= len(row))):
        return []
    response, corner = _matrix(table.columns[lead:], slice(1, None)), parse(table.corner)
    if axes.is_counter(row) and not corner.unit:
        return [response]
    axis = Variable(table.corner if corner.axis else "first row", row)
    return _labelled(response, axis, [Variable(table.corner, down[1:])] * corner.is_position)


def _labelled(response: Variable, axis: Variable, positions: list[Variable]) -> list[Variable]:
    return [
        dataclasses.replace(response, dims=("rows", axis.name)),
        dataclasses.replace(axis, dims=(axis.name,)),
        *(dataclasses.replace(position, dims=("rows",)) for position in positions),
    ]


def _matrix(columns: Sequence[Variable], rows: slice) -> Variable:
    if fault := next((column.fault for column in columns if column.fault), ""):
        raise InputError(f"{fault}, where a number is needed.")
    return Variable("table", np.stack([column.values[rows] for column in columns], axis=1))
