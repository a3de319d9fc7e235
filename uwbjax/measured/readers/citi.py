"""CITI files: packages of data arrays over one or more independent variables."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import Arrays, StrayError, Variable
from uwbjax.measured.conventions import scales
from uwbjax.measured.conventions.parameters import to_scattering
from uwbjax.measured.loading.discovery import parsing
from uwbjax.measured.wording import listed, shown

_ENDS = {"VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END", "BEGIN": "END"}
_POLAR = {"MAGANGLE": "magnitude", "MA": "magnitude", "DBANGLE": "db", "DB": "db"}
_UNITS = {"FREQ": "Hz", "FREQUENCY": "Hz", "TIME": "s"}
# The standard names of packages that hold no channel, and of those that stand beside the data.
_SETTINGS = ("CAL_SET", "CAL_KIT", "DELAY_TABLE")
_COPIES = ("RAW_DATA", "FORMATTED", "MEMORY")
_ENTRY = re.compile(r"([SZYHGT]|ABCD|A)[\[(]?(\d),?(\d)[\])]?")
_USUAL_OHMS = 50.0

Line = tuple[int, list[str]]


@dataclass(eq=False)
class _Package:
    name: str = ""
    sizes: dict[str, int] = field(default_factory=dict)  # of each VAR; the last runs fastest
    forms: list[tuple[str, str]] = field(default_factory=list)  # of each DATA, with its name
    axes: list[np.ndarray] = field(default_factory=list)
    arrays: list[np.ndarray] = field(default_factory=list)


def is_citi(lines: list[str]) -> bool:
    """Whether the file opens a CITI package."""
    return any(line.lstrip()[:8].upper() == "CITIFILE" for line in lines[:200])


def read(lines: list[str]) -> Arrays:
    """The independent variables and the data arrays of the packages that hold measurements."""
    packages: list[_Package] = []
    stream = _lines(lines)
    for number, (keyword, *words) in stream:
        keyword = keyword.upper()
        if keyword == "CITIFILE":
            packages.append(_Package())
        elif packages and keyword == "NAME":
            packages[-1].name = "_".join(words).upper()
        elif packages and keyword in ("VAR", "DATA"):
            _declare(packages[-1], keyword, words, number)
        elif packages and keyword in _ENDS:
            _fill(packages[-1], keyword, list(_until(_ENDS[keyword], stream, number)), number)
        elif packages and keyword[0] in "+-.0123456789":
            raise InputError(f"Line {number} holds numbers outside any BEGIN and END.")
    kept = _measured(packages)
    prefixes = [""] if len(kept) == 1 else [f"package {i + 1}/" for i in range(len(kept))]
    notes = [note for package in kept for note in _convert(package)]
    variables = tuple(v for pair in zip(kept, prefixes, strict=True) for v in _variables(*pair))
    others = [package.name or "unnamed" for package in packages if package not in kept]
    if others:
        notes.append(f"Passed over the packages {listed(others)}.")
    return Arrays(variables, tuple(dict.fromkeys(notes)))


def _convert(package: _Package) -> list[str]:
    """Turn a package's matrix of other network parameters into S, and say so."""
    arrays = {n.upper(): array for (n, _), array in zip(package.forms, package.arrays, strict=True)}
    entries = {m.groups(): arrays[m[0]] for m in map(_ENTRY.fullmatch, arrays) if m}
    kinds = {kind for kind, _, _ in entries}
    if not kinds or "S" in kinds or (len(entries) == 1 and kinds == {"H"}):  # H(f), perhaps
        return []
    kind = min(kinds, key=lambda kind: "ZYHG".find(kind) % 5)
    ports = [str(port + 1) for port in range(math.isqrt(sum(key[0] == kind for key in entries)))]
    is_whole = all((kind, i, j) in entries for i in ports for j in ports) and len(ports) > 1
    if kind not in ("Z", "Y", "H", "G") or not is_whole:
        raise InputError(
            f"It holds {kind} parameters, which are no channel, and only a whole matrix of Z, Y, "
            "H or G can be converted. Export S parameters."
        )
    stated = [arrays.get(f"PORTZ[{port}]", np.array(_USUAL_OHMS)) for port in ports]
    ohms = np.array([reference.real.flat[0] for reference in stated])
    if any((reference != first).any() for reference, first in zip(stated, ohms, strict=True)):
        raise InputError("Its port impedances are complex or vary. Export S parameters.")
    matrix = np.array([[entries[kind, i, j] for j in ports] for i in ports])
    matrix = np.moveaxis(matrix, (0, 1), (-2, -1))
    with parsing(f"{kind} matrix"):
        matrix = to_scattering(matrix, kind.lower(), ohms)
    package.forms = [(f"S[{i},{j}]", "RI") for i in ports for j in ports]
    package.arrays = list(np.moveaxis(matrix.reshape(*matrix.shape[:-2], -1), -1, 0))
    return [f"Converted the {kind} parameters to S, at {listed(f'{z:g}' for z in ohms)} ohms."]


