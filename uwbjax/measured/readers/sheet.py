"""Rows of cells as tables: blocks of numbers, each under whatever text precedes it."""

import cmath
import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Table, Tables, Variable
from uwbjax.measured.meaning.names import parse
from uwbjax.measured.readers.cells import NAN, Cell
from uwbjax.measured.readers.header import Words, header_of
from uwbjax.measured.wording import Caution, capital, listed, shown

_BATCH = 2048  # single rows that are packed into one array


@dataclass(frozen=True)
class Numbers:
    """Rows of one width. `text` holds the cells that are not numbers, and "" elsewhere."""

    lines: np.ndarray  # [rows]
    values: np.ndarray  # [rows, columns]
    text: np.ndarray | None = None


@dataclass(frozen=True)
class Row:
    """One row with at least one number."""

    line: int
    cells: Sequence[Cell]


def classified(line: int, raw: Sequence[str], cells: Sequence[Cell]) -> Row | Words | None:
    """A row of data, one of text, or None for an empty one."""
    if any(not isinstance(cell, str) and not cmath.isnan(cell) for cell in cells):
        return Row(line, cells)
    if any(isinstance(cell, str) for cell in cells):
        return Words(line, " ".join(raw), [[cell.strip() for cell in raw]], False)
    return Row(line, cells) if any(cell.strip("- ") for cell in raw) else None


def tables_of(rows: Iterable[Numbers | Row | Words], unit: str) -> Tables:
    """The tables among `rows`. `unit` is what a row is called: "line" or "row"."""
    tables: list[Table] = []
    notes: list[str] = []
    above: list[Words] = []
    names: list[str] | None = None
    skipped: list[int] = []
    for is_text, group in itertools.groupby(rows, lambda row: isinstance(row, Words)):
        if is_text:
            above += group  # type: ignore[arg-type]
            continue
        block = _packed(group)  # type: ignore[arg-type]
        settings, block = _without_settings(block)
        above += settings
        if len(block[0].lines) == 1 == len(block) and tables and _is_text(block[0]):
            skipped.append(int(block[0].lines[0]))  # a footer, or a title between blocks
            above += _as_words(block[0])
            continue
        body = _aligned(block, unit)
        width = int(np.flatnonzero(_is_filled(body).any(axis=0))[-1]) + 1
        own = header_of(above, width, body.values.shape[1], unit)
        if own is None and tables and len(tables[-1].columns) >= width:
            skipped += [words.line for words in above if not words.is_comment]
            own = names
        names, above = own, []
        tables.append(_table(body, names, unit))
    skipped += [words.line for words in above if not words.is_comment and tables]
    if skipped:
        places = listed(sorted(set(skipped)))
        notes.append(Caution(f"Passed over text among or below the data, at {unit} {places}."))
    return Tables(tuple(tables), tuple(notes))


def _packed(rows: Iterable[Numbers | Row]) -> list[Numbers]:
    packed: list[Numbers] = []
    for width, group in itertools.groupby(
        rows, lambda r: len(r.cells) if isinstance(r, Row) else 0
    ):
        while batch := list(itertools.islice(group, _BATCH)):
            packed += [_numbers(batch)] if width else batch  # type: ignore[arg-type,list-item]
    return packed


def _numbers(rows: list[Row]) -> Numbers:
    values = np.array([[NAN if isinstance(c, str) else c for c in row.cells] for row in rows])
    text = None
    if any(isinstance(cell, str) for row in rows for cell in row.cells):
        text = np.array([[c if isinstance(c, str) else "" for c in r.cells] for r in rows], object)
    return Numbers(np.array([row.line for row in rows]), values, text)


def _is_filled(numbers: Numbers) -> np.ndarray:
    filled = ~np.isnan(numbers.values)
    filled[:, 0] = True
    return filled if numbers.text is None else filled | (numbers.text != "")


def _is_text(numbers: Numbers) -> bool:
    return numbers.text is not None and bool(numbers.text[0, 0])


def _as_words(numbers: Numbers) -> list[Words]:
    text = np.full(numbers.values.shape, "") if numbers.text is None else numbers.text
    rows = [
        [
            word or ("" if np.isnan(value) else f"{value:g}")
            for word, value in zip(*row, strict=True)
        ]
        for row in zip(text, numbers.values, strict=True)
    ]
    return [
        Words(int(n), " ".join(row), [row], True)
        for n, row in zip(numbers.lines, rows, strict=True)
    ]


