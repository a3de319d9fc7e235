"""The tables of one file: traces side by side, blocks one below the other, and bare matrices."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Part, StrayError, Table, Variable, with_notes
from uwbjax.measured.conventions.names import leaf, name_of, parse
from uwbjax.measured.conventions.parameters import transmission
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import axes, edges, halves, matrices, wide
from uwbjax.measured.schema.arrays import array_parts
from uwbjax.measured.schema.neighbours import is_axis
from uwbjax.measured.schema.tables import axis_column, table_part, tap_counter
from uwbjax.measured.wording import Caution, counted, listed

_FEWEST_CELLS = 16  # beside a larger table, fewer are settings


def block_parts(tables: Sequence[Table], hints: Hints) -> list[Part]:
    """The records in all `tables`. One that holds no measurement is passed over, with a note."""
    notes: list[str] = []
    parts: list[Part] = []
    strays, others = [], []
    tables, hints = halves.joined_tables(tables, hints)
    largest = max(table.size for table in tables)
    for table in tables:
        if table.size < min(largest, _FEWEST_CELLS) and (hints.taps or hints.axis in (1, -1)):
            notes.append(f"Passed over the few cells at {table.place}, which hold no record.")
            continue
        named = matrices.unwrapped(_renamed(table, hints), hints, notes)
        turned = matrices.transpose_table(named)
        is_wide = turned is named or len(turned.columns) > _FEWEST_CELLS
        if is_wide and (variables := wide.record_rows(turned, hints, notes)):
            parts += _row_parts(variables, hints)
            if rows := table.short_rows:
                left_out = f"Left out {counted(len(rows), 'row')} that lack cells, at line"
                notes.append(Caution(f"{left_out} {listed(rows)}."))
        elif table.fault:
            raise InputError(table.fault)
        elif isinstance(hints.axis, int) and hints.axis not in (0, -2) and turned is named:
            raise InputError(f"A table has no axis {hints.axis}: 0 runs down it, and 1 across.")
        else:
            long = matrices.one_path_a_row(matrices.without_magnitude(turned, notes))
            long = halves.joined_rows(long, hints)
            others.append(_by_parameter(long, hints, notes))
    tables = _side_by_side([part for table in _stacked(others) for part in _traces(table)])
    tables = _with_transmission(tables, hints, notes) if tables else []
    longest = math.inf if parts else max((len(t.columns[0].values) for t in tables), default=0)
    for table in tables:
        try:
            parts += _parts(table, hints)
        except InputError as error:
            # Settings above the data, or a summary below, are short and name no axis.
            is_aside = len(table.columns[0].values) < longest and not any(
                map(is_axis, table.columns)
            )
            if not (isinstance(error, StrayError) or is_aside):
                raise
            strays.append(error)
            notes.append(f"Passed over the rows at {table.place}, which hold no measurement.")
    if not parts:
        raise strays[-1]
    return with_notes(parts, notes)


def _row_parts(variables: list[Variable], hints: Hints) -> list[Part]:
    """The records of a table that has one in each row. Its own hints have been used."""
    axis = next((v.name for v in variables if v.dims == ("columns",)), None)
    is_bare = not variables[0].dims
    return array_parts(
        variables, dataclasses.replace(hints, axis=hints.axis if is_bare else axis, taps=None)
    )


def _parts(table: Table, hints: Hints) -> list[Part]:
    if not table.has_header:
        numeric = [column for column in table.columns if column.values.dtype.kind != "U"]
        edges.check_labels(table, numeric, " If it is a label, name the columns with data.columns.")
    axis = axis_column(table, hints)
    is_long = len(table.columns) < _FEWEST_CELLS and tap_counter(table)
    if axis is None and not is_long and (matrix := matrices.bare(table, hints)):
        return array_parts([matrix], hints)
    return [table_part(table, axis, hints)]


def _renamed(table: Table, hints: Hints) -> Table:
    """`table` with the hinted names."""
    if hints.columns is None:
        return table
    if len(hints.columns) != len(table.columns):
        raise InputError(
            f"data.columns gives {len(hints.columns)} names, but the table at {table.place} has "
            f"{len(table.columns)} columns."
        )
    names = zip(table.columns, hints.columns, strict=True)
    # That delays are a simulator's single paths holds under any name.
    columns = tuple(
        dataclasses.replace(c, name=f"path {name}" if c.name.startswith("path delay") else name)
        for c, name in names
    )
    return dataclasses.replace(table, columns=columns, has_header=True, corner="", places={})


def _by_parameter(table: Table, hints: Hints, notes: list[str]) -> Table:
    """Only the transmission's rows, where a column says which S-parameter each row holds."""
    for column in (c for c in table.columns if c.values.dtype.kind == "U"):
        distinct, place = np.unique(column.values, return_inverse=True)
        found = [parse(text).parameter for text in distinct[:100]]
        if all(found) and len(distinct) < 100:
            chosen = transmission(list(dict.fromkeys(found)), lambda _: True, hints, notes)
            kept = np.array(found)[place] == chosen
            columns = [dataclasses.replace(c, values=c.values[kept]) for c in table.columns]
            table = dataclasses.replace(table, columns=tuple(columns))
    return table


