"""A test for clusters that assumes no shape for the mean delay profile."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import jax
import numpy as np
from scipy import stats

from uwbjax.fit import forward_model
from uwbjax.fit.cluster_test.score import ClusterScore
from uwbjax.fit.result import ClusterTest
from uwbjax.fit.simulated_moments.features import BATCH
from uwbjax.measured.conditioning.campaign import ConditionedData, typical_spread
from uwbjax.measured.conditioning.receiver import LEAST_PEAK, AlignedPDPs, Receiver
from uwbjax.model.channel import Channel
from uwbjax.model.presets import preset
from uwbjax.numerics.stats.resampling import by_position

LEVEL = 0.04  # leaves room under 5 % for what the t-test only approximates
FEWEST_POSITIONS = 15
# `no_clusters` must rule these out, stretched to the campaign's delay spread: the standards'
# rarest clusters, their most overlapping ones, and the densest of Derpich and Feick.
_CLUSTERED = tuple(map(preset, ("cm1", "cm2", "set_e")))
_UNCLUSTERED = tuple(Channel(0, rays, 1, 1) for rays in (1.5, 3, 6, 12, 24, 100))
_SURE = 2.8  # standard errors: an effect this large shows four times in five
_SIMULATED = 48 * BATCH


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

    decay_adjusted = _scored(campaign, decay_adjusted=True)
    p_value = decay_adjusted.p_value(
        _leakage(campaign, decay_adjusted) if receiver.window == "none" else 0
    )
    if p_value < LEVEL:
        why = "Neighbouring delays rise and fall together, as under no profile of independent rays."
        return ClusterTest("clusters", p_value, why)
    unadjusted = _scored(campaign, decay_adjusted=False)
    weakest = min(unadjusted.bounds(power)[0] for power in _references(campaign, _CLUSTERED))
    would_show = weakest > _SURE * unadjusted.error
    if (
        would_show
        and unadjusted.p_value() >= LEVEL / 2
        and unadjusted.mean + 1.96 * unadjusted.error < weakest
    ):
        why = (
            "Neighbouring delays vary independently. That rules out clusters as marked as those of "
            "CM1 (ΛΓ = 0.17), CM2 (ΛΓ = 2.2, γ > Γ) or set E (ΛΓ = 15), at this delay spread."
        )
        return ClusterTest("no_clusters", p_value, why)
    if (effect := max(weakest, unadjusted.mean)) <= 0:
        why = "No clusters show, but at this bandwidth and noise weak ones never would."
        return ClusterTest("inconclusive", p_value, why)
    needed = int(float(f"{positions * max(2, (_SURE * unadjusted.error / effect) ** 2):.2g}"))
    why = "No clusters show, but weak ones would not."
    if unadjusted.p_value() < LEVEL / 2:
        why = "There are either dense clusters, or decay times that differ between positions."
    return ClusterTest(
        "inconclusive", p_value, f"{why} About {needed} positions would settle it.", needed
    )


class _Scored(NamedTuple):
    likeness: ClusterScore
    form: np.ndarray
    cap: float
    mean: float
    error: float
    positions: int

    def p_value(self, null_mean: float = 0.0) -> float:
        statistic = (self.mean - null_mean) / self.error
        return max(float(stats.t.sf(statistic, self.positions - 1)), 1e-12)

    def bounds(self, power: np.ndarray) -> tuple[float, float]:
        """The mean score of simulated profiles, less and plus its standard error."""
        scores = self.likeness.scores(power, self.form, np.arange(len(power)))
        capped = np.minimum(scores, self.cap)
        return float(capped.mean() - stats.sem(capped)), float(capped.mean() + stats.sem(capped))


def _scored(campaign: ConditionedData, decay_adjusted: bool) -> _Scored:
    power = np.asarray(campaign.profiles.power)
    likeness = ClusterScore(campaign.receiver, campaign.spread, decay_adjusted)
    form = likeness.form(power)
    scores = by_position(likeness.scores(power, form, campaign.position), campaign.position)
    # A few great bursts would swamp the standard error. Capping them can only lower the mean.
    cap = 5 * float(np.median(np.abs(scores)))
    scores = np.minimum(scores, cap)
    mean, error = float(scores.mean()), float(stats.sem(scores)) + 1e-30
    return _Scored(likeness, form, cap, mean, error, len(scores))


def _leakage(campaign: ConditionedData, scored: _Scored) -> float:
    """The mean score that a pulse's long skirts alone give rays a little sparser than these."""
    measured, worst = scored.likeness.sparsity_index(np.asarray(campaign.profiles.power)), 0.0
    for power in _references(campaign, _UNCLUSTERED[::-1]):
        worst = max(worst, scored.bounds(power)[1])
        if scored.likeness.sparsity_index(power) > 1.05 * measured:
            break
    return worst


def _references(campaign: ConditionedData, channels: Iterable[Channel]) -> Iterator[np.ndarray]:
    # Rounded, so that campaigns of one set-up share the simulations.
    spread = 2 ** (round(8 * math.log2(campaign.spread)) / 8)
    levels = tuple(forward_model.usual_levels(campaign))
    enough = max(1500, 6 * len(campaign.position))
    return (_reference(x, campaign.receiver, spread, levels)[:enough] for x in channels)


@lru_cache(maxsize=24)
def _reference(
    channel: Channel, receiver: Receiver, spread: float, levels: tuple[float, ...]
) -> np.ndarray:
    """Profiles of the channel, stretched in delay until it shows the `spread`."""

    def drawn(channel: Channel, count: int) -> AlignedPDPs:
        key = jax.random.key(0, impl="threefry2x32")
        return forward_model.observed(key, channel, receiver, np.array(levels), count)

    stretch = spread / (channel.cluster_decay * 0.7 + channel.ray_decay * 0.5)
    for _ in range(2):
        stretch *= spread / typical_spread(receiver, drawn(_stretched(channel, stretch), 1024))
    power = np.asarray(drawn(_stretched(channel, stretch), _SIMULATED).power)
    return power[power.max(axis=1) > LEAST_PEAK]


def _stretched(channel: Channel, factor: float) -> Channel:
    return channel.replace(
        cluster_rate=channel.cluster_rate / factor,
        ray_rate=channel.ray_rate / factor,
        cluster_decay=channel.cluster_decay * factor,
        ray_decay=channel.ray_decay * factor,
    )
