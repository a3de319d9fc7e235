"""The parameters that the simulation method fits, and the range that it searches."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from uwbjax.errors import InputError
from uwbjax.fit.forward_model import MOST_BOTH, MOST_CLUSTERS, MOST_RAYS
from uwbjax.fit.multistart import LOG_ZERO, PRODUCTS, RATES_AND_DECAYS, Bounds
from uwbjax.measured.conditioning.campaign import ConditionedData
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal, Nakagami, Shadowed

# A point holds the logarithms of the first four, the two spreads in units of `_DB`, and 1/√m of a
# Nakagami factor of the rays' power. That is 0 for lognormal rays, and 1 for Rayleigh ones.
NAMES = (*RATES_AND_DECAYS, "cluster_fading_db", "ray_fading_db")
RAY_SPREAD, RAY_LAW = 5, 6
# The rays' law when nothing is known. Laws that look alike in the data give quite different rates.
ANY_FADING = Shadowed(Nakagami(1), 0)
_DB = 3.0
_LEAST = np.log([0.03, 0.3, 1e-9])  # ΛΓ, λγ and their product
_MOST = np.log([MOST_CLUSTERS, MOST_RAYS, MOST_BOTH])


def values_of(point: np.ndarray) -> np.ndarray:
    """The named parameters in their own units."""
    return np.append(np.where(point[:4] == LOG_ZERO, 0, np.exp(point[:4])), _DB * point[4:RAY_LAW])


class Space(NamedTuple):
    """Channels like `family`, with the parameters that `bounds` leaves free."""

    family: Channel
    bounds: Bounds

    def channel(self, point: np.ndarray) -> Channel:
        *values, ray_db = values_of(point)
        fading = self.family.ray_fading
        if self.bounds.free[RAY_SPREAD]:
            fading = fading.replace(db=ray_db)
        if self.bounds.free[RAY_LAW]:
            fading = fading.replace(fading=Nakagami(max(point[RAY_LAW], 0.01) ** -2))
        return self.family.replace(**dict(zip(NAMES, values, strict=False)), ray_fading=fading)

    def points(self, count: int) -> np.ndarray:
        """[count, parameters], spread over the range, and more thinly where rays are many."""
        low, high, least, most = self.bounds
        points = low + (high - low) * qmc.Sobol(len(low), rng=0).random(2**16)
        products = points[:, :4] @ PRODUCTS.T
        is_inside = np.all((products >= least) & (products <= most), axis=1)
        cost = np.sqrt(1 + np.exp(products) @ [1 / 4, 1 / 100, 1 / 100])
        is_drawn = np.random.default_rng(0).random(len(cost)) * cost < cost.min()
        inside = points[is_inside & is_drawn]
        if len(inside) < count:
            raise InputError(
                "The given rates and decays leave nothing to search at this campaign's delay "
                "spread. Check their units, or add them to free."
            )
        return inside[:count]


def space_for(
    campaign: ConditionedData, channel: Channel, free: Collection[str], any_law: bool
) -> Space:
    """A range scaled to the campaign's delay spread and resolution.

    With `any_law`, the channel's rays have `ANY_FADING`, and its m is searched too.
    """
    fading = channel.ray_fading
    if "ray_fading_db" in free and not isinstance(fading, Lognormal | Shadowed):
        raise InputError(
            "ray_fading_db can be fitted only if the channel's ray_fading is lognormal."
        )
    if campaign.receiver.center == 0:
        channel = channel.replace(phase="uniform")
    scale, resolution = campaign.scale, campaign.receiver.resolution
    low = np.log([0.03 / 8 / scale, 0.2 / scale, scale / 4, max(scale / 40, resolution / 10)])
    high = np.log([4 * MOST_CLUSTERS / scale, 16 / resolution, 8 * scale, 2.5 * scale])
    low, high = np.append(low, [0, 0, 0]), np.append(high, [8 / _DB, 8 / _DB, 2**0.5])

    logs = [math.log(x) if (x := getattr(channel, name)) else LOG_ZERO for name in RATES_AND_DECAYS]
    given = np.array([*logs, channel.cluster_fading_db / _DB, getattr(fading, "db", 0) / _DB, 0])
    is_free = np.append(np.isin(NAMES, list(free)), any_law)
    # A product is bounded only where the search can move its rate.
    is_bound = np.array([is_free[0], is_free[1], is_free[0] and is_free[1]])
    least, most = np.where(is_bound, _LEAST, -np.inf), np.where(is_bound, _MOST, np.inf)
    bounds = Bounds(np.where(is_free, low, given), np.where(is_free, high, given), least, most)
    # What the box holds, and what no statistic sees, is blanked: equal set-ups get equal spaces.
    blank = dict.fromkeys((*RATES_AND_DECAYS, "power"), 1.0) | {"cluster_fading_db": 0.0}
    family = channel.replace(**blank, los=True, shadowing_db=0.0, frequency_gain=None)
    fading = fading.replace(db=0) if is_free[RAY_SPREAD] else fading
    return Space(family.replace(ray_fading=fading), bounds)
