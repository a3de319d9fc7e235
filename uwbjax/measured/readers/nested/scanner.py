"""Lines of text with their bracketed and quoted stretches parsed, and set aside from the rest."""

import ast
import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import FEWEST_TAPS
from uwbjax.measured.conventions.names import parse
from uwbjax.measured.readers.nested.literals import (
    BASE64,
    STRING,
    parse_cell,
    parse_json,
    parse_numbers,
)
from uwbjax.measured.readers.text import COMMENT, NUMBER, VALUE
from uwbjax.measured.wording import Caution, shown

GROUP = "\0"  # stands for a bracketed or quoted stretch while a line is cut into cells

_SHORTEST_RUN = 4 * FEWEST_TAPS  # characters of a list that has no brackets
_SAMPLE = 40  # lines that tell the format
_OPENS_VALUE = re.compile(r"""\s*(?:\{\s*(?:["']|\}|$)|"\{\\"|\[\s*(?:[\[{("']|$))""")
_BRACKETED = re.compile(
    rf"""(?:^|[\s,;|"':=(])(?:\[[\s[(']*+(?:np\.\w+\()?{NUMBER}(?![\d:/]|-\d\d-)|\{{\s*["']\w)"""
    rf"|[({{]\s*(?:0x\w\w?|{NUMBER})(?:,\s*(?:0x\w\w?|{NUMBER})){{7}}|\(\({NUMBER},"
    rf"|[({{](?:\((?:{NUMBER}){{1,2}}j\)|{NUMBER}j),|[({{]np\.\w+\("
)
# Lists with no brackets: numbers that one separator joins, pairs of numbers, and bytes in hex.
_RUN = re.compile(
    r"""(?:^|(?<=[\s,;|"'=<>])|(?<=[a-zA-Z]:))"""
    rf"""{VALUE}([,;|] ?| ){VALUE}(?:\1{VALUE}){{{FEWEST_TAPS - 2},}}+"""
)
_PAIRS = re.compile(
    rf"(?:\({NUMBER}, ?{NUMBER}\)(?:[,;]?\s?(?=\())?){{{FEWEST_TAPS},}}+"
    rf"|(?<![\w.+-]){NUMBER}([,:]){NUMBER}(?:[;|\s] ?{NUMBER}\1{NUMBER}){{{FEWEST_TAPS - 1},}}+"
)
_DUMP = re.compile(
    r"(?i)(?<![\w.+/-])(?:[\da-f]{256,}+|(?:0x)?[\da-f]{2}(?:[ :-](?:0x)?[\da-f]{2}){127,}+"
    rf"|{BASE64})(?![\w+/])"
)
_BYTES = re.compile(r"\bb'(?=[^']*\\x)(?:[ -&(-\[\]-~]|\\x[\da-f]{2}|\\[nrt'\\]){128,}+'")
_KEY = re.compile(r"([A-Za-z_]\w*) ?[:=] ?$")
# What a list may follow within its cell. After any other word, a number may be part of a label.
_LEAD_IN = re.compile(
    r"""(?i)(?:[,;|=<>\]':]|\d:\d\d[\d.]*|^[\d.]+|\b(?:cir|taps|data|samples|accum\w*))$"""
)
_SETTING = re.compile(r"[a-zA-Z] ?[:=] *-?\d")
_THREE_DIGITS = re.compile(r"(?:\D*+\d){3}")
_OPENING = re.compile(r"[\[({]")
_ITEM = re.compile(rf" *- {NUMBER} *")
_QUOTED_OPENING = re.compile(rf'(?:^|[,;\t])"[\[(]+{NUMBER}"[,;\t]"')
_OUTSIDE = re.compile(r"""["\[{]|(?<!\w)\((?=[-+\d(.]|np\.)""")
_INSIDE = re.compile(rf"{STRING}|[][(){{}}]")


@dataclass(frozen=True)
class Line:
    """A line, or several that one bracket or quote spans. Each of its `groups` left a GROUP."""

    number: int
    skeleton: str
    groups: list[Any]

    @property
    def has_lists(self) -> bool:
        """Whether any group is a list or an object, and not mere text."""
        return any(not isinstance(group, str) for group in self.groups)


