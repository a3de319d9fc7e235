"""Text whose lines hold lists: JSON, JSON Lines, printed logs, and tables with lists in cells."""

import dataclasses
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import ROWS, Arrays, StrayError, Tables
from uwbjax.measured.conventions import dumps
from uwbjax.measured.hints import Hints
from uwbjax.measured.readers.nested import columns
from uwbjax.measured.readers.nested.literals import STRING, parse_json
from uwbjax.measured.wording import Caution, counted, listed, shown

_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
_COMMENT = re.compile(r"\s*(?:[!%#]|//)")
_OPENS_VALUE = re.compile(r"""\s*(?:\{\s*(?:["']|\}|$)|\[\s*(?:[\[{("']|$))""")
_BRACKETED = re.compile(
    rf"""(?:^|[\s,;|"':=(])(?:\[[\s[(]*+(?:np\.\w+\()?{_NUMBER}(?![\d:/]|-\d\d-)|\{{\s*["']\w)"""
    rf"|[({{]\s*{_NUMBER}(?:,\s*{_NUMBER}){{7}}|\(\({_NUMBER},"
    rf"|\((?:\((?:{_NUMBER}){{1,2}}j\)|{_NUMBER}j),|\(np\.\w+\("
)
# Numbers that one separator joins, in a cell that another one, a quote or a name opens.
_RUN = re.compile(
    r"""(?:^|(?<=[\s,;|"=])|(?<=[a-zA-Z]:))"""
    rf"""({_NUMBER}([,;|] ?| ){_NUMBER}(?:\2{_NUMBER}){{14,}}+)"""
)
_OUTSIDE = re.compile(r"""["\[{]|(?<!\w)\((?=[-+\d(.]|np\.)""")
_INSIDE = re.compile(rf"{STRING}|[][(){{}}]")
_KEYED = re.compile(r"([A-Za-z_][\w.]{0,60})\s?[:=]\s*([^\s,;:=]+)(?![^\s,;])")
_GROUP = "\0"  # stands for a bracketed or quoted stretch while a line is cut into cells
_SAMPLE = 40  # lines that tell the format
_FEWEST_TAPS = 16


@dataclass(frozen=True)
class _Line:
    """A line, or several that one bracket or quote spans, with those stretches set aside."""

    number: int
    skeleton: str
    groups: list[Any]

    @property
    def has_lists(self) -> bool:
        return any(not isinstance(group, str) for group in self.groups)


def has_lists(lines: list[str]) -> bool:
    """Whether the text is such a file, and not a table of single values."""
    some = _sample(lines)
    if some and _OPENS_VALUE.match(some[0]):
        return True
    if len(some) > 1 and re.match(rf"\s*\[\s*{_NUMBER}[^]]*$", some[0]):
        return True  # a list that runs over several lines
    data = [line for line in some if len(re.findall(r"\d", line[:300])) > 2]
    found = [
        line
        for line in data
        if _BRACKETED.search(line[:2000]) or _run(line, some[0]) or _has_hex_cell(line)
    ]
    is_wrapped = any(line.count("[") > line.count("]") for line in found)
    is_long = any(line.count(",") >= _FEWEST_TAPS or len(line) > 200 for line in found)
    return bool(found) and (is_wrapped or is_long or 2 * len(found) > len(data))


def read(lines: list[str], hints: Hints) -> Arrays | Tables:
    """The values of all lines, by their key or column."""
    notes: list[str] = []
    header = next(iter(_sample(lines)), "")
    found = list(_lines(lines, header, notes))
    rows = [line for line in found if line.has_lists]
    if not rows:
        raise InputError(" ".join(["It holds no whole list or object.", *notes]))
    separator = next((s for s in "\t;,|" if s in rows[0].skeleton.strip(" ,")), " ")
    cut = [_cells(line, separator) for line in rows]
    above = [line for line in found if line.number < rows[0].number]
    names = hints.columns or _header(above, separator, len(cut[0]))
    is_asked = bool(hints.columns)
    if skipped := [line for line in found[len(above) :] if not line.has_lists]:
        skipped = [line for line in skipped if tuple(_texts(line, separator)) != names]
    if places := [line.number for line in skipped if not _COMMENT.match(line.skeleton)]:
        notes.append(Caution(f"Passed over lines that hold no list, at line {listed(places)}."))
    if names is None and all(len(cells) == 1 and cells[0][0] == _GROUP for cells in cut):
        values = [line.groups[0] for line in rows]
        if len(values) == 1:
            return _with_notes(columns.content_of_document(values[0]), notes)
        if all(isinstance(v, np.ndarray) and v.ndim == 1 and len(v) < _FEWEST_TAPS for v in values):
            return _with_notes(columns.content_of_document(values), notes)
        records = [value if isinstance(value, dict) else {"": value} for value in values]
    else:
        records = [_named(*pair, names, is_asked) for pair in zip(rows, cut, strict=True)]
    numbers, records = _merged([line.number for line in rows], records)
    keys = dict.fromkeys(key for record in records for key in record)
    limits.check_bytes(32 * len(keys) * len(records), "The table")
    table = {str(key): [record.get(key) for record in records] for key in keys}
    if not table:
        raise StrayError("It holds only empty objects.")
    content = columns.content_of_rows(table, lambda row: f"Line {numbers[row]}")
    _check_unnamed(content, len(cut[0]))
    return _with_notes(content, notes)


