"""The fraction of the mean energy that has arrived by each delay, and the power delay profile."""

import numpy as np

from uwbjax import theory
from uwbjax.link.averages import LOST_ENERGY, Drawn, Statistic, averaged
from uwbjax.link.campaign import Campaign, Source
from uwbjax.link.extent import delay_edges, energy_window, window_holding
from uwbjax.link.records import Records
from uwbjax.link.settings import Settings
from uwbjax.model.arrivals import Regular
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.estimates import averaged_table
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import Subject, numbers, summary
from uwbjax.theory.checks import checked

_SHARE = Column("captured_share", "fraction of the mean energy", None)
_PROFILE = Column("delay_profile", "power delay profile [1/ns]", None, log=True)
_POINTS = 121
_EDGES_PER_BIN = 4  # of the profile in which a level is looked up
_LEAST_LEVEL_DB = -120.0  # that the sampler draws


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    delay, total = delays(channel, config), np.asarray(theory.window_energy(channel, 0, np.inf))
    quantities = [
        _SHARE._replace(values=theory.window_energy(channel, 0, delay) / total),
        _PROFILE._replace(values=theory.delay_profile(channel, delay)),
    ]

    def features(start: int, size: int) -> list[np.ndarray]:
        batch = sampler.paths(start, size, stop=delay.max())
        return sampler.running_and_density(batch, batch.power / total, delay)

    fraction, level_db = (numbers(config, name, optional=True) for name in ("fraction", "level_db"))
    summaries = {
        "energy_window": summary(fraction=fraction, window=theory.energy_window(channel, fraction)),
        "profile_delay": summary(level_db=level_db, delay=theory.profile_delay(channel, level_db)),
    }
    axis = Column("delay", "delay [ns]", delay)
    return CurveTable(axis, [], sampler.overlaid(quantities, features), summaries)


def estimate(source: Source, config: Config, settings: Settings) -> CurveTable:
    fraction, level_db = (numbers(config, name, optional=True) for name in ("fraction", "level_db"))
    checked("fraction", fraction, 0, 1)
    checked("level_db [dB]", level_db, -300)
    delay, width = _delays_and_bin(source, config)
    level = np.where(level_db >= _least_level_db(source), 10 ** (level_db / 10), np.nan)
    lost_energy = float(np.nanmin([LOST_ENERGY, *level / 100]))
    edges = delay_edges(source, lost_energy)
    bins = slice(None, None, _EDGES_PER_BIN)
    stops = [delay * (1 + 1e-9), delay - width / 2, delay + width / 2, edges, np.array([np.inf])]

    def features(batch: Drawn | Records) -> list[np.ndarray]:
        paths = batch.paths(lost_energy) if isinstance(batch, Drawn) else batch.profile
        return [paths.sums_until(paths.power, np.concatenate(stops)[None])]

    def from_means(held: np.ndarray) -> list[np.ndarray]:
        ends = np.cumsum([len(part) for part in stops[:-1]])
        share, before, after, on_edges, _ = np.split(held / held[..., -1:], ends, axis=-1)
        # As in the theory, a channel's path at delay 0 is left out of its profile.
        is_known = (after > before) & ((delay > width / 2) | isinstance(source, Campaign))
        return [
            share,
            np.where(is_known, (after - before) / width, np.nan),
            window_holding(fraction, edges, on_edges),
            _last_delay_above(level, edges[bins], on_edges[..., bins]),
        ]

    statistic = Statistic(features, (1,), from_means, width=sum(map(len, stops)))
    found = averaged(source, statistic, settings)
    (window, last), (window_error, last_error) = found.values[2:], found.standard_errors[2:]
    summaries = {
        "energy_window": summary(
            fraction=fraction, window=window, window_standard_error=window_error
        ),
        "profile_delay": summary(level_db=level_db, delay=last, delay_standard_error=last_error),
    }
    axis = Column("delay", "delay [ns]", delay)
    sheet = averaged_table(source, found, axis, [], [_SHARE, _PROFILE])
    stated = [*sheet.assumptions, f"The profile is averaged over bins of {width:.3g} ns."]
    return sheet._replace(summaries=summaries, assumptions=stated)


def delays(channel: Channel, config: Config, name: str = "delay") -> np.ndarray:
    """The config's delays [1, points]; by default they span 99.9 % of the mean energy."""
    if config[name] is not None:
        return numbers(config, name)[None]
    last = np.max(np.asarray(theory.energy_window(channel, 0.999)), initial=1)
    return np.linspace(0, last, _POINTS)[None]


def _delays_and_bin(source: Source, config: Config) -> tuple[np.ndarray, float]:
    """The delays [ns], and the width [ns] over which the profile is averaged at each."""
    if isinstance(source, Campaign):
        width = source.first.spacing
        taps = np.ceil(energy_window(source, np.array([0.99]))[0] / width)
        delay = width * np.arange(_POINTS) * max(1, np.ceil(taps / (_POINTS - 1)))
        delay = np.minimum(delay, source.first.profile.delay.max())
    else:
        last = max(energy_window(source, np.array([0.999]))[0], 1)
        delay, width = np.linspace(0, last, _POINTS), last / (_POINTS - 1)
        if isinstance(source.ray_arrivals, Regular):  # a whole number of rays in each bin
            width = np.ceil(width * source.ray_rate) / source.ray_rate
    if config["delay"] is not None:
        delay = numbers(config, "delay")
        checked("delay [ns]", delay, 0, infinite=True)
    return delay, float(width)


def _least_level_db(source: Source) -> float:
    """[dB re 1/ns] under which the profile is not known: that of the records' noise."""
    if isinstance(source, Channel):
        return _LEAST_LEVEL_DB
    noise = source.first.noise_fraction.mean() / np.ptp(source.first.profile.delay)
    return max(10 * np.log10(noise + 1e-300), _LEAST_LEVEL_DB)


def _last_delay_above(level: np.ndarray, edges: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Where the slope of `held` [..., edges] last falls to each level; NaN if it never does."""
    middle = (edges[1:] + edges[:-1]) / 2

    def one(held: np.ndarray) -> np.ndarray:
        density = np.maximum(np.diff(held) / np.diff(edges), 1e-300)
        highest_from_here = np.maximum.accumulate(density[::-1])[::-1]
        return np.interp(-np.log(level), -np.log(highest_from_here), middle, 0, np.nan)

    if len(edges) < 2:
        return np.full((*held.shape[:-1], len(level)), np.nan)
    return np.apply_along_axis(one, -1, held)


SUBJECT = Subject(tabulate, estimate)
run = SUBJECT.run
