import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from benchmarks.plain_channels import (
    DISTURBANCES,
    FIELD_BAND,
    OFFICE,
    UNCLUSTERED,
    disturbed_campaign,
)
from uwbjax.fit.cluster_test.decision import p_value_of
from uwbjax.measured.conditioning.campaign import condition


def as_power_taps(data, window):
    power = np.abs(np.fft.ifft(data.values * window)) ** 2
    return uwb.Measurements.from_power_delay(
        np.arange(501) * 500 / 501, power, position=data.position
    )


@pytest.mark.parametrize("name", ["cm3", "set_a", "set_c"])
def test_clusters_are_found_in_fifty_positions(field, name):
    found = uwb.cluster_test(field(name, 50))
    assert found.verdict == "clusters"
    assert found.p_value < 1e-3


@pytest.mark.parametrize("name", UNCLUSTERED)
def test_without_clusters_the_score_has_no_positive_mean(field, name):
    """A bias that lifts false alarms at 50 positions to a quarter would be z = 4.8 at 1000."""
    campaign = condition(field(name, 1000), uwb.Conditioning())
    assert p_value_of(campaign) > stats.norm.sf(3)


def disturbed(law, count, names):
    values = disturbed_campaign(np.random.default_rng(0), law, count, names, tail_decay=14)
    return uwb.Measurements.from_frequency_response(FIELD_BAND, values, position="record")


@pytest.mark.parametrize("names", [["stretch"], ["echo"], DISTURBANCES], ids="+".join)
@pytest.mark.parametrize("name", ["dense", "sparse"])
def test_rooms_and_radios_are_not_taken_for_clusters(name, names):
    campaign = condition(disturbed(UNCLUSTERED[name], 400, names), uwb.Conditioning())
    assert p_value_of(campaign) > stats.norm.sf(3)


def test_an_echo_in_power_taps_is_not_taken_for_clusters():
    data = as_power_taps(disturbed(UNCLUSTERED["sparse"], 400, ["echo"]), np.hanning(501))
    assert p_value_of(condition(data, uwb.Conditioning())) > stats.norm.sf(3)


def test_clusters_are_found_under_all_disturbances():
    assert uwb.cluster_test(disturbed(OFFICE, 100, DISTURBANCES)).p_value < 1e-3


def test_no_clusters_needs_the_positions_that_would_have_shown_them(field):
    few, many = (uwb.cluster_test(field("dense", count)) for count in (50, 1000))
    assert few.verdict == "inconclusive"
    assert 150 < few.positions_needed < 1000
    assert many.verdict == "no_clusters"
    assert "ΛΓ = 0.17" in many.explanation


def test_gain_phase_and_flight_time_change_nothing(field):
    data, rng = field("cm3", 40), np.random.default_rng(1)
    flight = 500 / 1002 * rng.integers(100, size=(40, 1))  # whole taps
    values = (
        data.values * 10 ** rng.uniform(-9, 6, (40, 1)) * np.exp(-2j * np.pi * flight * FIELD_BAND)
    )
    moved = uwb.Measurements.from_frequency_response(FIELD_BAND, values, position="record")
    z_moved, z = (stats.t.isf(uwb.cluster_test(x).p_value, 39) for x in (moved, data))
    assert z_moved == pytest.approx(z, rel=1e-2)


def test_repeats_count_once(field):
    data = field("cm3", 30, repeats=8)
    once = uwb.Measurements.from_frequency_response(FIELD_BAND, data.values[::8], position="record")
    z_repeated, z_once = (stats.t.isf(uwb.cluster_test(x).p_value, 29) for x in (data, once))
    assert z_repeated == pytest.approx(z_once, rel=0.25)  # it would be √8 times as large


def test_power_taps_serve_as_well(field):
    assert uwb.cluster_test(as_power_taps(field("cm3", 50), np.hanning(501))).verdict == "clusters"


@pytest.mark.study
@pytest.mark.parametrize(
    ("name", "has_clusters"), [("sparse", False), ("dense", False), ("set_a", True)]
)
def test_the_skirts_of_an_unwindowed_pulse_are_not_taken_for_clusters(field, name, has_clusters):
    found = uwb.cluster_test(as_power_taps(field(name, 1000), 1))
    assert (found.p_value < stats.norm.sf(3)) == has_clusters


def test_what_cannot_be_tested_says_why(field):
    data = field("cm3", 30)
    cases = {
        "no delay profile": uwb.Measurements.from_power_response(
            FIELD_BAND, np.abs(data.values) ** 2
        ),
        "15 independent positions": field("cm3", 5),
        "too narrow": uwb.Measurements.from_frequency_response(
            FIELD_BAND[:40], field("cm1", 30).values[:, :40]
        ),
    }
    for cause, measurements in cases.items():
        found = uwb.cluster_test(measurements)
        assert (found.verdict, found.p_value) == ("inconclusive", None)
        assert cause in found.explanation