def _measured(packages: list[_Package]) -> list[_Package]:
    """The corrected data or, failing that, the next best."""
    for package in packages:  # one that only stores an instrument's state declares nothing
        if len(package.arrays) < max(bool(package.sizes), len(package.forms)):
            raise InputError(
                f"It is cut short: a package declares {len(package.forms)} arrays and holds "
                f"{len(package.arrays)}."
            )
    filled = [package for package in packages if package.arrays and package.name not in _SETTINGS]
    if not filled:
        raise StrayError("It holds no measured data, only settings or a calibration.")
    ranks = [_COPIES.index(p.name) if p.name in _COPIES else -1 for p in filled]
    return [package for package, rank in zip(filled, ranks, strict=True) if rank == min(ranks)]


def _lines(lines: list[str]) -> Iterator[Line]:
    for number, line in enumerate(lines, 1):
        if (words := line.split()) and words[0][0] not in "#!":
            yield number, words


def _until(end: str, stream: Iterator[Line], opened: int) -> Iterator[Line]:
    for number, words in stream:
        if words[0].upper() in (end, "END"):
            return
        yield number, words
    raise InputError(f"It is cut short: the list that opens at line {opened} has no {end}.")


def _declare(package: _Package, keyword: str, words: list[str], number: int) -> None:
    if keyword == "DATA" and len(words) >= 2 and words[-1].upper() in ("RI", "MAG", *_POLAR):
        package.forms.append(("".join(words[:-1]), words[-1].upper()))
    elif keyword == "VAR" and len(words) == 3 and re.fullmatch(r"[1-9][0-9]{0,17}", words[2]):
        limits.check_count(int(words[2]), limits.MAX_POINTS, "points")
        package.sizes[words[0]] = int(words[2])
    else:
        example = "VAR FREQ MAG 201" if keyword == "VAR" else "DATA S[2,1] RI"
        raise InputError(f"Line {number} is not a declaration such as '{example}'.")


def _fill(package: _Package, keyword: str, body: list[Line], opened: int) -> None:
    sizes = list(package.sizes.values())
    is_data = keyword == "BEGIN"
    if len(package.arrays) == len(package.forms) if is_data else len(package.axes) == len(sizes):
        raise InputError(f"The list at line {opened} has no {'DATA' if is_data else 'VAR'} line.")
    expected = math.prod(sizes) if is_data else sizes[len(package.axes)]
    if keyword == "SEG_LIST_BEGIN":
        segments = _numbers([(number, words[1:]) for number, words in body], 3)
        counts = segments[:, 2]
        found = counts.sum() if ((counts % 1 == 0) & (counts > 0)).all() else 0
    else:
        found = len(body)
    if found != expected:
        raise InputError(
            f"The list at line {opened} has {found:g} values, but {expected} are declared."
        )
    if keyword == "SEG_LIST_BEGIN":
        package.axes.append(np.concatenate([np.linspace(a, b, int(n)) for a, b, n in segments]))
    elif not is_data:
        package.axes.append(_numbers(body, 1)[:, 0])
    else:
        package.arrays.append(_data(body, package.forms[len(package.arrays)][1]).reshape(sizes))


def _data(body: list[Line], form: str) -> np.ndarray:
    if form == "MAG" or (form == "DB" and len(" ".join(body[0][1]).replace(",", " ").split()) == 1):
        return _numbers(body, 1)[:, 0]
    first, second = _numbers(body, 2).T
    if form in _POLAR:
        return scales.polar(first, _POLAR[form], np.radians(second))
    # A trace saved as displayed, in dB for one, is declared RI too, and padded with zeros.
    return scales.rectangular(first, second) if second.any() else first


def _numbers(body: list[Line], width: int) -> np.ndarray:
    table = np.empty((len(body), width))
    for row, (number, words) in enumerate(body):
        line = " ".join(words)
        cells = line.replace(",", " ").split()
        try:
            if len(cells) != width or "_" in line:
                raise ValueError
            table[row] = list(map(float, cells))
        except ValueError:
            raise InputError(
                f"Line {number}, {shown(line)}, should hold {width} of the list's numbers."
            ) from None
    return table


def _variables(package: _Package, prefix: str) -> Iterator[Variable]:
    dims = tuple(package.sizes)
    for name, values in zip(dims, package.axes, strict=False):
        yield Variable(prefix + name, values, _UNITS.get(name.upper(), ""), (name,))
    for (name, form), values in zip(package.forms, package.arrays, strict=True):
        unit = "" if np.iscomplexobj(values) else {"MAG": "magnitude", "DB": "dB"}.get(form, "")
        yield Variable(prefix + name, values, unit, dims)
