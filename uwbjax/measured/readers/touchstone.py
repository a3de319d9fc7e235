"""The channel in a Touchstone file."""

import functools
import itertools
import re

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import grid
from uwbjax.measured.content import Records
from uwbjax.measured.conventions import rows, scales
from uwbjax.measured.conventions.parameters import from_matrix, to_scattering
from uwbjax.measured.hints import Hints
from uwbjax.measured.loading.discovery import parsing
from uwbjax.measured.readers import text
from uwbjax.measured.readers import touchstone_syntax as syntax
from uwbjax.measured.wording import Caution

_MOST_PORTS = 256
_HIGHEST = 1e4  # GHz


def is_touchstone(lines: list[str]) -> bool:
    """Whether a file of any name has a full option line."""
    return any(map(syntax.OPTION_LINE.match, lines[:200]))


def read(lines: list[str], suffix: str, hints: Hints) -> Records:
    """The transmission, or the parameter that is asked for."""
    document = syntax.document_of(lines)
    options, keywords = document.options, document.keywords
    if "mixed-mode order" in keywords:
        raise InputError("It holds mixed-mode parameters. Export single-ended ones instead.")
    ports = _ports(document, suffix)
    row, column = _entries(ports, keywords)
    table = syntax.table_of(document, 1 + 2 * len(row))
    text.check_last_number(lines)
    if len(table) != (count := syntax.declared(keywords, "number of frequencies", len(table))):
        raise InputError(
            f"It is cut short or damaged: it declares {count} frequencies but holds {len(table)}."
        )

    first, second = table[:, 1::2], table[:, 2::2]
    if options.form == "ri":
        entries = scales.rectangular(first, second)
    else:
        entries = scales.polar(first, scales.PAIRS[options.form][0], np.radians(second))
    matrix = np.empty((len(table), ports, ports), complex)
    matrix[:, column, row] = entries  # a triangle stands for its mirror image too
    matrix[:, row, column] = entries
    notes: list[str] = []
    if len(row) == 4 and "version" in keywords and "two-port data order" not in keywords:
        notes.append(Caution("It lacks [Two-Port Data Order]; took S21 to stand before S12."))
    if options.kind != "s":
        if any(isinstance(ohms, complex) for ohms in options.resistance):
            raise InputError("Only S parameters are read with a complex reference. Export those.")
        notes.append(f"Converted the {options.kind.upper()} parameters to S.")
        matrix = _scattering(matrix, document)
    values = from_matrix(np.moveaxis(matrix, 0, -1), hints, notes).copy()
    frequency, rounding = _frequency(table[:, 0].tobytes(), options.unit)
    notes += rounding
    frequency, values, *_ = rows.as_records(frequency, values[None], None, "frequency", notes)
    return Records(values, frequency, "frequency", True, tuple(notes))


def _ports(document: syntax.Document, suffix: str) -> int:
    by_name = re.fullmatch(r"\.\w([0-9]{1,9})p", suffix)
    default = int(by_name[1]) if by_name else _ports_by_width(document.data)
    ports = syntax.declared(document.keywords, "number of ports", default)
    if not 0 < ports <= _MOST_PORTS:
        raise InputError(
            f"Its number of ports must be 1 to {_MOST_PORTS}, given by a name such as .s2p or by "
            "[Number of Ports]."
        )
    return ports


def _ports_by_width(data: list[str]) -> int:
    """The ports that the first frequency has numbers for. Only its own line has an odd count."""
    first, *rest = (len(syntax.words_of(line)) for line in data[: _MOST_PORTS**2])
    pairs = (first - 1 + sum(itertools.takewhile(lambda count: count % 2 == 0, rest))) / 2
    return int(pairs**0.5) if pairs > 0 and pairs**0.5 % 1 == 0 else 0


def _entries(ports: int, keywords: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each pair of numbers at a frequency."""
    layout = keywords.get("matrix format", "full").lower()
    order = keywords.get("two-port data order", "21_12")
    if layout not in ("full", "lower", "upper"):
        raise InputError("[Matrix Format] must be Full, Lower or Upper.")
    if order not in ("12_21", "21_12"):
        raise InputError("[Two-Port Data Order] must be 12_21 or 21_12.")
    if layout != "full":
        return np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    row, column = np.divmod(np.arange(ports**2), ports)
    return (column, row) if ports == 2 and order == "21_12" else (row, column)


@functools.lru_cache(maxsize=1)  # the files of a campaign then share one array
def _frequency(column: bytes, unit: float) -> tuple[np.ndarray, list[str]]:
    stored = np.frombuffer(column)
    if not (is_finite := np.isfinite(stored)).all():
        raise InputError(f"The frequency of point {is_finite.argmin() + 1} is not a number.")
    frequency = grid.in_units(even := grid.snap_to_uniform(stored), unit)
    if (highest := np.abs(frequency).max()) > _HIGHEST:
        raise InputError(f"Its frequencies reach {highest:g} GHz. Check the option line's unit.")
    return frequency, grid.rounding_notes(stored, even)


def _scattering(matrix: np.ndarray, document: syntax.Document) -> np.ndarray:
    kind = document.options.kind
    with parsing(f"{kind.upper()} matrix"):
        if "version" not in document.keywords:  # version 1 is already divided by its reference
            return to_scattering(matrix, kind, 1.0)
        ohms = document.keywords.get("reference", "").split() or document.options.resistance
        return to_scattering(matrix, kind, np.array(ohms, float))
