"""Measurements from files, folders, patterns, archives and arrays."""

import hashlib
import os
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import Content, Part, Records, StrayError
from uwbjax.measured.hints import Hints
from uwbjax.measured.loading.discovery import Source, natural, sources
from uwbjax.measured.loading.merge import join
from uwbjax.measured.loading.metadata import read_tables
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.readers.formats import read_file
from uwbjax.measured.readers.objects import is_sionna_pair, read_object
from uwbjax.measured.schema.parts import parts_of
from uwbjax.measured.schema.siblings import as_halves, combine, find_siblings
from uwbjax.measured.wording import Caution, counted, listed

# Words in a file's name, by what they say that it may be.
_SUSPECTS = {
    "calibrations": r"thru|through|cal|calib[a-z]*|ref|reference|noise",
    "reflections": r"s(11|22|33|44)(?!\d)",
    "only one part of a complex response": r"imag|imaginary|phase",
}


class _SideFileError(InputError):
    """A file that was read but not used. It is worth a warning, and never stops the reading."""


def load(path_or_paths: Any, **hints: Any) -> Measurements:
    """Read a measurement campaign from files or from objects in memory.

    It reads Touchstone, CITI, tables, JSON, printed logs, DW1000 and DW3000 dumps, SigMF, MAT,
    NumPy, HDF5, NetCDF and ray tracers' lists of paths, also compressed. Nothing is evaluated.

    Formats, layouts and units are found from the content. The result's `notes` state each guess
    and all that was left out. Where two readings are plausible, the error names the hint to add.

    Args:
        path_or_paths: a file, folder, pattern or zip archive; an array, a dictionary of arrays,
            an xarray or pandas object, a scikit-rf network or Sionna's pair (a, tau); or a list
            of any of these.
        **hints: what the files leave open, from the list below.

    Hints:
        variable: the name of the response.
        domain: "frequency" or "delay".
        start, step: the axis, in GHz or ns.
        points: how many points a list of paths is sampled at, or each record has where they run
            on, as in a dump.
        axis: the number of the array's axis that the points run along, or the name of the
            variable or column that holds their frequency or delay.
        taps: the columns that hold each row's taps, as a slice counted from 0, such as "10:".
        unit: of the axis in the file, such as "MHz" or "ps".
        scale: of real values: "linear" (amplitude), "power" or "db".
        parameter: the S-parameter, such as "S21".
        pair: how unnamed columns pair up: "ri" (real, imaginary), "ma" (magnitude, angle),
            "db" (dB, angle) or "none".
        angle: "deg" or "rad".
        decimal: the decimal mark of a table: "point" or "comma".
        columns: names for all the columns of a table, in place of its header.
        position: which records repeat one position: those of one "file" or "folder", none
            ("record"), those alike in "content", those equal in the named column or variable,
            each run of so many records, or a label for each record.
        device: "dw1000" or "dw3000", if the values are that chip's accumulator. It sets the
            axis and the scale.
        first_path: with `device`, the column of the chip's first-path index, to put at delay 0.
        carrier, bandwidth: of the radio [GHz]. A list of paths is taken to be baseband about
            that carrier.
        gain: "calibrated" if the records' level is the path gain, or "controlled".
        metadata: a table with a row for each file or record, or a list of such tables: a CSV,
            JSON or xlsx file, a DataFrame or a dictionary of columns. Its position, distance and
            labels go to the records.
        distance: the column or variable that holds each link's length [m]; "coordinates" for the
            length between columns such as tx_x and rx_x; or the lengths themselves.

    Returns:
        `Measurements`, with values [records, points] on an axis in GHz or ns.

    Raises:
        InputError: naming the file, the place, the cause and any hint that settles it.

    Example:
        >>> frequency = np.linspace(3.1e9, 4.1e9, 201)
        >>> s21 = np.exp(-2j * np.pi * np.outer([12e-9, 20e-9], frequency))
        >>> data = uwb.load({"freq_Hz": frequency, "S21": s21, "distance_m": [3.6, 6.0]})
        >>> data.values.shape, data.domain, data.distance.tolist()
        ((2, 201), 'frequency', [3.6, 6.0])

        A chip's log, with a record in each row after a clock and a label:

        >>> import pathlib
        >>> taps = np.random.default_rng(0).rayleigh(4000 * 0.9 ** np.arange(64), (3, 64))
        >>> rows = [f"{k / 8},lab," + ",".join(map(str, row)) for k, row in enumerate(taps)]
        >>> _ = pathlib.Path("log.csv").write_text("\\n".join(rows))
        >>> data = uwb.load("log.csv", device="dw1000", taps="2:")
        >>> data.values.shape, data.has_phase, round(float(data.axis[1]), 4)
        ((3, 64), False, 1.0016)
    """
    given = Hints.of(hints)
    if isinstance(path_or_paths, Measurements) and all(v is None for v in hints.values()):
        return path_or_paths
    digests: dict[str, str] = {}
    tables = read_tables(given.metadata, digests)
    items = dict(_items(path_or_paths, set(map(os.path.abspath, digests))))
    files = {name: item for name, item in items.items() if isinstance(item, Source)}
    siblings = find_siblings(files)
    parts: list[tuple[str, Part]] = []
    failures: list[tuple[str, InputError]] = []
    size = 0
    for name, item in items.items():
        if name in digests:  # it was read with another file
            continue
        try:
            with np.errstate(all="ignore"):  # what overflows is left out later, and counted
                if name in files:
                    found = _read(siblings.get(name, {name: ""}), files, given, digests)
                else:
                    found = [(name, part) for part in parts_of(read_object(item, given), given)]
        except MemoryError:
            raise InputError(f"{name}: It holds more data than fits in memory.") from None
        except InputError as error:
            is_named = not (name in files and item.was_found)
            if is_named or isinstance(error, limits.LimitError):
                raise InputError(f"{name}: {error}") from error
            failures.append((name, type(error)(str(error))))  # without the frames that hold data
            continue
        parts += found
        before, size = size, size + sum(p.values.nbytes for _, p in found if isinstance(p, Records))
        if before >> 26 != size >> 26:
            limits.check_bytes(size, "The campaign")
    parts, failures = _without_side_files(parts, failures, files, digests)
    read = dict.fromkeys(name for name, _ in parts)
    left_out = _left_out(failures, len(read), path_or_paths)
    return join(parts, given, [*left_out, *_suspects(read.keys() & files)], digests, tables)


