"""Taps of simulated positions, each with the truth about the clusters that start near it."""

import numpy as np

from uwbjax.fit.cluster_starts.features import is_searched, tap_features
from uwbjax.fit.cluster_starts.network import EXAMPLES, Truth
from uwbjax.fit.cluster_starts.positions import Positions
from uwbjax.fit.cluster_starts.simulation import Clusters, simulate_positions
from uwbjax.fit.forward_model.program import cell_of
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.model.channel import Channel
from uwbjax.model.instrument import Instrument

# The most taps to simulate, which sets the time: of the positions, and of all their records.
_POSITION_TAPS, _RECORD_TAPS = 1.0e6, 3.0e6
_PROMINENCE = 3.0  # a start's mean power over that of all else at its delay, for it to be visible


def choose_models(rng: np.random.Generator, measured: Positions) -> Positions:
    """For each position to simulate, the measured one whose records and noise it imitates."""
    taps = min(_POSITION_TAPS, _RECORD_TAPS / measured.points.mean())
    chosen = rng.integers(len(measured.points), size=round(taps / measured.power.shape[1]))
    return Positions(*(part[chosen] for part in measured))


def training_set(
    rng: np.random.Generator,
    channels: Channel,
    like: Positions,
    receiver: Receiver,
    instrument: Instrument,
    tolerance: float,
) -> tuple[np.ndarray, Truth]:
    """The features [EXAMPLES, features] and the truth of taps drawn at random."""
    positions, clusters = simulate_positions(rng, channels, like, receiver, instrument)
    searched = rng.permutation(np.flatnonzero(is_searched(positions.power, receiver.cell)))
    row, tap = np.divmod(np.resize(searched, EXAMPLES), receiver.length)
    cell = cell_of(receiver)
    place = (positions.origin[row] + tap * receiver.spacing) / cell
    truth = _truth(rng, clusters, row, place, tolerance / cell)
    return tap_features(positions, row, tap, receiver.cell), truth


def _truth(
    rng: np.random.Generator,
    clusters: Clusters,
    row: np.ndarray,
    place: np.ndarray,
    tolerance: float,
) -> Truth:
    """What starts near each `place` of each `row`. Delays are in cells of the lattice."""
    own, cell = np.nonzero(clusters.number)
    power, is_later = clusters.power[own, cell], cell > 0
    # All rows lie end to end, so far apart that no tap is near another row's cluster.
    stride = 4 * clusters.number.shape[1]
    start = stride * own + cell + np.where(is_later, rng.uniform(-0.5, 0.5, len(cell)), 0)
    place = stride * row + place

    def nearest(is_start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts = np.append(start[is_start], np.inf)
        index = np.searchsorted((starts[1:] + starts[:-1]) / 2, place)
        return index, starts[index] - place

    background = clusters.earlier[own, cell] + clusters.diffuse[own, cell]
    is_visible = is_later & (power > _PROMINENCE * background)
    index, offset = nearest(np.ones(len(start), bool))
    return Truth(
        is_near=np.abs(nearest(is_later)[1]) <= tolerance,
        is_visible=np.abs(nearest(is_visible)[1]) <= tolerance,
        has_nearest=np.abs(offset) <= tolerance,
        offset=np.clip(offset / tolerance, -1, 1),
        log_power=np.log(power / clusters.power.sum(axis=1)[own])[index],
    )
