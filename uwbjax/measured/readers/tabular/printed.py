"""Lines that a program printed by one template, such as "tap 3: re=12 im=-7", as a table."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from uwbjax.measured.content import Tables
from uwbjax.measured.conventions.names import is_unit
from uwbjax.measured.readers import text
from uwbjax.measured.readers.tabular.lines import Row, Words
from uwbjax.measured.readers.tabular.sheet import tables_of

_NUMBER = re.compile(rf"(?<![\w.])({text.NUMBER})")
_CLOCK = re.compile(r"^\W?(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d[\d.,]*+\W*?(?=[\w(]|-\d)")
_NAMES_A_NUMBER = re.compile(r"[a-zA-Z\]]\s*[:=]\s*$")
_MARK = re.compile(r"[:=(]")
_FEWEST_LINES, _SAMPLE, _LONGEST_LINE = 8, 200, 400

Template = tuple[str, ...]  # the text before, between and after the numbers


def template_of(lines: list[str]) -> Template | None:
    """The template of most lines, if it names its numbers or puts them in brackets."""
    marked = [line for line in filter(_MARK.search, lines[:_SAMPLE]) if len(line) < _LONGEST_LINE]
    if len(marked) < _FEWEST_LINES:
        return None
    some = [line for line in lines[:_SAMPLE] if line.strip() and not text.COMMENT.match(line)]
    counts = Counter(_parsed(line)[0] for line in marked)
    template, count = counts.most_common(1)[0]
    is_named = any(map(_NAMES_A_NUMBER.search, template[:-1])) or template == ("(", ",", ")")
    is_named &= not text.COMMENT.match(template[0])
    return template if is_named and count >= max(_FEWEST_LINES, len(some) / 2) else None


def read(lines: list[str], template: Template) -> Tables:
    """A table for each run of such lines. A number takes the word before it, and a unit after."""
    names = []
    for place, (before, after) in enumerate(itertools.pairwise(template), 1):
        word = re.search(r"([A-Za-z]\w*)\W*$", before)
        unit = re.match(r"[A-Za-z]+(?!\w|\s*[:=\[])", after)
        name = word[1] if word else f"column {place}"
        names.append(f"{name} {unit[0]}" if unit and is_unit(unit[0]) else name)
    return tables_of(_rows(lines, template, names), "line")


def _rows(lines: list[str], template: Template, names: list[str]) -> Iterator[Row | Words]:
    is_within = False
    for number, line in enumerate(lines, 1):
        own, values = _parsed(line)
        if own == template:
            if not is_within:
                yield Words(number, " ".join(names), [names], False)
            yield Row(number, values)
        elif line.strip():
            yield Words(number, line, [[]], bool(text.COMMENT.match(line)))
        is_within = own == template or (is_within and not line.strip())


def _parsed(line: str) -> tuple[Template, list[float]]:
    pieces = _NUMBER.split(_CLOCK.sub("", line.strip()))
    return tuple(" ".join(p.split()) for p in pieces[::2]), list(map(float, pieces[1::2]))