def with_lists_marked(lines: list[str]) -> list[str]:
    """`lines` with brackets or quotes around the lists that only their company shows."""
    return _with_rows_enclosed(_with_items_joined(_with_bytes_in_hex(lines)))


def _with_bytes_in_hex(lines: list[str]) -> list[str]:
    """Bytes as Python prints them may hold any bracket or separator."""

    def in_hex(match: re.Match[str]) -> str:
        if _is_quoted(match):
            return ast.literal_eval(match[0].replace('""', '"')).hex()
        return f'"{ast.literal_eval(match[0]).hex()}"'

    has_bytes = any("\\x" in line for line in lines[:_SAMPLE])
    return [_BYTES.sub(in_hex, line) for line in lines] if has_bytes else lines


def _with_rows_enclosed(lines: list[str]) -> list[str]:
    """Bare rows are lists where lines such as "distance: 3.1" stand between them."""
    some = _sample(lines)
    pairs = itertools.pairwise(some)
    if sum(bool(_SETTING.search(a[:200]) and _RUN.fullmatch(b.strip(", "))) for a, b in pairs) < 3:
        return lines
    return [f"[{row}]" if _RUN.fullmatch(row := line.strip(", ")) else line for line in lines]


def _with_items_joined(lines: list[str]) -> list[str]:
    """`lines` with YAML's "- 57", "- 107", ... as one list after its key, as ROS echoes them."""
    if "".join(lines[:200]).count("- ") < FEWEST_TAPS:
        return lines
    joined: list[str] = []
    for is_item, group in itertools.groupby(lines, lambda line: bool(_ITEM.fullmatch(line))):
        run = list(group)
        if is_item and joined and joined[-1].rstrip().endswith(":"):
            joined[-1] += f" [{','.join(line.strip()[2:] for line in run)}]"
            run = [""] * len(run)
        joined += run
    return joined


def has_lists(lines: list[str]) -> bool:
    """Whether the text holds lists or objects, and is not a table of single values."""
    some = _sample(lines)
    if some and _OPENS_VALUE.match(some[0]):
        return True
    if len(some) > 1 and re.match(rf"\s*\[\s*{NUMBER}[^]]*$", some[0]):
        return True  # a list that runs over several lines
    data = [line for line in some if _THREE_DIGITS.match(line[:300])]
    found = [line for line in data if _holds_a_list(line, some[0])]
    is_wrapped = any(line.count("[") > line.count("]") for line in found)
    is_long = any(line.count(",") >= FEWEST_TAPS or len(line) > 200 for line in found)
    return bool(found) and (is_wrapped or is_long or 2 * len(found) > len(data))


def scan(lines: list[str], notes: list[str]) -> Iterator[Line]:
    """Every line that is not empty. Only the first and the last may be cut, as captures are."""
    header = next(iter(_sample(lines)), "")
    if _OPENS_VALUE.match(header) and header.count("[") + header.count("{") < 3:
        try:  # an indented document, which json reads far faster than the loop below
            yield Line(1, GROUP, [parse_json("\n".join(lines))])
            return
        except json.JSONDecodeError:
            pass
    end = 0
    if re.match(r"\[\s*\{", "".join(lines[:2])) and header.strip() == "[":
        last = next(line for line in reversed(lines) if line.strip())
        if end := int(not last.rstrip().endswith("]")):  # the logger was stopped
            notes.append(Caution("Its list of records is never closed, so it may be cut short."))
    for start, line in enumerate(lines):
        if start < end or not line or line.isspace():
            continue
        try:
            if COMMENT.match(line):
                yield Line(start + 1, line, [])
            elif (value := _json_line(line)) is not None:
                yield Line(start + 1, GROUP, [value])
            else:
                end, skeleton, groups = _set_aside(lines, start, header)
                if not (re.search(r"[]}]", skeleton) and re.search(r"\d[,; ]", skeleton)):
                    yield Line(start + 1, skeleton, list(map(parse_cell, groups)))
                elif start:
                    raise InputError(
                        "It closes a bracket that was never opened. Mend or delete it."
                    )
                else:
                    notes.append(Caution("Left out 1 record that lacks its beginning, at line 1."))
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


