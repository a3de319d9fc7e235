"""Features of simulated records, as a function of the point in the search space."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from uwbjax.fit.forward_model.features import Features
from uwbjax.fit.forward_model.program import RECORDS, Simulated, grid_for, simulate_profiles
from uwbjax.fit.simulated_moments.pulse_space import PulseSpace
from uwbjax.fit.simulated_moments.search_space import SearchSpace
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.model.instrument import Instrument


class Moments(NamedTuple):
    """Of the detected records at each of some points."""

    mean: np.ndarray  # [points, features]
    records: np.ndarray  # [points]
    covariance: np.ndarray  # [features, features] among the records of one point, on average


class Pool(NamedTuple):
    """The detected records of one channel."""

    features: np.ndarray  # [records, features]
    power: np.ndarray  # [records, taps]


class Simulator(NamedTuple):
    space: SearchSpace
    pulse: PulseSpace
    instrument: Instrument  # a campaign's `equivalent`
    receiver: Receiver

    def draw(
        self,
        key: Array,
        points: np.ndarray,
        select: Callable[[Simulated], Any] = lambda simulated: simulated.features,
    ) -> Any:
        """Arrays [points, records, ...]."""
        values = self.space.values(points)
        channels = self.space.channel(values)
        instruments, grid = (
            self.pulse.instruments(self.instrument, values),
            grid_for(self.instrument),
        )
        return simulate_profiles(
            key, channels, instruments, self.receiver, len(points), select, grid
        )

    def pool(self, key: Array, point: np.ndarray, records: int) -> Pool:
        points = np.tile(point, (math.ceil(records / RECORDS), 1))
        features, power = self.draw(key, points, lambda x: (x.features, x.profiles.power))
        is_kept = features.is_detected | ~features.is_detected.any()
        return Pool(features.values[is_kept].astype(float), power[is_kept])

    def moments(self, key: Array, points: np.ndarray) -> Moments:
        features: Features = self.draw(key, points)
        is_detected = features.is_detected & np.isfinite(features.values).all(axis=2)
        count = is_detected.sum(axis=1)
        values = np.where(is_detected[..., None], features.values, 0)
        mean = values.sum(axis=1) / np.maximum(count, 1)[:, None].astype(np.float32)
        some = slice(None, None, len(points) // 1024 + 1)
        centred = (values[some] - mean[some, None])[is_detected[some]].astype(float)
        degrees = max(1, np.maximum(count[some] - 1, 0).sum())
        return Moments(mean.astype(float), count, centred.T @ centred / degrees)
