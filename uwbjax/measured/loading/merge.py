"""The records of many files as one campaign."""

import numbers
from collections import defaultdict
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import grid, limits
from uwbjax.measured.checks import validate_records
from uwbjax.measured.content import Part, Paths, Records
from uwbjax.measured.hints import GROUPINGS, Hints
from uwbjax.measured.loading.sampling import sampled
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.repeats.grouping import factorize
from uwbjax.measured.wording import Caution, counted, hint, listed

_MOST_GRIDS = 6  # that a refusal describes


def join(
    named: list[tuple[str, Part]], hints: Hints, left_out: list[str], digests: dict[str, str]
) -> Measurements:
    """One campaign from parts, each with the name of its file."""
    files = [name for name, _ in named]
    lists = iter(sampled([part for _, part in named if isinstance(part, Paths)], hints))
    parts = [next(lists) if isinstance(part, Paths) else part for _, part in named]
    notes = _shared_notes(files, parts)
    values = _on_one_grid(files, parts, left_out)
    counts = np.array([len(part.values) for part in parts])
    position, links = _positions(files, parts, counts, hints.position)
    first = parts[0]
    try:
        fields = validate_records(
            first.axis,
            values,
            first.domain,
            first.has_phase,
            position,
            links=links,
            name=_namer(files, counts),
        )
    except InputError as error:
        cautions = [note for note in notes if isinstance(note, Caution)][:3]
        message = " ".join([f"{listed(dict.fromkeys(files), 3)}: {error}", *cautions])
        raise InputError(message) from error
    fields["notes"] = (*notes, *left_out, *fields["notes"])
    return Measurements(**fields, sources=digests)


def _namer(files: list[str], counts: np.ndarray) -> Callable[[int], str]:
    """A function that says where the record of a given number comes from."""
    distinct = list(dict.fromkeys(files))
    file = np.repeat(factorize(np.array(files)), counts)

    def name(record: int) -> str:
        start, stop = np.searchsorted(file, [file[record], file[record] + 1])
        return f"record {record - start} of " * bool(stop - start > 1) + distinct[file[record]]

    return name


def _shared_notes(files: list[str], parts: list[Records]) -> list[str]:
    """Each note once, with the files that it is about unless that is all of them."""
    about: dict[str, dict[str, None]] = defaultdict(dict)
    for name, part in zip(files, parts, strict=True):
        for note in part.notes:
            about[note][name] = None
    total = len(set(files))
    return [
        note if len(names) == total else type(note)(f"{listed(names, 3)}: {note}")
        for note, names in about.items()
    ]


def _on_one_grid(files: list[str], parts: list[Records], left_out: list[str]) -> np.ndarray:
    kinds: list[tuple[Records, list[str]]] = []
    rows = []
    for name, part in zip(files, parts, strict=True):
        for kind, names in kinds:
            if (values := _on_grid_of(kind, part)) is not None:
                names.append(name)
                rows.append(values)
                break
        else:
            kinds.append((part, [name]))
            rows.append(part.values)
            if len(kinds) > _MOST_GRIDS:
                break
    if len(kinds) > 1:
        lines = [
            f"  {'amplitude' if kind.has_phase else 'power'} at "
            f"{grid.describe(np.sort(kind.axis), kind.domain)}: {listed(dict.fromkeys(names), 3)}"
            for kind, names in kinds
        ]
        remedy = "Read each kind on its own, by naming its files or a pattern that matches them."
        title = "The records are not all of one kind and on one grid:"
        raise InputError("\n".join([title, *lines, remedy, *left_out]))
    limits.check_shape(sum(map(len, rows)), len(parts[0].axis), rows[0].itemsize)
    return rows[0] if len(rows) == 1 else np.concatenate(rows)


def _on_grid_of(kind: Records, part: Records) -> np.ndarray | None:
    if (kind.domain, kind.has_phase) == (part.domain, part.has_phase):
        if grid.same_grid(kind.axis, part.axis):
            return part.values
        if grid.same_grid(kind.axis, part.axis[::-1]):
            return part.values[:, ::-1]
    return None


def _positions(
    files: list[str], parts: list[Records], counts: np.ndarray, given: Any
) -> tuple[Any, np.ndarray | None]:
    """The labels that settle all positions, or else links that content may add to."""
    total = int(counts.sum())
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        if int(given) < 1 or total % int(given):
            raise InputError(f"{counted(total, 'record')} do not divide into runs of {given}.")
        return np.arange(total) // int(given), None
    if given is not None and not isinstance(given, str):
        return given, None
    if given in ("file", "folder"):
        names = files if given == "file" else [str(PurePath(name).parent) for name in files]
        return np.repeat(factorize(np.array(names)), counts), None
    if given in GROUPINGS:
        return None if given == "content" else given, None
    if given is not None:  # a column's labels mean the same in every file
        for name, part in zip(files, parts, strict=True):
            if part.labels is None or not part.is_complete:
                raise InputError(
                    f"{name}: no column or variable {given!r} labels its records. Name one that "
                    f"does, or give {hint('position', 'record')}, file, folder or content."
                )
        return np.concatenate([np.asarray(part.labels) for part in parts]), None
    if len(parts) == 1 and parts[0].labels is not None and parts[0].is_complete:
        return parts[0].labels, None
    # Labels say nothing of the records of another file, sheet or group.
    links = np.concatenate(
        [
            start + (np.arange(count) if part.labels is None else factorize(part.labels))
            for part, count, start in zip(parts, counts, counts.cumsum() - counts, strict=True)
        ]
    )
    return (links, None) if all(map(_are_independent, parts)) else (None, links)


def _are_independent(part: Records) -> bool:
    """Whether a file gives each of its several records a position of its own."""
    if part.labels is None or not part.is_complete:
        return False
    return len(np.unique(part.labels)) == len(part.labels) > 1
