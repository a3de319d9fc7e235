"""The names of a table's columns, from the rows of text above it."""

import re

from uwbjax.errors import InputError
from uwbjax.measured.content import FEWEST_TAPS
from uwbjax.measured.conventions.names import is_unit, parse, vocabulary
from uwbjax.measured.readers.tabular.lines import Words
from uwbjax.measured.wording import capital

_REACH = 4  # rows above the data among which the header may stand
_TITLE_FILLERS = vocabulary("data h trace")


def header_of(above: list[Words], width: int, padded_width: int, unit: str) -> list[str] | None:
    """Names for `width` columns, or for more if the rest are empty; None if no row gives them."""
    if names := _field_fox(above, width):
        return names
    near = [words for words in above if words.text.strip("-=_|+ \t")][-_REACH:]
    rows = [(words, cut) for words in near if (cut := _cut(words, width, padded_width))]
    rows = [(w, cut) for w, cut in rows if not w.is_comment or _rank(cut)[1] or _are_units(cut)]
    if not rows:
        if near and (names := _spanning(near[-1].ways[0], width)):
            return names
        _check_width(near, width, unit)
        return None
    cuts = [cut for _, cut in rows]
    at = max(range(len(rows)), key=lambda i: (not rows[i][0].is_comment, _rank(cuts[i]), i))
    names = cuts[at]
    for words, cut in rows[at + 1 :]:  # units, or the parts of a response named above them
        if not words.is_comment or _are_units(cut):
            names = _merged(_spread(names) if any(parse(c).part for c in cut) else names, cut)
    if at and (len(set(names)) < len(names) or any(parse(c).parameter for c in cuts[at - 1][1:])):
        groups = _spread(cuts[at - 1] + [""] * len(names))
        pairs = zip(groups, names, strict=False)
        names = [f"{group} {n}".strip() if n and not parse(n).axis else n for group, n in pairs]
    return _anritsu(above, names)


def titled(names: list[str], title: str) -> list[str]:
    """`names` with the S-parameter, or the part of a response, that only their table's title gives.

    A title that says anything more, as "Room S12" and "Phase 2" do, is not believed.
    """
    said, meanings = parse(title), [parse(name) for name in names]
    if set(said.stem) - {said.parameter} - _TITLE_FILLERS or said.words == {"log"}:
        return names
    words = said.parameter * (not any(meaning.parameter for meaning in meanings))
    if said.part and not any(meaning.part for meaning in meanings):
        words = f"{words} {said.angle or said.part}"
    return [
        f"{name} {words.strip()}" if words and name and not _labels_rows(name) else name
        for name in names
    ]


def _labels_rows(name: str) -> bool:
    meaning = parse(name)
    return bool(meaning.axis or meaning.is_other or (meaning.role and len(meaning.words) == 1))


def _rank(names: list[str]) -> tuple[bool, int, bool]:
    """How much a row looks like the header: it names an axis, other known things, not units."""
    meanings = [parse(name) for name in names if not is_unit(name)]
    return any(m.axis for m in meanings), sum(m.is_known for m in meanings), bool(meanings)


def _are_units(names: list[str]) -> bool:
    return all(map(is_unit, names))


def _cut(words: Words, width: int, padded_width: int) -> list[str] | None:
    for way in words.ways:
        if way != words.ways[0] and way == words.text.split() and _rank(way)[:2] < (False, 2):
            continue  # a title, such as "CIR start", that happens to have as many words
        count = max((i + 1 for i, name in enumerate(way) if name), default=0)
        if width <= len(way) and count <= padded_width and (sum(map(bool, way)) > 1 or width <= 2):
            return way[: max(width, count)]
    way = words.ways[0]
    if len(way) == width - 1 > 1 and words.text.startswith('"') and parse(way[0]).axis:
        return ["", *way]  # R writes no name over its row numbers
    return None


def _spanning(names: list[str], width: int) -> list[str] | None:
    """Names for `width` columns from a header such as "time,range,cir", whose one name is many."""
    names = names[:-1] if names and names[-1] in ("", "...") else names
    lists = [i for i, name in enumerate(names) if parse(name).response == "delay"]
    are_names = all(re.fullmatch(r"[A-Za-z][\w.]*( ?[(\[].*)?", name) for name in names)
    count = width - len(names) + 1
    if len(lists) != 1 or len(names) < 2 or count < FEWEST_TAPS or not are_names:
        return None
    stem = re.sub(r"[\W\d_]+$", "", names[at := lists[0]])
    return [*names[:at], *(f"{stem} {tap}" for tap in range(count)), *names[at + 1 :]]


def _check_width(near: list[Words], width: int, unit: str) -> None:
    """A header that does not fit its rows means that one of them is misread."""
    for words in (words for words in near[-1:] if not words.is_comment):
        names = [parse(name) for name in words.ways[0] if name]
        if any(name.axis for name in names) and any(name.is_response for name in names[1:]):
            raise InputError(
                f"{capital(unit)} {words.line} names {len(names)} columns, but the rows below it "
                f"have {width}. Are they cut short, or do commas both part cells and mark decimals?"
            )


def _spread(names: list[str]) -> list[str]:
    """Each name carried over the empty cells to its right, as a merged cell spans them."""
    spread = names[:1]
    for name in names[1:]:
        spread.append(name or spread[-1])
    return spread


def _merged(names: list[str], below: list[str]) -> list[str]:
    below = below + [""] * len(names)
    return [f"{name} {more}".strip() for name, more in zip(names, below, strict=False)]


def _field_fox(above: list[Words], width: int) -> list[str] | None:
    """Keysight's handheld analysers name their columns and units in three comments."""
    found = {}
    for words in above:
        if match := re.match(r"(?i)(FREQ UNIT|DATA UNIT|DATA) (.*)", words.text):
            found[match[1].upper()] = [c.strip() for c in re.split("[,;\t]", match[2].strip(",; "))]
    if len(found.get("DATA", [])) != width or "FREQ UNIT" not in found:
        return None
    units = found.get("DATA UNIT", [])
    return _merged(found["DATA"], found["FREQ UNIT"][:1] + units * width)


def _anritsu(above: list[Words], names: list[str]) -> list[str]:
    """Anritsu numbers its traces, as in LOGMAG3, and lists their parameters in a comment."""
    listing = next((w.text for w in above if re.match(r"(?i)PARAMETER\b", w.text)), "")
    parameters = re.findall(r"[^\s,;:\"]+", listing)[1:]
    if not parameters:
        return names
    traces = [re.fullmatch(r"(?i)[A-Z ]+(\d+)(\.\w+)?", name) for name in names]
    order = list(dict.fromkeys(trace[1] for trace in traces if trace))
    if len(order) != len(parameters):
        order = [str(number + 1) for number in range(len(parameters))]
    by_trace = dict(zip(order, parameters, strict=True))
    return [
        f"{by_trace.get(trace[1], '')} {name}".strip() if trace and not parse(name).axis else name
        for name, trace in zip(names, traces, strict=True)
    ]
