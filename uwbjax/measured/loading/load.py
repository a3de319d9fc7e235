"""Measurements from files, folders, patterns, archives and arrays."""

import hashlib
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import Part, Records, StrayError
from uwbjax.measured.hints import Hints
from uwbjax.measured.loading.discovery import Source, sources
from uwbjax.measured.loading.merge import join
from uwbjax.measured.loading.metadata import read_tables
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.readers.formats import read_file
from uwbjax.measured.readers.objects import read_object
from uwbjax.measured.schema.parts import parts_of
from uwbjax.measured.wording import Caution, counted, listed

# Words in a file's name, by what they say that it may be.
_SUSPECTS = {
    "calibrations": r"thru|through|cal|calib[a-z]*|ref|reference|noise",
    "reflections": r"s(11|22|33|44)(?!\d)",
    "only one part of a complex response": r"imag|imaginary|phase",
}


def load(path_or_paths: Any, **hints: Any) -> Measurements:
    """Read a campaign. Its `notes` state each guess, and all that was left out.

    Args:
        path_or_paths: a file, folder, pattern or zip archive; an array, a dictionary of arrays,
            an xarray or pandas object or a scikit-rf network; or a list of any of these.

    Hints, for what the files leave open:
        variable: the name of the response.
        domain: "frequency" or "delay".
        start, step: the axis, in GHz or ns.
        points: how many points a list of paths is sampled at.
        axis: the number of the array's axis that the points run along, or the name of the
            variable or column that holds their frequency or delay.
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

    Raises:
        InputError: naming the file, the place, the cause and any hint that settles it.
    """
    given = Hints.of(hints)
    if isinstance(path_or_paths, Measurements) and all(v is None for v in hints.values()):
        return path_or_paths
    parts: list[tuple[str, Part]] = []
    digests: dict[str, str] = {}
    failures: list[tuple[str, InputError]] = []
    tables = read_tables(given.metadata, digests)
    taken = set(map(os.path.abspath, digests))
    size = 0
    for count, (name, item) in enumerate(_items(path_or_paths, taken), 1):
        limits.check_count(count, limits.MAX_FILES, "files")
        try:
            with np.errstate(all="ignore"):  # what overflows is left out later, and counted
                found, digest = _read(item, given)
        except InputError as error:
            is_named = not (isinstance(item, Source) and item.was_found)
            if is_named or isinstance(error, limits.LimitError):
                raise InputError(f"{name}: {error}") from error
            failures.append((name, type(error)(str(error))))  # without the frames that hold data
            continue
        parts += [(name, part) for part in found]
        digests |= {name: digest} if digest else {}
        before, size = size, size + sum(p.values.nbytes for p in found if isinstance(p, Records))
        if before >> 26 != size >> 26:
            limits.check_bytes(size, "The campaign")
    left_out = _left_out(failures, len({name for name, _ in parts}), path_or_paths)
    return join(parts, given, [*left_out, *_suspects(digests)], digests, tables)


def _suspects(files: dict[str, str]) -> list[str]:
    """Notes on files among others that were read as channels, though their names say otherwise."""
    notes: list[str] = []
    for kind, words in _SUSPECTS.items():
        pattern = re.compile(rf"(?i)(?<![a-z])({words})(?![a-z])")
        found = [name for name in files if pattern.search(name.rpartition("/")[2])]
        if 0 < len(found) < len(files):
            notes.append(Caution(f"Read as channels, though they may be {kind}: {listed(found)}."))
    return notes


def _items(given: Any, seen: set[str]) -> Iterator[tuple[str, Any]]:
    """Each file and each object, with the name that messages call it by, unless `seen`."""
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
                yield source.name, source


def _is_numbers(item: Any) -> bool:
    return isinstance(item, int | float | complex | list) or getattr(item, "ndim", None) == 0


def _read(item: Any, hints: Hints) -> tuple[list[Part], str]:
    if not isinstance(item, Source):
        return parts_of(read_object(item, hints), hints), ""
    content = item.read()
    digest = hashlib.sha256(content).hexdigest()
    return parts_of(read_file(item.name, content, hints, item.was_found), hints), digest


def _left_out(failures: list[tuple[str, InputError]], read: int, given: Any) -> list[str]:
    """Notes on the files that were found but not read; a refusal if they are not the exception."""
    faults = [(name, error) for name, error in failures if not isinstance(error, StrayError)]
    strays = [(name, error) for name, error in failures if isinstance(error, StrayError)]
    if faults and len(faults) >= read:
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
