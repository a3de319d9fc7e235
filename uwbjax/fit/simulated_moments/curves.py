"""Measured profiles beside the fitted channel's, as curves to plot."""

from collections.abc import Callable

import numpy as np

from uwbjax.fit.forward_model.features import autocovariance, peak_count, rms_delay_spread
from uwbjax.fit.result import Curve
from uwbjax.measured.conditioning.campaign import ConditionedData
from uwbjax.numerics.stats.resampling import bootstrap_means, by_position

_REPLICAS = 200


def compared(
    campaign: ConditionedData, simulated: np.ndarray
) -> tuple[tuple[Curve, ...], dict[str, float]]:
    """The curves, and the median RMS delay spread [ns] as measured and in `simulated` profiles.

    A band holds 95 % of simulated campaigns of this many positions.
    """
    receiver, measured, rng = campaign.receiver, campaign.profiles.power, np.random.default_rng(0)
    prefix = "lag_" if receiver.magnitude_only else ""

    def curve(name: str, x: np.ndarray, of: Callable[[np.ndarray], np.ndarray]) -> Curve:
        ours, theirs = by_position(of(measured), campaign.position), of(simulated)
        band = np.quantile(bootstrap_means(rng, theirs, len(ours), _REPLICAS), [0.025, 0.975], 0)
        return Curve(prefix + name, x, ours.mean(axis=0), theirs.mean(axis=0), *band)

    def distribution(name: str, of: Callable[[np.ndarray], np.ndarray]) -> Curve:
        both = of(measured), of(simulated)
        ends = min(x.min() for x in both), max(np.quantile(x, 0.995) for x in both)
        x = np.linspace(0.95 * ends[0], 1.05 * ends[1], 200)
        return curve(name, x, lambda power: (of(power) <= x).astype(float))

    def cells(power: np.ndarray) -> np.ndarray:
        return power.reshape(len(power), -1, receiver.cell).mean(axis=2, dtype=float)

    def profile(power: np.ndarray) -> np.ndarray:
        """Each record's fraction of its energy, floor included."""
        return (cells(power) + 1) / cells(power).sum(axis=1, keepdims=True)

    def spread(power: np.ndarray) -> np.ndarray:
        return rms_delay_spread(receiver, power)

    duration = receiver.length * receiver.spacing
    delay = np.linspace(0, duration, receiver.length // receiver.cell, endpoint=False)
    separation = np.geomspace(0.25 / duration, 0.25 / receiver.resolution, 40)
    curves = (
        curve("aligned_profile", delay, profile),
        curve(
            "response_autocovariance",
            separation,
            lambda power: autocovariance(cells(power), separation * duration),
        ),
        distribution("rms_delay_spread", spread),
        distribution("strong_paths", lambda x: peak_count(x, x.max(axis=1, keepdims=True), 10)),
    )
    spreads = {
        "measured": by_position(spread(measured), campaign.position),
        "fitted": spread(simulated),
    }
    return curves, {name: float(np.median(values)) for name, values in spreads.items()}
