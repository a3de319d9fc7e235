"""Dumps of a DW1000's or DW3000's accumulator memory, in hex or in binary."""

import re

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import LIST, ROWS, Arrays, Variable
from uwbjax.measured.conventions import dumps
from uwbjax.measured.hints import Hints
from uwbjax.measured.wording import Caution, listed

SUFFIXES = (".bin", ".raw", ".dump", ".acc", ".cir", ".hex")

_OFFSET = re.compile(
    r"(?i)\s*(?:0x)?([\da-f]{4,8}(?=:|\s+[\da-f]{2}(?:\s|$))|[\da-f]{7}(?= )):?\s*"
)
_NAME = re.compile(r"(?i)(?![\da-f]{2}(?::[\da-f]{2}){3})[\w\[\]()<> ,.:-]{0,60}[:=>]\s*")
_LONG_LINE = 400  # bytes; a line of so many is a record of its own


def is_hex(lines: list[str]) -> bool:
    """Whether most of the text is bytes in hex."""
    some = lines[:600]
    if not any(map(_bytes_of, some[:3] + some[:: len(some) // 16 * 2 + 1])):  # most text ends here
        return False
    found = [(line, dump) for line in some if (dump := _bytes_of(line))]
    digits = " ".join(_digits_of(line[:2000])[2:] for line, _ in found)  # A1 may be a label
    is_most = 2 * sum(len(line) for line, _ in found) > sum(map(len, some))
    return is_most and dumps.is_dump(digits, sum(len(dump) for _, dump in found))


def read_hex(lines: list[str], hints: Hints) -> Arrays:
    """A record for each long line, or for each block of short ones."""
    blocks: list[tuple[int, list[bytes]]] = []
    remarks, is_open = [], False
    for number, line in enumerate(lines, 1):
        if not (dump := _bytes_of(line)):
            is_open = False
            is_remark = blocks and line.strip() and not _OFFSET.fullmatch(line.strip() + ":")
            remarks += [number] if is_remark and line.lstrip()[0] not in "#%!/" else []
            continue
        offset = _OFFSET.match(line)
        if not is_open or len(dump) >= _LONG_LINE or (offset and not int(offset[1], 16)):
            blocks.append((number, []))
        blocks[-1][1].append(dump)
        is_open = len(dump) < _LONG_LINE
    notes: list[str] = []
    records = []
    for number, pieces in blocks:
        try:
            records.append(dumps.decode(b"".join(pieces), hints.device, hints.points, notes))
        except InputError as error:
            raise InputError(f"The dump at line {number}: {error}") from None
        if records[-1].shape[1] != records[0].shape[1]:
            raise InputError(
                f"The dump at line {number} has {records[-1].shape[1]} taps, and the first has "
                f"{records[0].shape[1]}: one of them is cut short or damaged."
            )
    if remarks:
        notes.append(Caution(f"Passed over text among the dumps, at line {listed(remarks)}."))
    return _arrays(np.concatenate(records), notes)


def read_binary(content: bytes, hints: Hints) -> Arrays:
    """The records of a file that holds nothing but the bytes read from the chip."""
    notes: list[str] = []
    return _arrays(dumps.decode(content, hints.device, hints.points, notes), notes)


def _arrays(taps: np.ndarray, notes: list[str]) -> Arrays:
    return Arrays((Variable("cir", taps, dims=(ROWS, LIST)),), tuple(dict.fromkeys(notes)))


def _digits_of(line: str) -> str:
    """A line without an offset or a name before its bytes, or their letters after."""
    if not (offset := _OFFSET.match(line)):
        line = line.partition(" |")[0]
        name = _NAME.match(line)
        return line[name.end() :] if name else line
    text = re.split(r"\s+\||\s\s(?=\S{3}|.{16}$)", line[offset.end() :])[0]
    # Plain hexdump, whose offsets have 7 digits, prints words. The others keep the memory's order.
    is_words = len(offset[1]) == 7 and len(text.partition(" ")[0]) == 4
    return (
        " ".join(f"0x{word}" for word in text.split())
        if is_words
        else " ".join(re.findall(r"\S\S?", text))
    )


def _bytes_of(line: str) -> bytes | None:
    return dumps.parse_hex(_digits_of(line))
