"""Accumulator logs that Decawave's DecaRanging writes for the DW1000."""

import re

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Fields, Records
from uwbjax.measured.conventions import chips
from uwbjax.measured.wording import Caution, counted, listed

_MODE = re.compile(r"Mode:.{0,20}Chan +([0-9]{1,2})\b")
_RANGE = re.compile(r".{0,40}ToF:.{0,40}? Dist: *(-?[0-9]{1,6}[.,][0-9]+) m")
_TAPS = re.compile(r"(?: *-?[0-9]{1,6} *, *-?[0-9]{1,6} *\n)*")
_FIELDS = re.compile(r"RX OK.*?HLP\( *([0-9]{1,4}(?:[.,][0-9]+)?)\).*?PSC\( *([0-9]{1,5})\)")


def is_log(lines: list[str]) -> bool:
    """Whether the file is such a log."""
    has_title = lines[0].startswith("File:") and "DecaRanging" in lines[0]
    return has_title or any(line.startswith("Accum Len") for line in lines[:500])


def read(lines: list[str]) -> Records:
    """The records of one link: each divided by its PSC, with its first path (HLP) at delay 0."""
    taps, first_path, symbols, notes = accumulators(lines)
    values, delay = chips.align_rings(taps, first_path)
    notes.append(
        "Read DW1000 logs: each record is divided by its PSC and has its first path (HLP) at "
        "delay 0, and the records of one log share a position."
    )
    fields = {"HLP": first_path, "PSC": symbols} | _link_fields(lines, len(taps), notes)
    link = np.zeros(len(taps), int)
    values /= symbols[:, None]
    return Records(values, delay, "delay", True, tuple(notes), link, False, fields, device="dw1000")


def _link_fields(lines: list[str], count: int, notes: list[str]) -> Fields:
    """The radio channel and the ranging result of a log, for each of its records."""
    fields: Fields = {}
    remarks = [line for line in lines if len(line) > 16]  # longer than any tap
    channels = sorted({int(match[1]) for match in map(_MODE.match, remarks) if match})
    if len(channels) > 1:
        raise InputError(f"The log mixes the radio channels {listed(channels)}. Split it at Mode.")
    if channels:
        fields["radio_channel"] = np.full(count, channels[0])
    if ranges := [float(m[1].replace(",", ".")) for m in map(_RANGE.match, remarks) if m]:
        fields["distance_m"] = np.full(count, np.median(ranges))
        notes.append(
            "The field distance_m is the median ranging result of each log, which reads long "
            "where the direct path is blocked."
        )
    return fields


def accumulators(lines: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """The raw taps [records, taps] of the good receptions, their HLP and PSC, and notes."""
    good = []
    left_out: dict[str, list[int]] = {"of a failed reception": [], "cut short or damaged": []}
    marks = [i for i, line in enumerate(lines) if line.startswith(("Accum Len", "RX OK", "RX E"))]
    for before, mark, after in zip([None, *marks], marks, [*marks[1:], None], strict=False):
        if not lines[mark].startswith("Accum"):
            if lines[mark].startswith("RX OK") and (after is None or lines[after][0] != "A"):
                left_out["cut short or damaged"].append(mark + 1)
        elif before is not None and lines[before].startswith("RX E"):
            left_out["of a failed reception"].append(before + 1)
        elif before is not None and (record := _record(lines[before], lines[mark:after])):
            good.append(record)
        else:
            left_out["cut short or damaged"].append(mark + 1)
    notes: list[str] = [
        Caution(f"Left out {counted(len(places), 'record')} {reason}, at line {listed(places)}.")
        for reason, places in left_out.items()
        if places
    ]
    if not good:
        raise InputError(" ".join(["The log holds no whole record of a good reception.", *notes]))
    if len({len(record[0]) for record in good}) > 1:
        raise InputError(
            "The log mixes records of 992 and 1016 taps. Split it where the PRF changes."
        )
    taps, first_path, symbols = map(np.array, zip(*good, strict=True))
    return taps, first_path, symbols, notes


def _record(header: str, block: list[str]) -> tuple[np.ndarray, float, int] | None:
    fields, declared = _FIELDS.match(header[:400]), block[0].split()[-1]
    if not fields or declared not in map(str, chips.RING_LENGTHS):
        return None
    # A last line with no line end counts: a log that is cut after a record ends so.
    rows = _TAPS.match("\n".join(filter(str.strip, block[1:])) + "\n")[0]  # type: ignore[index]
    numbers = np.array(rows.replace(",", " ").split(), float)
    first_path, symbols = float(fields[1].replace(",", ".")), int(fields[2])
    if len(numbers) != 2 * int(declared) or not symbols or not 0 < first_path < int(declared):
        return None
    return numbers.view(complex), first_path, symbols