def _read(
    words: dict[str, str], files: dict[str, Source], hints: Hints, digests: dict[str, str]
) -> list[tuple[str, Part]]:
    """The parts in one file, or in siblings that hold the quantities which these `words` name."""
    taken: dict[str, str] = {}

    def noted(name: str, content: bytes) -> bytes:
        taken[name] = hashlib.sha256(content).hexdigest()
        return content

    def content_of(source: Source) -> Content:
        content = noted(source.name, source.read())
        return read_file(source, content, lambda name: noted(name, source.beside(name)), hints)

    contents = {name: content_of(files[name]) for name in words}
    if any(words.values()) and (halves := as_halves(contents, words)):
        whole, hints = combine(halves, words, hints)
        contents = {next(iter(words)): whole}
    found = [(name, part) for name, c in contents.items() for part in parts_of(c, hints)]
    digests |= taken
    return found


def _without_side_files(
    parts: list[tuple[str, Part]],
    failures: list[tuple[str, InputError]],
    files: dict[str, Source],
    digests: dict[str, str],
) -> tuple[list[tuple[str, Part]], list[tuple[str, InputError]]]:
    """Beside records in other formats, JSON files hold settings or results."""

    def is_side_file(name: str) -> bool:
        return name in files and files[name].was_found and name.lower().endswith(".json")

    if all(is_side_file(name) for name, _ in parts):
        return parts, failures
    failures = [(n, StrayError(str(e)) if is_side_file(n) else e) for n, e in failures]
    for name in dict.fromkeys(name for name, _ in parts if is_side_file(name)):
        del digests[name]
        failures.append(
            (name, _SideFileError("It is JSON, unlike the others. Name it to read it."))
        )
    return [(name, part) for name, part in parts if not is_side_file(name)], failures


def _suspects(files: Collection[str]) -> list[str]:
    """Notes on files among others that were read as channels, though their names say otherwise."""
    notes: list[str] = []
    for kind, words in _SUSPECTS.items():
        pattern = re.compile(rf"(?i)(?<![a-z])({words})(?![a-z])")
        found = [
            name for name in sorted(files, key=natural) if pattern.search(name.rpartition("/")[2])
        ]
        if 0 < len(found) < len(files):
            notes.append(Caution(f"Read as channels, though they may be {kind}: {listed(found)}."))
    return notes


def _items(given: Any, seen: set[str]) -> Iterator[tuple[str, Any]]:
    """Each file and each object, with the name that messages call it by, unless `seen`."""
    if is_sionna_pair(given):
        given = {"a": given[0], "tau": given[1]}
    is_rows = isinstance(given, list | tuple) and bool(given) and _is_numbers(given[0])
    is_many = isinstance(given, list | tuple | set | Iterator) and not is_rows
    given = sorted(given, key=str) if isinstance(given, set) else given
    items = list(given) if is_many else [given]
    if not items:
        raise InputError("Name at least one file or folder to read.")
    for index, item in enumerate(items):
        if not isinstance(item, str | os.PathLike):
            yield f"The {type(item).__name__}" + (f" at index {index}" if is_many else ""), item
            continue
        for source in sources(os.fspath(item)):
            # A folder and a file in it, or a pattern with **, name one file twice.
            if (place := os.path.abspath(source.name)) not in seen:  # noqa: PTH100
                seen.add(place)
                limits.check_count(len(seen), limits.MAX_FILES, "files")
                yield source.name, source


def _is_numbers(item: Any) -> bool:
    return isinstance(item, int | float | complex | list) or getattr(item, "ndim", None) == 0


def _left_out(failures: list[tuple[str, InputError]], read: int, given: Any) -> list[str]:
    """Notes on the files that were found but not read; a refusal if they are not the exception."""
    faults = [(name, error) for name, error in failures if not isinstance(error, StrayError)]
    strays = [(name, error) for name, error in failures if isinstance(error, StrayError)]
    if sum(not isinstance(error, _SideFileError) for _, error in faults) >= max(read, 1):
        others = f" {counted(len(faults) - 1, 'other file')} failed too." * (len(faults) > 1)
        raise InputError(f"{faults[0][0]}: {faults[0][1]}{others}")
    if not read:
        reasons = "".join(f"\n  {name}: {error}" for name, error in strays[:12])
        reasons += f"\n  and {len(strays) - 12:,} more" * (len(strays) > 12)
        where = listed(given) if isinstance(given, list | tuple) else given
        raise InputError(f"{where}: no measurements were found.{reasons}")
    notes: list[str] = [Caution(f"Left out {name}: {error}") for name, error in faults]
    if strays:
        names = listed((name for name, _ in strays), 1000)
        notes.append(f"Passed over {counted(len(strays), 'file')} with no measurement: {names}.")
    return notes
