"""The syntax of Touchstone files, versions 1 and 2: options, keywords and rows of numbers.

scikit-rf's reader is not used: it drops points that are out of order, and knows no decimal comma.
"""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.hints import FREQUENCY_UNITS
from uwbjax.measured.wording import counted, shown

OPTION_LINE = re.compile(r"(?i)\s*#\s*[kmg]?hz\s+[syzgh]\s+(db|ma|ri)\b")

_EXAMPLE = "'# Hz S RI R 50'"
_UNITS = {unit.lower(): size for unit, size in FREQUENCY_UNITS.items()}
_FIELDS = {"unit": _UNITS, "kind": tuple("syzgh"), "form": ("ri", "ma", "db")}
_KEYWORD = re.compile(r"\[([^]]*)\](.*)")
_NOISE_WIDTH = 5


@dataclass(frozen=True)
class Options:
    """The option line, with the defaults of the specification."""

    unit: float = 1.0  # in GHz
    kind: str = "s"
    form: str = "ma"
    resistance: tuple[complex, ...] = (50.0,)


@dataclass(frozen=True)
class Document:
    """A file without its comments. `data` are the lines of network data, at the given `numbers`."""

    options: Options
    keywords: dict[str, str]
    numbers: list[int]
    data: list[str]


def document_of(lines: list[str]) -> Document:
    """The parts of a file."""
    options, section = None, "network data"
    keywords: dict[str, str] = {}
    numbers: list[int] = []
    data: list[str] = []
    for number, line in enumerate(lines, 1):
        if not (line := (line.partition("!")[0] if "!" in line else line).strip()):
            continue
        if line[0] == "#":
            if options is None:
                options = _options(line, number)
            elif data and OPTION_LINE.match(line) and _options(line, number) != options:
                raise InputError(f"Line {number} changes the options after the data has begun.")
        elif line[0] == "[" and (match := _KEYWORD.match(line)):
            keyword = " ".join(match[1].lower().replace("_", " ").split())
            if section != "begin information" or keyword == "end information":
                section, keywords[keyword] = keyword, match[2].strip()
        elif section == "reference" and _lacks_references(keywords):
            keywords[section] += " " + line
        elif section == "end":
            raise InputError(f"Line {number} follows [End].")
        elif section in ("noise data", "begin information"):
            continue
        elif options or line[0] in "+-.0123456789":  # else it is a title above the option line
            if not data and not any(map("".join(lines[number:]).__contains__, "!#[")):
                # Only data is left, as in most files: no need to look at each line.
                numbers, data = list(range(number, len(lines) + 1)), [line, *lines[number:]]
                break
            numbers.append(number)
            data.append(line)
    if options is None:
        raise InputError(f"It has no option line, such as {_EXAMPLE}, for its unit and format.")
    if not data:
        raise InputError("It holds no data.")
    return Document(options, keywords, numbers, data)


def declared(keywords: dict[str, str], keyword: str, default: int) -> int:
    """The whole number that follows a keyword."""
    if not re.fullmatch(r"[0-9]{1,12}", keywords.get(keyword, "0")):
        raise InputError(f"[{keyword}] must be a whole number; got {shown(keywords[keyword])}.")
    return int(keywords.get(keyword, default))


def words_of(line: str) -> list[str]:
    """The numbers of a line, whether commas are its decimal marks or its separators."""
    line = line.replace(";", " ")
    if "," not in line:
        return line.split()
    has_points = "." in line and not re.search(r"\d,\d+\s+[-+\d]", line)
    is_separator = has_points or ", " in line or len(line.split()) == 1
    return line.replace(",", " " if is_separator else ".").split()


def table_of(document: Document, width: int) -> np.ndarray:
    """The `width` numbers of each frequency, [points, width]."""
    try:
        if (table := np.loadtxt(document.data, ndmin=2, comments=None)).shape[1] == width:
            return table
    except ValueError:
        pass
    lines = {
        n: line for n, line in zip(document.numbers, document.data, strict=True) if line.strip()
    }
    numbers, is_old = list(lines), "version" not in document.keywords
    rows = [_floats(line, number) for number, line in lines.items()]
    count = len(rows)
    while is_old and width == 9 and count > 1 and len(rows[count - 1]) == _NOISE_WIDTH:
        count -= 1
    held = 0
    for number, row in zip(numbers, rows[:count], strict=False):
        is_opening, held = held % width == 0, held % width + len(row)
        # Each frequency opens a line. Version 1 never parts the two numbers of a pair.
        if held > width or (is_old and len(row) % 2 != is_opening):
            raise InputError(
                f"Line {number} is cut short or damaged, or follows one that is: a frequency "
                f"takes {width} numbers, and this one gets {held}."
            )
    if held < width:
        raise InputError(
            f"Line {numbers[count - 1]} is cut short: its frequency has "
            f"{counted(held, 'number')} of {width}."
        )
    table = np.concatenate(rows[:count]).reshape(-1, width)
    # Noise parameters start again at a lower frequency; a higher one is a line that lost its end.
    if count < len(rows) and rows[count][0] > table[-1, 0]:
        raise InputError(f"It is cut short: line {numbers[count]} has 5 numbers of {width}.")
    return table


def _floats(line: str, number: int) -> list[float]:
    values = []
    for word in words_of(line):
        try:
            values.append(float(word.replace("_", "?").replace("D", "E")))
        except ValueError:
            raise InputError(f"Line {number} has {shown(word)}, not a number.") from None
    return values


def _lacks_references(keywords: dict[str, str]) -> bool:
    return len(keywords["reference"].split()) < min(declared(keywords, "number of ports", 0), 999)


@functools.lru_cache(maxsize=8)
def _options(line: str, number: int) -> Options:
    found: dict[str, Any] = {}
    ohms: list[complex] = []
    try:
        for word in re.sub(r"\br(?=\d|\b)", " ", line[1:].lower()).split():
            field = next((name for name, words in _FIELDS.items() if word in words), None)
            if field is None or field in found:
                word = word.replace(",", ".")
                ohms.append(complex(word) if word.rstrip(")").endswith("j") else float(word))
            else:
                found[field] = _UNITS.get(word, word)
    except ValueError:
        raise InputError(
            f"Line {number}, {shown(line)}, is no option line like {_EXAMPLE}."
        ) from None
    return Options(**found, resistance=tuple(ohms) or Options.resistance)
