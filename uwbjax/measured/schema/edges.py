"""Fields that stand unnamed before or after the taps of each row, and the hint that parts them."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uwbjax.errors import InputError
from uwbjax.measured.content import Table, Variable
from uwbjax.measured.conventions.chips import RING_LENGTHS, is_tap_spacing
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema.axes import is_monotonic
from uwbjax.measured.wording import Caution, choice, hint

ROWS_SEEN = 256

_ENDS_IN_NUMBER = re.compile(r"(?:[^\w.:/-]|[a-zA-Z]:)(-?\d+\.?\d*)(?:[-+][\d.]+[ij]|[,;])?$")
_BEGINS_WITH_NUMBER = re.compile(r"^(-?\d++\.?\d*+)(?![\w.:/-]| ?(?:[cm]?m|dBm?|[mn]?s|ft|C)$)")
_MOST_FIELDS = 48  # on each side
_ROUND = (1000, 1015, 1023, 1024, 2000, 2030, 2048)  # numbers that scripts read of an accumulator
_RARE = 0.1  # a trait marks a field if at most this fraction of the middle columns has it
_REACH = 3  # columns from the last field, within which a weak trait counts
_STEADY = 0.15  # of its mean; a tap varies more than this from record to record
_FADED = 12  # so many outer columns, all within so many of the last digit, are a faded tail
_PEAK = 5.0  # times the noise, at least
_OUT_OF_SCALE = 30.0  # times the columns beside it


def hinted_taps(hints: Hints, width: int) -> range:
    """The places that the hint `taps` picks among so many."""
    taps = hints.taps or slice(None)
    ends = [end for end in (taps.start, taps.stop) if end is not None]
    if any(abs(end) > width for end in ends) or len(places := range(width)[taps]) < 2:
        raise InputError(f"data.taps does not pick two or more of its {width} columns.")
    return places


def check_edges(
    rows: np.ndarray, first: int, is_trailed: bool, hints: Hints, is_named: bool = False
) -> None:
    """Refuse `rows`, which begin at column `first`, if their edges do not look like taps.

    Where a name such as cir stands over them, only a chip's counts are doubted, on strong traits.
    """
    width = rows.shape[1]
    if is_named and (rows[:, width // 3 : -width // 3] % 1 > 0).any():
        return
    before, after = _fields(rows, is_named), _fields(rows[:, ::-1], is_named)
    # A few rows show no traits, but the spacing of a chip's taps tells how many there should be.
    if hints.device or (len(rows) < 4 and is_tap_spacing(hints.step)):
        lengths = [k * n for k in (1, 2) for n in RING_LENGTHS]
        spare = min((width - n for n in lengths if width - before - after >= n), default=0)
        if before + after < spare <= _MOST_FIELDS and width not in (*lengths, *_ROUND):
            leads = dict.fromkeys((spare - after, before))
            options = [f"{first + lead}:{first + lead + width - spare}" for lead in leads]
            raise InputError(
                f"Its rows have {width} numbers, {spare} more than an accumulator. Say which "
                f"columns are the taps, counted from 0: {choice('taps', options)}, or others."
            )
    if before or after:
        stop = first + width - after if after or is_trailed else ""
        sides = [f"first {before}"] * bool(before) + [f"last {after}"] * bool(after)
        raise InputError(
            f"Of the {width} numbers in each row, the {' and the '.join(sides)} may be clocks, "
            f"counters or settings, and not taps. If so, add "
            f"{hint('taps', f'{first + before}:{stop}')}; that hint picks the taps' columns, "
            "counted from 0."
        )


def check_labels(table: Table, taps: Sequence[Variable], remedy: str) -> None:
    """Refuse a column of text beside `taps` whose cells hold one more tap, as "CIR 57" does."""
    own = set(taps)
    for before, after in itertools.pairwise(table.columns):
        if (before in own) == (after in own):
            continue
        column, pattern = (
            (before, _ENDS_IN_NUMBER) if after in own else (after, _BEGINS_WITH_NUMBER)
        )
        cells = column.values[:ROWS_SEEN] if column.fault else ()
        numbers = np.array([float(m[1]) for cell in cells if (m := pattern.search(str(cell)))])
        varies = len(numbers) == len(cells) >= 3 and 4 * len(set(numbers)) > min(len(cells), 40) * 3
        if varies and not is_monotonic(numbers) and np.mean(np.diff(numbers) > 0) < 0.9:
            raise InputError(
                f"{column.fault}: a value seems to share its cell with other text. Part them with "
                f"a separator.{remedy}"
            )


def warn_of_edges(rows: np.ndarray, places: range, notes: list[str]) -> None:
    """Note outer columns among the hinted `places` that do not look like taps."""
    before, after = _fields(rows), _fields(rows[:, ::-1])
    if before or after:
        place = places[before - 1] if before else places[-after]
        notes.append(Caution(f"Column {place} is among data.taps, but does not look like a tap."))


def _fields(rows: np.ndarray, only_strong: bool = False) -> int:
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
        rows = rows.astype(float) if np.ptp(rows, axis=0).any() else rows[:1].astype(float)
        # A response that fades into its last digit repeats a few values, as a setting does.
        largest, digit = np.abs(rows).max(axis=0), np.abs(rows[rows != 0]).min(initial=np.inf)
        if (largest[:_FADED] <= _FADED * digit).all():
            return 0
        strong, weak = (
            _strong_traits(rows, middle),
            [] if only_strong else _weak_traits(rows, middle),
        )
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
        traits += [is_constant & ~is_level, is_even & (len(rows) > 4)]
    if len(rows) >= 6:  # fewer digits than the taps have
        is_level_only = np.isin(rows, (0, rows.min(), rows.max())).all(axis=0)
        # Where numbers are printed to so many significant digits, large taps have few decimals too.
        mantissa = rows / 10 ** np.floor(np.log10(np.abs(rows) + 1e-300))
        is_short = np.abs(mantissa - mantissa.round(3)) < 1e-12
        is_long = is_short[:, middle].mean() < 0.15
        has_few_decimals = (rows == rows.round(3)).all(axis=0)
        is_fractional = np.mean(rows[:, middle] % 1 != 0) > 0.95
        traits.append(is_whole & is_fractional & ~is_level_only)
        traits.append(has_few_decimals & is_short.all(axis=0) & is_long & ~is_level_only)
    if len(rows) >= 10:
        traits.append((steps > 0).all(axis=0) | (steps < 0).all(axis=0))
    return traits


def _weak_traits(rows: np.ndarray, middle: slice) -> list[np.ndarray]:
    """Traits that a tap may have too, such as a direct path's. They count only near the edge."""
    size = np.median(np.abs(rows), axis=0)
    inward = np.median(sliding_window_view(np.pad(size[1:], (0, 8), "edge"), 8), axis=1)
    peak = size[len(size) // 8 : -len(size) // 8].max()
    is_before_peak = _PEAK * inward < peak
    traits: list[Any] = [
        (rows < 0).all(axis=0) & (rows[:, middle] >= 0).all() & (np.mean(rows < 0) < 0.2),
        (size > 1e6 * np.abs(rows[:, middle]).max()) & (size > 1e6),
        is_before_peak & (size > _OUT_OF_SCALE * peak),
    ]
    if (rows[:, middle] % 1 == 0).all() and np.median(size[middle]) > 0:  # a chip's counts
        traits.append(size > _OUT_OF_SCALE * np.maximum(inward, np.median(size)))
        # Far from the peak, taps are noise of one level, and their medians scatter only so much.
        scatter = max(2.5, np.exp(4 / np.sqrt(len(rows))))
        is_apart = (size > scatter * inward) | ((size > 0) & (size < inward / scatter**2))
        is_apart[middle] &= _PEAK * size[middle] < peak  # the response itself stands apart too
        traits.append(is_apart & is_before_peak)
        traits.append((rows.std(axis=0) < _STEADY**2 * size) & (len(rows) >= 4))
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
