"""How much energy any channel or campaign has, and when it arrives."""

import contextlib
import dataclasses
import warnings

import jax
import numpy as np

from uwbjax import theory
from uwbjax.errors import InputError, UwbWarning
from uwbjax.link.averages import Drawn, Statistic, averaged
from uwbjax.link.batch import PathBatch
from uwbjax.link.campaign import Campaign, Source
from uwbjax.link.records import Records
from uwbjax.link.settings import Settings
from uwbjax.measured.pdp.summary import has_delay_profile
from uwbjax.model.channel import Channel
from uwbjax.simulate.process.truncation import truncation_of
from uwbjax.theory.checks import NotCoveredError, checked

_WINDOW_ERROR, _ENERGY_ERROR = 0.02, 0.003  # relative
_EDGE_RATIO, _FIRST_EDGE = 1.02, 0.01  # [ns]
_CHANNEL_LENGTH = 0.99  # of the mean energy


def energy_window(
    source: Source, fraction: np.ndarray, from_first_path: bool = False
) -> np.ndarray:
    """The window [ns] that holds each `fraction` [n] of the mean energy; exact, or to 2 %."""
    if isinstance(source, Channel):
        with contextlib.suppress(NotCoveredError):
            exact = theory.energy_window(source, fraction, from_first_path=from_first_path)
            return np.asarray(exact, float)
    checked("fraction", fraction, 0, 1)
    edges = delay_edges(source)

    def features(batch: Drawn | Records) -> list[np.ndarray]:
        paths = paths_of(batch).from_first_path(from_first_path)
        return [paths.sums_until(paths.power, np.append(edges, np.inf)[None])]

    def windows(held: np.ndarray) -> list[np.ndarray]:
        return [window_holding(fraction, edges, held[..., :-1] / held[..., -1:])]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UwbWarning)  # the figure that needs the window has its own
        statistic = Statistic(features, (1,), windows, width=len(edges))
        return averaged(source, statistic, Settings(relative_error=_WINDOW_ERROR)).values[0][0]


def mean_energy(channel: Channel) -> float:
    """E Σ|gain|², to 0.3 % where it has no closed form."""
    with contextlib.suppress(InputError):
        return float(channel.mean_energy())

    def features(batch: Drawn | Records) -> list[np.ndarray]:
        paths = paths_of(batch)
        return [paths.sums(paths.power)[:, None, None]]

    statistic = Statistic(features, (1,), lambda mean: [mean])
    return averaged(channel, statistic, Settings(relative_error=_ENERGY_ERROR)).values[0].item()


def paths_of(batch: Drawn | Records) -> PathBatch:
    return batch.paths() if isinstance(batch, Drawn) else batch.profile


def delay_edges(source: Source, lost_energy: float = 1e-6) -> np.ndarray:
    """Delays [ns] from 0 to the source's last, 2 % apart; for records, on their taps."""
    if isinstance(source, Channel):
        last = truncation_of(source, lost_energy).duration
    else:
        last = source.first.profile.delay.max()
    steps = np.ceil(np.log(max(last, 1) / _FIRST_EDGE) / np.log(_EDGE_RATIO))
    edges = np.append(0, _FIRST_EDGE * _EDGE_RATIO ** np.arange(steps + 1))
    if isinstance(source, Channel):
        return edges
    taps = np.unique(source.first.profile.delay)
    return np.unique(taps[np.minimum(np.searchsorted(taps, edges), len(taps) - 1)])


def window_holding(fraction: np.ndarray, edges: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Where the fractions `held` [..., edges] first reach each `fraction`, as [..., fractions]."""

    def one(held: np.ndarray) -> np.ndarray:
        rising, first = np.unique(np.maximum.accumulate(held), return_index=True)
        after = np.minimum(np.searchsorted(rising, fraction), len(rising) - 1)
        before = np.maximum(after - 1, 0)
        part = (fraction - rising[before]) / np.maximum(rising[after] - rising[before], 1e-300)
        start, stop = edges[np.maximum(first[after] - 1, 0)], edges[first[after]]
        return np.where(fraction == 1, np.inf, start + np.clip(part, 0, 1) * (stop - start))

    return np.apply_along_axis(one, -1, held)


def warn_of_interference(source: Source, symbol_period: float | None) -> None:
    """Warn if one symbol's echoes reach into the next."""
    if symbol_period is None:
        return
    if isinstance(source, Campaign) and not has_delay_profile(source.first.data):
        message = "These sweeps do not show the channel's length, so symbol_period was not checked."
        warnings.warn(message, UwbWarning, stacklevel=3)
        return
    lengths = [energy_window(one, np.array([_CHANNEL_LENGTH]), True) for one in _each(source)]
    if (length := np.max(lengths)) > symbol_period:
        warnings.warn(
            f"The symbol period of {symbol_period:g} ns is shorter than the channel, which needs "
            f"{length:.3g} ns for {_CHANNEL_LENGTH:.0%} of its energy. Symbols will interfere, and "
            "these figures leave that out. Expect worse, or lengthen the period.",
            UwbWarning,
            stacklevel=3,
        )


def channels_of(grid: Channel) -> list[Channel]:
    """The single channels of one whose numbers may be arrays."""
    leaves, structure = jax.tree.flatten(grid)
    columns = [array.ravel().tolist() for array in np.broadcast_arrays(*leaves)]
    return [jax.tree.unflatten(structure, values) for values in zip(*columns, strict=True)]


def without_noise(campaign: Campaign) -> Campaign:
    """Its first records, less their noise, which would make any channel as long as its record."""
    settings = dataclasses.replace(campaign.settings, subtract_noise=True)
    return Campaign(Records(campaign.first.data, subtract_noise=True), settings)


def _each(source: Source) -> list[Channel] | list[Campaign]:
    if isinstance(source, Channel):
        return channels_of(source) if source.extensions else [source]
    return [without_noise(source)]
