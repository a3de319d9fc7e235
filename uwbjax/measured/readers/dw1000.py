"""Accumulator logs that Decawave's DecaRanging writes for the DW1000."""

import re

import numpy as np
from scipy import fft

from uwbjax.errors import InputError
from uwbjax.measured.content import Records
from uwbjax.measured.wording import Caution, counted, listed

TAP_SPACING = 1 / 0.9984  # ns

_LENGTHS = (992, 1016)  # one preamble symbol, at 16 and at 64 MHz PRF
_LEAD = 700  # taps before the first path; the receiver keeps them free of the channel
_TAPS = re.compile(r"(?: *-?[0-9]{1,6} *, *-?[0-9]{1,6} *\n)*")
_FIELDS = re.compile(r"RX OK.*?HLP\( *([0-9]{1,4}(?:[.,][0-9]+)?)\).*?PSC\( *([0-9]{1,5})\)")


def is_log(lines: list[str]) -> bool:
    """Whether the file is such a log."""
    has_title = lines[0].startswith("File:") and "DecaRanging" in lines[0]
    return has_title or any(line.startswith("Accum Len") for line in lines[:500])


def read(lines: list[str]) -> Records:
    """The records of one link: each divided by its PSC, with its first path (HLP) at delay 0."""
    taps, first_path, symbols, notes = accumulators(lines)
    count = taps.shape[1]
    # The accumulator spans one period of the preamble, so a circular shift loses nothing. Being
    # twice oversampled, it can be shifted by fractions of a tap.
    ramp = np.exp(2j * np.pi * fft.fftfreq(count) * (first_path - _LEAD)[:, None])
    values = fft.ifft(fft.fft(taps) * ramp) / symbols[:, None]
    notes.append(
        "Read DW1000 logs: each record is divided by its PSC and has its first path (HLP) at "
        "delay 0, and the records of one log share a position."
    )
    delay = (np.arange(count) - _LEAD) * TAP_SPACING
    return Records(values, delay, "delay", True, tuple(notes), np.zeros(len(values), int), False)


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
    if not fields or declared not in map(str, _LENGTHS):
        return None
    # A last line with no line end counts: a log that is cut after a record ends so.
    rows = _TAPS.match("\n".join(filter(str.strip, block[1:])) + "\n")[0]  # type: ignore[index]
    numbers = np.array(rows.replace(",", " ").split(), float)
    first_path, symbols = float(fields[1].replace(",", ".")), int(fields[2])
    if len(numbers) != 2 * int(declared) or not symbols or not 0 < first_path < int(declared):
        return None
    return numbers.view(complex), first_path, symbols
