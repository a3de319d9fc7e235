import numpy as np
import pytest

from benchmarks.plain_channels import FIELD_BAND, UNCLUSTERED, Unclustered, field_campaign
from benchmarks.table import nearby_points, with_direct_path
from uwbjax import Measurements
from uwbjax.measured.pdp.overlay import overlay
from uwbjax.measured.statistics import intervals
from uwbjax.measured.statistics.model_free import model_free_figures


def figures_of(values, **given):
    given = {"position": "record"} | given
    data = Measurements.from_frequency_response(FIELD_BAND, values, **given)
    return model_free_figures(data).figures


def is_near(entry, truth):
    """Within 3.5 standard errors."""
    return abs(entry.estimate - truth) < 3.5 * (entry.high - entry.low) / 4


@pytest.mark.parametrize("count", [6, 11, 40])
def test_the_interval_of_a_median_covers_95_percent_of_a_skewed_distribution(count):
    samples = np.random.default_rng(count).lognormal(size=(2000, count))
    covered = [found.low <= 1 <= found.high for found in map(intervals.median, samples)]
    assert np.mean(covered) == pytest.approx(0.95, abs=3.5 * np.sqrt(0.05 * 0.95 / 2000))


def test_the_interval_of_a_standard_deviation_covers():
    samples = np.random.default_rng(0).uniform(0, 12**0.5, (1000, 100))
    found = map(intervals.standard_deviation, samples)
    covered = [entry.low <= 1 <= entry.high for entry in found]
    assert np.mean(covered) == pytest.approx(0.95, abs=3.5 * np.sqrt(0.05 * 0.95 / 1000))


def test_an_exponential_profile_gives_its_own_figures():
    found = figures_of(field_campaign(np.random.default_rng(0), UNCLUSTERED["dense"], 200))
    assert is_near(found["late_decay_ns"], 14)
    assert found["late_decay_ns"].high < 1.05 * found["late_decay_ns"].low
    # Cutting the profile 30 dB under its peak takes off about a tenth.
    assert 12.3 < found["rms_delay_spread_ns"].estimate < 14
    # Among dense rays, the first peak comes about one resolution after the first ray.
    assert 12.3 - 1 < found["mean_excess_delay_ns"].estimate < 14 - 1
    # The correlation is 1/|1 + 2πj·Δf·14 ns|.
    bandwidth = found["coherence_bandwidth_50_ghz"].estimate
    assert 12.3 < 3**0.5 / (2 * np.pi * bandwidth) < 14


def test_the_late_decay_is_that_of_the_tail_and_not_of_the_start():
    law = Unclustered(4, lambda t: np.exp(-t / 2) + 0.05 * np.exp(-t / 25), 300)
    assert is_near(
        figures_of(field_campaign(np.random.default_rng(1), law, 100))["late_decay_ns"], 25
    )


def test_the_rice_factor_is_the_direct_path_over_the_rest():
    law = with_direct_path(Unclustered(4, lambda t: np.exp(-t / 30), 250), 5, 3)
    found = figures_of(field_campaign(np.random.default_rng(2), law, 300))
    assert is_near(found["rice_factor_db"], 5)
    assert is_near(found["rice_factor_std_db"], 3)


@pytest.mark.parametrize("m", [0.7, 3.0])
def test_nakagami_m_has_no_bias_from_few_points(m):
    data = nearby_points(np.random.default_rng(3), 60, 5, m)
    found = model_free_figures(data).figures["nakagami_m"]
    assert is_near(found, m) and found.high < 1.1 * found.low


def test_repeats_are_no_nearby_points_and_narrow_no_interval():
    values = field_campaign(np.random.default_rng(4), UNCLUSTERED["lognormal"], 20, repeats=8)
    repeated = figures_of(values, position=np.repeat(np.arange(20), 8))
    single = figures_of(values[::8])
    assert "static" in repeated["nakagami_m"].reason and "nearby" in single["nakagami_m"].reason
    for name in ("rms_delay_spread_ns", "late_decay_ns"):
        assert repeated[name][:3] == pytest.approx(single[name][:3], rel=0.03)


def test_one_position_gives_estimates_with_no_interval():
    found = figures_of(field_campaign(np.random.default_rng(5), UNCLUSTERED["dense"], 1))
    assert found["late_decay_ns"].estimate == pytest.approx(14, rel=0.25)
    assert all(entry.low is None and entry.reason for entry in found.values())


@pytest.mark.parametrize(
    "data",
    [
        Measurements.from_power_response([3, 4], [1, 2]),
        Measurements.from_power_delay([5], [1]),
        Measurements.from_power_delay([0, 1, 7], [[1, 0, 2], [0, 0, 1]]),
        Measurements.from_power_delay(np.arange(99), np.ones(99)),
        Measurements.from_power_delay(np.arange(99), np.eye(99)[::9], position=np.zeros(11)),
        Measurements.from_impulse_response(np.arange(99), np.eye(99)[::9], position="record"),
        Measurements.from_power_delay(
            np.arange(200), np.random.default_rng(6).exponential(size=(9, 200))
        ),
    ],
    ids=["no phase", "one tap", "uneven", "flat", "one place", "one path", "noise"],
)
@pytest.mark.filterwarnings("error")
def test_every_figure_is_a_number_or_has_a_reason(data):
    for entry in model_free_figures(data).entries().values():
        assert entry.reason if entry.estimate is None else np.isfinite(entry.estimate)


def test_a_position_is_overlaid_whether_or_not_its_records_share_a_clock():
    profile = np.zeros(40)
    profile[[0, 6, 9, 20]] = 30, 900, 400, 100
    faded = np.append(profile[6:], np.zeros(6))  # its first path was missed
    power = np.array([profile, faded, profile, profile, profile])
    shifted, origin = overlay(power, np.array([50, 56, 50, 50, 57]), np.array([0, 0, 0, 1, 1]))
    np.testing.assert_array_equal(shifted[:, 1:], np.tile(profile[1:], (5, 1)))
    assert origin.tolist() == [50, 50, 50, 50, 57]


def test_a_track_of_like_positions_gets_the_intervals_of_its_independent_ones():
    values = field_campaign(np.random.default_rng(7), UNCLUSTERED["lognormal"], 100, repeats=4)
    track, apart = (figures_of(x)["rms_delay_spread_ns"] for x in (values, values[::4]))
    assert track.high - track.low == pytest.approx(apart.high - apart.low, rel=0.25)
