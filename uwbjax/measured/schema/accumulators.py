"""Whole numbers from a chip's accumulator as its taps, however a script has strung them out."""

import dataclasses

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Records, StrayError
from uwbjax.measured.conventions import dumps
from uwbjax.measured.conventions.chips import RING_LENGTHS
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import layout
from uwbjax.measured.wording import choice

_FEWEST_TAPS = 8


def as_accumulators(part: Records, hints: Hints) -> Records:
    """`part` with bytes decoded, real and imaginary parts paired, and a record for each ring."""
    values, has_phase, notes = part.values, part.has_phase, list(part.notes)
    if len(part.axis) < _FEWEST_TAPS:
        raise StrayError(f"It holds too few taps for the accumulator of a {hints.device}.")
    if not has_phase and not hints.scale and _are_bytes(values):
        rows = np.sqrt(values).astype(np.uint8)  # they were taken for magnitudes, and squared
        notes = [note for note in notes if "squares" not in note]
        decoded = [dumps.decode(row.tobytes(), hints.device, hints.points, notes) for row in rows]
        if len({taps.shape for taps in decoded}) > 1:
            raise InputError("Its rows of bytes decode to different numbers of taps.")
        values, has_phase = np.array(decoded).reshape(len(rows), -1), True
    elif has_phase and np.isrealobj(values) and hints.pair != "none":
        if values.shape[1] % 2 or values.shape[1] in RING_LENGTHS:
            raise InputError(
                f"It holds {values.shape[1]} signed real values a record, but a {hints.device} "
                "gives complex taps. Is one part missing? If the parts alternate, add "
                "data.pair=ri; to read them as real taps, data.pair=none."
            )
        values = layout.pair_along(values, 1, dataclasses.replace(hints, pair="ri"), notes)
    count = values.shape[1]
    lengths = [hints.points] if hints.points else [n for n in RING_LENGTHS if not count % n]
    if len(lengths) > 1:
        raise InputError(f"Its records have two possible lengths. Add {choice('points', lengths)}.")
    if lengths and not count % lengths[0] and count > lengths[0]:
        notes.append(f"Cut the {count:,} taps into accumulators of {lengths[0]}.")
        values = values.reshape(-1, lengths[0])
    rings = len(values) // len(part.values)
    return dataclasses.replace(
        part,
        values=values,
        axis=part.axis[: values.shape[1]],
        has_phase=has_phase,
        notes=tuple(dict.fromkeys(notes)),
        labels=None if part.labels is None else np.repeat(part.labels, rings),
        fields={name: np.repeat(field, rings) for name, field in part.fields.items()},
    )


def _are_bytes(power: np.ndarray) -> bool:
    """Whether squares are those of bytes, of which many are the 255 that extends a minus sign."""
    return power.shape[1] >= 128 and power.max() == 255**2 and np.mean(power == 255**2) > 0.05
