"""How much of the host's memory is at hand."""

import contextlib
import math
from pathlib import Path

import numpy as np
import psutil

# The files of a container's limit and of its use, and the use that cannot be reclaimed.
_CGROUPS = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),  # version 1
)


def free_memory() -> float:
    """The bytes that this process may still take, within its container's limit if it has one."""
    free = [psutil.virtual_memory().available]
    for limit_file, use_file, key in _CGROUPS:
        with contextlib.suppress(OSError, ValueError):
            limit = int(Path("/sys/fs/cgroup", limit_file).read_text())
            free.append(limit - _entry(f"/sys/fs/cgroup/{use_file}", key))
    with contextlib.suppress(OSError, ValueError):  # ulimit -v, as batch systems set it
        limit = _entry("/proc/self/limits", "space")
        free.append(limit - 1024 * _entry("/proc/self/status", "VmSize:"))
    return min(free)


def _entry(path: str, key: str) -> int:
    words = Path(path).read_text().split()
    return int(words[words.index(key) + 1])


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array on the 64-byte boundary that XLA needs to adopt it without a copy."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.empty(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
