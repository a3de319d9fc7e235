"""From raw arrays to the fields of valid measurements."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uwbjax.errors import InputError
from uwbjax.measured import grid, limits
from uwbjax.measured.conventions.fields import as_text
from uwbjax.measured.pdp.aliasing import wrap_notes
from uwbjax.measured.repeats import grouping
from uwbjax.measured.wording import UNITS, Caution, counted, listed

# Past these, an axis was surely given in Hz or in seconds.
_HIGHEST_FREQUENCY = 1e5  # GHz
_SHORTEST_SPAN = 1e-4  # ns


def validate_records(
    axis: ArrayLike,
    values: ArrayLike,
    domain: str,
    has_phase: bool,
    position: ArrayLike | None,
    distance: ArrayLike | None = None,
    labels: Mapping[str, ArrayLike] | None = None,
    *,
    links: np.ndarray | None = None,
    is_own: bool = False,
    name: Callable[[int], str] = "record {}".format,
) -> dict[str, Any]:
    """The fields of valid `Measurements`.

    Records of one number in `links` are known to be repeats, and content may join more of them.
    `name` says where the record of a given number comes from. With `is_own`, nobody else
    holds the values, so they need no copy.
    """
    points, records = _axis(axis, domain), _numbers(values, "The values")
    records = records[None] if records.ndim == 1 else records
    if records.ndim != 2 or records.shape[1] != len(points) or not records.size:
        turned = " Transpose them." if records.ndim == 2 and len(records) == len(points) else ""
        raise InputError(
            f"The values must have the shape [records, {len(points)}], to match the {domain} "
            f"axis; got {list(np.shape(values))}.{turned}"
        )
    limits.check_shape(*records.shape)
    position = _positions(position, len(records))
    distance = None if distance is None else _distances(distance, len(records))
    texts = {str(key): _texts(key, given, len(records)) for key, given in (labels or {}).items()}
    records = np.array(
        records, _double_type(records, domain, has_phase), order="C", copy=None if is_own else True
    )
    points, records, notes = grid.ordered(points, records, domain)
    kept, left_out = _usable(records, points, domain, name)
    records = records if kept.all() else records[kept]
    notes += left_out
    if position is None:
        known = np.arange(len(records)) if links is None else links[kept]
        index = np.flatnonzero(kept)
        groups, found = _grouped(
            records, points, domain, has_phase, known, lambda i: name(index[i])
        )
        notes += found
    else:
        groups = grouping.factorize(position[kept])
    if domain == "frequency" and has_phase:
        notes += wrap_notes(points, records)
    fields = {"values": frozen(records), "axis": frozen(points), "position": frozen(groups)}
    return fields | {
        "domain": domain,
        "has_phase": has_phase,
        "notes": tuple(notes),
        "distance": None if distance is None else frozen(distance[kept]),
        "labels": {key: frozen(t.view() if kept.all() else t[kept]) for key, t in texts.items()},
    }


def _numbers(given: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(given)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from error
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must be numbers; got an array of {array.dtype}.")
    return np.where(given.mask, np.nan, array) if isinstance(given, np.ma.MaskedArray) else array


def _axis(given: ArrayLike, domain: str) -> np.ndarray:
    axis = np.atleast_1d(np.squeeze(_numbers(given, f"The {domain}")))
    if axis.ndim != 1 or not axis.size or np.iscomplexobj(axis):
        raise InputError(f"The {domain} must be a real vector; got {axis.dtype}{list(axis.shape)}.")
    axis = axis.astype(float)
    in_hertz = domain == "frequency" and np.abs(axis).max() > _HIGHEST_FREQUENCY
    if in_hertz or (domain == "delay" and 0 < np.ptp(axis) < _SHORTEST_SPAN):
        raise InputError(
            f"The {domain} must be in {UNITS[domain]}, but runs from {axis[0]:g} to {axis[-1]:g}. "
            + ("If that is in Hz, divide it by 1e9." if in_hertz else "Is that in seconds?")
        )
    return axis


def _double_type(values: np.ndarray, domain: str, has_phase: bool) -> type:
    """The type for valid values: double precision, where the powers of any gain are in range."""
    if has_phase:
        is_complex = domain == "frequency" or np.iscomplexobj(values)
        if domain == "frequency" and not np.iscomplexobj(values) and np.ptp(values, axis=1).any():
            raise InputError(
                "A frequency response must be complex; these values are real. For magnitudes or "
                "dB, give their linear power to Measurements.from_power_response."
            )
        return complex if is_complex else float
    if np.iscomplexobj(values):
        raise InputError("Power must be real; these values are complex. Give abs(values)**2.")
    if (values < 0).any():
        record, point = np.argwhere(values < 0)[0]
        raise InputError(
            f"Power must be linear and not negative; record {record} has "
            f"{values[record, point]:g} at point {point}. If that is in dB, give 10**(dB / 10)."
        )
    return float


def _distances(given: ArrayLike, count: int) -> np.ndarray:
    distance = _numbers(given, "The distances")
    if distance.shape not in ((), (count,)) or np.iscomplexobj(distance):
        raise InputError(
            f"distance must be a length in m, or one for each of {counted(count, 'record')}; got "
            f"{distance.dtype}{list(distance.shape)}."
        )
    return np.where(np.isfinite(distance), distance, np.full(count, np.nan))


def _texts(name: str, given: ArrayLike, count: int) -> np.ndarray:
    labels = np.asarray(given)
    if labels.shape not in ((), (count,)):
        raise InputError(
            f"The label {name!r} must have one value, or one for each of "
            f"{counted(count, 'record')}; got the shape {list(labels.shape)}."
        )
    return np.broadcast_to(as_text(np.atleast_1d(labels).copy()), count)


def _positions(position: ArrayLike | None, count: int) -> np.ndarray | None:
    if position is None:
        return None
    if isinstance(position, str) and position == "record":
        return np.arange(count)
    labels = np.asarray(position)
    labels = labels.astype(str) if labels.dtype.kind == "O" else labels
    if labels.ndim not in (1, 2) or len(labels) != count:
        got = f"{len(labels)} labels" if labels.ndim else repr(position)
        raise InputError(
            f"position must be 'record', or one label for each of {counted(count, 'record')}; "
            f"got {got}."
        )
    if labels.dtype.kind == "f" and np.isnan(labels).any():
        raise InputError(f"The position of record {np.argwhere(np.isnan(labels))[0, 0]} is NaN.")
    return labels


def _usable(
    values: np.ndarray, axis: np.ndarray, domain: str, name: Callable[[int], str]
) -> tuple[np.ndarray, list[str]]:
    """Which records to keep, and a note for each reason to leave some out."""
    finite = np.isfinite(values)
    whole = finite.all(axis=1)
    is_filled = values.any(axis=1)
    faults = {"with a missing, NaN or infinite value": ~whole, "of zeros": ~is_filled}
    notes: list[str] = []
    for fault, records in faults.items():
        if records.any():
            which = list(map(name, np.flatnonzero(records).tolist()))
            count = counted(len(which), "record")
            notes.append(Caution(f"Left out {count} {fault}: {listed(which)}."))
    kept = whole & is_filled
    if not kept.any():
        if not whole.all():
            place = axis[finite.sum(axis=0).argmin()]
            notes.append(f"Look at the values at {place:g} {UNITS[domain]}.")
        raise InputError(" ".join(["No usable record remains.", *notes]))
    return kept, notes


def _grouped(
    values: np.ndarray,
    axis: np.ndarray,
    domain: str,
    has_phase: bool,
    known: np.ndarray,
    name: Callable[[int], str],
) -> tuple[np.ndarray, list[str]]:
    notes, original = [], grouping.exact_copies(values)
    if len(copies := np.flatnonzero(original != np.arange(len(values)))):
        copy, source = name(copies[0]), name(original[copies[0]])
        notes.append(
            f"Found {counted(len(copies), 'record')} exactly repeating an earlier one, and gave "
            f"each that one's position: {copy} repeats {source}."
        )
    before = grouping.joined(known, original)
    distinct, place = grouping.indexed(original)
    alike = grouping.by_content(
        values[distinct] if len(copies) else values, axis, domain, has_phase
    )
    groups = grouping.joined(before, alike[place])
    if groups.max() < before.max():
        note = (
            f"Some records show the same echoes, so the {counted(len(values), 'record')} count as "
            f"{counted(groups.max() + 1, 'independent position')}. If all are independent, add "
            "data.position=record."
        )
        notes.append(Caution(note))
    elif before.max() == len(values) - 1 > 0:
        notes.append("No repeats were found, so each record counts as its own position.")
    return groups, notes


def frozen(array: np.ndarray) -> np.ndarray:
    """`array`, made read-only."""
    array.flags.writeable = False
    return array
