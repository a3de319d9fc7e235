"""Files packed by gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable
from typing import Any

from uwbjax.measured import limits
from uwbjax.measured.loading.discovery import parsing

SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")

_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_PIECE = 2**24  # bytes


def is_compressed(content: bytes) -> bool:
    """Whether the file is such a stream."""
    return content.startswith(tuple(_OPENERS))


def unpack(content: bytes) -> bytes:
    """The bytes inside. A stream declares no size to trust, so they are counted as they come."""
    opener = next(opener for start, opener in _OPENERS.items() if content.startswith(start))
    packed, unpacked = io.BytesIO(content), io.BytesIO()
    with parsing("gzip, bzip2 or xz stream"), opener(packed) as stream:
        while piece := stream.read(_PIECE):
            unpacked.write(piece)
            limits.check_unpacked(unpacked.tell(), packed.tell())
    return unpacked.getvalue()
