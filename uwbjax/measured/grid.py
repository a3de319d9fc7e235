"""Axes: putting them in order, and telling an even grid through its rounding."""

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.wording import UNITS, counted, listed


def is_even(axis: np.ndarray) -> bool:
    """Whether the steps of `axis` are all the same."""
    return len(axis) < 3 or _unevenness(axis) <= 1e-6 * abs(axis[-1] - axis[0]) / (len(axis) - 1)


def snap_to_uniform(axis: np.ndarray) -> np.ndarray:
    """The even grid that `axis` is, but for float32 or a few printed digits; else `axis`."""
    axis = np.asarray(axis, float)
    if len(axis) < 2 or not np.isfinite(axis).all() or not np.ptp(axis):
        return axis
    ends, largest = axis[[0, -1]], np.abs(axis).max()
    step = abs(ends[1] - ends[0]) / (len(axis) - 1)
    rounding = 0.0
    if largest < 1e30 and np.array_equal(axis, axis.astype(np.float32)):
        rounding = 2.0 * float(np.spacing(np.float32(largest)))
        if _unevenness(axis) > 1e-12 * largest:  # else float32 holds it exactly
            ends = np.array([float(str(end)) for end in ends.astype(np.float32)])
    if (off := _unevenness(axis)) > max(1e-4 * step, rounding) and len(axis) >= 8:
        rounding = 1.01 * _last_digit(axis)
    if off <= max(1e-4 * step, min(rounding, 0.26 * step)):
        return np.linspace(ends[0], ends[1], len(axis))
    return axis


def rounding_notes(stored: np.ndarray, even: np.ndarray) -> list[str]:
    """A note if making an axis even has moved it by more than a hundredth of its step."""
    moved = "The axis has few digits; it was taken as the even grid that they round."
    return [] if same_grid(stored, even) else [moved]


def in_units(values: np.ndarray, size: float) -> np.ndarray:
    """`values` times a power of ten. Dividing by 1e9 is exact where multiplying by 1e-9 is not."""
    return values / round(1 / size) if size < 1 else values * size


def ordered(
    axis: np.ndarray, values: np.ndarray, domain: str
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """`axis` ascending with each point once, `values` [records, points] to match, and notes."""
    notes, unit = [], UNITS[domain]
    if not np.isfinite(axis).all():
        raise InputError(f"The {domain} at point {np.isfinite(axis).argmin()} is not a number.")
    if (np.diff(axis) < 0).any():
        was = "descending" if (np.diff(axis) <= 0).all() else "out of order"
        notes.append(f"The {domain} axis was {was}, and was sorted.")
        order = np.argsort(axis, kind="stable")
        axis, values = axis[order], values[:, order]
    is_new = np.diff(axis, prepend=-np.inf) > 1e-12 * np.abs(axis).max()
    if not is_new.all():
        if is_new.sum() <= len(axis) / 2:
            raise InputError(
                f"Only {is_new.sum()} of the {len(axis)} values of the {domain} axis differ. "
                "Save it with more digits, or give data.start and data.step."
            )
        joints = [f"{value:g} {unit}" for value in np.unique(axis[~is_new])]
        # Averaging two readings whose phase has drifted would dent the response.
        notes.append(f"Merged the repeated points at {listed(joints)}: the first of each is kept.")
        axis, values = axis[is_new], values[:, is_new]
    stored, axis = axis, snap_to_uniform(axis)
    notes += rounding_notes(stored, axis)
    if not is_even(axis):
        steps = np.diff(axis)
        notes.append(
            f"The {domain} axis is uneven, with steps of {steps.min():g} to {steps.max():g} "
            f"{unit}; it is kept as it is."
        )
    return axis, values, notes


def same_grid(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two axes agree to a hundredth of their mean step."""
    if one is other or len(one) != len(other):
        return one is other
    step = np.ptp(one) / (len(one) - 1) if len(one) > 1 else 1e-6 * abs(one[0])
    return bool(np.abs(one - other).max() <= 0.01 * step)


def describe(axis: np.ndarray, domain: str) -> str:
    """Such as "3.1 to 10.6 GHz in 1,601 points"."""
    return f"{axis[0]:.9g} to {axis[-1]:.9g} {UNITS[domain]} in {counted(len(axis), 'point')}"


def _unevenness(axis: np.ndarray) -> float:
    return float(np.abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max())


def _last_digit(axis: np.ndarray) -> float:
    """The place of the last decimal digit that the larger values of `axis` were printed with."""
    top = 10.0 ** np.floor(np.log10(np.abs(axis).max()))
    larger = axis[np.abs(axis) >= top]
    for digits in range(2, 10):
        scaled = larger / top * 10.0**digits
        if np.abs(scaled - scaled.round()).max() < 1e-4:
            return float(top / 10.0**digits)
    return 0.0
