"""Lists of paths as records on a common grid."""

import math
from dataclasses import replace

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import grid, limits
from uwbjax.measured.content import BASEBAND, Paths, Records
from uwbjax.measured.hints import Hints
from uwbjax.measured.pdp import transforms
from uwbjax.measured.wording import Caution, choice

_START, _BAND, _MOST_POINTS = 3.1, 7.5, 4096  # GHz: the UWB band, or what these points cover
_TAP = 0.1  # ns


def sampled(lists: list[Paths], hints: Hints) -> list[Records]:
    """The exact frequency response of each list or, with no phase or on request, its taps."""
    if not lists:
        return []
    has_phase = all(paths.has_phase for paths in lists)
    if has_phase and not hints.domain and (hints.step or hints.start is not None):
        raise InputError(
            "A list of paths can be sampled in either domain. Say which one start and step are "
            f"in: add {choice('domain', ['frequency', 'delay'])}."
        )
    domain = hints.domain or ("frequency" if has_phase else "delay")
    if domain == "frequency" and not has_phase:
        raise InputError("Paths with no phase have no frequency response. Drop data.domain.")
    if (hints.step or 1) < 0:
        raise InputError("The step at which paths are sampled must be above 0.")
    delays = np.concatenate([paths.delay for paths in lists])
    if not len(delays):
        raise InputError("The list holds no paths.")
    start, step, points = _grid(delays.min(), delays.max(), domain, hints)
    limits.check_shape(sum(len(paths.count) for paths in lists), points)
    axis = start + step * np.arange(points)
    how = (
        "as their exact response" if domain == "frequency" else "by adding each to its nearest tap"
    )
    notes = [
        f"Sampled the listed paths {how} at {grid.describe(axis, domain)}. data.domain, "
        "data.start, data.step and data.points choose another grid."
    ]
    if domain == "delay" and (outside := np.sum(np.abs(delays - axis.mean()) > step * points / 2)):
        notes.append(Caution(f"Left out {outside:,} of the paths: they lie outside those taps."))
    if domain == "frequency" and np.ptp(delays) * step > 1:
        notes.append(Caution(f"That step is too coarse: delays wrap at {1 / step:.4g} ns."))
    uses_phase = has_phase and domain == "frequency"
    if uses_phase and hints.carrier:
        notes.append(
            f"Took the gains a as baseband about {hints.carrier:g} GHz: "
            "H(f) = Σ a exp(-2πj (f - carrier) τ)."
        )
    elif uses_phase:
        notes.append(
            "Took the gains a as passband: H(f) = Σ a exp(-2πj f τ). If their phases already hold "
            "the delay at a carrier, data.carrier gives it."
        )
    if hints.carrier or not uses_phase:
        lists = [replace(p, notes=tuple(n for n in p.notes if n != BASEBAND)) for p in lists]
    if hints.carrier and uses_phase:
        lists = [
            replace(p, gain=p.gain * np.exp(2j * np.pi * hints.carrier * p.delay)) for p in lists
        ]
    sample = _response if domain == "frequency" else _taps
    return [
        Records(
            sample(p, axis),
            axis,
            domain,
            p.has_phase,
            (*p.notes, *notes),
            p.labels,
            p.is_complete,
            p.fields,
            p.is_element,
        )
        for p in lists
    ]


def _grid(first: float, last: float, domain: str, hints: Hints) -> tuple[float, float, int]:
    if domain == "delay":
        step = hints.step or _TAP
        start = min(0.0, step * math.floor(first / step)) if hints.start is None else hints.start
        return start, step, hints.points or max(2, round(min((last - start) / step, 1e15)) + 2)
    period = 50 * math.ceil(1.25 * max(last, last - first, 1) / 50)
    step = hints.step or 1 / period
    points = hints.points or max(2, round(min(_BAND / step + 1, _MOST_POINTS)))
    return _START if hints.start is None else hints.start, step, points


def _response(paths: Paths, frequency: np.ndarray) -> np.ndarray:
    values = np.zeros((len(paths.count), len(frequency)), complex)
    edges = np.concatenate([[0], paths.count.cumsum()])
    for rows in transforms.chunks(len(values), 2 * len(frequency) + 24 * int(paths.count.mean())):
        count = paths.count[rows]
        if count.any():
            some = slice(edges[rows.start], edges[rows.start + len(count)])
            delay, record = paths.delay[some], np.repeat(np.arange(len(count)), count)
            gain = paths.gain[some] * np.exp(-2j * np.pi * frequency[0] * delay)
            turns = delay * (frequency[-1] - frequency[0]) / (len(frequency) - 1)
            sums = transforms.path_sums(turns, gain, record, len(frequency))
            values[rows.start : rows.start + len(sums)] = sums
    return values


def _taps(paths: Paths, delay: np.ndarray) -> np.ndarray:
    values = np.zeros((len(paths.count), len(delay)), np.result_type(paths.gain, float))
    tap = np.rint((paths.delay - delay[0]) / (delay[1] - delay[0]))
    inside = (tap >= 0) & (tap < len(delay))
    record = np.repeat(np.arange(len(values)), paths.count)
    np.add.at(values, (record[inside], tap[inside].astype(int)), paths.gain[inside])
    return values