def _stacked(tables: list[Table]) -> list[Table]:
    """Blocks with the same columns as one: they are segments of a sweep, or more records."""
    alike = defaultdict(list)
    for table in tables:
        kinds = tuple((c.name.casefold(), c.values.dtype.kind == "U") for c in table.columns)
        is_list = any(name_of(c).axis == "delay" for c in table.columns)  # of paths, perhaps
        has_axis = any(map(is_axis, table.columns)) or axes.is_monotonic(table.columns[0].values)
        alike[kinds, id(table) if is_list or not has_axis else None].append(table)
    return [
        dataclasses.replace(
            same[0], columns=tuple(map(_joined, zip(*(t.columns for t in same), strict=True)))
        )
        for same in alike.values()
    ]


def _joined(pieces: tuple[Variable, ...]) -> Variable:
    if len(pieces) == 1:
        return pieces[0]
    fault, gap = (
        next(filter(None, (getattr(p, what) for p in pieces)), "") for what in ("fault", "gap")
    )
    values = np.concatenate([piece.values for piece in pieces])
    return dataclasses.replace(pieces[0], values=values, fault=fault, gap=gap)


def _traces(table: Table) -> list[Table]:
    """A table cut before each further axis that has responses of its own, as analysers write it."""
    columns = table.columns
    starts = [i for i, column in enumerate(columns) if is_axis(column)]
    groups = [columns[a:b] for a, b in zip(starts, [*starts[1:], len(columns)], strict=False)]
    if len(groups) < 2 or not all(any(name_of(c).is_response for c in g[1:]) for g in groups):
        return [table]
    return [dataclasses.replace(table, columns=columns[: starts[0]] + group) for group in groups]


def _side_by_side(tables: list[Table]) -> list[Table]:
    """Tables on one and the same axis as one, so that a magnitude finds its phase."""
    alike = defaultdict(list)
    for table in tables:
        axis = next(filter(is_axis, table.columns), None)
        key = (name_of(axis).axis, name_of(axis).unit, axis.values.tobytes()) if axis else id(table)
        alike[key].append(table)
    merged = []
    for first, *others in alike.values():
        more = [c for t in others for c in t.columns if not is_axis(c) and c not in first.columns]
        merged.append(dataclasses.replace(first, columns=(*first.columns, *more)))
    return merged


def _with_transmission(tables: list[Table], hints: Hints, notes: list[str]) -> list[Table]:
    """Those of several tables that hold the transmission, or the variable that is asked for."""
    if len(tables) == 1:
        return tables
    if hints.variable:
        held = [{leaf(c.name).casefold() for c in table.columns} for table in tables]
        wanted = hints.variable.casefold()
    else:
        held = [{name_of(c).parameter for c in table.columns} - {""} for table in tables]
        every = sorted(set().union(*held))
        wanted = transmission(every, lambda _: True, hints, []) if every else ""
    kept = [table for table, names in zip(tables, held, strict=True) if wanted in names]
    for table, names in zip(tables, held, strict=True):
        if kept and wanted not in names and any(map(is_axis, table.columns)):
            kind = str if names else Caution
            notes.append(kind(f"Passed over a table at {table.place}, which holds no {wanted}."))
    return kept or tables
