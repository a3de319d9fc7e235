"""From what a reader found to records and paths."""

import dataclasses

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Arrays, Content, Part, Paths, Records, Table, Tables, Variable
from uwbjax.measured.hints import Hints
from uwbjax.measured.meaning import axes
from uwbjax.measured.meaning.arrays import array_parts
from uwbjax.measured.meaning.blocks import block_parts
from uwbjax.measured.meaning.names import name_of
from uwbjax.measured.meaning.neighbours import is_axis, position_name
from uwbjax.measured.meaning.signals import named
from uwbjax.measured.wording import Caution

_ONLY_FOR_OPEN_FORMATS = ("variable", "axis", "unit", "scale", "pair", "angle", "columns")


def parts_of(content: Content, hints: Hints) -> list[Part]:
    """The records and paths in `content`. The first carries the notes on the whole."""
    if isinstance(content, Records | Paths):
        return [_hinted(content, hints)]
    try:
        if isinstance(content, Tables):
            parts = block_parts(content.tables, hints)
        elif table := _as_table(content, hints):
            parts = block_parts([table], hints)
        else:
            parts = array_parts(content.variables, hints)
    except InputError as error:  # what the reader left out may be the very cause
        cautions = [note for note in content.notes if isinstance(note, Caution)]
        raise type(error)(" ".join([str(error), *cautions])) from error
    return [dataclasses.replace(parts[0], notes=(*content.notes, *parts[0].notes)), *parts[1:]]


def _hinted(part: Part, hints: Hints) -> Part:
    """The records of a format that explains itself, which few hints can change."""
    if all(value is None for value in vars(hints).values()):
        return part
    notes = list(part.notes)
    if unused := [
        f"data.{name}" for name in _ONLY_FOR_OPEN_FORMATS if getattr(hints, name) is not None
    ]:
        notes.append(f"This format explains itself, so {', '.join(unused)} was not used.")
    if isinstance(part, Records):
        if hints.domain not in (None, part.domain):
            raise InputError(f"It runs over {part.domain}, but data.domain is {hints.domain}.")
        part = dataclasses.replace(part, axis=axes.overridden(part.axis, part.domain, hints, notes))
    labels = None if position_name(hints) else part.labels
    return dataclasses.replace(part, notes=tuple(notes), labels=labels)


def _as_table(content: Arrays, hints: Hints) -> Table | None:
    """Arrays that are really a table: the columns of a long one, or a matrix with its axis."""
    large = [v for v in content.variables if v.values.size > 1]
    vectors = [
        dataclasses.replace(v, values=_column(v.values))
        for v in large
        if v.values.size == max(v.values.shape)
    ]
    for axis in list(filter(is_axis, vectors))[:4]:  # a table has few; a tree may have thousands
        alike = [v for v in vectors if len(v.values) == len(axis.values)]
        has_labels = any(name_of(v).role in ("record", "position") for v in alike)
        repeats = 2 * len(np.unique(axis.values)) <= len(axis.values)
        if len(vectors) == len(large) and (
            repeats or (has_labels and not axes.is_monotonic(axis.values))
        ):
            return Table(tuple(alike), repr(axis.name))
    matrices = named(content.variables, hints.variable) if hints.variable else large
    if len(matrices) != 1 or matrices[0].values.ndim != 2 or any(map(is_axis, large)):
        return None
    for matrix in (matrices[0].values, matrices[0].values.T):
        if matrix.dtype.kind in "iufc" and matrix.shape[1] > 1 and _holds_axis(matrix, hints):
            columns = [c if c.imag.any() else c.real for c in matrix.T]
            numbered = (Variable(f"column {i}", _column(c)) for i, c in enumerate(columns, 1))
            return Table(tuple(numbered), repr(matrices[0].name), has_header=False)
    return None


def _holds_axis(matrix: np.ndarray, hints: Hints) -> bool:
    first = matrix[:, 0]
    if hints.columns:
        return len(hints.columns) == matrix.shape[1]
    if first.imag.any() or not axes.is_monotonic(first.real):
        return False
    steps = np.diff(first.real.astype(float))
    is_grid = (
        len(first) >= 8 and np.isclose(steps, np.median(steps), rtol=0.05, atol=0).mean() > 0.5
    )
    # A few paths with their delays in seconds, or a few frequencies in Hz, make no grid.
    return bool(
        is_grid
        or (not hints.step and len(first) > matrix.shape[1] and axes.plain_domain(first.real))
    )


def _column(values: np.ndarray) -> np.ndarray:
    return values.ravel().astype(float) if values.dtype.kind in "iuf" else values.ravel()
