"""Rows of cells as tables: blocks of numbers, each under whatever text precedes it."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import FEWEST_TAPS, Table, Tables, Variable
from uwbjax.measured.conventions.names import parse
from uwbjax.measured.readers.tabular.cells import from_hex
from uwbjax.measured.readers.tabular.header import header_of, titled
from uwbjax.measured.readers.tabular.lines import Numbers, Row, Words, packed, stacked
from uwbjax.measured.wording import Caution, capital, listed, shown

_SUMMARY = (
    r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|min|max|std|count):?"
)


def tables_of(rows: Iterable[Numbers | Row | Words], unit: str, title: str = "") -> Tables:
    """The tables among `rows`, on a sheet of this `title`. Messages call a row a `unit`."""
    tables: list[Table] = []
    above: list[Words] = []
    names: list[str] | None = None
    skipped: list[int] = []
    for is_text, group in itertools.groupby(rows, lambda row: isinstance(row, Words)):
        if is_text:
            above += [row for row in group if isinstance(row, Words)]
            continue
        settings, block = _without_settings(packed(r for r in group if not isinstance(r, Words)))
        if any(parse(name).axis for w in above[-1:] if not w.is_comment for name in w.ways[0]):
            skipped += [words.line for words in settings]  # under a header they may be data
        above += settings
        body, short_rows, fault = _aligned(block, unit)
        body, footer = _without_footer(body)
        own = header_of(above, body.filled_width, body.width, unit)
        if own is None and tables and len(tables[-1].columns) >= body.filled_width:
            skipped += [words.line for words in above if not words.is_comment]
            own = names
        names = full_names = own
        for text in [*(words.text for words in above[-3:]), title]:
            full_names = full_names and titled(full_names, text)
        caption = "" if full_names else above[-1].text if above else title
        for table in (_table(piece, full_names, unit) for piece in _paragraphs(body)):
            tables.append(
                dataclasses.replace(table, title=caption, short_rows=short_rows, fault=fault)
            )
        above, skipped = [], skipped + footer
    skipped += [words.line for words in above if not words.is_comment and tables]
    note = Caution(f"Passed over text among or below the data, at {unit} {listed(skipped)}.")
    return Tables(tuple(tables), (note,) * bool(skipped))


def _without_settings(block: list[Numbers]) -> tuple[list[Words], list[Numbers]]:
    """Take off leading rows such as "Points,201", and a header such as "freq,1,2,3"."""
    sizes = Counter[int]()
    for numbers in block:
        sizes[numbers.width] += numbers.values.size
    width = sizes.most_common(1)[0][0]
    settings = list(itertools.takewhile(lambda n: n.width != width and n.word(0, 0), block))
    first, *rest = block[len(settings) :]
    words = [row for numbers in settings for row in numbers.as_words()]
    below = [first[1:], *rest] if len(first.lines) > 1 else rest
    names = [first.word(0, column) for column in range(min(2, first.width))]
    # Records are often named by numbers, such as their distances, beside the name of the axis.
    for column, name in enumerate(names):
        is_axis = parse(name).axis and not re.search(r"\d", name)
        if is_axis and below and column < below[0].width and not below[0].word(0, column):
            return [*words, dataclasses.replace(first[:1].as_words()[0], is_comment=False)], below
    if below and _numbers_columns(first[:1]) and not _numbers_columns(below[0][:1]):
        return [*words, dataclasses.replace(first[:1].as_words()[0], is_comment=False)], below
    return words, [first, *rest]


def _numbers_columns(row: Numbers) -> bool:
    """Whether a row is a header such as "time,0,1,2,...,99,label", as pandas writes it."""
    numbers = row.values[0][np.isfinite(row.values[0])].real
    if len(numbers) < FEWEST_TAPS or parse(row.word(0, 0)).unit:
        return False
    steps = np.diff(numbers)
    # Under a row of names, as a MultiIndex is written, the count starts again for each name.
    is_counting = (steps == 1) | (numbers[1:] == numbers[0]) & (np.mean(steps == 1) > 0.9)
    is_named = any(row.word(0, column) for column in range(row.width // 2, row.width))
    return bool(is_counting.all() and numbers[0] in (0, 1)) or (is_named and (steps > 0).all())


def _without_footer(body: Numbers) -> tuple[Numbers, list[int]]:
    """Take off last rows such as "Average,-60" from under a column of numbers; give their lines."""
    column, end = int(body.filled.argmax()), len(body.lines)
    footer = _SUMMARY if body.word(0, column) else r"\D+"  # a column of labels is all text
    while end and re.fullmatch(footer, body.word(end - 1, column)):
        end -= 1
    if end == len(body.lines) or 2 * end <= len(body.lines):
        return body, []
    return body[:end], body.lines[end:].tolist()


def _aligned(block: list[Numbers], unit: str) -> tuple[Numbers, tuple[int, ...], str]:
    """The rows as one array, but for a few short ones among wide ones: their lines and the fault.

    Otherwise rows may differ in width only by empty cells at their ends.
    """
    widest = max(block, key=lambda numbers: numbers.filled_width)
    needed = widest.filled_width
    short = [numbers for numbers in block if numbers.width < needed]
    if not short:
        return stacked(block), (), ""
    is_minor = 5 * sum(n.values.size for n in short) <= sum(n.values.size for n in block)
    is_usual = 2 * sum(len(n.lines) for n in short) > sum(len(n.lines) for n in block)
    odd, usual = (widest, short[0].width) if is_usual and not is_minor else (short[0], needed)
    fault = (
        f"{capital(unit)} {odd.lines[0]} has {odd.width} cells, where the others have {usual}: "
        "it is cut short or damaged."
    )
    if needed < FEWEST_TAPS or not is_minor:
        raise InputError(fault)
    lines = tuple(line for numbers in short for line in numbers.lines.tolist())
    return stacked([numbers for numbers in block if numbers.width >= needed]), lines, fault


def _paragraphs(body: Numbers) -> list[Numbers]:
    """A few columns cut at their empty lines, if those part them into long runs of one length."""
    starts = [0, *np.flatnonzero(np.diff(body.lines) > 1) + 1]
    lengths = set(np.diff(starts, append=len(body.lines)).tolist())
    if len(starts) == 1 or len(lengths) > 1 or min(lengths) < 2 * FEWEST_TAPS or body.width > 2:
        return [body]
    return [body[start : start + min(lengths)] for start in starts]


def _table(body: Numbers, names: list[str] | None, unit: str) -> Table:
    is_finite = np.isfinite(body.values).all(axis=0)
    places = {}
    for index, (is_filled, name) in enumerate(itertools.zip_longest(body.filled, names or ())):
        title = name or f"column {index + 1}"
        if is_finite[index] and np.isrealobj(body.values):
            places[Variable(title, body.values[:, index])] = index
        elif is_filled or name or body.filled_width == index + 1:
            places[_column(body, index, title, unit)] = index
    corner = body.word(0, 0) if names is None else ""
    return Table(tuple(places), f"{unit} {body.lines[0]}", names is not None, corner, places)


def _is_list_end(cell: str) -> bool:
    """Whether a cell with a number in it opens or closes a bracket or a quote."""
    is_open = sum(map(cell.count, "[({")) != sum(map(cell.count, "])}")) or cell.count('"') % 2
    return bool(is_open and re.search(r'[\[({"][-+\d.]|[\d.j][])}"]', cell))


def _is_merged(name: str, values: np.ndarray, is_blank: np.ndarray) -> bool:
    """Whether a column of labels gives each only in its first row, as merged cells do."""
    said = parse(name)
    if said.role not in ("position", "record") or said.is_response or re.search(r"\d", name):
        return False
    is_sparse = not is_blank[0] and 2 * is_blank.sum() > len(values)
    # A sweep that ends early leaves blanks too, but after successive rows.
    return bool(is_sparse and not (~is_blank[1:] & ~is_blank[:-1]).any())


def _column(body: Numbers, index: int, name: str, unit: str) -> Variable:
    values = body.values[:, index]
    values = values.real if np.iscomplexobj(values) and not values.imag.any() else values
    text = body.text.get(index, np.full(len(values), ""))
    if parse(name).is_response and text[0][:2] == "0x":
        cells = [from_hex(word) for word in text]
        values = np.array(
            [v if isinstance(c, str) else c for c, v in zip(cells, values, strict=True)]
        )
        text = np.array([cell if isinstance(cell, str) else "" for cell in cells])
    is_text = text != ""
    if _is_merged(name, values, is_blank := np.isnan(values) & ~is_text):
        above = np.maximum.accumulate(np.arange(len(values)) * ~is_blank)
        values, text, is_text = values[above], text[above], is_text[above]

    def first(rows: np.ndarray, what: str) -> str:
        return f"{capital(unit)} {body.lines[rows.argmax()]} has {what} under {shown(name)}"

    is_gap = ~np.isfinite(values) & ~is_text
    gap = first(is_gap, "no finite number") if is_gap.any() else ""
    fault = first(is_text, shown(text[is_text.argmax()])) if is_text.any() else ""
    if body.width >= FEWEST_TAPS and fault and _is_list_end(text[is_text.argmax()]):
        raise InputError(f"{fault}: the end of a list, in a table that is not made of lists.")
    if 2 * is_text.sum() > len(values):
        pairs = zip(text, values, strict=True)
        values = np.array([word[:200] or f"{value:.15g}" for word, value in pairs])
    return Variable(name, values, fault=fault, gap=gap)
