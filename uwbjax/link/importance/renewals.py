"""Arrival processes whose rate is tilted stretch by stretch along the delay axis."""

import math
from typing import NamedTuple

import numpy as np

from uwbjax.link.importance.variates import Variates
from uwbjax.model.arrivals import Arrivals, MixedPoisson, Regular

SEGMENTS = 8  # an arrival's class is its segment, counted from 1; the opening one has class 0


class Processes(NamedTuple):
    """Independent processes, each with an opening arrival at 0."""

    name: str
    slot: np.ndarray  # of each one's class 0
    span: np.ndarray  # [ns]
    edges: np.ndarray  # [ns] of the segments, from 0 to infinity
    rate: float  # [1/ns]


def draw_arrivals(variates: Variates, processes: Processes, gaps: Arrivals) -> list[np.ndarray]:
    """The process, the time [ns] and the class of each arrival, in order of class."""
    name, slot, span, edges, rate = processes
    count = len(slot)
    found, recorded = [(np.arange(count), np.zeros(count), np.zeros(count, int))], []
    scales = np.exp(-variates.tilts(name))[variates.choice].ravel()
    waiting = _gap_rates(variates, gaps, rate, (count,))  # a gap keeps its rate across an edge
    for kind in range(1, SEGMENTS + 1 if rate > 0 else 0):
        alive = np.flatnonzero(span > edges[kind - 1])
        start, own_slot = edges[kind - 1], slot[alive] + kind
        length, scale = np.minimum(span[alive], edges[kind]) - start, scales[own_slot]
        if isinstance(gaps, MixedPoisson):
            which, time, exposure, waiting[alive] = _mixed(
                variates, gaps, rate, length, scale, waiting[alive]
            )
        elif isinstance(gaps, Regular):
            which, time = _regular(rate, start, length)
        else:
            exposure = rate * length
            which = np.repeat(np.arange(len(alive)), variates.rng.poisson(exposure * scale))
            time = length[which] * variates.rng.random(len(which))
        found.append((alive[which], start + time, np.full(len(which), kind)))
        if not isinstance(gaps, Regular):
            recorded.append((own_slot, exposure, np.bincount(which, minlength=len(alive))))
    if recorded:
        variates.record(name, *map(np.concatenate, zip(*recorded, strict=True)))
    return list(map(np.concatenate, zip(*found, strict=True)))


def _regular(rate: float, start: float, length: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    before = math.floor(start * rate + 1e-9)
    counts = np.floor((start + length) * rate + 1e-9).astype(int) - before
    which = np.repeat(np.arange(len(length)), counts)
    place = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
    return which, (before + 1 + place) / rate - start


def _mixed(
    variates: Variates,
    gaps: MixedPoisson,
    rate: float,
    length: np.ndarray,
    scale: np.ndarray,
    waiting: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Arrivals and times; each process's ∫ rate dt; and the rate of the gap that it ends in."""
    alive, now, exposure = np.arange(len(length)), np.zeros(len(length)), np.zeros(len(length))
    found = [(alive[:0], now[:0])]
    mean_gap = gaps.probability / gaps.rate + (1 - gaps.probability) / rate
    while len(alive):
        block = 1 + int(np.mean((length[alive] - now) * scale[alive]) / mean_gap)
        rates = np.vstack([waiting[alive], _gap_rates(variates, gaps, rate, (block, len(alive)))])
        steps = variates.rng.standard_exponential((block, len(alive))) / (rates[:-1] * scale[alive])
        times = now + steps.cumsum(axis=0)
        is_kept = times <= length[alive]
        waited = np.clip(length[alive] - times + steps, 0, steps)
        exposure[alive] += (waited * rates[:-1]).sum(axis=0)
        waiting[alive] = rates[is_kept.sum(axis=0), np.arange(len(alive))]
        found.append((np.broadcast_to(alive, times.shape)[is_kept], times[is_kept]))
        alive, now = alive[is_kept[-1]], times[-1, is_kept[-1]]
    return *map(np.concatenate, zip(*found, strict=True)), exposure, waiting


def _gap_rates(
    variates: Variates, gaps: Arrivals, rate: float, shape: tuple[int, ...]
) -> np.ndarray:
    if not isinstance(gaps, MixedPoisson):
        return np.full(shape, rate)
    return np.where(variates.rng.random(shape) < gaps.probability, gaps.rate, rate)
