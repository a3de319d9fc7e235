"""Sizes that repeat, so that few programs are compiled."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import jax
import numpy as np


def round_up(size: float, bits: int = 3) -> int:
    """`size` rounded up to that many significant bits."""
    step = 1 << max(0, math.ceil(size).bit_length() - bits)
    return math.ceil(size / step) * step


def in_batches(function: Callable[[Any], Any], rows: Any, size: int) -> Any:
    """`function` of the pytree `rows`, `size` at a time; the last row fills the last batch."""
    count = len(jax.tree.leaves(rows)[0])
    batches = np.minimum(np.arange(0, count, size)[:, None] + np.arange(size), count - 1)
    parts = [function(jax.tree.map(itemgetter(batch), rows)) for batch in batches]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)
