import math

import jax
import numpy as np
import pytest

import uwbjax as uwb
from uwbjax import theory

# Mild fading, so that sampled moments of order 6 and 8 are sharp.
LOS = uwb.Channel(0.2, 0.8, 5, 3, cluster_fading_db=1, shadowing_db=1, ray_fading=uwb.Lognormal(1))
NLOS = LOS.replace(los=False, ray_fading=uwb.Nakagami(9.0), phase="uniform", ray_decay=5)


def taps(draw, channel, from_first_path):
    delay, gain = draw(channel, 60000, lost_energy=1e-2)  # complete over the six taps
    delay = delay - from_first_path * delay.min(axis=1, keepdims=True)
    return np.stack([np.sum(gain * (np.rint(delay / 2) == tap), axis=1) for tap in range(6)], 1)


@pytest.mark.parametrize(
    ("channel", "from_first_path"),
    [(LOS, False), (NLOS, True), pytest.param(NLOS, False, marks=pytest.mark.study)],
)
def test_moments_against_the_sampler(draw, agrees, channel, from_first_path):
    power, opening = (
        abs(taps(draw, channel, from_first_path)) ** 2,
        {"from_first_path": from_first_path},
    )
    gathered, fingers = power.cumsum(axis=1), np.arange(1, 7)
    spread = (gathered - gathered.mean(axis=0)) ** 2
    agrees(theory.rake_mean(channel, fingers, 2, **opening), gathered)
    agrees(theory.rake_variance(channel, fingers, 2, **opening), spread)
    agrees(theory.rake_moment(channel, 3, fingers, 2, **opening), gathered**3)
    joint = theory.tap_moment(channel, (2, 0, 4), 2, **opening)
    agrees(joint, power[:, 0] * power[:, 2] ** 2, sharp=0.1)


@pytest.mark.study
def test_the_joint_transform_against_the_sampler(draw, agrees):
    nu = np.array([1.0, -0.5, 0, 2])
    for channel, opening in [(LOS, False), (NLOS, True)]:
        samples = np.cos(taps(draw, channel, opening).real[:, :4] @ nu)
        agrees(theory.tap_cf(channel, nu, 2, from_first_path=opening), samples)


def test_high_moments_of_a_gamma_energy():
    # As the taps shrink, each holds one ray at most, and H is the gamma energy of one cluster.
    found = theory.rake_moment(uwb.Channel(0, 0.5, 5, 4), 5, np.inf, 1e-6)
    assert found == pytest.approx(math.prod(range(3, 8)), rel=1e-5)


def test_odd_moments_vanish_and_bad_orders_are_refused():
    assert theory.tap_moment(LOS, [1, 3], 1.0) == 0
    for channel, orders in [(NLOS, [1, 3]), (LOS, [2.5]), (LOS, [0]), (LOS, [20, 2]), (LOS, 2)]:
        with pytest.raises(uwb.InputError, match="order"):
            theory.tap_moment(channel, orders, 1.0)


def test_rounding_in_float32_is_doubted():
    with jax.enable_x64(False), pytest.warns(uwb.UwbWarning, match="Rounding"):
        theory.amount_of_fading(uwb.preset("cm1"), 1e6, 1e-5)