def _with_notes(content: Arrays | Tables, notes: list[str]) -> Arrays | Tables:
    return dataclasses.replace(content, notes=tuple(notes))


def _sample(lines: list[str]) -> list[str]:
    some = (line for line in lines[:2000] if line.strip() and not _COMMENT.match(line))
    return [line[:100_000] for line, _ in zip(some, range(_SAMPLE), strict=False)]


def _has_hex_cell(line: str) -> bool:
    cells = re.split(r'[,;\t"]', line) if len(line) > 256 else []
    long = [cell for cell in cells if len(cell) > 256 and len(cells) > 1]
    return any((d := dumps.parse_hex(c)) is not None and dumps.is_dump(c, len(d)) for c in long)


def _run(line: str, header: str) -> list[tuple[int, int]]:
    """The spans of the lists in a line that have no brackets, as in "CIR: 3,1,4" or "a;3,1,4"."""
    spans = []
    for match in _RUN.finditer(line):
        inner = match[2].strip() or " "
        before, after = line[: match.start()].rstrip(), line[match.end() :].lstrip()
        edges = {before[-1:], after[:1]} - {"", inner}
        if line[match.start() - 1 : match.start()] == "\t" and inner != " ":
            edges.add("\t")
        # A comma between digits may mark decimals, unless it also parts the names above.
        is_decimal = re.search(r"\d,$", before[-2:]) or re.match(r",\d", after)
        if is_decimal and ("," not in header or header.count(inner) >= _FEWEST_TAPS - 1):
            continue
        is_quoted = before.count('"') % 2 == 1  # else a quote is that of a label beside it
        if (
            is_quoted
            or edges & set(",;|\t=>")
            or before[-1:] == "]"
            or re.search(r"[a-zA-Z]:$", before[-2:])
        ):
            spans.append(match.span())
    return spans


def _lines(lines: list[str], header: str, notes: list[str]) -> Iterator[_Line]:
    if _OPENS_VALUE.match(header) and header.count("[") + header.count("{") < 3:
        try:  # an indented document, which json reads far faster than the loop below
            yield _Line(1, _GROUP, [parse_json("\n".join(lines))])
            return
        except json.JSONDecodeError:
            pass
    end = 0
    for start, line in enumerate(lines):
        if start < end or not line or line.isspace():
            continue
        try:
            if _COMMENT.match(line):
                yield _Line(start + 1, line, [])
            elif (value := _json_line(line)) is not None:
                yield _Line(start + 1, _GROUP, [value])
            else:
                end, skeleton, groups = _scanned(lines, start, header)
                yield _Line(start + 1, skeleton, list(map(columns.parse_cell, groups)))
        except EOFError:
            if any(map(_BRACKETED.search, lines[start + 1 : start + 50])) or not start:
                raise InputError(
                    f"Line {start + 1}, {shown(line)}, opens a bracket or a quote that is never "
                    "closed: it is cut short or damaged. Mend or delete that line."
                ) from None
            notes.append(Caution(f"Left out 1 record that is cut short, at line {start + 1}."))
            return
        except InputError as error:
            raise type(error)(f"Line {start + 1}: {error}") from None


def _json_line(line: str) -> Any:
    if line[0] in "[{":
        try:
            return parse_json(line)
        except json.JSONDecodeError:
            pass
    return None


def _scanned(lines: list[str], index: int, header: str) -> tuple[int, str, list[str]]:
    """The index of the next line, and this one's skeleton and groups. EOFError if one is open."""
    line, skeleton, groups = lines[index].replace(_GROUP, ""), "", []
    if not re.search(r'["\[{]', line) or not _BRACKETED.search(line[:2000]):
        for start, end in reversed(_run(line, header) if '"' not in line else []):
            line = f"{line[:start]}[{line[start:end]}]{line[end:]}"
    while opening := _OUTSIDE.search(line):
        skeleton, line = skeleton + line[: opening.start()] + _GROUP, line[opening.start() :]
        is_quote, depth, pieces = opening[0] == '"', 0, list[str]()
        line = line[is_quote:]
        while True:
            stop, depth = _end_of_quote(line) if is_quote else _end_of_brackets(line, depth)
            if stop is not None:
                break
            pieces.append(line)
            if (index := index + 1) == len(lines):
                raise EOFError
            line = lines[index]
        group = "\n".join([*pieces, line[: stop - is_quote]])
        groups.append(group.replace('""', '"') if is_quote else group)
        line = line[stop:]
    skeleton += line
    if len(skeleton) > 256 and _has_hex_cell(skeleton):
        cells = re.split(r"([,;\t])", skeleton)
        for place in (i for i, cell in enumerate(cells) if len(cell) > 256):
            groups.insert("".join(cells[:place]).count(_GROUP), cells[place])
            cells[place] = _GROUP
        skeleton = "".join(cells)
    if re.search(r"[]}]", skeleton) and re.search(r"\d[,; ]", skeleton):
        raise InputError("It closes a bracket that was never opened. Mend or delete that line.")
    return index + 1, skeleton, groups


