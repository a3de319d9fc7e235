"""The mixture of proposals that best fits some weighted realizations, by EM.

A deep fade can have several causes, such as one faint ray or two rays that cancel. No single tilt
serves both, so each gets a component of its own.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from uwbjax.link.importance.cancellation import PivotRatios
from uwbjax.link.importance.variates import RAY_FADING, RAYS, Proposal, Sums, log_ratios

_COMPONENTS, _MOST_KEPT = 3, 3
_LEAST_FRACTION, _DEFENSIVE = 0.01, 0.3
_LEAST_EFFECTIVE = 70  # realizations, of all components together
_STEPS = 8
_LEAST_MEMBERS = 10  # effective realizations, for a component to stay
_MOST_HASTE = 2.0  # the largest factor on a rate of arrivals
_SIGNIFICANT = 2.0  # standard errors; a smaller tilt would only add noise to the weights
_CANCEL_PROBABILITIES = (0.5, 0.95)
_RESIDUALS = 3.0 ** np.arange(-4, 1)  # in units of the deep fades' largest energy


class Elite(NamedTuple):
    """The realizations whose energy is at most `level`."""

    level: float
    weight: np.ndarray  # sums to 1
    sums: dict[str, Sums]
    pivots: PivotRatios | None


def fit_mixture(
    elite: Elite, inherited: list[Proposal], rng: np.random.Generator
) -> list[tuple[Proposal, float]]:
    """Proposals, and the fraction of the draws that each should have.

    `inherited` ones compete with the new. They keep a cause of fades that matters but that the
    pilot met too seldom to fit.
    """
    proposals, rows = [*_fit_components(elite, rng), *inherited], len(elite.weight)
    likelihoods = log_ratios(elite.sums, proposals, rows)
    if elite.pivots is not None:
        likelihoods += elite.pivots.log_ratios(proposals, rows)
    fractions = np.ones(len(proposals))
    for _ in range(_STEPS):
        fractions = elite.weight @ softmax(likelihoods + np.log(fractions + 1e-12), axis=1)
    kept = np.argsort(-fractions)[:_MOST_KEPT]
    kept = kept[fractions[kept] > _LEAST_FRACTION]
    hedged = (fractions[kept] / fractions[kept].sum() + 1 / len(kept)) / 2
    components = [(proposals[k], fraction) for k, fraction in zip(kept, hedged, strict=True)]
    if not any(proposal.cancel_probability for proposal in proposals):
        return components
    rest = [(proposal, fraction * (1 - _DEFENSIVE)) for proposal, fraction in components]
    return [*rest, (_cancellation_alone(elite), _DEFENSIVE)]


def _cancellation_alone(elite: Elite) -> Proposal:
    """Rays that cancel and do not otherwise fade: the cause that wins in the deepest fades."""
    tilts = _fit_tilts(elite.sums, _tempered(elite.weight))
    tilts = {name: tilt for name, tilt in tilts.items() if not name.startswith(RAY_FADING)}
    if RAYS in tilts:  # the first bin needs a second ray
        tilts[RAYS][1] = 0
    return Proposal(tilts, max(_CANCEL_PROBABILITIES), elite.level / 3)


def _fit_components(elite: Elite, rng: np.random.Generator) -> list[Proposal]:
    weight = _tempered(elite.weight)
    membership = rng.dirichlet(np.full(_COMPONENTS, 0.3), len(weight))
    for _ in range(_STEPS):
        weights = weight * membership.T
        sizes = weights.sum(axis=1)
        weights = weights[sizes >= min(_LEAST_MEMBERS, sizes.max())]
        proposals = [Proposal(_fit_tilts(elite.sums, own)) for own in weights]
        likelihoods = log_ratios(elite.sums, proposals, len(weight))
        membership = softmax(likelihoods + np.log(weights.sum(axis=1)), axis=1)
    pairs = zip(proposals, weights, strict=True)
    return [_with_cancellation(proposal, elite, own) for proposal, own in pairs]


def _tempered(weight: np.ndarray) -> np.ndarray:
    """The weights to the highest power at which no few decide the fit, in effective numbers."""
    for exponent in np.linspace(1, 0.1, 10):
        tempered = (weight / weight.max()) ** exponent
        tempered *= tempered.sum() / np.sum(tempered**2)
        if tempered.sum() >= _LEAST_EFFECTIVE:
            break
    return tempered


def _fit_tilts(all_sums: dict[str, Sums], weight: np.ndarray) -> dict[str, np.ndarray]:
    """The tilts of greatest likelihood, shrunk towards 0 by their standard errors."""
    tilts = {}
    for name, sums in all_sums.items():
        # The 1 is one untilted variable, which keeps a class that was hardly seen near 0.
        total, count = weight @ sums.total, weight @ sums.number + 1
        if sums.is_normal:
            tilt, information = total / count, count
        else:
            tilt, information = np.log((total + 1) / count), np.maximum(count, total + 1)
            # The same 1 would hide a scale that is far under its own.
            is_deep = (total < count / 10) & (count > _LEAST_MEMBERS)
            tilt[is_deep] = np.log(np.maximum(2 * total, 1e-12) / count)[is_deep]
            if not name.startswith(RAY_FADING):  # arrivals hurried any more leave heavy weights
                tilt = np.maximum(tilt, -np.log(_MOST_HASTE))
        score = np.maximum(tilt**2 * information, 1e-12)
        tilts[name] = tilt * np.maximum(0, 1 - _SIGNIFICANT**2 / score)
    return tilts


def _with_cancellation(proposal: Proposal, elite: Elite, weight: np.ndarray) -> Proposal:
    """With the cancellation of greatest likelihood, or with none if none helps."""
    if elite.pivots is None or elite.level == 0:
        return proposal
    candidates = [
        proposal._replace(cancel_probability=probability, residual_power=elite.level * residual)
        for probability, residual in itertools.product(_CANCEL_PROBABILITIES, _RESIDUALS)
    ]
    gains = weight @ elite.pivots.log_ratios(candidates, len(weight))
    return candidates[gains.argmax()] if gains.max() > 0 else proposal
