"""Fields that stand unnamed before or after the taps of each row, and the hint that parts them."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uwbjax.errors import InputError
from uwbjax.measured.conventions.chips import RING_LENGTHS
from uwbjax.measured.hints import Hints
from uwbjax.measured.wording import Caution, hint

ROWS_SEEN = 256

_MOST_FIELDS = 48  # on each side
_RARE = 0.1  # a trait marks a field if at most this fraction of the middle columns has it
_REACH = 3  # columns from the last field, within which a weak trait counts
_STEADY = 0.15  # of its mean; a tap varies more than this from record to record
_OUT_OF_SCALE = 30.0  # times the columns beside it


def hinted_taps(hints: Hints, width: int) -> range:
    """The places that the hint `taps` picks among so many."""
    taps = hints.taps or slice(None)
    ends = [end for end in (taps.start, taps.stop) if end is not None]
    if any(abs(end) > width for end in ends) or len(places := range(width)[taps]) < 2:
        raise InputError(f"data.taps does not pick two or more of its {width} columns.")
    return places


def check_edges(rows: np.ndarray, first: int, is_trailed: bool, hints: Hints) -> None:
    """Refuse `rows`, which begin at column `first`, if their edges do not look like taps."""
    width = rows.shape[1]
    before, after = _fields(rows), _fields(rows[:, ::-1])
    if hints.device:  # then the length of an accumulator is known
        lengths = [k * n for k in (1, 2) for n in RING_LENGTHS]
        spare = min((width - n for n in lengths if width - before - after >= n), default=0)
        if before + after < spare <= _MOST_FIELDS and width not in lengths:
            raise InputError(
                f"Its rows have {width} numbers, {spare} more than an accumulator. Say which "
                f"columns are the taps, as in data.taps=FIRST:END, counted from 0."
            )
    if before or after:
        stop = first + width - after if after or is_trailed else ""
        sides = [f"first {before}"] * bool(before) + [f"last {after}"] * bool(after)
        raise InputError(
            f"Of the {width} numbers in each row, the {' and the '.join(sides)} look like clocks, "
            f"counters or settings, not like taps. If so, add "
            f"{hint('taps', f'{first + before}:{stop}')}; that hint picks the taps' columns, "
            "counted from 0."
        )


def warn_of_edges(rows: np.ndarray, places: range, notes: list[str]) -> None:
    """Note outer columns among the hinted `places` that do not look like taps."""
    before, after = _fields(rows), _fields(rows[:, ::-1])
    if before or after:
        place = places[before - 1] if before else places[-after]
        notes.append(Caution(f"Column {place} is among data.taps, but does not look like a tap."))


def _fields(rows: np.ndarray) -> int:
    """How many leading columns of `rows` have a trait that the middle columns lack."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    width = rows.shape[1]
    if not len(rows) or width < 16:
        return 0
    middle = np.s_[width // 3 : -width // 3]
    if np.iscomplexobj(rows):
        is_real = ~rows.imag.any(axis=0) & rows.any(axis=0) & (rows != 1).any(axis=0)
        strong, weak = [is_real], []
    else:
        rows = rows.astype(float)
        strong, weak = _strong_traits(rows, middle), _weak_traits(rows, middle)
    reach = min(_MOST_FIELDS, width // 3)
    count = 0
    for trait in (trait for trait in strong if trait[middle].mean() <= _RARE):
        count = max(count, int(np.flatnonzero(trait[:reach]).max(initial=-1)) + 1)
    is_odd = np.any([t for t in weak if t[middle].mean() <= _RARE] or [np.zeros(width)], axis=0)
    while count < reach and is_odd[count : count + (_REACH if count else 1)].any():
        count += 1
    return count


def _strong_traits(rows: np.ndarray, middle: slice) -> list[np.ndarray]:
    """Traits [columns] that chance all but never gives a tap."""
    steps, first = np.diff(rows, axis=0), rows[0]
    is_constant = ~steps.any(axis=0)
    # Zeros pad a response, 1 is a normalized peak, and a floor or a clipping level recurs.
    is_level = (first == 0) | ((first == 1) & (np.abs(rows).max() <= 1))
    for extreme in (rows.min(), rows.max()):
        is_level |= (first == extreme) & (rows[:, ~is_constant] == extreme).any()
    is_whole = (rows % 1 == 0).all(axis=0)
    traits = [~is_whole & is_whole[middle].all()]
    if len(rows) >= 4:
        is_even = np.isclose(steps, steps[0], rtol=1e-3, atol=0).all(axis=0) & ~is_constant
        is_level_only = np.isin(rows, (0, rows.min(), rows.max())).all(axis=0)
        is_fractional = np.mean(rows[:, middle] % 1 != 0) > 0.95 and not is_whole[middle].any()
        traits += [is_constant & ~is_level, is_even & (len(rows) > 4)]
        traits.append(is_whole & ~is_level_only & is_fractional & (len(rows) >= 6))
    if len(rows) >= 10:
        traits.append((steps > 0).all(axis=0) | (steps < 0).all(axis=0))
    return traits


def _weak_traits(rows: np.ndarray, middle: slice) -> list[np.ndarray]:
    """Traits that a tap may have too, such as a direct path's. They count only near the edge."""
    size = np.median(np.abs(rows), axis=0)
    traits: list[Any] = [
        (rows < 0).all(axis=0) & (rows[:, middle] >= 0).all() & (np.mean(rows < 0) < 0.2),
        (size > 1e6 * np.abs(rows[:, middle]).max()) & (size > 1e6),
    ]
    if (rows[:, middle] % 1 == 0).all() and np.median(size[middle]) > 0:  # a chip's counts
        inward = np.median(sliding_window_view(np.pad(size[1:], (0, 8), "edge"), 8), axis=1)
        traits.append(size > _OUT_OF_SCALE * np.maximum(inward, np.median(size)))
        if len(rows) >= 8:
            distinct = 1 + np.count_nonzero(np.diff(np.sort(rows, axis=0), axis=0), axis=0)
            is_few = 3 * distinct <= np.median(distinct[middle])
            is_padding = ~rows.any(axis=0) & ~np.roll(rows.any(axis=0), -1)
            is_padding |= np.roll(is_padding, 1) & ~rows.any(axis=0)
            traits += [is_few & ~is_padding, rows.std(axis=0) < _STEADY * size]
    elif len(rows) >= 4:
        is_flag = np.isin(rows, (0, 1)).all(axis=0) & (np.ptp(rows, axis=0) == 1)
        traits.append(is_flag)
    return traits
