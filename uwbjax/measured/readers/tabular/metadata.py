"""A table that describes records or files. Its cells stay text, so that a label 007 is not 7."""

import csv
import io
import itertools
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Fields
from uwbjax.measured.conventions.fields import as_text, is_distance
from uwbjax.measured.loading.discovery import open_zip, parsing
from uwbjax.measured.readers import compressed, text

_CELL = re.compile(r"[^\s,;|]+")
_UNIT = re.compile(r"[(\[].{1,8}[)\]]|[cmk]?m|ft")


def read_metadata(content: bytes) -> Fields:
    """The columns of a text table, of a workbook's first sheet, or of JSON objects."""
    content = compressed.unpack(content) if compressed.is_compressed(content) else content
    lines = [line for line in text.lines_of(content) or [] if not text.COMMENT.match(line)]
    if re.match(r"\s*(\[\s*)?\{", "".join(lines[:20])):
        with parsing("JSON text"):
            return metadata_of(_objects(lines))
    rows = _sheet_rows(content) if content.startswith(b"PK") else _text_rows(content)
    rows = [(line, [cell.strip() for cell in row]) for line, row in rows]
    rows = [(line, row) for line, row in rows if any(row)]
    widths = Counter(sum(map(bool, row)) > 1 for _, row in rows)
    while rows and widths[True] > widths[False] and sum(map(bool, rows[0][1])) == 1:
        if len(rows[0][1]) == 2 and not rows[0][1][0]:  # pandas leaves its index unnamed
            break
        rows.pop(0)  # a title
    if len(rows) > 2 and any(map(is_distance, rows[1][1])):
        rows.pop(0)  # headings over groups of columns
    if len(rows) < 2:
        raise InputError("It must hold a header, and a row for each file or record.")
    (_, header), *body = rows
    units = body[0][1]
    is_wordy = [not re.search(r"\d", "".join(row)) for _, row in body[:2]]
    if is_wordy == [True, False] and any(map(_UNIT.fullmatch, units)):
        pairs = itertools.zip_longest(header, body.pop(0)[1], fillvalue="")
        header = [f"{name} {unit}" if is_distance(name) else name for name, unit in pairs]
    for line, row in body:
        if any(row[len(header) :]):
            raise InputError(f"Line {line} has {len(row)} cells, but the header {len(header)}.")
        row += [""] * (len(header) - len(row))
    names = [name or f"column {index + 1}" for index, name in enumerate(header)]
    if len(set(names)) < len(names):
        raise InputError(f"Two columns are called {Counter(names).most_common(1)[0][0]!r}.")
    columns = {name: np.array([row[i] for _, row in body]) for i, name in enumerate(names)}
    return {n: c for (n, c), own in zip(columns.items(), header, strict=True) if own or any(c)}


def metadata_of(table: Any) -> Fields:
    """The columns of a DataFrame, of a dictionary of columns, or of a list of rows."""
    if hasattr(table, "reset_index"):
        table = table.reset_index() if any(table.index.names) else table
        table = {
            name: column.astype(object).where(column.notna()) for name, column in table.items()
        }
    elif isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        names = dict.fromkeys(name for row in table for name in row)
        table = {name: [row.get(name) for row in table] for name in names}
    if not isinstance(table, Mapping) or not all(map(_is_column, table.values())):
        raise InputError("It must be a file, a DataFrame or a dictionary of columns.")
    fields = {str(name): np.array(list(map(_word, cells)), str) for name, cells in table.items()}
    if len({len(column) for column in fields.values()}) != 1:
        raise InputError("Its columns must all have one length.")
    return fields


def _objects(lines: list[str]) -> Any:
    """Rows or columns from JSON Lines, a list of rows, or rows under the names of their files."""
    try:
        value = json.loads("\n".join(lines))
    except json.JSONDecodeError:
        return [json.loads(line) for line in lines if line.strip()]
    if isinstance(value, dict) and all(isinstance(row, dict) for row in value.values()):
        return [{"file": name} | row for name, row in value.items()]
    inner = value.values() if isinstance(value, dict) else ()
    tables = [rows for rows in inner if isinstance(rows, list) and rows and type(rows[0]) is dict]
    return tables[0] if len(tables) == 1 else value


def _is_column(cells: Any) -> bool:
    return isinstance(cells, list | tuple | range) or np.ndim(cells) == 1


def _word(cell: Any) -> str:
    if isinstance(cell, float):
        return str(as_text(np.array([cell]))[0])
    return "" if cell is None else str(cell)


def _text_rows(content: bytes) -> list[tuple[int, list[str]]]:
    if (lines := text.lines_of(content)) is None:
        raise InputError("It is neither a text table nor an Excel workbook.")
    first = next((n for n, line in enumerate(lines) if not line.startswith("# ")), 0)
    if first and re.search(rf"(^|[\s,;|]){text.NUMBER}($|[\s,;|])", lines[first]):
        is_like_a_row = len(_CELL.findall(lines[first - 1][2:])) == len(_CELL.findall(lines[first]))
        if is_like_a_row:  # NumPy writes its header as a comment
            lines[first - 1] = lines[first - 1][2:]
    lines = ["" if line.startswith(("# ", "sep=")) else line for line in lines]
    some = [line for line in lines if line.strip()][:50]

    def fitness(separator: str) -> int:
        """The lines that have the commonest number of cells, if that is two or more."""
        rows = csv.reader(some, delimiter=separator, skipinitialspace=True)
        counts = Counter(len(row) for row in rows if len(row) > 1)
        return max(counts.values(), default=0)

    with parsing("table"):
        separator = max("\t;,|", key=fitness)
        # Commas under a header that has none are the decimal marks of a single column.
        is_decimal = all(re.fullmatch(r"\d+(,\d+)?", line.strip()) for line in some[1:])
        if not fitness(separator) or (is_decimal and "," not in some[0]):
            separator = " " if fitness(" ") == len(some) else "\t"
        reader = csv.reader(
            (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True
        )
        return [(reader.line_num, row) for row in reader]


def _sheet_rows(content: bytes) -> list[tuple[int, list[str]]]:
    import openpyxl  # only here, so that a run starts quickly

    open_zip(content)  # checks the unpacked size
    with parsing("workbook"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheet = next(sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
        sheet.reset_dimensions()
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        return [(number, list(map(_word, row))) for number, row in rows]
