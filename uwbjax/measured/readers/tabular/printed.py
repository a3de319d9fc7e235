"""Lines that a program printed by one template, such as "tap 3: re=12 im=-7", as a table."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator

from uwbjax.measured.content import Tables
from uwbjax.measured.conventions.names import is_unit
from uwbjax.measured.readers import text
from uwbjax.measured.readers.tabular import cells
from uwbjax.measured.readers.tabular.lines import Row, Words
from uwbjax.measured.readers.tabular.sheet import tables_of

_NUMBER = re.compile(
    rf"(?<![\w.])({text.NUMBER}(?: ?[-+] ?(?:{text.NUMBER} ?[ij]\b|[ij]\*?{text.NUMBER}))?)"
)
_CLOCK = re.compile(
    r"^\W?(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d[\d.,]*+\W*?(?=[\w(]|-\d)|^[IWD] \(\d+\) "
)
# What no table has before a number: a name, a count or a clock that leads it in, or a bracket.
_LEAD_IN = re.compile(
    r"(?:[a-zA-Z\]]\s*[:=]\s*|\d(?::| =| ?->|\]:?) +(?:\( *)?|^\((?=[^,]*,[^,]*\)\s*$))[-+]?\.?\d"
)
_FEWEST_LINES, _SAMPLE, _LONGEST_LINE = 8, 200, 400

Template = tuple[str, ...]  # the text before, between and after the numbers


def template_of(lines: list[str]) -> Template | None:
    """The template of most of the text, if it leads its numbers in or puts them in brackets."""
    some = [line.strip() for line in lines[:_SAMPLE] if not text.COMMENT.match(line)]
    alike = defaultdict(list)
    for line in some:
        if len(line) < _LONGEST_LINE and _LEAD_IN.search(line):
            alike[_parsed(line)[0]].append(line)
    template = max(alike, key=lambda template: len(alike[template]), default=())
    own = alike[template]
    is_most = 2 * sum(map(len, own)) >= sum(map(len, some))
    return template if is_most and len(own) >= _FEWEST_LINES else None


def read(lines: list[str], template: Template) -> Tables:
    """A table for each run of such lines. A number takes the word before it, and a unit after."""
    names, carried = [], ""
    for place, (before, after) in enumerate(itertools.pairwise(template), 1):
        word = re.search(r"([A-Za-z]\w*)\W*$", before)
        unit = re.match(r"[A-Za-z]+(?!\w|\s*[:=\[])", after)
        name, carried = word[1] if word else carried, ""
        if not name or (after in ("", ",", ";") and place < len(template) - 1):  # one over several
            name = f"column {place}"
        if before.endswith("[") and after.startswith("]"):  # in cir[3] = 57, the name is 57's
            name, carried = "index", word[1] if word else ""
        names.append(f"{name} {unit[0]}" if unit and is_unit(unit[0]) else name)
    return tables_of(_rows(lines, template, names), "line")


def _rows(lines: list[str], template: Template, names: list[str]) -> Iterator[Row | Words]:
    is_within, is_named = False, not all(name.startswith("column ") for name in names)
    for number, line in enumerate(lines, 1):
        own, values = _parsed(line)
        if own == template:
            if is_named and not is_within:
                yield Words(number, " ".join(names), [names], False)
            yield Row(number, values)
        elif line.strip():
            yield Words(number, line, [[]], bool(text.COMMENT.match(line)))
        is_within = own == template or (is_within and not line.strip())


def _parsed(line: str) -> tuple[Template, list[cells.Cell]]:
    pieces = _NUMBER.split(_CLOCK.sub("", line.strip()))
    template = tuple(" ".join(piece.split()) for piece in pieces[::2])
    return template, [cells.parse(piece, ".") for piece in pieces[1::2]]
