"""From what a reader found to records and paths."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import grid
from uwbjax.measured.content import (
    FEWEST_TAPS,
    ROWS,
    Arrays,
    Content,
    Part,
    Paths,
    Records,
    StrayError,
    Table,
    Tables,
    Variable,
    with_notes,
)
from uwbjax.measured.conventions.names import name_of, parse
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import axes
from uwbjax.measured.schema.accumulators import check_one_record, unpacked
from uwbjax.measured.schema.arrays import array_parts
from uwbjax.measured.schema.blocks import block_parts
from uwbjax.measured.schema.neighbours import is_axis, position_name
from uwbjax.measured.schema.signals import named
from uwbjax.measured.schema.wide import is_sure_axis
from uwbjax.measured.wording import Caution

_ONLY_FOR_OPEN_FORMATS = ("variable", "axis", "unit", "scale", "pair", "angle", "columns")


def parts_of(content: Content, hints: Hints) -> list[Part]:
    """The records and paths in `content`. The first carries the notes on the whole."""
    if isinstance(content, Records | Paths):
        _check_points([content], hints)
        is_uncut = content.labels is None and not hints.points  # as a recording of samples is
        if is_uncut and isinstance(content, Records) and content.domain == "delay":
            check_one_record(content.values, content.has_phase)
        return [_hinted(content, hints)]
    if _is_lone_axis(content):
        raise StrayError("It holds only evenly spaced numbers, like an axis, and no response.")
    try:
        if isinstance(content, Tables):
            parts = block_parts(content.tables, hints)
        else:
            parts = _parts_of_arrays(content, hints)
    except InputError as error:  # what the reader left out may be the very cause
        cautions = [note for note in content.notes if isinstance(note, Caution)]
        raise type(error)(" ".join([str(error), *cautions])) from error
    if hints.step:
        parts = [unpacked(p, hints) if isinstance(p, Records) else p for p in parts]
    _check_points(parts, hints)
    return with_notes(parts, content.notes)


def _parts_of_arrays(content: Arrays, hints: Hints) -> list[Part]:
    variables = content.variables
    by_row = [variable for variable in variables if variable.dims[:1] == (ROWS,)]
    has_inner_axis = any(is_axis(variable) and variable.dims != (ROWS,) for variable in variables)
    is_short = all(variable.values[0].size < FEWEST_TAPS for variable in by_row)
    has_axis = any(v.dims == (ROWS,) and is_sure_axis(v, hints) for v in by_row)
    if by_row and not has_inner_axis and is_short and (has_axis or hints.axis == 0):
        # The rows are points after all, each with a list of parts or of antennas.
        content = Arrays(
            tuple(dataclasses.replace(v, dims=()) if v in by_row else v for v in variables)
        )
    if table := _as_table(content, hints):
        axis = hints.axis if isinstance(hints.axis, str) else 0 if hints.axis is not None else None
        return block_parts([table], dataclasses.replace(hints, axis=axis))
    if hints.columns and not by_row:
        raise InputError(f"It holds no table of {len(hints.columns)} columns for data.columns.")
    return array_parts(_unstacked(content.variables), hints)


def _check_points(parts: list[Part], hints: Hints) -> None:
    for part in parts:
        if isinstance(part, Records) and hints.points not in (None, len(part.axis)):
            raise InputError(
                f"Its records have {len(part.axis)} points, not data.points={hints.points}."
            )


def _hinted(part: Part, hints: Hints) -> Part:
    """The records of a format that explains itself, which few hints can change."""
    if all(value is None for value in vars(hints).values()):
        return part
    if hints.taps is not None:
        raise InputError("Its format says which values are the response. Drop data.taps.")
    notes = list(part.notes)
    if unused := [
        f"data.{name}" for name in _ONLY_FOR_OPEN_FORMATS if getattr(hints, name) is not None
    ]:
        notes.append(Caution(f"This format explains itself, so {', '.join(unused)} was not used."))
    if isinstance(part, Records):
        if hints.domain not in (None, part.domain):
            raise InputError(f"It runs over {part.domain}, but data.domain is {hints.domain}.")
        part = dataclasses.replace(part, axis=axes.overridden(part.axis, part.domain, hints, notes))
    labels = None if position_name(hints) else part.labels
    return dataclasses.replace(part, notes=tuple(notes), labels=labels)


def _is_lone_axis(content: Arrays | Tables) -> bool:
    """Whether a file is the freq.npy that stands beside the responses' own files."""
    variables = content.variables
    if len(variables) != 1 or name_of(variables[0]).is_response:
        return False
    values = variables[0].values.squeeze()
    is_ramp = values.ndim == 1 and len(values) >= 16 and axes.is_monotonic(values)
    return is_ramp and grid.is_even(grid.snap_to_uniform(values))


def _unstacked(variables: Sequence[Variable]) -> Sequence[Variable]:
    """Arrays taken apart along any dimension whose labels are S-parameters or parts of a number."""
    for labels in [v for v in variables if v.values.dtype.kind == "U" and len(v.dims) == 1]:
        words = labels.values.ravel().tolist()
        names = map(parse, words if labels.dims != (ROWS,) else [""])
        if all(name.parameter or (name.part and not name.stem) for name in names):
            others = (v for v in variables if v is not labels)
            variables = [part for v in others for part in _slices(v, labels.dims[0], words)]
    return variables


def _slices(variable: Variable, dim: str, words: list[str]) -> list[Variable]:
    if dim not in variable.dims or variable.values.shape[variable.dims.index(dim)] != len(words):
        return [variable]
    dims = tuple(other for other in variable.dims if other != dim)
    slices = zip(words, np.moveaxis(variable.values, variable.dims.index(dim), 0), strict=True)
    return [Variable(f"{variable.name} {word}", part, variable.unit, dims) for word, part in slices]


def _as_table(content: Arrays, hints: Hints) -> Table | None:
    """Arrays that are really a table: the columns of a long one, or a matrix with its axis."""
    if hints.taps is not None or any(
        v.dims[:1] == (ROWS,) and v.dims[1:] for v in content.variables
    ):
        return None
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
    for along, matrix in enumerate((matrices[0].values, matrices[0].values.T)):
        if isinstance(hints.axis, int) and hints.axis % 2 != along:
            continue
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
    is_grid = len(first) >= 8 and axes.regularity(first.real) > 0.5
    # A few paths with their delays in seconds, or a few frequencies in Hz, make no grid.
    return bool(
        is_grid
        or (not hints.step and len(first) > matrix.shape[1] and axes.plain_domain(first.real))
    )


def _column(values: np.ndarray) -> np.ndarray:
    return values.ravel().astype(float) if values.dtype.kind in "iuf" else values.ravel()
