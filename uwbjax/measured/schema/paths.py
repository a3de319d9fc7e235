"""Lists of paths: telling them from sampled responses, and reading ray tracers' arrays."""

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import grid
from uwbjax.measured.content import BASEBAND, ROWS, Paths, Variable
from uwbjax.measured.conventions.names import name_of
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import axes
from uwbjax.measured.wording import Caution, counted


def is_path_list(delay: Variable, hints: Hints) -> bool:
    """Whether delays are those of single paths, and not the taps of a grid."""
    if name_of(delay).words & {"path", "paths", "ray", "mpc"} or delay.values.squeeze().ndim > 1:
        return True
    if delay.values.shape[1:] == (1,) and (hints.axis == 1 or delay.dims[:1] == (ROWS,)):
        return True
    if delay.values.ndim >= 3 and delay.values.shape[-1] == 1:
        return name_of(delay).words == {"tau"} or not axes.is_monotonic(delay.values.ravel())
    distinct, count = np.unique(delay.values[np.isfinite(delay.values)], return_counts=True)
    if hints.domain == "frequency" and len(distinct) < 16:
        return True
    if len(distinct) < 2 or 2 * np.sum(count < count.max() - 1) > len(count):
        return len(distinct) > 1
    regularity = axes.regularity(grid.snap_to_uniform(distinct.astype(float)))
    # A few evenly spaced delays make a grid only if every record has them all.
    return bool(regularity < 0.8 or (len(distinct) < 16 and np.ptp(count) > 0))


def paths_of(
    delay: Variable,
    gain: np.ndarray,
    record: np.ndarray,
    has_phase: bool,
    hints: Hints,
    notes: list[str],
) -> Paths:
    """The paths at `delay` [paths], each of the given `record`, without any padding."""
    notes.append(f"Took {delay.name!r} as the delays of single paths.")
    times = np.asarray(delay.values, float)
    # Sionna pads with a delay of -1 s, others with NaN or with no gain.
    is_path = (times != -1) & (gain != 0) & ~(np.isnan(times) & np.isnan(gain))
    if not is_path.any():
        raise InputError("The list holds no paths.")
    if not is_path.all():
        notes.append("Left out the entries that only pad the list: no gain, or a delay of -1.")
    order = np.flatnonzero(is_path)[np.argsort(record[is_path], kind="stable")]
    gap = delay.gap if np.isnan(times[order]).any() else ""
    kept = Variable(delay.name, times[order, None], delay.unit, fault=delay.fault, gap=gap)
    own = Hints(unit=hints.unit if hints.domain == "delay" else None)
    count = np.bincount(record[order], minlength=record.max() + 1)
    return Paths(axes.converted(kept, "delay", own, notes)[:, 0], gain[order], count, has_phase)


def aligned(
    delay: np.ndarray, gain: np.ndarray, hints: Hints, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Delay and gain as [records, paths], and each record's link where antennas share one."""
    is_split = gain.ndim >= 6 and len(gain) == 2 and np.isrealobj(gain)
    if is_split and _sionna_shape(delay.shape, gain.shape[1:]):  # as Sionna's Paths.a holds them
        notes.append("Took the first axis of the gains as their real and imaginary parts.")
        gain = gain[0] + 1j * gain[1]
    if gain.ndim >= 5 and (shape := _sionna_shape(delay.shape, gain.shape)):
        if gain.ndim > len(shape):
            if gain.shape[-1] > 1:
                steps = counted(gain.shape[-1], "time step")
                notes.append(Caution(f"Took the first of {steps}, which share their paths."))
            gain = gain[..., 0]
        *batch, receivers, _, transmitters, _, paths = gain.shape
        links = np.arange(np.prod([*batch, receivers, transmitters], dtype=int))
        links = np.broadcast_to(
            links.reshape(*batch, receivers, 1, transmitters, 1), gain.shape[:-1]
        )
        notes.append("Read the arrays in Sionna's layout; the antennas of a link share a position.")
        notes.append(BASEBAND)
        delay = np.broadcast_to(delay.reshape(shape), gain.shape)
        return delay.reshape(-1, paths), gain.reshape(-1, paths), links.ravel()
    if delay.shape == gain.shape == (len(delay), 1) and len(delay) > 1:
        if hints.axis in (1, -1):
            return delay, gain, None
        note = "Took the column as one link's paths. If each row is a link, add data.axis=1."
        if hints.axis is None:
            notes.append(note if axes.is_monotonic(delay.ravel()) else Caution(note))
    delay, gain = np.atleast_1d(delay.squeeze()), np.atleast_1d(gain.squeeze())
    if 1 < delay.ndim < gain.ndim and delay.shape == (
        *gain.shape[: delay.ndim - 1],
        gain.shape[-1],
    ):
        notes.append("The gains have axes that the delays lack; their records share a position.")
        count = gain.size // delay.size
        delay = np.repeat(delay.reshape(-1, gain.shape[-1]), count, axis=0)
        return delay, gain.reshape(delay.shape), np.arange(len(delay)) // count
    if delay.ndim > 1 and delay.shape != gain.shape:
        raise _misfit(delay, gain)
    if isinstance(hints.axis, int) and -gain.ndim <= hints.axis < gain.ndim:
        along = hints.axis
    elif delay.ndim == 1:
        along = next((a for a in range(gain.ndim)[::-1] if gain.shape[a] == len(delay)), -1)
    else:
        along = _sorted_axis(delay, notes)
    gain = np.moveaxis(gain, along, -1)
    delay = np.moveaxis(delay, along, -1) if delay.ndim == gain.ndim else delay
    if delay.shape not in (gain.shape, gain.shape[-1:]):
        raise _misfit(delay, gain)
    paths = gain.shape[-1]
    return np.broadcast_to(delay, gain.shape).reshape(-1, paths), gain.reshape(-1, paths), None


def _misfit(delay: np.ndarray, gain: np.ndarray) -> InputError:
    return InputError(f"The delays, {list(delay.shape)}, do not fit the gains, {list(gain.shape)}.")


def _sionna_shape(delay: tuple[int, ...], gain: tuple[int, ...]) -> tuple[int, ...] | None:
    """The shape in which delays match gains [batch, rx, rx antenna, tx, tx antenna, path, time].

    The batch and the time may be missing, and delays may lack the antennas.
    """
    for shape in (gain[:-1], gain):
        if len(shape) in (5, 6):
            *batch, receivers, _, transmitters, _, paths = shape
            if delay == shape:
                return shape
            if delay == (*batch, receivers, transmitters, paths):
                return (*batch, receivers, 1, transmitters, 1, paths)
    return None


def _sorted_axis(delay: np.ndarray, notes: list[str]) -> int:
    """The axis of paths: the one along which delays are in order, or else the last."""
    delay = np.where(delay > 0, delay, np.nan)
    steps = [np.diff(delay, axis=a) for a in range(delay.ndim)]
    rising = [np.sum(s > 0) / np.maximum(1, np.sum(np.abs(s) > 0)) for s in steps]
    in_order = [a for a in range(delay.ndim) if rising[a] > 0.8] or [delay.ndim - 1]
    along = max(in_order, key=lambda a: (delay.shape[a], a))
    notes.append(f"Took the paths to run along axis {along}; data.axis sets it.")
    return along
