"""Taps as a script has strung them out: as bytes, as alternating parts, or record after record."""

import dataclasses

import numpy as np
from scipy import ndimage

from uwbjax.errors import InputError
from uwbjax.measured.content import Records, StrayError
from uwbjax.measured.conventions import dumps
from uwbjax.measured.conventions.chips import RING_LENGTHS, WITH_FIELDS
from uwbjax.measured.conventions.names import parse, vocabulary
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import layout
from uwbjax.measured.wording import choice, hint

_PIECES = vocabulary("offset start chunk fragment frag")
_FEWEST_TAPS = 8
_SHORTEST_RECORD = 32  # taps, for its repeats to be told from a channel's own clusters
_ALIKE = 0.75  # of the variance of a profile in dB, which its repeats must share


def unpacked(part: Records, hints: Hints) -> Records:
    """`part`, whose axis the hints gave, with its taps decoded and cut into their records."""
    part = _joined(part)
    values, has_phase, notes = part.values, part.has_phase, list(part.notes)
    if hints.device and len(part.axis) < _FEWEST_TAPS:
        raise StrayError(f"It holds too few taps for the accumulator of a {hints.device}.")
    if not has_phase and (taps := _from_bytes(values, hints, notes)) is not None:
        values, has_phase = taps, True
    elif hints.device and has_phase and np.isrealobj(values) and hints.pair != "none":
        if (np.nan_to_num(values, nan=-1) >= 0).all(axis=1)[values.any(axis=1)].any():
            raise InputError(
                "Some of its records have signs and some have none, so not all are taps. Name its "
                'columns, as in "data.columns=[index,re,im,rssi]".'
            )
        if values.shape[1] % 2 or values.shape[1] in RING_LENGTHS:
            raise InputError(
                f"It holds {values.shape[1]} signed real values a record, but a {hints.device} "
                "gives complex taps. Is one part missing? If the parts alternate, add "
                "data.pair=ri; to read them as real taps, data.pair=none."
            )
        values = layout.pair_along(values, 1, dataclasses.replace(hints, pair="ri"), notes)
    count, length = values.shape[1], _record_length(values, has_phase, hints)
    if not (hints.points or hints.taps):
        _check_only_taps(values[:16].reshape(-1, length), has_phase, hints)
    if length < count:
        notes.append(f"Cut the {count:,} points into records of {length}.")
    return dataclasses.replace(
        part,
        values=values.reshape(-1, length),
        axis=part.axis[:length],
        has_phase=has_phase,
        notes=tuple(dict.fromkeys(notes)),
        labels=None if part.labels is None else np.repeat(part.labels, count // length),
        fields={name: np.repeat(field, count // length) for name, field in part.fields.items()},
    )


def _check_only_taps(values: np.ndarray, has_phase: bool, hints: Hints) -> None:
    """Refuse records that evidently include a clock or a label, as a column's first cell may be."""
    length = values.shape[1]
    is_whole = ((values.real if has_phase else np.sqrt(values)) % 1 == 0).all(axis=0)
    are_counts = length > _SHORTEST_RECORD and is_whole[1:-1].all() and values[:, 1:-1].all(0).any()
    if hints.device and length in WITH_FIELDS:
        sign = "a few more than an accumulator"
    elif are_counts and not is_whole.all() and np.isfinite(values).all():
        sign = "all whole numbers but the first or the last"
    else:
        return
    raise InputError(
        f"Its records have {length} values, {sign}. If a clock or a label stands among the taps, "
        f"delete it; if not, add {hint('points', length)}."
    )


def _joined(part: Records) -> Records:
    """Whole records, where each was sent in pieces that state their first tap or their number."""
    records, length = part.values.shape
    for name, field in part.fields.items():
        if field.dtype.kind not in "iuf" or not parse(name).words & _PIECES or records < 2:
            continue
        count, step = len(np.unique(field)), field[1] - field[0]
        is_piece = step == length or (step == 1 and not parse(name).words & {"offset", "start"})
        if count < 2 or not is_piece:
            continue
        if records % count or (field != field[0] + step * (np.arange(records) % count)).any():
            raise InputError(f"{name!r} counts the pieces of each record, but some are missing.")
        return dataclasses.replace(
            part,
            values=part.values.reshape(-1, count * length),
            axis=part.axis[0] + (part.axis[1] - part.axis[0]) * np.arange(count * length),
            notes=(*part.notes, f"Joined the {count} pieces of each record, by {name!r}."),
            labels=None if part.labels is None else part.labels[::count],
            fields={key: own[::count] for key, own in part.fields.items() if key != name},
        )
    return part


def _from_bytes(power: np.ndarray, hints: Hints, notes: list[str]) -> np.ndarray | None:
    """The taps in bytes that were taken for magnitudes. Many are the 255 that extends a sign."""
    some = power[:16]
    if some.shape[1] < dumps.FEWEST_BYTES or some.max() != 255**2 or np.mean(some == 255**2) < 0.05:
        return None
    rows, own = np.sqrt(power).astype(np.uint8), list[str]()
    try:
        decoded = [dumps.decode(row.tobytes(), hints.device, hints.points, own) for row in rows]
    except InputError:
        if hints.scale or not hints.device:  # they are magnitudes that clip
            return None
        raise
    if len({taps.shape for taps in decoded}) > 1:
        raise InputError("Its rows of bytes decode to different numbers of taps.")
    notes[:] = [note for note in notes if "squares" not in note] + own
    return np.array(decoded).reshape(len(rows), -1)


def _record_length(values: np.ndarray, has_phase: bool, hints: Hints) -> int:
    count = values.shape[1]
    if hints.points:
        return count if count % hints.points else hints.points
    rings = [length for length in RING_LENGTHS if hints.device and not count % length]
    if len(rings) > 1:
        raise InputError(f"Its records have two possible lengths. Add {choice('points', rings)}.")
    if not rings and hints.domain == "delay":
        check_one_record(values, has_phase)
    return rings[0] if rings else count


def check_one_record(values: np.ndarray, has_phase: bool) -> None:
    """Refuse a lone record over delay that is evidently many, one after another."""
    count = values.shape[1]
    if len(values) > 1 or count < 2 * _SHORTEST_RECORD:
        return
    if length := _period(np.abs(values[0]) ** 2 if has_phase else values[0]):
        raise InputError(
            f"Its {count:,} taps look like {count // length:,} records, one after another. If so, "
            f"add {hint('points', length)}; if not, {hint('points', count)}."
        )


def _period(power: np.ndarray) -> int | None:
    """The shortest length at which a profile repeats its rise and fall, with peaks of like size."""
    if not np.isfinite(power).all() or np.mean(np.diff(power) == 0) > 0.5:  # made up, not measured
        return None
    level = np.log(ndimage.uniform_filter1d(power / power.max(), 8).clip(1e-9))
    lengths = np.arange(_SHORTEST_RECORD, len(power) // 2 + 1)
    for length in lengths[len(power) % lengths == 0].tolist():
        repeats = level.reshape(-1, length)
        rest = repeats.var(axis=0, ddof=1).mean()
        if np.ptp(repeats.mean(axis=0)) > np.log(30) and rest < (1 - _ALIKE) * level.var():
            return length
    return None
