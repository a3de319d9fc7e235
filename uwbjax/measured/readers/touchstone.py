"""Touchstone files, versions 1 and 2.

scikit-rf's reader drops points that are out of order and knows no decimal comma, so it only
converts other parameters to S here.
"""

import re
from dataclasses import dataclass

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import grid
from uwbjax.measured.content import Records
from uwbjax.measured.hints import FREQUENCY_UNITS, Hints, parameter_name
from uwbjax.measured.meaning import rows, scales
from uwbjax.measured.meaning.signals import transmission
from uwbjax.measured.readers import text
from uwbjax.measured.sources import parsing
from uwbjax.measured.wording import Caution, counted, shown

_UNITS = {unit.lower(): size for unit, size in FREQUENCY_UNITS.items()}
_OPTION_LINE = re.compile(r"(?i)\s*#\s*[kmg]?hz\s+[syzgh]\s+(db|ma|ri)\b")
_KEYWORD = re.compile(r"\[([^]]*)\](.*)")
_MOST_PORTS = 256


@dataclass(frozen=True)
class _Options:
    unit: float = 1.0  # in GHz
    kind: str = "s"
    form: str = "ma"
    resistance: tuple[float, ...] = (50.0,)


def is_touchstone(lines: list[str]) -> bool:
    """Whether a file of any name has a full option line."""
    return any(map(_OPTION_LINE.match, lines[:200]))


def read(lines: list[str], suffix: str, hints: Hints) -> Records:
    """The transmission, or the parameter that is asked for."""
    options, keywords, numbers, data = _sections(lines)
    ports = _ports(keywords, suffix, data[0])
    entries = _entries(ports, keywords)
    table = _table(numbers, data, 1 + 2 * len(entries), ports == 2 and "version" not in keywords)
    text.check_last_number(lines)
    if len(table) != _count(keywords, "number of frequencies", len(table)):
        raise InputError(
            f"It declares {keywords['number of frequencies']} frequencies but holds {len(table)}: "
            "it is cut short or damaged."
        )
    notes: list[str] = []
    columns = {parameter_name(i + 1, j + 1): k for k, (i, j) in enumerate(entries)}
    columns = {parameter_name(j + 1, i + 1): k for k, (i, j) in enumerate(entries)} | columns
    pairs = table[:, 1:].reshape(len(table), -1, 2)
    if options.kind != "s":
        notes.append(f"Converted the {options.kind.upper()} parameters to S.")
        pairs, options = (
            _as_scattering(pairs, entries, options, keywords),
            _Options(options.unit, form="ri"),
        )

    def is_measured(name: str) -> bool:
        size, angle = pairs[:, columns[name]].T
        return bool(
            angle.any() or (np.ptp(size) or size[0] > -150 if options.form == "db" else size.any())
        )

    if ports == 1 and hints.parameter in (None, "S11"):
        notes.append(Caution("A one-port file holds only S11; it was taken as the channel."))
    chosen = (
        "S11"
        if ports == 1 and not hints.parameter
        else transmission(sorted(columns), is_measured, hints, notes)
    )
    values = _complex(pairs[:, columns[chosen]], options.form)
    if not np.isfinite(table[:, 0]).all():
        raise InputError(
            f"The frequency of point {np.isfinite(table[:, 0]).argmin() + 1} is not a number."
        )
    frequency = grid.unrounded(table[:, 0]) / round(1 / options.unit, 3)
    if np.abs(frequency).max() > 1e4:
        raise InputError(
            f"Its frequencies reach {frequency.max():g} GHz. Check the option line's unit."
        )
    frequency, values, _ = rows.as_records(frequency, values[None], None, "frequency", notes)
    return Records(values, frequency, "frequency", True, tuple(notes))


def _sections(lines: list[str]) -> tuple[_Options, dict[str, str], list[int], list[str]]:
    """The options, the keywords of version 2, and the numbers and text of the lines of data."""
    options, keywords, numbers, data = None, {}, [], []
    section = "network data"
    for number, line in enumerate(lines, 1):
        line = (line.partition("!")[0] if "!" in line else line).strip()
        if not line:
            continue
        if line[0] == "#":
            again = (
                _options(line, number) if options is None or _OPTION_LINE.match(line) else options
            )
            if data and again != options:
                raise InputError(f"Line {number} changes the options after the data has begun.")
            options = options or again
        elif line[0] == "[" and (match := _KEYWORD.match(line)):
            keyword = " ".join(match[1].lower().replace("_", " ").split())
            if section != "begin information" or keyword == "end information":
                section, keywords[keyword] = keyword, match[2].strip()
        elif section == "reference" and len(keywords[section].split()) < _count(
            keywords, "number of ports", 0
        ):
            keywords[section] += " " + line
        elif section == "end":
            raise InputError(f"Line {number} follows [End].")
        elif section not in ("noise data", "begin information") and (
            options or line[0] in "+-.0123456789"
        ):
            numbers.append(number)
            data.append(line)
    if options is None:
        raise InputError(
            "It has no option line, such as '# Hz S RI R 50', to give its unit and format."
        )
    if not data:
        raise InputError("It holds no data.")
    if "mixed-mode order" in keywords:
        raise InputError("It holds mixed-mode parameters. Export single-ended ones instead.")
    return options, keywords, numbers, data


