"""Values of any nesting as named arrays: what stands under one key in every row is one array."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import FEWEST_TAPS, LIST, ROWS, Arrays, Table, Tables, Variable
from uwbjax.measured.conventions.fields import as_text
from uwbjax.measured.conventions.names import name_of, parse
from uwbjax.measured.readers.nested.literals import parse_cell
from uwbjax.measured.readers.tabular import cells
from uwbjax.measured.wording import shown

Place = Callable[[int], str]  # where the row of a given number stands, such as "Line 7"


def content_of_rows(rows: Mapping[str, list[Any]], place: Place) -> Arrays | Tables:
    """Columns of cells: a table if they are single values, else arrays with a row as first axis."""
    found = [v for name, column in rows.items() for v in stack_column(name, column, place)]
    return content_of_variables(found, place(0).lower())


def stack_column(name: str, column: list[Any], place: Place) -> list[Variable]:
    """The arrays in one column of cells, with a row as their first axis."""
    return list(_stack(name, column, (len(column),), place, True))


def content_of_document(value: Any) -> Arrays | Tables:
    """The arrays of one value. A list of objects is a table, whose keys are its columns."""
    if isinstance(value, Mapping) and {"columns", "data"} <= value.keys():  # pandas's "split"
        names, rows = value["columns"], value["data"]
        if _is_list(names) and _is_list(rows) and len(rows):
            names = as_text(np.array(names)).tolist()
            if all(_is_list(row) and len(row) == len(names) for row in rows):
                value = [dict(zip(names, row, strict=True)) for row in rows]
    if isinstance(value, Mapping) and value.keys() == {"schema", "data"}:  # and its "table"
        value = value["data"]
    found = list(_stack("", [value], (), "Entry {}".format, False))
    is_by_column = isinstance(value, Mapping) and all(map(_is_list, map(_plain, value.values())))
    if is_by_column and len({len(v.values) for v in found if v.values.ndim}) == 1:
        is_wide = len(found) >= FEWEST_TAPS
        if is_wide or all(isinstance(column, Mapping) for column in value.values()):
            found = [dataclasses.replace(v, dims=_dims(v.values.ndim, True)) for v in found]
    return content_of_variables(found, "its first entry")


def content_of_variables(variables: list[Variable], place: str) -> Arrays | Tables:
    """A table if each variable has a single value in each row, else arrays."""
    is_wide = sum(v.dims == (ROWS,) for v in variables) >= FEWEST_TAPS
    variables = [_as_label(variable, is_wide) for variable in variables]
    columns = [v for v in variables if v.values.ndim]
    is_table = len({v.values.shape for v in columns}) == 1 and columns[0].values.ndim == 1
    if not is_table or not all(v.dims for v in variables):
        return Arrays(tuple(variables))
    has_header = not all(re.fullmatch(r"column \d+", v.name) for v in columns)
    plain = tuple(dataclasses.replace(column, dims=()) for column in columns)
    return Tables((Table(plain, place, has_header),))


def _as_label(variable: Variable, is_wide: bool) -> Variable:
    """Coordinates such as [1.5, 2.0] in each row, or any short list in a wide table, as text."""
    name, values = name_of(variable), variable.values
    if variable.dims != (ROWS, LIST) or values.shape[1] > 3:
        return variable
    if name.role != "position" and not (is_wide and not name.is_response):
        return variable
    return Variable(variable.name, np.array(list(map(str, values.tolist()))), dims=(ROWS,))


def _stack(
    name: str, values: list[Any], shape: tuple[int, ...], place: Place, by_row: bool
) -> Iterator[Variable]:
    """The arrays in `values`, which fill `shape`. With `by_row`, its first axis counts rows."""
    if len(shape) + name.count("/") > limits.MAX_DEPTH:
        raise limits.too_deep()

    def where(index: int) -> str:
        return place(index * shape[0] // len(values)) if shape else "The file"

    values = list(values)
    for index, value in enumerate(values):
        try:
            if type(value) not in (int, float, np.ndarray):
                values[index] = _plain(parse_cell(value))
        except InputError as error:
            raise type(error)(f"{where(index)}: {error}") from None
    kinds = set(map(_kind, values)) - {"missing"}
    if kinds == {"single", "list"} and not any(isinstance(value, str) for value in values):
        # MATLAB writes a list of one number as that number.
        values = [np.array([value]) if _kind(value) == "single" else value for value in values]
        kinds = {"list"}
    if (len(kinds) > 1 and "single" in kinds) or {"mapping", "list"} <= kinds:
        # As where a failed reception holds "timeout": such a row has no values.
        usual = "list" if "list" in kinds else "mapping"
        values = [value if _kind(value) == usual else None for value in values]
        kinds = {usual}
    said = parse(name)
    is_quantity = said.axis == "delay" or said.part or said.response == "either"
    if kinds == {"list"} and not is_quantity and all(map(_is_positional, filter(_is_list, values))):
        values = [_by_position(value) if _is_list(value) else None for value in values]
        kinds = {"mapping"}
    if kinds == {"mapping"}:
        keys = dict.fromkeys(key for value in values if value for key in value)
        limits.check_bytes(32 * len(keys) * len(values), "The table")
        for key in keys:
            inner = [value.get(key) if value else None for value in values]
            yield from _stack(f"{name}/{key}".strip("/"), inner, shape, place, bool(shape))
    elif kinds != {"list"}:
        yield _single_values(name or "array", values, shape, where, by_row)
    elif _are_arrays(arrays := [value for value in values if value is not None and len(value)]):
        if arrays:
            yield _padded(name or "array", values, arrays, shape, where, by_row)
    else:
        longest = max(map(len, arrays))
        limits.check_bytes(32 * longest * len(values), "The lists, padded to one length,")
        lists = ([] if value is None else list(value) for value in values)
        flat = [item for own in lists for item in own + [None] * (longest - len(own))]
        yield from _stack(name, flat, (*shape, longest), place, by_row)


def _plain(value: Any) -> Any:
    """An object whose keys count 0, 1, 2, ..., as pandas writes a column, as a list."""
    if isinstance(value, Mapping) and value and all(str(k) == str(n) for n, k in enumerate(value)):
        return list(value.values())
    return value


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _kind(value: Any) -> str:
    if value is None or isinstance(value, int | float):
        return "missing" if value is None or value != value else "single"
    return "mapping" if isinstance(value, Mapping) else "list" if _is_list(value) else "single"


def _is_positional(items: Any) -> bool:
    """Whether a list is a row of unlike fields, such as a clock, a label and a list of taps."""
    if isinstance(items, np.ndarray):
        return False
    kinds = set(map(_kind, items)) - {"missing"}
    is_text = {isinstance(cells.parse(i, ".") if isinstance(i, str) else i, str) for i in items}
    return len(kinds) > 1 or len(is_text) > 1


def _by_position(items: Any) -> dict[str, Any]:
    return {f"column {index}": item for index, item in enumerate(items, 1)}


def _are_arrays(lists: list[Any]) -> bool:
    is_numeric = all(isinstance(v, np.ndarray) and v.dtype.kind in "iufc" for v in lists)
    return is_numeric and len({array.ndim for array in lists}) <= 1


def _dims(ndim: int, by_row: bool) -> tuple[str, ...]:
    return (ROWS, *[LIST] * (ndim - 1)) if by_row else ()


def _padded(
    name: str,
    values: list[Any],
    arrays: list[np.ndarray],
    shape: tuple[int, ...],
    where: Place,
    by_row: bool,
) -> Variable:
    """Arrays as one, with NaN after the shorter ones."""
    if len(arrays) == 1 and name_of(Variable(name, arrays[0])).axis and len(values) > 2:
        return Variable(name, arrays[0].astype(np.result_type(int, arrays[0])))  # written once
    largest = np.max([array.shape for array in arrays], axis=0)
    limits.check_bytes(8 * len(values) * np.prod(largest, dtype=float), f"The lists of {name!r}")
    kind = np.result_type(float, *{array.dtype for array in arrays})
    stacked = np.empty((len(values), *largest), kind)
    lengths = np.array([0 if value is None else len(value) for value in values])
    for row, value in zip(stacked, values, strict=True):
        if np.shape(value) == row.shape:
            row[...] = value
        else:
            row[...] = np.nan
            if np.size(value) and value is not None:
                row[tuple(map(slice, value.shape))] = value
    usual, gap = np.bincount(lengths[lengths > 0]).argmax(), ""
    if (is_odd := lengths != usual).any():
        odd = int(is_odd.argmax())
        gap = f"{where(odd)} has {lengths[odd]} values under {name!r}, where most have {usual}"
    dims = _dims(len(shape) + len(largest), by_row)
    return Variable(name, stacked.reshape(*shape, *largest), dims=dims, gap=gap)


def _single_values(
    name: str, values: list[Any], shape: tuple[int, ...], where: Place, by_row: bool
) -> Variable:
    """Numbers, or text if most are. A stray word is a fault, should the numbers be used."""
    mark = "."
    if words := [value for value in values[:1000] if isinstance(value, str)]:
        mark = "," if any(re.fullmatch(r"-?\d+,(\d\d?|\d{4,})", word) for word in words) else "."
    parsed = [_cell(value, mark) for value in values]
    if len(shape) > 1:  # in a list; a lone one is an address
        parsed = list(map(cells.from_hex, parsed))
    is_text = np.array([isinstance(cell, str) for cell in parsed])
    numbers = np.array([np.nan if isinstance(cell, str) else cell for cell in parsed])
    is_gap = ~np.isfinite(numbers) & ~is_text
    fault = gap = ""
    if is_text.any():
        fault = f"{where(at := int(is_text.argmax()))} has {shown(parsed[at])} under {name!r}"
    if is_gap.any():
        gap = f"{where(int(is_gap.argmax()))} has no finite number under {name!r}"
    if is_text.sum() > np.isfinite(numbers).sum():
        numbers = np.array(["" if _kind(v) == "missing" else str(v).strip()[:200] for v in values])
    return Variable(name, numbers.reshape(shape), "", _dims(len(shape), by_row), fault, gap)


def _cell(value: Any, mark: str) -> cells.Cell:
    if isinstance(value, float | complex):
        return value
    if type(value) is int and abs(value) < 2**64:
        return float(value)
    return cells.NAN if value is None else cells.parse(str(value), mark)
