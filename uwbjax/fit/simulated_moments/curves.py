"""Measured profiles beside the fitted channel's, as curves to plot."""

from typing import Any

import jax
import numpy as np

from uwbjax.fit import forward_model
from uwbjax.fit.result import Curve
from uwbjax.fit.simulated_moments.features import BATCH, Views, of_campaign, separations, views
from uwbjax.measured.conditioning.campaign import ConditionedData
from uwbjax.model.channel import Channel
from uwbjax.numerics.stats.resampling import bootstrap_means, by_position

_SIMULATED = 16 * BATCH


def compared(
    key: jax.Array, campaign: ConditionedData, channel: Channel
) -> tuple[tuple[Curve, ...], dict[str, float]]:
    """The curves, and the median RMS delay spread [ns] as measured and as fitted.

    A band holds 95 % of simulated campaigns of this many positions.
    """
    receiver, rng = campaign.receiver, np.random.default_rng(0)
    measured = of_campaign(campaign, views)
    levels = forward_model.noise_levels(campaign)
    drawn = forward_model.observed(key, channel, receiver, levels, _SIMULATED, views)
    drawn = Views(*(part[drawn.is_detected | ~drawn.is_detected.any()] for part in drawn))

    def curve(name: str, x: np.ndarray, ours: Any, theirs: Any) -> Curve:
        ours = by_position(np.asarray(ours, float), campaign.position)
        replicas = bootstrap_means(rng, np.asarray(theirs, float), len(ours), 400)
        band = np.quantile(replicas, [0.025, 0.975], axis=0)
        return Curve(name, x, ours.mean(axis=0), theirs.mean(axis=0), *band)

    def distribution(name: str, ours: Any, theirs: Any) -> Curve:
        ends = min(ours.min(), theirs.min()), max(np.quantile(x, 0.995) for x in (ours, theirs))
        x = np.linspace(0.95 * ends[0], 1.05 * ends[1], 200)
        return curve(name, x, ours[:, None] <= x, theirs[:, None] <= x)

    delay = receiver.cell * receiver.spacing * np.arange(measured.profile.shape[1])
    prefix = "lag_" if receiver.magnitude_only else ""
    curves = (
        curve(f"{prefix}aligned_profile", delay, measured.profile, drawn.profile),
        curve(
            f"{prefix}response_autocovariance",
            separations(receiver),
            measured.autocovariance,
            drawn.autocovariance,
        ),
        distribution(
            f"{prefix}rms_delay_spread", measured.rms_delay_spread, drawn.rms_delay_spread
        ),
        distribution(f"{prefix}strong_paths", measured.strong_paths, drawn.strong_paths),
    )
    spreads = {
        "measured": by_position(np.asarray(measured.rms_delay_spread), campaign.position),
        "fitted": np.asarray(drawn.rms_delay_spread),
    }
    return curves, {name: float(np.median(values)) for name, values in spreads.items()}
