"""The rake's error rate, against closed forms, the resolved receiver and the sampler."""

import numpy as np
import pytest
from scipy import special

import uwbjax as uwb
from uwbjax import theory

pytestmark = pytest.mark.study
LOS = uwb.Channel(0.2, 0.8, 5, 3, cluster_fading_db=3, shadowing_db=2, ray_fading=uwb.Lognormal(3))
NLOS = LOS.replace(los=False, ray_fading=uwb.Nakagami(1.5), phase="uniform")


@pytest.mark.parametrize("phase", ["sign", "uniform"])
def test_one_rayleigh_path(phase):
    snr_db = np.array([-10, 0, 10, 30, 45])
    half = 10 ** (snr_db / 10) / 2
    found = theory.rake_error_probability(uwb.Channel(0, 0, 1, 1, phase=phase), snr_db, 2, 1.0)
    assert found == pytest.approx((1 - np.sqrt(half / (1 + half))) / 2, rel=1e-4)


@pytest.mark.parametrize(("channel", "opening"), [(LOS, False), (NLOS, False), (NLOS, True)])
def test_against_the_sampler(draw, channel, opening):
    delay, gain = draw(channel, 200_000, lost_energy=1e-2)  # complete over the four taps
    delay = delay - opening * delay.min(axis=1, keepdims=True)
    energy = sum(abs(np.sum(gain * (np.rint(delay / 2) == tap), axis=1)) ** 2 for tap in range(4))
    snr_db = np.array([0, 10, 20])
    rates = special.ndtr(-np.sqrt(10 ** (snr_db / 10) * energy[:, None]))
    options = {"from_first_path": opening, "point_sets": 64}
    found = np.asarray(theory.rake_error_probability(channel, snr_db, 4, 2.0, **options))
    error = rates.std(axis=0) / len(rates) ** 0.5
    assert np.all(abs(found - rates.mean(axis=0)) < 4.5 * error + 0.003 * found)


def test_the_papers_receiver_on_cm1():
    found = theory.rake_error_probability(uwb.preset("cm1"), [10, 15, 20], 8, 2.0)
    assert found == pytest.approx([3.45e-2, 6.3e-3, 6.2e-4], rel=0.03)


def test_taps_too_fine_to_hold_two_paths_resolve_them():
    """At a higher SNR the rare taps whose two paths cancel would show."""
    sparse, snr_db = LOS.replace(ray_rate=0.1, cluster_rate=0.05), np.array([0, 5, 10])
    expected = np.asarray(theory.bit_error_probability(sparse, snr_db, 99.5 * 0.05))
    assert theory.rake_error_probability(sparse, snr_db, 100, 0.05) == pytest.approx(expected, 0.01)


def test_what_it_cannot_give_is_doubted_or_refused():
    with pytest.warns(uwb.UwbWarning, match=r"uwbjax\.link"):
        theory.rake_error_probability(uwb.preset("cm1"), [10, 15, 90], 8, 2.0)
    with pytest.raises(uwb.InputError, match=r"fingers.*uwbjax\.link"):
        theory.rake_error_probability(LOS, 10, np.inf, 2.0)
