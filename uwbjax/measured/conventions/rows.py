"""Rows of a long table, or of sweeps written one after another, as records."""

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import grid, limits
from uwbjax.measured.repeats.grouping import indexed
from uwbjax.measured.wording import UNITS, listed


def as_records(
    axis: np.ndarray, values: np.ndarray, key: np.ndarray | None, domain: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The axis [points], values [records, points], each record's first row, and that of each row.

    `axis` [rows] is in GHz or ns and `values` is [columns, rows]. Rows of one `key` belong
    together; an axis that starts again begins a new record too. A point that a record lacks is NaN.
    """
    steps = np.diff(axis)
    if (steps > 0).all() or (steps < 0).all():
        return axis, values, np.zeros(len(values), int), np.zeros(len(axis), int)
    rows = _segments_in_order(axis, notes) if key is None else np.argsort(key, kind="stable")
    is_new_key = np.diff(np.zeros(len(axis)) if key is None else key[rows], prepend=-1) != 0
    is_tie = np.append(False, np.diff(axis[rows]) == 0) & ~is_new_key
    if 0 < 3 * is_tie.sum() <= len(rows):
        joints = [f"{joint:g} {UNITS[domain]}" for joint in np.unique(axis[rows[is_tie]])]
        notes.append(f"Merged the repeated points at {listed(joints)}: the first of each is kept.")
        rows, is_new_key = rows[~is_tie], is_new_key[~is_tie]
    points, point = indexed(axis[rows])
    group = is_new_key.cumsum() - 1
    if np.diff(np.sort(group * len(points) + point)).all():
        record = group
        if key is None:
            _check_one_sweep(axis[rows], domain, notes)
    else:
        record = _repeats(point, group, is_new_key)
    count = np.bincount(record)
    if 2 * np.sum(count == len(points)) < len(count) or not (count == len(points)).any():
        stretches = [axis[rows[record == r]] for r in range(min(len(count), 200))]
        raise _different_grids(stretches, domain, key is not None)
    limits.check_shape(len(values) * len(count), len(points))
    table = np.full((len(count), len(values), len(points)), np.nan, np.result_type(values, float))
    table[record, :, point] = values[:, rows].T
    if len(count) > 1:
        notes.append(f"The {domain} axis repeats down the rows: each repeat is read as a record.")
    first = rows[np.unique(record, return_index=True)[1]]
    leader = np.arange(len(axis))
    leader[rows] = first[record]
    return points, table.reshape(-1, len(points)), np.repeat(first, len(values)), leader


def _repeats(point: np.ndarray, group: np.ndarray, is_new_key: np.ndarray) -> np.ndarray:
    """The record of each row, where one key holds several."""
    steps = np.sign(np.diff(point, prepend=point[0])) * ~is_new_key
    if (is_tie := (steps == 0) & ~is_new_key).any():  # all records at one point, then the next
        turn = np.arange(len(point)) - np.maximum.accumulate(np.arange(len(point)) * ~is_tie)
        if turn.max() and len(np.unique(np.diff(np.flatnonzero(~is_tie), append=len(point)))) > 1:
            raise InputError(
                "The axis repeats its values unevenly, and no column tells the records apart. "
                "Add a column called record, or save the axis with more digits."
            )
        return np.unique(group * (turn.max() + 1) + turn, return_inverse=True)[1]
    forward = 1 if steps.sum() >= 0 else -1
    return np.cumsum(is_new_key | (steps == -forward)) - 1


def _runs(axis: np.ndarray) -> list[np.ndarray]:
    """The rows of each stretch over which `axis` does not turn back."""
    steps = np.sign(np.diff(axis))
    backward = -1 if steps.sum() >= 0 else 1
    return np.split(np.arange(len(axis)), np.flatnonzero(steps == backward) + 1)


def _segments_in_order(axis: np.ndarray, notes: list[str]) -> np.ndarray:
    """The rows, sorted if they are segments of one sweep that meet at most at their ends."""
    runs = _runs(axis)
    ends = np.array(sorted((axis[run].min(), axis[run].max()) for run in runs)).ravel()
    if len(runs) == 1 or (np.diff(ends) < 0).any():
        return np.arange(len(axis))
    notes.append("The segments of the axis were out of order, and were sorted.")
    return np.argsort(axis, kind="stable")


def _check_one_sweep(axis: np.ndarray, domain: str, notes: list[str]) -> None:
    """Rows that are still out of order are one sweep only if they shuffle an even grid."""
    if len(runs := _runs(axis)) > 1:
        if len(runs) <= len(axis) / 4 or not grid.is_even(grid.snap_to_uniform(np.sort(axis))):
            raise _different_grids([axis[run] for run in runs[:200]], domain)
        notes.append(f"The {domain} axis was out of order, and was sorted.")


def _different_grids(axes: list[np.ndarray], domain: str, by_label: bool = False) -> InputError:
    grids = "; ".join(list(dict.fromkeys(grid.describe(np.sort(a), domain) for a in axes))[:4])
    if by_label:
        return InputError(
            f"The records that the labels mark lie on different grids: {grids}. Is a label "
            "misspelt, or a row a total? If not, save each sweep in a file of its own."
        )
    return InputError(
        f"The {domain} axis turns back, and its stretches lie on different grids: {grids}. Save "
        "each sweep in a file of its own."
    )
