"""Which axis of an array the points run along."""

import numpy as np
from scipy import ndimage

from uwbjax.errors import InputError
from uwbjax.measured.content import FEWEST_TAPS, LIST, ROWS, Variable
from uwbjax.measured.conventions import scales
from uwbjax.measured.conventions.chips import RING_LENGTHS
from uwbjax.measured.conventions.names import name_of, parse
from uwbjax.measured.conventions.parameters import from_matrix
from uwbjax.measured.hints import Hints
from uwbjax.measured.pdp import transforms
from uwbjax.measured.schema import axes
from uwbjax.measured.schema.signals import Signal
from uwbjax.measured.wording import Caution, counted, hint


def hinted_axis(axis: int, values: np.ndarray) -> int:
    """The hint `axis`, counted from 0."""
    if not -values.ndim <= axis < values.ndim:
        raise InputError(f"An array of shape {list(values.shape)} has no axis {axis}.")
    return axis % values.ndim


def alternating(signal: Signal, values: np.ndarray, hints: Hints, notes: list[str]) -> np.ndarray:
    """Real `values` as complex ones, if the hint pairs them and no axis of two can be meant."""
    inner = _inner_axes(values, signal.first.dims)
    if np.iscomplexobj(values) or any(values.shape[a] == 2 for a in inner):
        return values
    along = max((a for a in inner if values.shape[a] > 1), default=None)
    is_even = along is not None and values.shape[along] % 2 == 0
    if hints.pair in scales.PAIRS:
        if along is not None and is_even:
            return pair_along(values, along, hints, notes)
        problem = f"An array of shape {list(values.shape)} has no pairs for data.pair."
        if ROWS in signal.first.dims:
            raise InputError(f"{problem} If other fields stand among the taps, add data.taps.")
        notes.append(Caution(problem))
    is_open = not (hints.pair or hints.device or signal.name.part or hints.scale in ("db", "power"))
    if is_open and along is not None and is_even:
        is_listed = LIST in signal.first.dims and not hints.scale
        some = values[:16][np.isfinite(values[:16])]
        is_register = some.size and some.min() < 0 < np.quantile(some, 0.8) and not (some % 1).any()
        if is_register and (is_listed or values.shape[along] // 2 in RING_LENGTHS):
            raise InputError(
                f"{signal.title} holds signed whole numbers, as a chip's registers do. If real and "
                "imaginary parts alternate, add data.pair=ri; if not, data.pair=none."
            )
    return values


def pair_along(values: np.ndarray, along: int, hints: Hints, notes: list[str]) -> np.ndarray:
    """Complex values from parts that alternate along an axis, or that evidently fill its halves."""
    rows = np.moveaxis(values, along, -1)
    if hints.pair == "ri" and hints.domain == "delay" and _are_halves(rows):
        notes.append("Took the first half of each record as its real part, and then the imaginary.")
        first, second = np.split(rows, 2, axis=-1)
    else:
        notes.append(f"Took the two parts to alternate along axis {along} of {list(values.shape)}.")
        first, second = rows[..., 0::2], rows[..., 1::2]
    return np.moveaxis(scales.paired(first, second, str(hints.pair), hints, notes), -1, along)


def _are_halves(rows: np.ndarray) -> bool:
    """Whether the two halves of real records rise and fall alike."""
    some = np.nan_to_num(rows.reshape(-1, rows.shape[-1])[:256].astype(float))
    if some.shape[1] < 64:
        return False
    profile = np.mean(transforms.unit_peak(some) ** 2, axis=0)
    one, other = (np.log(ndimage.uniform_filter1d(h, 8) + 1e-6) for h in np.split(profile, 2))
    return bool(
        np.ptp(one) > 3
        and np.std(one - other) < 0.5 * np.std(one)
        and abs(np.mean(one - other)) < 0.5
    )


def _inner_axes(values: np.ndarray, dims: tuple[str, ...]) -> range:
    """The axes that are not known to count a file's rows."""
    return range(dims[:1] == (ROWS,) and values.ndim > 1, values.ndim)


def unpacked(
    signal: Signal, values: np.ndarray, domain: str, hints: Hints, notes: list[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """`values` and their dimensions, less any that hold parts of a number or ports of a network."""
    values, dims = _paired(signal, np.atleast_1d(values), domain, hints, notes)
    is_network = signal.name.words & {"s", "sparam", "sparams", "parameters"} or hints.parameter
    if is_network and not signal.name.parameter and values.ndim >= 3:
        for ports in ((-2, -1), (0, 1)):
            count = values.shape[ports[0]]
            if values.shape[ports[1]] == count < max(values.shape) and 1 < count <= 32:
                chosen = from_matrix(np.moveaxis(values, ports, (0, 1)), hints, notes)
                return chosen, dims[:-2] if ports[0] else dims[2:]
    return values, dims


def _paired(
    signal: Signal, values: np.ndarray, domain: str, hints: Hints, notes: list[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Real `values` as complex ones, if an axis of two holds their parts."""
    dims = signal.first.dims
    twos = [a for a in _inner_axes(values, dims) if values.shape[a] == 2]
    is_last = values.shape[-1] == 2
    if np.iscomplexobj(values) or values.ndim < 2 or not (is_last or len(twos) == 1):
        return values, dims
    along = twos[-1]
    first, second = np.moveaxis(values, along, 0)
    # Two real waveforms side by side are common; a last axis of two after two others is not.
    domain, is_chip = "frequency" if is_last and values.ndim > 2 else domain, bool(hints.device)
    is_open = is_chip or not hints.scale
    guess = scales.evident_pair(first, second, domain, is_chip) if is_open else ""
    if (pair := hints.pair or guess) in scales.PAIRS:
        return scales.paired(first, second, pair, hints, notes), dims[:along] + dims[along + 1 :]
    if not (pair or hints.scale) and (values < 0).any() and (values > 0).any():
        if is_last:
            raise scales.unclear_pairs(signal.title)
        note = (
            f"Axis {along} of {list(values.shape)} was read as two records. If it holds real and "
            "imaginary parts, add data.pair=ri; if not, data.pair=none."
        )
        notes.append(Caution(note))
    return values, dims


def points_axis(
    values: np.ndarray,
    dims: tuple[str, ...],
    axis: Variable | None,
    domain: str,
    hints: Hints,
    notes: list[str],
) -> int:
    """The axis of `values` that runs over frequency or delay. All others count records."""
    shape = values.shape
    fits = [a for a, size in enumerate(shape) if axis is None or size == axis.values.size]
    wanted = [
        hints.axis,
        *(axis.dims if axis else ()),
        *(d for d in dims if parse(d).axis == domain != ""),
    ]
    if isinstance(hints.axis, int):
        along, reason = hinted_axis(hints.axis, values), ""
    elif named := [dims.index(dim) for dim in wanted if dim in dims and dims.index(dim) in fits]:
        along, reason = named[0], ""
    else:
        fits = [a for a in fits if a in _inner_axes(values, dims)]
        along, reason = _guessed(values, fits, domain) if fits else (-1, "")
    if along not in fits:
        size = axis.values.size if axis else 0
        raise InputError(f"The axis has {size} points, which does not fit the shape {list(shape)}.")
    if reason:
        place = f"axis {along} of {list(shape)}"
        notes.append(f"Took the points to run along {place}, {reason}; data.axis sets it.")
    if sum(size > 1 for a, size in enumerate(shape) if a != along) > 1:
        others = " x ".join(str(size) for a, size in enumerate(shape) if a != along)
        notes.append(
            f"Read the other axes, {others}, as {counted(values.size // shape[along], 'record')}."
        )
    return along


def is_clock(time: Variable, response: np.ndarray) -> bool:
    """Whether a vector called time stamps the records of `response`, and is not their delay."""
    name, values = name_of(time), time.values.squeeze()
    if name.axis != "time" or values.ndim != 1 or response.squeeze().ndim < 2:
        return False
    if axes.is_delay_sized(time):
        return False
    scores = {
        along: _likeness_to_a_channel(np.moveaxis(response, along, -1), "delay")
        for along, size in enumerate(response.shape)
        if size >= FEWEST_TAPS or size == len(values)
    }
    own = max((score for a, score in scores.items() if response.shape[a] == len(values)), default=0)
    others = [score for a, score in scores.items() if response.shape[a] != len(values)]
    return axes.is_epoch(values) or max(others, default=0) >= max(3, 2 * own)


def likelier_axis(views: dict[int, np.ndarray], domain: str) -> int | None:
    """The axis of points, given for each candidate the values with it last; None if in doubt."""
    long = [axis for axis, view in views.items() if view.shape[-1] >= FEWEST_TAPS]
    if len(long) < 2:
        return max(views, key=lambda axis: (views[axis].shape[-1], axis))
    scores = {axis: _likeness_to_a_channel(views[axis], domain) for axis in long}
    first, second = sorted(long, key=scores.__getitem__, reverse=True)[:2]
    return first if scores[first] >= max(3, 2 * scores[second]) else None


def _guessed(values: np.ndarray, fits: list[int], domain: str) -> tuple[int, str]:
    shape = values.shape
    fits = [a for a in fits if shape[a] > 1] or fits[-1:]
    if len(fits) == 1:
        return fits[0], ""
    long = [a for a in fits if shape[a] >= FEWEST_TAPS]
    if (along := likelier_axis({a: np.moveaxis(values, a, -1) for a in fits}, domain)) is None:
        options = " or ".join(f"{hint('axis', a)} ({shape[a]} points)" for a in long)
        raise InputError(
            f"The points could run along several axes of {list(shape)}. Add {options}."
        )
    if len(long) > 1:
        return along, "the only one along which the values look like a channel"
    is_tie = sum(shape[a] == shape[along] for a in fits) > 1
    return along, "the last of that length" if is_tie else "the longest"


def _likeness_to_a_channel(values: np.ndarray, domain: str) -> float:
    count = values.size // values.shape[-1]
    some = np.unravel_index(np.arange(0, count, count // 64 + 1), values.shape[:-1])
    records = values[some]
    if not np.iscomplexobj(records) and np.mean(records < -3) > 0.5:  # dB
        records = 10 ** (np.minimum(records, 300) / 20)
    views = {"frequency": [True], "delay": [False]}.get(domain, [True, False])
    return max(axes.contrast(records, transformed) for transformed in views)
