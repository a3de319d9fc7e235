"""The size of a misfit: how well records that a fit has not seen can be told from its own."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from uwbjax.fit.forward_model.features import features_of, peak_count, rms_delay_spread
from uwbjax.fit.result import Resemblance
from uwbjax.measured.conditioning.campaign import ConditionedData
from uwbjax.measured.conditioning.receiver import Receiver

FOLDS = 3
_BLOCKS = 12  # of neighbouring positions, which stay in one fold
_MOST_POSITIONS = 3000
_SHRINKAGE = 0.03  # of the classifier's covariance, towards the identity


def held_out_resemblance(
    campaign: ConditionedData, redundancy: float, refit: Callable[[np.ndarray], np.ndarray]
) -> Resemblance:
    """By cross-validation, with one record of each position.

    `refit` takes a mask over the positions, and gives profiles simulated from a fit to those.
    `redundancy` is the number of positions that count as one independent position.
    """
    receiver, first = campaign.receiver, np.unique(campaign.position, return_index=True)[1]
    fold = np.arange(len(first)) * _BLOCKS // len(first) % FOLDS
    some = slice(None, None, len(first) // _MOST_POSITIONS + 1)
    measured = _described(receiver, campaign.profiles.power[first[some]])
    ranks = []
    for number in range(FOLDS):
        simulated = _described(receiver, refit(fold != number))
        is_held = fold[some] == number
        train, test = simulated[::2], simulated[1::2]
        direction = _discriminant(measured[~is_held], train)
        # The classifier's score, and then each figure, of a held-out record among simulated ones.
        ours, theirs = (
            np.column_stack([x @ direction, x[:, : len(FIGURES)]])
            for x in (measured[is_held], test)
        )
        ranks.append(_ranks(ours, theirs))
    scores, *figures = np.vstack(ranks).T
    auc = float(scores.mean())
    error = np.sqrt(redundancy * scores.var(ddof=1) / len(scores) + 1 / (12 * FOLDS * len(test)))
    return Resemblance(
        auc,
        max(0.0, auc - 1.96 * float(error)),
        min(1.0, auc + 1.96 * float(error)),
        {
            name: float(stats.kstest(rank, "uniform").statistic)
            for name, rank in zip(FIGURES, figures, strict=True)
        },
        float(1.36 * np.sqrt(redundancy / len(scores) + 1 / (FOLDS * len(test)))),
    )


FIGURES = (
    "rms_delay_spread",
    "mean_excess_delay",
    "first_path_energy",
    "strongest_tap_energy",
    "late_energy",
    "peaks_within_10_db",
    "peaks_within_20_db",
)


def _described(receiver: Receiver, power: np.ndarray) -> np.ndarray:
    """[records, columns]: the `FIGURES`, their squares, and the fit's own features."""
    peak, total = power.max(axis=1, keepdims=True), power.sum(axis=1, keepdims=True)
    clear = np.where(power > 3, power, 0)
    figures = np.column_stack(
        [
            rms_delay_spread(receiver, power),
            (clear @ np.arange(receiver.length) + 1) / clear.sum(axis=1),
            power[:, : 3 * receiver.cell].sum(axis=1, keepdims=True) / total,
            peak / total,
            power[:, receiver.length // 4 :].sum(axis=1, keepdims=True) / total,
            peak_count(power, peak, 10),
            peak_count(power, peak, 20),
        ]
    )
    figures = np.log(figures + 1e-9)
    return np.hstack([figures, figures**2, features_of(receiver, power).values], dtype=float)


def _discriminant(measured: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Fisher's linear one, on which measured records score higher."""
    centred = np.vstack([measured - measured.mean(axis=0), simulated - simulated.mean(axis=0)])
    scale = centred.std(axis=0) + 1e-6
    correlation = np.cov((centred / scale).T) + _SHRINKAGE * np.eye(len(scale))
    difference = (measured.mean(axis=0) - simulated.mean(axis=0)) / scale
    return np.linalg.solve(correlation, difference) / scale


def _ranks(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The fraction of each column of `among` that lies under each value. Ties fall at random."""
    ordered, chance = np.sort(among, axis=0), np.random.default_rng(0).random(values.shape)
    below, through = (
        np.transpose(
            [np.searchsorted(x, y, side) for x, y in zip(ordered.T, values.T, strict=True)]
        )
        for side in ("left", "right")
    )
    return (below + chance * (through - below)) / len(among)
