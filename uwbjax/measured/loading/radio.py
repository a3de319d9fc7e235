"""What a radio chip's diagnostics say of a campaign: its levels, first paths and band."""

import dataclasses
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import CARRIER, Fields, Records
from uwbjax.measured.conventions import chips
from uwbjax.measured.conventions.fields import as_numbers, as_text, field_named
from uwbjax.measured.hints import Hints
from uwbjax.measured.wording import Caution, counted, hint, listed

_GAIN_STEP_DB = 6.0  # of the DW3000's digital gain control
_INDEX_STEPS = 64  # the chip's first-path register counts 64ths of a tap


def correct_accumulators(records: Records, hints: Hints, notes: list[str]) -> Records:
    """A chip's records at comparable levels and delays, as far as their diagnostics allow."""
    if hints.device and not records.device:  # else their reader has done this much
        records = _aligned(_normalized(records, notes), hints, notes)
    elif hints.first_path:
        raise InputError("data.first_path is only for raw accumulators, read with data.device.")
    if not (hints.device or records.device) or len(records.axis) not in chips.RING_LENGTHS:
        return records
    if not (early := chips.wrapped_taps(records.values, records.has_phase)):
        return records
    notes.append(
        f"Late echoes had wrapped to the start of the accumulator, which is a ring. Moved its "
        f"first {early} taps to the end."
    )
    axis = records.axis + early * (records.axis[1] - records.axis[0])
    return dataclasses.replace(records, values=np.roll(records.values, -early, axis=1), axis=axis)


def describe_radio(records: Records, hints: Hints, notes: list[str]) -> dict[str, Any]:
    """The `device`, `carrier`, `bandwidth` and `gain` of `Measurements`."""
    if hints.device and records.device not in (None, hints.device):
        raise InputError(f"It is from a {records.device}, but data.device is {hints.device}.")
    device = hints.device or records.device
    bands = _bands(records.fields, bool(device) or chips.is_tap_spacing(hints.step))
    carrier, bandwidth = next(iter(bands.values())) if len(bands) == 1 else (None, None)
    if len(bands) > 1:
        notes.append(
            Caution(
                f"The records come from different radio channels, and were pooled: "
                f"{listed(bands)}. Read the files of one channel, or select its records by label."
            )
        )
    elif device and not (bandwidth or hints.bandwidth):
        bandwidth = chips.USUAL_BANDWIDTH
        notes.append(
            "Nothing names the radio channel, so the usual bandwidth of 499.2 MHz was assumed; "
            "data.bandwidth and data.carrier set the band, in GHz."
        )
    return {
        "device": device,
        "carrier": hints.carrier or carrier,
        "bandwidth": hints.bandwidth or bandwidth,
        # Even over its preamble count, a chip's level reads low above about -88 dBm.
        "gain": hints.gain or ("controlled" if device else None),
    }


def _bands(fields: Fields, is_chip: bool) -> dict[str, tuple[float, float | None]]:
    """The carrier and the bandwidth [GHz] of each radio channel, by its description."""
    if CARRIER in fields:
        carriers = np.unique(as_numbers(fields[CARRIER]))
        return {f"{c:g} GHz": (float(c), None) for c in carriers[np.isfinite(carriers)]}
    is_chip |= any(chips.diagnostic(k, fields) for k in ("first_path", "preamble_count"))
    if not is_chip or not (name := chips.diagnostic("radio_channel", fields)):
        return {}
    numbers = np.unique(as_numbers(fields[name]))
    numbers = numbers[np.isfinite(numbers)].tolist()
    if not set(numbers) <= set(chips.RADIO_CHANNELS):  # then the column counts something else
        return {}
    bands = {number: chips.RADIO_CHANNELS[number] for number in numbers}
    return {f"channel {n:g} ({c:g} GHz, {b:g} GHz wide)": (c, b) for n, (c, b) in bands.items()}


def _normalized(records: Records, notes: list[str]) -> Records:
    factor, fields = np.ones(len(records.values)), records.fields
    if name := chips.diagnostic("preamble_count", fields):
        count = as_numbers(fields[name])
        factor = 1 / np.where(count > 0, count, np.nan)
        notes.append(f"Divided each record's amplitudes by its preamble count, {name!r}.")
        if lacking := np.isnan(factor).sum():
            notes.append(Caution(f"{name!r} is missing or 0 in {counted(lacking, 'record')}."))
    if name := chips.diagnostic("gain_step", fields):
        factor *= 10 ** (_GAIN_STEP_DB * as_numbers(fields[name]) / 20)
        notes.append(f"Raised each record by {_GAIN_STEP_DB:g} dB for each step of {name!r}.")
    if (factor == 1).all():
        return records
    factor = factor if records.has_phase else factor**2
    return dataclasses.replace(records, values=records.values * factor[:, None])


def _aligned(records: Records, hints: Hints, notes: list[str]) -> Records:
    fields, count = records.fields, len(records.axis)
    if hints.first_path:
        name: str | None = field_named(fields, hints.first_path)
    else:
        name = chips.diagnostic("first_path", fields)
    if name is None:
        example = hint("first_path", "idx" if "idx" in fields else "COLUMN")
        notes.append(
            f"The taps stay where the chip put them. If a column holds its first path, {example} "
            "puts that at delay 0."
        )
        return records
    index = as_numbers(fields[name])
    if np.mean(index > count) > 0.5:
        index = index / _INDEX_STEPS
    is_valid = (index > 0) & (index < count)
    problem = ""
    if count not in chips.RING_LENGTHS:
        problem = f"{counted(count, 'tap')} are not a whole accumulator"
    elif hints.start is not None:
        problem = "data.start sets the axis"
    elif not is_valid.all():
        record = int(is_valid.argmin())
        problem = f"record {record} has {str(as_text(fields[name])[record])!r}, which is no tap"
    if problem:
        message = f"The records cannot be aligned on {name!r}: {problem}."
        if hints.first_path:
            raise InputError(f"{message} Drop data.first_path.")
        notes.append(message)
        return records
    notes.append(f"Put each record's first path, {name!r}, at delay 0.")
    values, axis = chips.align_rings(records.values, index)
    return dataclasses.replace(records, values=values, axis=axis)
