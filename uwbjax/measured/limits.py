"""How much may be read. Sizes are checked as declared, before memory is taken."""

from uwbjax.errors import InputError
from uwbjax.numerics.runtime.memory import free_memory

MAX_RECORDS = 10_000_000
MAX_POINTS = 2_000_000
MAX_FILES = 2_000_000
MAX_BYTES = 32 * 2**30  # of one file, of one archive unpacked, or of one campaign's values
MAX_DEPTH = 32  # levels of lists, objects, structs, cells or groups
# A compressed stream may unpack to this many bytes, plus so many times its own size.
FREE_UNPACKING, MAX_RATIO = 2**28, 100

_SMALL = 2**24  # bytes for which it is not worth asking the system
_COPIES = 5  # reading holds the file, its arrays, the campaign and the fingerprints of its records


class LimitError(InputError):
    """An input that is too large. It stops the reading: such a file is never a mere stray."""


def check_count(count: int, limit: int, things: str) -> None:
    """Refuse more than `limit` of `things`."""
    if count > limit:
        raise LimitError(f"{count:,} {things} are more than the limit of {limit:,}.")


def check_bytes(size: float, what: str) -> None:
    """Refuse `size` bytes if they pass the limit, or if working on them would exhaust memory."""
    if size < _SMALL:
        return
    if size > MAX_BYTES:
        raise LimitError(f"{what} takes {_gib(size)}, more than the limit of {_gib(MAX_BYTES)}.")
    if _COPIES * size > (free := free_memory()):
        raise LimitError(
            f"{what} takes {_gib(size)}, and reading it about {_gib(_COPIES * size)}, but only "
            f"{_gib(free)} of memory is free. Read a part of the campaign."
        )


def check_unpacked(size: int, packed: int) -> None:
    """Refuse a stream whose first `packed` bytes have unpacked to `size`, if that is too much."""
    if size > FREE_UNPACKING + MAX_RATIO * packed:
        raise LimitError(
            f"It unpacks to more than the limit of {FREE_UNPACKING >> 20} MiB plus {MAX_RATIO} "
            "times its size. If you trust it, unpack it first."
        )
    check_bytes(size, "The unpacked file")


def too_deep() -> InputError:
    """The refusal of nesting past the limit."""
    return InputError(f"It is nested more than {MAX_DEPTH} levels deep, which is the limit.")


def check_shape(records: int, points: int, itemsize: int = 16) -> None:
    """Refuse a campaign of this shape if it passes any limit."""
    check_count(records, MAX_RECORDS, "records")
    check_count(points, MAX_POINTS, "points")
    check_bytes(records * points * itemsize, f"{records:,} records of {points:,} points")


def _gib(size: float) -> str:
    return f"{size / 2**30:,.2f} GiB"
