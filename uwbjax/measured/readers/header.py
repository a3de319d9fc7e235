"""The names of a table's columns, from the rows of text above it."""

import re
from dataclasses import dataclass

from uwbjax.errors import InputError
from uwbjax.measured.meaning.names import is_unit, parse
from uwbjax.measured.wording import capital

_REACH = 4  # rows above the data among which the header may stand


@dataclass(frozen=True)
class Words:
    """A row of text, with the ways in which it might be cut into names."""

    line: int
    text: str
    ways: list[list[str]]
    is_comment: bool


def header_of(above: list[Words], width: int, padded_width: int, unit: str) -> list[str] | None:
    """Names for `width` columns, of which more may be empty; None if no row gives them."""
    if names := _field_fox(above, width):
        return names
    near = [words for words in above if words.text.strip("-=_|+ \t")][-_REACH:]
    rows = [(words, cut) for words in near if (cut := _cut(words, width, padded_width))]
    scores = [sum(parse(name).is_known and not is_unit(name) for name in cut) for _, cut in rows]
    if not any(scores):
        plain = [cut for words, cut in rows if not words.is_comment or all(map(is_unit, cut))]
        if not plain:
            _check_width(near, width, unit)
            return None
        at = max(
            i
            for i, (_, cut) in enumerate(rows)
            if cut is plain[0 if len(plain) > 1 and all(map(is_unit, plain[-1])) else -1]
        )
    else:
        has_axis = [any(parse(name).axis and not is_unit(name) for name in cut) for _, cut in rows]
        at = max(
            range(len(rows)), key=lambda i: (has_axis[i], not rows[i][0].is_comment, scores[i], i)
        )
    names = rows[at][1]
    for words, cut in rows[at + 1 :]:  # units, or the parts of a response named above them
        if not words.is_comment or all(map(is_unit, cut)):
            names = _merged(_spread(names) if any(parse(c).part for c in cut) else names, cut)
    if at and (len(set(names)) < len(names) or any(parse(c).parameter for c in rows[at - 1][1])):
        groups = rows[at - 1][1]
        if not groups[0] or not parse(groups[0]).parameter or len(groups) > 1:
            names = [
                n if parse(n).axis else f"{g} {n}".strip()
                for g, n in zip(_spread(groups) + [groups[-1]] * len(names), names, strict=False)
            ]
    return _anritsu(above, names)


def _cut(words: Words, width: int, padded_width: int) -> list[str] | None:
    for way in words.ways:
        count = max((i + 1 for i, name in enumerate(way) if name), default=0)
        if width <= len(way) and count <= padded_width and (sum(map(bool, way)) > 1 or width <= 2):
            return way[: max(width, count)]
    way = words.ways[0]
    if (
        len(way) == width - 1 > 1
        and not words.is_comment
        and parse(way[0]).axis
        and '"' in words.text
    ):
        return ["", *way]  # R writes no name over its row numbers
    return None


def _check_width(near: list[Words], width: int, unit: str) -> None:
    """A header that does not fit its rows means that one of them is misread."""
    for words in near[-1:]:
        names = [name for name in words.ways[0] if name]
        if (
            not words.is_comment
            and any(parse(n).axis for n in names)
            and any(parse(n).is_response for n in names[1:])
        ):
            raise InputError(
                f"{capital(unit)} {words.line} names {len(names)} columns, but the rows below "
                f"it have {width}. Are they cut short, or do commas both part cells and mark decimals?"
            )


def _spread(names: list[str]) -> list[str]:
    """Each name carried over the empty cells to its right, as a merged cell spans them."""
    spread = list(names)
    for index in range(1, len(spread)):
        spread[index] = spread[index] or spread[index - 1]
    return spread


def _merged(names: list[str], below: list[str]) -> list[str]:
    below = below + [""] * len(names)
    return [f"{name} {more}".strip() for name, more in zip(names, below, strict=False)]


def _field_fox(above: list[Words], width: int) -> list[str] | None:
    """Keysight's handheld analysers name their columns and units in three comments."""
    found = {}
    for words in above:
        if match := re.match(r"(?i)(FREQ UNIT|DATA UNIT|DATA) (.*)", words.text):
            found[match[1].upper()] = match[2].strip(",; ")
    names = re.split(r"\s*[,;\t]\s*", found.get("DATA", ""))
    if len(names) != width or "FREQ UNIT" not in found:
        return None
    units = re.split(r"\s*[,;\t]\s*", found.get("DATA UNIT", ""))
    return _merged(
        names, [found["FREQ UNIT"], *(units * (width - 1) if len(units) == 1 else units)]
    )


def _anritsu(above: list[Words], names: list[str]) -> list[str]:
    """Anritsu numbers its traces, as in LOGMAG3, and lists their parameters in a comment."""
    for words in above:
        if re.match(r"(?i)PARAMETER\b", words.text):
            parameters = re.findall(r"[^\s,;:\"]+", words.text)[1:]
            traces = [
                re.fullmatch(r"(?i)(?!FREQ|TIME)[A-Z ]+(\d+)(\.\w+)?", name) for name in names
            ]
            order = list(dict.fromkeys(trace[1] for trace in traces if trace))
            by_trace = (
                dict(zip(order, parameters, strict=False))
                if len(order) == len(parameters)
                else {str(i): p for i, p in enumerate(parameters, 1)}
            )
            return [
                f"{by_trace.get(t[1], '')} {name}".strip() if t else name
                for name, t in zip(names, traces, strict=True)
            ]
    return names
