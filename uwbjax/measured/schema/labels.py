"""The columns of a long table that say which record, and which position, a row belongs to."""

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Fields, Variable
from uwbjax.measured.conventions.names import name_of, vocabulary
from uwbjax.measured.hints import Hints
from uwbjax.measured.repeats.grouping import factorize
from uwbjax.measured.schema import axes
from uwbjax.measured.schema.neighbours import position_name

_LINK_ENDS = vocabulary("rx tx receiver transmitter user ue snapshot")
_MOST_FIELDS = 64


def looks_measured(values: np.ndarray) -> bool:
    """Whether values wander from row to row, as no label, setting or axis does."""
    if values.dtype.kind not in "fc":
        return False
    wanders = 2 * np.count_nonzero(np.diff(values)) >= len(values) > 2
    is_unlike_a_count = np.any(values.real % 1 > 0) or (
        values.real.min() < -1 < 1 < values.real.max()
    )
    return bool(wanders and not axes.is_monotonic(values) and is_unlike_a_count)


def position_column(columns: list[Variable], hints: Hints, notes: list[str]) -> Variable | None:
    """The column of positions: the one that the hints name, or one that is named so."""
    wanted = position_name(hints)
    for column in columns:
        if column.name.casefold() == wanted.casefold() if wanted else name_of(column).is_position:
            if column.gap:
                raise InputError(f"{column.gap}, where a position is needed.")
            notes.append(f"Took {column.name!r} as the position of each record.")
            return column
    return None


def record_key(
    columns: list[Variable], label: Variable | None, axis: Variable | None
) -> np.ndarray | None:
    """A number for each row, shared by the rows of one record; None if no column tells."""

    def is_label(column: Variable) -> bool:
        name = name_of(column)
        is_text = column.values.dtype.kind == "U" and not name.is_other
        return (
            column is label or is_text or name.role in ("record", "position") or name.axis == "time"
        )

    codes = [factorize(column.values) for column in filter(is_label, columns) if not column.gap]
    point = factorize(axis.values) if axis else None
    return _combined([code for code in codes if _could_label(code, point)])


def path_key(
    columns: list[Variable], label: Variable | None, index: Variable | None
) -> np.ndarray | None:
    """The same for paths, whose other columns of text or coordinates describe each single path."""
    named = [c for c in columns if c is label or name_of(c).role in ("record", "position")]
    key = _combined(
        [factorize(c.values) for c in named if c is label or not looks_measured(c.values)]
    )
    names_links = label is not None or any(name_of(c).words & _LINK_ENDS for c in named)
    is_row_number = key is not None and not names_links and key.max() + 1 == len(key)
    if (key is None or is_row_number) and index is not None:
        return np.cumsum(np.diff(index.values, prepend=index.values[0]) < 0)
    return None if is_row_number else key


def record_fields(columns: list[Variable], leader: np.ndarray, first: np.ndarray) -> Fields:
    """The columns that keep one value within each record, read at the records' `first` rows.

    `leader` [rows] is the first row of the record that each row belongs to.
    """
    fields = {}
    for column in (c for c in columns[:_MOST_FIELDS] if not np.iscomplexobj(c.values)):
        values = column.values
        is_blank = np.isnan(values) if values.dtype.kind == "f" else np.zeros(len(values), bool)
        if is_blank.any():  # it may be written in only some of a record's rows
            values = values.copy()
            values[leader[~is_blank]] = values[~is_blank]
        if (is_blank | (column.values == values[leader])).all():
            fields[column.name] = values[first]
    return fields


def _could_label(code: np.ndarray, point: np.ndarray | None) -> bool:
    """A column that changes with every row, or only with the axis, is no record's label."""
    if code.max() + 1 == len(code):
        return False
    if point is None or np.count_nonzero(np.diff(code)) == code.max():  # in unbroken runs
        return True
    return len(np.unique(point * len(code) + code)) > point.max() + 1


def _combined(codes: list[np.ndarray]) -> np.ndarray | None:
    key = None
    for code in (code for code in codes if code.any()):
        key = code if key is None else factorize(key * (code.max() + 1) + code)
    return key
