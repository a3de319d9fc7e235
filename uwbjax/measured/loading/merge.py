"""The records of many files as one campaign."""

import dataclasses
import numbers
import os
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import grid, limits
from uwbjax.measured.checks import validate_records
from uwbjax.measured.content import Fields, Part, Paths, Records
from uwbjax.measured.conventions.fields import (
    as_text,
    concatenate_fields,
    distance_between_ends,
    field_named,
    in_metres,
    is_distance,
)
from uwbjax.measured.conventions.names import parse
from uwbjax.measured.hints import GROUPINGS, Hints
from uwbjax.measured.loading.metadata import match_rows
from uwbjax.measured.loading.radio import correct_accumulators, describe_radio
from uwbjax.measured.loading.sampling import sampled
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.repeats.grouping import factorize
from uwbjax.measured.wording import Caution, counted, hint, listed

_MOST_GRIDS = 6  # that a refusal describes


def join(
    named: list[tuple[str, Part]],
    hints: Hints,
    left_out: list[str],
    digests: dict[str, str],
    tables: dict[str, Fields],
) -> Measurements:
    """One campaign from parts, each with the name of its file, and from tables of metadata."""
    files = [name for name, _ in named]
    found = [part for _, part in named]
    if any(isinstance(part, Paths) for part in found):
        found = list(map(_as_paths, found))
    lists = iter(sampled([part for part in found if isinstance(part, Paths)], hints))
    parts = [next(lists) if isinstance(part, Paths) else part for part in found]
    notes = _shared_notes(files, parts)
    values = _stacked_values(files, parts, left_out)
    counts = np.array([len(part.values) for part in parts])
    by_file = Counter[str]()
    for name, count in zip(files, counts.tolist(), strict=True):
        by_file[name] += count
    stated: Fields = {}
    own = concatenate_fields([part.fields for part in parts], counts.tolist())
    for name, table in tables.items():
        stated |= match_rows(name, table, by_file, own | stated, notes)
    fields = stated | {name: field for name, field in own.items() if name not in stated}
    position, links = _positions(files, parts, counts, hints.position, stated, fields, notes)
    device = next((part.device for part in parts if part.device), None)
    whole = dataclasses.replace(parts[0], values=values, fields=fields, device=device)
    try:
        whole = correct_accumulators(whole, hints, notes)
        radio = describe_radio(whole, hints, notes)
        checked = validate_records(
            whole.axis,
            whole.values,
            whole.domain,
            whole.has_phase,
            position,
            _distance(fields, hints.distance, notes),
            _labels(fields, by_file if digests.keys() - tables else {}),
            links=links,
            is_own=digests.keys() >= set(files),
            name=_namer(files, counts),
        )
    except InputError as error:
        cautions = [note for note in notes if isinstance(note, Caution)][:3]
        message = " ".join([f"{listed(dict.fromkeys(files), 3)}: {error}", *cautions])
        raise InputError(message) from error
    checked["notes"] = (*notes, *left_out, *checked["notes"])
    return Measurements(**checked, **radio, sources=digests)


def _as_paths(part: Part) -> Part:
    """One or two delays always look like a grid. Beside lists of paths they are paths too."""
    if isinstance(part, Paths) or part.domain != "delay" or len(part.axis) > 2:
        return part
    records, count = part.values.shape
    delay, gain = np.tile(part.axis, records), part.values.ravel()
    described = part.notes, part.labels, part.is_complete, part.fields, part.is_element
    return Paths(delay, gain, np.full(records, count), part.has_phase, *described)


def _distance(fields: Fields, given: Any, notes: list[str]) -> Any:
    """The length [m] of each link: as given, or from the field that is named or found."""
    if given is not None and not isinstance(given, str):
        return given
    if given == "coordinates" and given not in fields:
        return distance_between_ends(fields, notes)
    name = field_named(fields, given) if given else next(filter(is_distance, fields), None)
    if name is None:
        return None
    notes.append(f"Took {name!r} as the distance, in m unless it names another unit.")
    return in_metres(name, fields[name])


def _labels(fields: Fields, counts: dict[str, int]) -> dict[str, Any]:
    """The fields, with each record's file and its folder below the one that holds them all."""
    if not counts:
        return fields
    parents = [os.path.dirname(os.path.abspath(name)) for name in counts]  # noqa: PTH100, PTH120
    top = PurePath(os.path.commonpath(parents))
    below = {
        p: PurePath(p).relative_to(top.parent if str(top) in parents else top) for p in {*parents}
    }
    places = {"file": list(counts), "folder": [below[p].as_posix() for p in parents]}
    labels = {f"{name} column" if name in places else name: f for name, f in fields.items()}
    if len(counts) == 1:
        return {kind: names[0] for kind, names in places.items()} | labels
    return {k: np.repeat(names, list(counts.values())) for k, names in places.items()} | labels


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


def _stacked_values(files: list[str], parts: list[Records], left_out: list[str]) -> np.ndarray:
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
    files: list[str],
    parts: list[Records],
    counts: np.ndarray,
    given: Any,
    stated: Fields,
    fields: Fields,
    notes: list[str],
) -> tuple[Any, np.ndarray | None]:
    """The labels that settle all positions, or else links that content may add to.

    Of all `fields`, those `stated` in the metadata overrule the files.
    """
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
    if given is None and (given := next((n for n in stated if parse(n).is_position), None)):
        notes.append(f"Took {given!r} of the metadata as the position of each record.")
    if given is not None:  # a column's labels mean the same in every file
        unlabelled = [
            name
            for name, part in zip(files, parts, strict=True)
            if part.labels is None or not part.is_complete
        ]
        if not unlabelled and given not in stated:
            return np.concatenate([np.asarray(part.labels) for part in parts]), None
        if given.casefold() not in map(str.casefold, fields):
            raise InputError(
                f"{unlabelled[0]}: no column or variable {given!r} labels its records. Name one "
                f"that does, or give {hint('position', 'record')}, file, folder or content."
            )
        labels = as_text(fields[field_named(fields, given)])
        if (is_blank := labels == "").any():
            raise InputError(
                f"{given!r} gives no position for {_namer(files, counts)(int(is_blank.argmax()))}. "
                f"Fill it in, or give {hint('position', 'record')}, file, folder or content."
            )
        return labels, None
    is_one_array = len(parts) == 1 or (len(set(files)) == 1 and all(p.is_element for p in parts))
    if is_one_array and all(part.labels is not None and part.is_complete for part in parts):
        return np.concatenate([np.asarray(part.labels) for part in parts]), None
    # Labels say nothing of the records of another file, sheet or group.
    numbered: dict[object, int] = {}
    pieces = []
    for name, part, start in zip(files, parts, counts.cumsum() - counts, strict=True):
        if part.labels is None:
            pieces.append(start + np.arange(len(part.values)))
        elif part.is_element:
            labels = part.labels.tolist()
            pieces.append(
                np.array([numbered.setdefault((name, x), start + i) for i, x in enumerate(labels)])
            )
        else:
            pieces.append(start + factorize(part.labels))
    links = np.concatenate(pieces)
    return (links, None) if all(map(_are_independent, parts)) else (None, links)


def _are_independent(part: Records) -> bool:
    """Whether a file gives each of its several records a position of its own."""
    if part.labels is None or not part.is_complete:
        return False
    return len(np.unique(part.labels)) == len(part.labels) > 1
