"""From the posterior at every tap to a list of starts."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from uwbjax.fit.cluster_starts.features import is_searched, tap_features
from uwbjax.fit.cluster_starts.network import Layers, Posterior, predict
from uwbjax.fit.cluster_starts.positions import Positions
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.measured.pdp.transforms import chunks

# Where clusters are many, one starts near almost any delay. So a start is listed only where the
# profile gives this probability to a visible one, and raises the odds of any by this factor.
_LEAST_VISIBLE, _LEAST_EVIDENCE = 0.08, 1.5
_SEPARATION = 1.5  # [tolerances] between two listed starts


class Picks(NamedTuple):
    """[starts] each, in the order of their positions and delays."""

    row: np.ndarray  # of the positions
    delay: np.ndarray  # [ns] after the profile's tap 0
    probability: np.ndarray
    delay_std: np.ndarray  # [ns]
    power: np.ndarray


def pick_starts(
    network: Layers, positions: Positions, receiver: Receiver, tolerance: float, chance: float
) -> Picks:
    """Each position's first cluster, and the peaks of the probability of a visible later one.

    `chance` is the probability that a cluster starts within the tolerance of any delay.
    """
    parts = []
    for rows in chunks(len(positions.power), 4 * receiver.length):
        picks = _pick(network, Positions(*(x[rows] for x in positions)), receiver, tolerance)
        parts.append(picks._replace(row=picks.row + rows.start))
    picks = Picks(*map(np.concatenate, zip(*parts, strict=True)))
    odds = picks.probability * (1 - chance), chance * (1 - picks.probability)
    return Picks(*(part[odds[0] >= _LEAST_EVIDENCE * odds[1]] for part in picks))


def _pick(network: Layers, positions: Positions, receiver: Receiver, tolerance: float) -> Picks:
    reach, first = tolerance / receiver.spacing, receiver.cell  # [taps]; a pulse rises in about one
    is_used = is_searched(positions.power, receiver.cell)
    is_used[:, first] = True
    maps = np.zeros((len(Posterior._fields), *is_used.shape), np.float32)
    row, tap = np.nonzero(is_used)
    maps[:, is_used] = predict(network, tap_features(positions, row, tap, receiver.cell))
    posterior = Posterior(*maps)

    place = np.arange(receiver.length) + reach * posterior.offset  # [taps] of the nearest start
    smooth = ndimage.gaussian_filter1d(posterior.visible, 0.4 * reach, axis=1)
    smooth[place < place[:, [first]] + _SEPARATION * reach] = 0
    highest = ndimage.maximum_filter1d(smooth, 2 * round(_SEPARATION * reach) + 1, axis=1)
    is_start = (smooth == highest) & (smooth > 0) & (posterior.visible > _LEAST_VISIBLE)
    is_start[:, first] = True

    row, tap = np.nonzero(is_start)
    place = place[row, tap]
    nearest = np.clip(np.round(place).astype(int), 0, receiver.length - 1)
    nearest = np.where(is_used[row, nearest], nearest, tap)
    # A visible start is a start, even where the network's two outputs disagree.
    probability = np.maximum(posterior.near[row, nearest], posterior.visible[row, tap])
    return Picks(
        row,
        receiver.spacing * place,
        np.where(tap == first, 1.0, probability.astype(float)),
        tolerance * posterior.offset_std[row, tap].astype(float),
        np.minimum(np.exp(posterior.log_power[row, nearest], dtype=float), 1),
    )