def _end_of_quote(line: str) -> tuple[int | None, int]:
    match = re.match(r'(?:[^"]++|"")*+"', line)
    return match and match.end(), 0


def _end_of_brackets(line: str, depth: int) -> tuple[int | None, int]:
    for mark in _INSIDE.finditer(line):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth > limits.MAX_DEPTH:
            raise limits.too_deep()
        if not depth:
            return mark.end(), 0
    return None, depth


def _cells(line: _Line, separator: str) -> list[str]:
    """The cells of a skeleton. A group is a cell of its own, with any "name=" before it."""
    if line.skeleton == _GROUP:
        return [_GROUP]
    text = re.sub(rf"\w*array\({_GROUP}[^()]*\)", _GROUP, line.skeleton)
    text = re.sub(r"(?<=[a-zA-Z_\d])\s?([:=])\s+", r"\1", text)
    cells = []
    for cell in text.split() if separator == " " else text.rstrip(f" {separator}").split(separator):
        pieces = re.split(rf"((?:[A-Za-z_][\w.]{{0,60}}[:=])?{_GROUP})", cell)
        cells += [piece.strip() for piece in pieces if piece.strip() or len(pieces) == 1]
    return cells


def _texts(line: _Line, separator: str) -> list[str]:
    """The cells of a line of text, with their quotes undone."""
    text, groups = _COMMENT.sub("", line.skeleton, 1), iter(line.groups)
    cells = text.split() if separator == " " else text.rstrip(f" {separator}").split(separator)
    return [re.sub(_GROUP, lambda _: str(next(groups, "")), cell).strip() for cell in cells]


def _header(above: list[_Line], separator: str, width: int) -> tuple[str, ...] | None:
    for line in above[::-1][:3]:
        names = _texts(line, separator)
        is_remark = width == 1 and (" " in names[0] if names else True)
        if len(names) == width and not is_remark and len(set(names)) == width:
            return tuple(names)
    return None


def _named(
    line: _Line, cells: list[str], names: tuple[str, ...] | None, is_asked: bool
) -> dict[str, Any]:
    """The values of a line by name: that of their column, their key, or else their place."""
    if (names and len(cells) > len(names)) or (is_asked and len(cells) != len(names or ())):
        source = "data.columns" if is_asked else "the header"
        raise InputError(
            f"Line {line.number} has {counted(len(cells), 'cell')}, but {source} names "
            f"{len(names or ())}."
        )
    record: dict[str, Any] = {}
    groups = iter(line.groups)
    for index, cell in enumerate(cells):
        name = (names[index] if names else "") or f"column {index + 1}"
        if cell.endswith(_GROUP):
            value = next(groups)
            key = name if names else cell[:-2] or name
            record[f"{key} {index + 1}" if key in record else key] = value
        elif not names and (pairs := _KEYED.findall(cell)):
            record |= pairs
        else:
            record[name] = cell
    return record


def _merged(
    numbers: list[int], records: list[dict[str, Any]]
) -> tuple[list[int], list[dict[str, Any]]]:
    """Successive lines as one record where each has other lists, as "I: [...]" and "Q: [...]"."""
    kept_numbers: list[int] = []
    kept: list[dict[str, Any]] = []
    held: set[str] = set()
    for number, record in zip(numbers, records, strict=True):
        lists = {key for key, value in record.items() if isinstance(value, np.ndarray)}
        if held and lists and held.isdisjoint(lists):
            kept[-1], held = record | kept[-1], held | lists
        else:
            kept_numbers.append(number)
            kept.append(record)
            held = lists
    return kept_numbers, kept


def _check_unnamed(content: Arrays | Tables, width: int) -> None:
    """Several lists in a line might be records, or the parts of one."""
    variables = content.variables if isinstance(content, Arrays) else ()
    lists = [v for v in variables if v.dims[:1] == (ROWS,) and v.values[0].size >= _FEWEST_TAPS]
    unnamed = [v.name for v in lists if re.fullmatch(r"column \d+", v.name)]
    if len(unnamed) > 1:
        names = [f"field{index}" for index in range(1, width + 1)]
        for name, part in zip(unnamed, ("re", "im"), strict=False):
            names[min(int(name.split()[1]), width) - 1] = part
        raise InputError(
            f"Its lines hold {len(unnamed)} lists that have no names. Name all {width} cells; "
            f'for real and imaginary parts, add "data.columns=[{",".join(names)}]".'
        )
