"""Known channels, seen at a campaign's delay spread through its instrument."""

import math

import jax
import numpy as np

from uwbjax.fit.forward_model.program import RECORDS, simulate_profiles
from uwbjax.measured.conditioning.campaign import ConditionedData, typical_spread
from uwbjax.measured.conditioning.receiver import LEAST_PEAK
from uwbjax.model.channel import Channel

_FEWEST_RECORDS, _MOST_RECORDS, _TRIAL_RECORDS = 2048, 12288, 1024


def reference_profiles(campaign: ConditionedData, channel: Channel) -> np.ndarray:
    """Profiles [records, taps] of the channel, stretched until it has the campaign's spread."""

    def drawn(stretch: float, records: int) -> np.ndarray:
        power = simulate_profiles(
            jax.random.key(0, impl="threefry2x32"),
            _stretched(channel, stretch),
            campaign.equivalent,
            campaign.receiver,
            math.ceil(records / RECORDS),
            lambda simulated: simulated.profiles.power,
        ).reshape(-1, campaign.receiver.length)
        return power[power.max(axis=1) > LEAST_PEAK]

    stretch = campaign.spread / (channel.cluster_decay * 0.7 + channel.ray_decay * 0.5)
    for _ in range(2):
        shown = typical_spread(campaign.receiver, drawn(stretch, _TRIAL_RECORDS))
        stretch *= float(np.clip(campaign.spread / max(shown, 1e-9), 1 / 4, 4))
    return drawn(stretch, int(np.clip(6 * len(campaign.position), _FEWEST_RECORDS, _MOST_RECORDS)))


def _stretched(channel: Channel, factor: float) -> Channel:
    return channel.replace(
        cluster_rate=channel.cluster_rate / factor,
        ray_rate=channel.ray_rate / factor,
        cluster_decay=channel.cluster_decay * factor,
        ray_decay=channel.ray_decay * factor,
    )