def _options(line: str, number: int) -> _Options:
    words, _, resistance = re.sub(r"\br(?=[\s\d]|$)", "@", line[1:].lower(), count=1).partition("@")
    ohms = re.match(r"[\d\s.,e+-]*", resistance)[0]  # type: ignore[index]
    found: dict = {}
    try:
        found["resistance"] = tuple(map(float, ohms.replace(",", ".").split())) or (50.0,)
        for word in (words + resistance[len(ohms) :]).split():
            field = "unit" if word in _UNITS else "form" if word in scales.PAIRS else "kind"
            if field in found or (field == "kind" and word not in ("s", "y", "z", "g", "h")):
                raise ValueError(word)
            found[field] = _UNITS.get(word, word)
    except ValueError:
        raise InputError(
            f"Line {number}, {shown(line)}, is not an option line such as '# Hz S RI R 50'."
        ) from None
    return _Options(**found)


def _count(keywords: dict[str, str], keyword: str, default: int) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", keywords.get(keyword, "0")):
        raise InputError(f"[{keyword}] must be a whole number; got {shown(keywords[keyword])}.")
    return int(keywords.get(keyword, default))


def _ports(keywords: dict[str, str], suffix: str, first: str) -> int:
    by_name = re.fullmatch(r"\.\w([0-9]{1,9})p", suffix)
    by_width = {3: 1, 9: 2}.get(len(_words(first)), 0)
    ports = _count(keywords, "number of ports", int(by_name[1]) if by_name else by_width)
    if not 0 < ports <= _MOST_PORTS:
        raise InputError(
            f"Its number of ports must be 1 to {_MOST_PORTS}, given by a name such as .s2p or by "
            "[Number of Ports]."
        )
    return ports


def _entries(ports: int, keywords: dict[str, str]) -> list[tuple[int, int]]:
    """The row and the column of each pair of numbers at a frequency."""
    layout = keywords.get("matrix format", "full").lower()
    order = keywords.get("two-port data order", "21_12")
    if layout not in ("full", "lower", "upper") or order not in ("12_21", "21_12"):
        raise InputError(
            "[Matrix Format] must be Full, Lower or Upper, and [Two-Port Data Order] 12_21 or 21_12."
        )
    if ports == 2 and layout == "full" and order == "21_12":
        return [(0, 0), (1, 0), (0, 1), (1, 1)]
    return [
        (i, j)
        for i, j in np.ndindex(ports, ports)
        if layout == "full" or i == j or (i > j) == (layout == "lower")
    ]


def _words(line: str) -> list[str]:
    """The numbers of a line, whether commas are its decimal marks or its separators."""
    if "," not in line:
        return line.replace(";", " ").split()
    is_separator = "." in line and not re.search(r"\d,\d+\s+[-+\d]", line)
    is_separator = is_separator or ", " in line or len(line.replace(";", " ").split()) == 1
    return line.replace(",", " " if is_separator else ".").replace(";", " ").split()


def _table(numbers: list[int], data: list[str], width: int, may_have_noise: bool) -> np.ndarray:
    """The numbers of each frequency, [points, width]."""
    try:
        table = np.loadtxt(data, ndmin=2, comments=None)
        if table.shape[1] == width:
            return table
    except ValueError:
        pass
    words = list(map(_words, data))
    while may_have_noise and len(words) > 1 and len(words[-1]) == 5:
        words.pop()
    values: list[float] = []
    for number, line in zip(numbers, words, strict=False):
        held = len(values) % width
        # Each frequency opens a line, and no pair is parted by a line's end but in version 2.
        if held + len(line) > width or (may_have_noise and (held + len(line)) % 2 == 0):
            raise InputError(
                f"Line {number} is cut short or damaged, or follows one that is: a frequency takes "
                f"{width} numbers, and this one gets {held + len(line)}."
            )
        for word in line:
            try:
                values.append(float(word.replace("_", "?").replace("D", "E")))
            except ValueError:
                raise InputError(
                    f"Line {number} has {shown(word)}, where a number is needed."
                ) from None
    if held := len(values) % width:
        raise InputError(
            f"It is cut short: its last frequency, at line {numbers[len(words) - 1]}, has "
            f"{counted(held, 'number')} of {width}."
        )
    table = np.reshape(values, (-1, width))
    # Noise parameters start again at a lower frequency; a higher one is a line that lost its end.
    if len(words) < len(data) and not _is_at_most(_words(data[len(words)])[0], table[-1, 0]):
        raise InputError(f"It is cut short: line {numbers[len(words)]} has 5 numbers of {width}.")
    return table


def _is_at_most(word: str, limit: float) -> bool:
    try:
        return float(word) <= limit
    except ValueError:
        return False


def _complex(pairs: np.ndarray, form: str) -> np.ndarray:
    first, second = pairs[..., 0], pairs[..., 1]
    if form == "ri":
        return scales.rectangular(first, second)
    return scales.polar(first, scales.PAIRS[form][0], np.radians(second))


def _as_scattering(
    pairs: np.ndarray, entries: list[tuple[int, int]], options: _Options, keywords: dict[str, str]
) -> np.ndarray:
    from skrf import network

    row, column = np.transpose(entries)
    matrix = np.zeros((len(pairs), row.max() + 1, row.max() + 1), complex)
    matrix[:, column, row] = matrix[:, row, column] = _complex(pairs, options.form)
    with parsing(f"{options.kind.upper()} matrix"), np.errstate(all="ignore"):
        # Version 1 divides by the reference; version 2 gives ohms and siemens.
        ohms = keywords.get("reference", "").split() or options.resistance
        reference = np.array(ohms if "version" in keywords else [1], float) * np.ones(
            matrix.shape[:2]
        )
        scattering = getattr(network, f"{options.kind}2s")(matrix, reference)[:, row, column]
    return np.stack([scattering.real, scattering.imag], axis=-1)
