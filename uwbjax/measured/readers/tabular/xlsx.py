"""Excel workbooks. Formulas are never evaluated: their stored results are read."""

import dataclasses
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import openpyxl

from uwbjax.measured import limits
from uwbjax.measured.content import Arrays, StrayError, Table, Tables
from uwbjax.measured.hints import Hints
from uwbjax.measured.loading.discovery import parsing
from uwbjax.measured.readers.nested import lines as nested
from uwbjax.measured.readers.tabular import cells
from uwbjax.measured.readers.tabular.lines import Row, Words, classified
from uwbjax.measured.readers.tabular.sheet import tables_of
from uwbjax.measured.wording import Caution

_LIST = re.compile(r"[\[({](?:\D{0,20}\d++){16}")

Numbered = list[tuple[int, tuple[Any, ...]]]


def read_xlsx(content: bytes, hints: Hints) -> Arrays | Tables:
    """The tables of every sheet, or the lists in their cells."""
    listing: list[str] = []
    tables: list[Table] = []
    notes: list[str] = []
    with parsing("workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        workbook = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
        are_numbered = any(
            re.fullmatch(r"[sS]\d0?", name) for name in workbook.sheetnames
        )  # S1, S2
        for sheet in workbook.worksheets:
            if sheet.sheet_state != "visible":
                notes.append(f"Passed over the hidden sheet {sheet.title!r}.")
                continue
            sheet.reset_dimensions()  # writers often declare a wrong size
            title = "" if are_numbered else sheet.title
            rows = _filled_rows(sheet)
            if any(_LIST.match(str(cell)) for _, row in rows[:40] for cell in row):
                listing += _as_lines(rows)
                continue
            found = tables_of(_rows(rows, hints), f"sheet {sheet.title!r}, row", title)
            tables += found.tables
            notes += found.notes
    if listing:
        notes += [Caution(f"Passed over the table at {t.place}: it has no lists.") for t in tables]
        lists = nested.read(listing, hints)
        return dataclasses.replace(lists, notes=(*notes, *lists.notes))
    if not tables:
        raise StrayError(
            "It holds no rows of numbers. If they are formulas, save it once in Excel."
        )
    return Tables(tuple(tables), tuple(notes))


def _filled_rows(sheet: Any) -> Numbered:
    rows, size = [], 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        limits.check_count(number, 2**20, "rows")
        before, size = size, size + 32 * len(row)
        if before >> 26 != size >> 26:
            limits.check_bytes(size, "The sheet")
        if any(cell is not None for cell in row):
            rows.append((number, row))
    return rows


def _as_lines(rows: Numbered) -> list[str]:
    """The sheet as CSV, with each row on the line of its number."""
    lines = [""] * rows[-1][0]
    for number, row in rows:
        texts = ("" if cell is None else str(cell).replace('"', '""') for cell in row)
        lines[number - 1] = ",".join(f'"{text}"' for text in texts)
    return lines


def _rows(rows: Numbered, hints: Hints) -> Iterator[Row | Words]:
    mark = cells.decimal_mark(
        (c for _, row in rows for c in row if isinstance(c, str)), hints.decimal
    )
    width = max((len(row) for _, row in rows), default=0)
    limits.check_bytes(32 * width * len(rows), "The sheet")
    for number, row in rows:
        row = (*row, *[None] * (width - len(row)))
        raw = ["" if cell is None else str(cell) for cell in row]
        if raw[0].startswith(("!", "# ", "%")):
            yield Words(number, ",".join(raw)[1:].strip(), [[raw[0][1:].strip(), *raw[1:]]], True)
        elif raw[0].split(" ")[0] in ("BEGIN", "END"):
            yield Words(number, "", [[]], True)
        else:
            values = [
                float(c) if type(c) in (int, float) else cells.parse(t, mark)
                for c, t in zip(row, raw, strict=True)
            ]
            yield from filter(None, [classified(number, raw, values)])
