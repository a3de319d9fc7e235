"""The two parts of complex records, where tables or rows hold one each."""

import dataclasses
import re
from collections.abc import Sequence, Set

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import ROWS, Table, Variable
from uwbjax.measured.conventions.names import name_of
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import edges

KINDS = {
    "real": "re|real|i",
    "imag": "im|imag|imaginary|q",
    "size": "mag|magnitudes?|abs|amp|amplitudes?|powers?|gains?",
    "phase": "phases?|angle",
    "axis": "delays?|toa|tau|freq|frequency",
    "": "r|a",  # these mean something only beside certain others
}
PAIRS = [{"real", "imag"}, {"size", "phase"}]

_UNIT = r"(?:[_ -]\(?(?:dB[mW]?|deg|rad|[np]?s|[MG]?Hz|lin)\)?)?"
# One of those words within a name, as in cir_real, cirReal and cirreal.
QUANTITY = re.compile(
    r"(?:(?<![a-zA-Z])|(?<=[a-z])(?=[A-Z])|(?=real|imag))"
    rf"(?i:({'|'.join(KINDS.values())}){_UNIT})(?![a-z])(?:(?<=[a-z])|(?![A-Z]))"
)


def kind_of(word: str) -> str:
    """The key in `KINDS` of a match of `QUANTITY`."""
    return next(k for k, words in KINDS.items() if re.fullmatch(f"(?:{words}){_UNIT}", word, re.I))


def spelled_out(word: str) -> str:
    """That match, in a form that also means something as a variable's name."""
    return kind_of(word) if kind_of(word) in ("real", "imag") else word


def joined_tables(tables: Sequence[Table], hints: Hints) -> tuple[Sequence[Table], Hints]:
    """Two tables whose titles name the parts, as one; and the hints that still apply."""
    if not (parts := _parts([table.title for table in tables[:3]])):
        return tables, hints
    table, hints = side_by_side(tables, parts, hints)
    return [table], hints


def joined_rows(table: Table, hints: Hints) -> Table:
    """A long table in which a column says which part each row holds, with a column for each."""
    for column in table.columns:
        if rows := _rows_by_part(column):
            others = [c for c in table.columns if c is not column]
            pieces = (tuple(_taken(c, own) for c in others) for own in rows.values())
            tables = [Table(columns, table.place, table.has_header) for columns in pieces]
            return side_by_side(tables, list(rows), hints)[0]
    return table


def joined_records(variables: Sequence[Variable]) -> Sequence[Variable]:
    """The same where each row holds a whole record's part, as in "I,..." over "Q,..."."""
    for field in (v for v in variables if v.dims == (ROWS,)):
        if rows := _rows_by_part(field):
            by_row = [v for v in variables if v.dims[:1] == (ROWS,) and v is not field]
            parts = [
                dataclasses.replace(_taken(v, own), name=f"{v.name} {part}")
                for v in by_row
                for part, own in rows.items()
                if v.dims[1:]
            ]
            fields = [_taken(v, next(iter(rows.values()))) for v in by_row if not v.dims[1:]]
            return [*parts, *fields, *(v for v in variables if v.dims[:1] != (ROWS,))]
    return variables


def side_by_side(tables: Sequence[Table], parts: list[str], hints: Hints) -> tuple[Table, Hints]:
    """One table with the columns that both have once, and the others named by their part."""
    check_shapes({(len(table.columns[0].values), len(table.columns)) for table in tables})
    if fault := next((table.fault for table in tables if table.fault), ""):
        raise InputError(fault)  # with a row left out, the others would pair up wrongly
    one, other = tables
    if hints.taps is None:
        own = _differing(one, other)
    else:
        places = edges.hinted_taps(hints, one.place_of(one.columns[-1]) + 1)
        own = [i for i, column in enumerate(one.columns) if one.place_of(column) in places]
        hints = dataclasses.replace(hints, taps=None, axis=1)
    columns = [one.columns[index] for index in sorted(set(range(len(one.columns))) - set(own))]
    for table, part in zip(tables, parts, strict=True):
        for count, index in enumerate(own):
            column = table.columns[index]
            name = column.name if table.has_header else str(count)
            is_named = name_of(column).part and one.columns[index].name != other.columns[index].name
            columns.append(dataclasses.replace(column, name=name if is_named else f"{name} {part}"))
    return Table(tuple(columns), one.place), hints


def check_shapes(shapes: Set[tuple[int, ...]]) -> None:
    """Refuse parts of more than one shape."""
    if len(shapes) > 1:
        sizes = " and ".join(str(list(shape)) for shape in sorted(shapes))
        raise InputError(f"Its parts differ in shape: {sizes}. Is one cut short?")


def are_equal(one: Variable, other: Variable) -> bool:
    """Whether two variables have the same name and values."""
    is_real = one.values.dtype.kind == other.values.dtype.kind == "f"
    return one.name == other.name and np.array_equal(one.values, other.values, equal_nan=is_real)


def _differing(one: Table, other: Table) -> list[int]:
    """The run of columns that hold the parts. Those around it, such as a clock, are the same."""

    def could_be_part(column: Variable) -> bool:
        """Zeros are equal in both parts, and in a single row any value may be."""
        is_numbered = column.values.dtype.kind != "U" and re.search(r"\d", column.name)
        return bool(is_numbered) and (len(column.values) < 2 or not column.values.any())

    pairs = enumerate(zip(one.columns, other.columns, strict=True))
    if not (sure := [index for index, pair in pairs if not are_equal(*pair)]):
        raise InputError("Its two parts hold the same numbers.")
    start, stop = sure[0], sure[-1] + 1
    while start and could_be_part(one.columns[start - 1]):
        start -= 1
    while stop < len(one.columns) and could_be_part(one.columns[stop]):
        stop += 1
    return list(range(start, stop))


def _parts(labels: list[str]) -> list[str]:
    """The part that each label names, if there are two and they make a whole."""
    found = [QUANTITY.search(label[:40]) for label in labels]
    words = [spelled_out(match[0]) for match in found if match]
    return words if len(labels) == 2 and set(map(kind_of, words)) in PAIRS else []


def _rows_by_part(labels: Variable) -> dict[str, np.ndarray]:
    if labels.values.dtype.kind != "U" or not QUANTITY.search(str(labels.values[0])[:40]):
        return {}
    distinct = np.unique(labels.values)[:3].tolist()
    if not (parts := _parts(distinct)):
        return {}
    one, other = (np.flatnonzero(labels.values == label) for label in distinct)
    if len(one) != len(other) or not ((one < other).all() or (one > other).all()):
        raise InputError(f"{labels.name!r} names each row's part, but the rows do not pair up.")
    return dict(zip(parts, (one, other), strict=True))


def _taken(variable: Variable, rows: np.ndarray) -> Variable:
    return dataclasses.replace(variable, values=variable.values[rows])