def _without_settings(block: list[Numbers]) -> tuple[list[Words], list[Numbers]]:
    """Take off leading rows such as "Points,201", and a header such as "freq,1,2,3"."""
    widths = Counter[int]()
    for numbers in block:
        widths[numbers.values.shape[1]] += numbers.values.size
    width = widths.most_common(1)[0][0]
    settings: list[Words] = []
    while len(block) > 1 and block[0].values.shape[1] != width and _is_text(block[0]):
        settings, block = settings + _as_words(block[0]), block[1:]
    first = block[0]
    below = first.values[1:, 0] if len(first.lines) > 1 else block[-1].values[:, 0]
    if first.text is not None and len(block) + len(first.lines) > 2 and not np.isnan(below).all():
        # Records are often named by numbers: 1, 2, 3, or their distances.
        top = Numbers(first.lines[:1], first.values[:1], first.text[:1])
        if any(parse(word).axis for word in top.text[0, :2] if word and not re.search(r"\d", word)):  # type: ignore[index]
            rest = Numbers(first.lines[1:], first.values[1:], first.text[1:])
            words = [dataclasses.replace(w, is_comment=False) for w in _as_words(top)]
            return settings + words, [rest, *block[1:]] if len(rest.lines) else block[1:]
    return settings, block


def _aligned(block: list[Numbers], unit: str) -> Numbers:
    """The rows as one array. They may differ in width only by empty cells at their ends."""
    if len(block) == 1:
        return block[0]
    width = max(numbers.values.shape[1] for numbers in block)
    filled = [int(np.flatnonzero(_is_filled(n).any(axis=0))[-1]) + 1 for n in block]
    needed = max(filled)
    short = [n for n in block if n.values.shape[1] < needed]
    if short and unit == "line":
        is_usual = 2 * sum(len(n.lines) for n in short) > sum(len(n.lines) for n in block)
        odd, usual = (
            (block[filled.index(needed)], short[0].values.shape[1])
            if is_usual
            else (short[0], needed)
        )
        raise InputError(
            f"Line {odd.lines[0]} has {needed if is_usual else odd.values.shape[1]} cells, where the other lines have {usual}: "
            "it is cut short or damaged."
        )

    def padded(array: np.ndarray, filler: object) -> np.ndarray:
        return (
            np.pad(array, ((0, 0), (0, width - array.shape[1])), constant_values=filler)
            if array.shape[1] < width
            else array
        )  # type: ignore[call-overload]

    text = None
    if any(numbers.text is not None for numbers in block):
        text = np.concatenate(
            [
                padded(np.full(n.values.shape, "", object) if n.text is None else n.text, "")
                for n in block
            ]
        )
    values = np.concatenate([padded(numbers.values, NAN) for numbers in block])
    return Numbers(np.concatenate([numbers.lines for numbers in block]), values, text)


def _table(body: Numbers, names: list[str] | None, unit: str) -> Table:
    is_filled = _is_filled(body).any(axis=0)
    columns = []
    for index in range(max(len(is_filled), len(names or ()))):
        name = names[index] if names and index < len(names) else ""
        if index >= len(is_filled):
            raise InputError(
                f"{capital(unit)} {body.lines[0]} has {len(is_filled)} cells, but its header "
                f"names {len(names or ())}: {shown(name)} is missing."
            )
        if name or (
            is_filled[index]
            and (
                index
                or not np.isnan(body.values[:, 0]).all()
                or _is_text(body)
                or body.text is not None
                and body.text[:, 0].any()
            )
        ):
            columns.append(_column(body, index, name or f"column {index + 1}", unit))
    corner = body.text[0, 0] if body.text is not None and names is None else ""
    return Table(tuple(columns), f"{unit} {body.lines[0]}", names is not None, corner)


def _column(body: Numbers, index: int, name: str, unit: str) -> Variable:
    values = body.values[:, index]
    values = values.real if np.iscomplexobj(values) and not values.imag.any() else values
    is_text = np.zeros(len(values), bool) if body.text is None else body.text[:, index] != ""
    is_gap = ~np.isfinite(values) & ~is_text
    fault = gap = ""
    if is_gap.any():
        gap = f"{capital(unit)} {body.lines[is_gap.argmax()]} has no finite number under {shown(name)}"
    if body.text is not None and is_text.any():
        row = is_text.argmax()
        fault = f"{capital(unit)} {body.lines[row]} has {shown(body.text[row, index])} under {shown(name)}"
        if 2 * is_text.sum() > len(values):
            text = body.text[:, index].copy()
            text[~is_text] = [f"{value:.15g}" for value in values[~is_text]]
            values = np.array([word[:200] for word in text])
    return Variable(name, values, fault=fault, gap=gap)
