"""A test for clusters that assumes no shape for the mean delay profile."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from uwbjax.fit.cluster_test.references import reference_profiles
from uwbjax.fit.cluster_test.score import ClusterScore
from uwbjax.fit.result import ClusterTest
from uwbjax.measured.conditioning.campaign import ConditionedData
from uwbjax.measured.conditioning.pulse import likeliest_echo
from uwbjax.model.channel import Channel
from uwbjax.model.presets import preset
from uwbjax.numerics.stats.resampling import by_position, serial_inflation

LEVEL = 0.04  # leaves room under 5 % for what the t-tests only approximate
FEWEST_POSITIONS = 15
# `no_clusters` must rule these out, stretched to the campaign's delay spread: the standards'
# rarest clusters, their most overlapping ones, and the densest of Derpich and Feick.
_CLUSTERED = tuple(map(preset, ("cm1", "cm2", "set_e")))
_UNCLUSTERED = tuple(Channel(0, rays, 1, 1) for rays in (100, 24, 12, 6, 3, 1.5))
_SURE = 2.8  # standard errors: an effect this large shows four times in five
_ASYMMETRY_WEIGHT = 0.35
_CAP = 5  # times the median size of a score
_SURROGATE_RECORDS = 2000
_SURROGATE_MARGIN = 1.5  # on their mean score, since a real profile is no one exponential
_POSSIBLE_ECHO = 2.5  # standard errors


def verdict_on(campaign: ConditionedData) -> ClusterTest:
    receiver, positions = campaign.receiver, len(np.unique(campaign.position))
    if receiver.magnitude_only:
        why = "Power against frequency has no delay profile, which a test for clusters needs."
        return ClusterTest("inconclusive", None, why)
    if campaign.spread < receiver.pulse_reach / 2 or receiver.length < 16 * receiver.cell:
        why = "The band is too narrow: the pulse is nearly as long as the channel."
        return ClusterTest("inconclusive", None, why)
    if positions < FEWEST_POSITIONS:
        why = f"The test needs {FEWEST_POSITIONS} independent positions, and 50 to be of much use."
        return ClusterTest("inconclusive", None, why, positions_needed=50)

    p_value = p_value_of(campaign)
    if p_value < LEVEL:
        why = (
            "The powers at neighbouring delays rise and fall together. Independent rays do not do "
            "that, whatever their delay profile."
        )
        return ClusterTest("clusters", p_value, why)
    plain = _scored(campaign, decay_adjusted=False)
    weakest = min(plain.bounds(reference_profiles(campaign, x))[0] for x in _CLUSTERED)
    would_show = weakest > _SURE * plain.error
    if would_show and plain.p_value() >= LEVEL / 2 and plain.mean + 1.96 * plain.error < weakest:
        why = (
            "Neighbouring delays vary independently. That rules out clusters as marked as those of "
            "CM1 (ΛΓ = 0.17), CM2 (ΛΓ = 2.2, γ > Γ) or set E (ΛΓ = 15), at this delay spread."
        )
        return ClusterTest("no_clusters", p_value, why)
    if (effect := max(weakest, plain.mean)) <= 0:
        why = "No clusters show, but at this bandwidth and noise weak ones never would."
        return ClusterTest("inconclusive", p_value, why)
    needed = int(float(f"{positions * max(2, (_SURE * plain.error / effect) ** 2):.2g}"))
    why = "No clusters show, but weak ones would not."
    if plain.p_value() < LEVEL / 2:
        why = "There are either dense clusters, or decay times that differ between positions."
    return ClusterTest(
        "inconclusive", p_value, f"{why} About {needed} positions would settle it.", needed
    )


def p_value_of(campaign: ConditionedData) -> float:
    """Against a channel without clusters: the smaller of two scores' p-values.

    Each is held against more than such a channel could give, which pays for trying two.
    """
    scores = [_scored(campaign, decay_adjusted) for decay_adjusted in (True, False)]
    leakage = _leakage(campaign, scores)
    return min(
        scored.p_value(_surrogate_bias(campaign, scored) + leaked)
        for scored, leaked in zip(scores, leakage, strict=True)
    )


class _Scored(NamedTuple):
    """A campaign's mean score, and what it takes to score simulated profiles alike."""

    score: ClusterScore
    form: np.ndarray
    weights: np.ndarray  # of the score's terms
    cap: float
    mean: float
    error: float
    positions: int

    def p_value(self, null_mean: float = 0.0) -> float:
        statistic = (self.mean - null_mean) / self.error
        return max(float(stats.t.sf(statistic, self.positions - 1)), 1e-12)

    def bounds(self, power: np.ndarray) -> tuple[float, float]:
        """The mean score of simulated profiles, less and plus its standard error."""
        terms = self.score.terms(power, self.form, np.arange(len(power)))
        scores = _capped(terms @ self.weights, self.cap)
        return float(scores.mean() - stats.sem(scores)), float(scores.mean() + stats.sem(scores))


def _scored(campaign: ConditionedData, decay_adjusted: bool) -> _Scored:
    power, position = campaign.profiles.power, campaign.position
    score = ClusterScore(campaign.receiver, campaign.spread, decay_adjusted, _echo_lag(campaign))
    form = score.form(power)
    terms = by_position(score.terms(power, form, position), position)
    weights = [1, _ASYMMETRY_WEIGHT * decay_adjusted] / (np.median(np.abs(terms), axis=0) + 1e-30)
    cap = _CAP * float(np.median(np.abs(terms @ weights)))
    scores = _capped(terms @ weights, cap)
    error = stats.sem(scores) * math.sqrt(serial_inflation(scores[:, None])) + 1e-30
    return _Scored(score, form, weights, cap, float(scores.mean()), float(error), len(scores))


def _capped(scores: np.ndarray, cap: float) -> np.ndarray:
    """A few great bursts would swamp the standard error. Less is cut from below, to be safe."""
    return scores.clip(-2 * cap, cap)


def _echo_lag(campaign: ConditionedData) -> float:
    """[ns] of an echo in power taps, from which conditioning cannot remove one; else 0."""
    if not campaign.receiver.is_transformed:
        return 0.0
    lag, statistic = likeliest_echo(campaign.receiver, campaign.profiles.power, campaign.position)
    return lag if statistic > _POSSIBLE_ECHO else 0.0


def _surrogate_bias(campaign: ConditionedData, scored: _Scored) -> float:
    """The mean score that decay times which differ between positions give on their own."""
    rng, power = np.random.default_rng(0), campaign.profiles.power
    chosen = np.linspace(0, len(power) - 1, _SURROGATE_RECORDS).round().astype(int)
    bounds = scored.bounds(scored.score.surrogates(rng, power[chosen]))
    return _SURROGATE_MARGIN * max(0.0, float(np.mean(bounds)))


def _leakage(campaign: ConditionedData, scores: list[_Scored]) -> list[float]:
    """The mean scores that a pulse's long skirts alone give rays a little sparser than these."""
    worst = [0.0] * len(scores)
    if campaign.receiver.window not in ("none", "chip"):
        return worst
    sparsity = scores[0].score.sparsity_index
    for channel in _UNCLUSTERED:
        power = reference_profiles(campaign, channel)
        worst = [max(old, new.bounds(power)[1]) for old, new in zip(worst, scores, strict=True)]
        if sparsity(power) > 1.05 * sparsity(campaign.profiles.power):
            break
    return worst
