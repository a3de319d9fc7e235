"""An accumulator's bytes as complex taps: their width, sign, order and dummy bytes."""

import re
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from uwbjax.errors import InputError
from uwbjax.measured.conventions.chips import RING_LENGTHS, WITH_FIELDS
from uwbjax.measured.wording import choice, counted

FEWEST_BYTES = 128

_MOST_TAPS = 2048  # the whole memory of a DW3000
_LARGE = 2**13  # few taps pass it, but three in four do that are cut at the wrong byte
_STRETCH = 32  # values; no response is large throughout so many
_REGISTER_BITS = (16, 18, 24, 32)
_SEPARATORS = re.compile(r"(?i)0x|\\x|[\s,;]|(?<=[\da-f]{2})[:-](?=[\da-f]{2})")


def parse_hex(text: str) -> bytes | None:
    """The bytes that `text` spells in hex, in the order of memory; or None."""
    if re.search(r"[^\da-fA-FxX\\\s,;:-]", text):
        return None
    words = [word for word in _SEPARATORS.split(text) if word]
    sizes, is_marked = set(map(len, words)), "x" in text.lower()
    if sizes == {1, 2} or (is_marked and sizes == {1}):
        words = [word.zfill(2) for word in words]
    try:
        pieces = list(map(bytes.fromhex, words))
    except ValueError:
        return None
    # A register that is printed as one number has its low byte last.
    are_registers = sizes in ({4}, {6}, {8}) if is_marked else sizes in ({4}, {6}) and words[1:]
    return b"".join(piece[::-1] for piece in pieces) if are_registers else b"".join(pieces)


def is_dump(text: str, size: int) -> bool:
    """Whether hex digits of `size` bytes are too many for an address, and not all decimal."""
    return size >= FEWEST_BYTES and bool(re.search(r"[a-dfA-DFx]", text))


def signed(values: np.ndarray, notes: list[str]) -> np.ndarray:
    """Registers that were printed without their sign, with it: 65071 in 16 bits is -465.

    Such values crowd at both ends of a register's range, as no magnitudes do.
    """
    if values.dtype.kind not in "iuf" or values.size < 16:
        return values
    some = (
        values[:: values.size // 2**14 + 1]
        if values.ndim == 1
        else values[:: values.size // 2**18 + 1]
    )
    some = some[np.isfinite(some)].astype(float)
    if not some.size or some.min() < 0 or some.max() < 2**15 or (some % 1).any():
        return values
    span = next((2.0**bits for bits in _REGISTER_BITS if some.max() < 2**bits), np.inf)
    low, high = np.mean(some < span / 8), np.mean(some >= span * 7 / 8)
    is_clipped = np.mean(some == some.max()) > 0.9 * high
    if min(low, high) < 0.05 or low + high < 0.8 or is_clipped:
        return values
    notes.append(
        f"Took the values as {np.log2(span):.0f}-bit registers that were printed without their "
        f"sign: {span - 1:.0f} is -1."
    )
    return np.where(values >= span / 2, values - span, values)


def decode_record(dump: bytes, device: str | None = None) -> np.ndarray:
    """The taps of one record."""
    taps = decode(dump, device, None, [])
    if len(taps) > 1:
        raise InputError(f"One dump holds {len(taps)} accumulators. Save each on its own.")
    return taps[0]


def decode(dump: bytes, device: str | None, points: int | None, notes: list[str]) -> np.ndarray:
    """The taps [records, taps] of a dump of one or more records of so many `points`.

    Each layout that fits the length is tried. Only the right one gives mostly small values.
    """
    data = np.frombuffer(dump, np.uint8)
    for lengths in [(points,)] if points else [RING_LENGTHS, (None,)]:
        for width in (4, 8) if device == "dw1000" else (6, 4, 8):
            fitting = [
                (taps, piece)
                for length in lengths
                for payload, piece in _without_dummies(data, width, length)
                if (taps := _taps(payload, width)) is not None
            ]
            # A dummy that is missed by a few bytes spoils only a few taps, and makes them larger.
            fitting.sort(key=lambda fit: -np.log1p(np.abs(fit[0][:16].view(float))).mean())
            fitting = fitting if lengths[0] else fitting[-1:]
            found = {taps.shape[1]: (taps, piece) for taps, piece in fitting}
            if len(found) > 1:
                raise InputError(
                    f"Its records have two possible lengths. Add {choice('points', found)}."
                )
            for taps, piece in found.values():
                dummies = f", and a dummy byte before every {piece:,}" if piece else ""
                notes.append(
                    f"Decoded a dump of {taps.shape[1]} taps a record: real and imaginary parts of "
                    f"{width // 2} bytes each, signed, low byte first{dummies}."
                )
                return taps
    raise InputError(
        f"Its {counted(len(data), 'byte')} are no whole accumulators of a "
        f"{device or 'DW1000 or DW3000'}, with or without dummy bytes. Is it cut short, or does "
        "it hold other fields? For records of another length, give it as data.points."
    )


def _without_dummies(
    data: np.ndarray, width: int, length: int | None
) -> Iterator[tuple[np.ndarray, int]]:
    """Each way to cut `data` into records' bytes, with the size of the pieces that were read."""
    if length is None:  # one record, of any length
        if len(data) > 1.25 * _MOST_TAPS * width:
            return
        for piece in (0, *range(width, len(data), width)):
            dummies = np.arange(0, len(data) if piece else 0, piece + 1)
            size = len(data) - len(dummies)
            if not size % width and size >= 16 * width and size // width not in WITH_FIELDS:
                yield np.delete(data, dummies)[None], piece
        return
    size = length * width
    for piece in (0, *range(width, size + 1, width)):
        stored = size + (-(-size // piece) if piece else 0)
        if not len(data) % stored:
            dummies = np.arange(0, stored if piece else 0, piece + 1)
            records = data.reshape(-1, stored)
            if _taps(np.delete(records[:2], dummies, axis=1), width) is not None:
                yield np.delete(records, dummies, axis=1), piece


def _taps(payload: np.ndarray, width: int) -> np.ndarray | None:
    """The taps in bytes [records, bytes], or None if they cannot be an accumulator's."""
    parts = payload.reshape(len(payload), -1, width // 2).astype(np.int32)
    values = parts[..., 0] | parts[..., 1] << 8
    if width > 4:  # 18 bits; those above them repeat the sign, or are 0
        if not (
            np.isin(parts[..., 2] >> 2, (0, 63)).all() and np.isin(parts[..., 3:], (0, 255)).all()
        ):
            return None
        values |= (parts[..., 2] & 3) << 16
    half = 2**17 if width > 4 else 2**15
    values = (values ^ half) - half
    is_large = np.abs(values) > _LARGE * half // 2**15
    stretches = ndimage.uniform_filter1d(is_large.astype(np.float32), _STRETCH, mode="constant")
    if is_large.mean() > 0.1 or stretches.max() > 0.6:
        return None
    # Magnitudes have no sign, and the upper half of a wider number has nothing else.
    if values.any() and (values.min() >= 0 or np.abs(values[:, 1::2]).max() == 1):
        return None
    return np.ascontiguousarray(values, float).view(complex)