def _sample(lines: list[str]) -> list[str]:
    some = (line for line in lines[:2000] if line.strip() and not COMMENT.match(line))
    return [line[:100_000] for line, _ in zip(some, range(_SAMPLE), strict=False)]


def _holds_a_list(line: str, header: str) -> bool:
    if len(line) < _SHORTEST_RUN and not _OPENING.search(re.sub(r"^\[ *\d+\].*", "", line)):
        return False
    if _BRACKETED.search(line[:2000]) or _enclosed(line, header) != line:
        return True
    quoted = (cell for cell in line.split('"')[1::2] if len(cell) >= _SHORTEST_RUN)
    return any(n is not None and n.size >= FEWEST_TAPS for n in map(parse_numbers, quoted))


def _json_line(line: str) -> Any:
    if line.startswith(("[", "{", '"{')):
        try:
            return parse_cell(parse_json(line))
        except json.JSONDecodeError:
            pass
    return None


def _enclosed(line: str, header: str) -> str:
    """`line` with brackets around the lists that have none, and quotes around dumps of bytes."""

    def dump(match: re.Match[str]) -> str:
        is_other = re.search(r"(?i)[g-wyz+/]", match[0]) and isinstance(parse_cell(match[0]), str)
        if is_other or not re.search(r"(?i)[a-f]", match[0]):
            return match[0]
        return f"{match[0]} " if _is_quoted(match) else f'"{match[0]}"'

    def pairs(match: re.Match[str]) -> str:
        if match[1] == "," and not re.search(r",-|\.", match[0]):  # decimal commas
            return match[0]
        numbers = iter(re.findall(NUMBER, match[0]))
        return "[" + ",".join(f"[{a},{b}]" for a, b in zip(numbers, numbers, strict=True)) + "]"

    def run(match: re.Match[str]) -> str:
        if not (_is_quoted(match) or _is_within_a_cell(match, header)):
            return match[0]
        key = _KEY.search(line, max(0, match.start() - 40), match.start())
        if key and parse(key[1]).is_other:  # in "distance=3.1,57,107", its value comes first
            return match[0].replace(match[1], f"{match[1]}[", 1) + "]"
        return f"[{match[0]}]"

    for pattern, enclose in ((_DUMP, dump), (_PAIRS, pairs), (_RUN, run)):
        if (new := pattern.sub(enclose, line)) != line:
            return new
    return line


def _is_quoted(match: re.Match[str]) -> bool:
    return match.string.count('"', 0, match.start()) % 2 == 1


def _is_within_a_cell(run: re.Match[str], header: str) -> bool:
    """Whether numbers are a list, as in "CIR: 3,1,4" or "a;3,1,4", and not the cells of a row."""
    line, inner = run.string, run[1].strip() or " "
    before, after = line[: run.start()].rstrip(), line[run.end() :].lstrip()
    # A comma between digits may mark decimals, unless it also parts the names above.
    is_decimal = re.search(r"\d,$", before[-2:]) or re.match(r",\d", after)
    if is_decimal and ("," not in header or header.count(inner) >= FEWEST_TAPS - 1):
        return False
    follows_tab = line[run.start() - 1 : run.start()] == "\t" and inner != " "
    is_led_in = before[-1:] != inner and _LEAD_IN.search(before[-40:])
    if inner == " " and before[-1:].isalnum():  # a clock or a word is then a cell like the others
        is_led_in = False
    return bool(follows_tab or is_led_in or after[:1] in set(",;|=>") - {inner})


def _set_aside(lines: list[str], index: int, header: str) -> tuple[int, str, list[str]]:
    """The index of the next line, and this one's skeleton and groups. EOFError if one is open."""
    line, skeleton, groups = lines[index].replace(GROUP, ""), "", []
    if _QUOTED_OPENING.search(line[:2000]):  # a spreadsheet took the list's items for cells
        line = line.replace('"', "")
    line = line if _BRACKETED.search(line[:2000]) else _enclosed(line, header)
    while opening := _OUTSIDE.search(line):
        skeleton, line = skeleton + line[: opening.start()] + GROUP, line[opening.start() :]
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
    return index + 1, skeleton + line, groups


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
