from functools import cache

import numpy as np
import pytest

import uwbjax as uwb
from benchmarks.closed_form import FREQUENCY
from benchmarks.plain_channels import CLUSTERED, SET_F, faded, responses
from uwbjax.fit.autocovariance.derpich_feick import _starts
from uwbjax.fit.autocovariance.moments import Grid, moments
from uwbjax.fit.autocovariance.problem import box_for, values_of
from uwbjax.fit.autocovariance.spectra import DelayBins

SET_A, RECORDS = uwb.preset("set_a"), 1500


@cache
def drawn(name):
    return responses(
        np.random.default_rng(0), CLUSTERED.get(name, SET_F), RECORDS, FREQUENCY, signs=True
    )


def campaign(values, position="record"):
    return uwb.Measurements.from_frequency_response(FREQUENCY, values, position=position)


@cache
def set_a_fit():
    return uwb.identify(campaign(drawn("set_a")), channel=SET_A)


def is_near(found, truth):
    """Within twice the 95 % interval, which is four standard errors."""
    return 2 * found.low - found.estimate <= truth <= 2 * found.high - found.estimate


@pytest.mark.parametrize(("start", "phase"), [(0.0, "sign"), (0.013, "sign"), (-0.2, "uniform")])
def test_means_of_the_statistics_equal_those_from_the_full_covariance(x64, start, phase):
    channel, grid = uwb.preset("cm3").replace(phase=phase), Grid(start, 0.004, 101)
    bins, f = DelayBins(np.array([0, 1, 2, 5, 9, 20, 51])), grid.frequency
    products = np.asarray(uwb.theory.spectral_autocovariance(channel, f[:, None], f)) + 1
    # A quadratic statistic's mean is its sum over the columns of a root of E[PPᵀ].
    values, vectors = np.linalg.eigh(products)
    expected = bins.of((vectors * np.sqrt(np.maximum(values, 0))).T)[:, 1:].sum(axis=0)
    found = bins.matrix(grid, phase == "sign") @ np.asarray(moments(channel, grid.nodes))
    np.testing.assert_allclose(found, [1, *expected], rtol=1e-6)


def test_auto_takes_the_closed_form_for_calibrated_records_and_finds_the_truth():
    result = set_a_fit()
    assert (result.method, result.verdict, result.model_fits) == (
        "autocovariance",
        "clusters",
        True,
    )
    assert "Chose the closed form" in result.notes[0]
    for name in ("cluster_rate", "ray_decay"):
        found = result.parameters[name]
        assert is_near(found, getattr(SET_A, name))
        assert found.high < 2.5 * found.low
        assert found.estimate == pytest.approx(getattr(result.channel, name))
    assert result.parameters["ray_rate"].status == "given"
    assert any("rests on the given values" in warning for warning in result.warnings)


def test_the_channels_own_values_of_free_parameters_and_its_scale_are_not_used():
    channel = SET_A.replace(cluster_rate=3.0, ray_decay=0.5, power=1e-18)
    result = uwb.identify(campaign(1e-9 * drawn("set_a")), "autocovariance", channel)
    assert result.channel.cluster_rate == pytest.approx(set_a_fit().channel.cluster_rate, rel=1e-2)
    assert result.channel.power == pytest.approx(1e-18)


def test_repeats_do_not_narrow_an_interval():
    repeated = campaign(np.repeat(drawn("set_a"), 3, axis=0), np.repeat(np.arange(RECORDS), 3))
    result = uwb.identify(repeated, "autocovariance", SET_A)
    assert (result.records, result.independent_records) == (3 * RECORDS, RECORDS)
    found, once = result.parameters["cluster_rate"], set_a_fit().parameters["cluster_rate"]
    assert [found.low, found.high] == pytest.approx([once.low, once.high], rel=1e-2)


def test_the_twin_of_a_channel_without_clusters_is_not_taken_for_clusters():
    result = uwb.identify(campaign(drawn("set_f")), "autocovariance", uwb.preset("set_f"))
    assert result.verdict == "no_clusters"
    assert result.channel.cluster_rate == 0
    assert 0 < result.parameters["cluster_rate"].high < 0.1 / 14
    assert is_near(result.parameters["ray_decay"], 14)


@pytest.mark.parametrize("db", [1.5, 6])
def test_unequal_gains_are_named_and_not_taken_for_clusters(db):
    gains = np.sqrt(faded(np.random.default_rng(1), RECORDS, db))[:, None]
    result = uwb.identify(campaign(gains * drawn("set_f")), "autocovariance", uwb.preset("set_f"))
    assert result.verdict == "inconclusive"
    assert result.parameters["cluster_rate"].status == "unidentified"
    assert any("unequal" in warning for warning in result.warnings)


def test_with_nothing_known_the_moments_do_not_tell_clusters_from_gain():
    result = uwb.identify(campaign(drawn("set_a")), "autocovariance")
    assert result.parameters["cluster_rate"].status == "unidentified"
    assert result.parameters["cluster_rate"].estimate is None
    assert result.verdict != "no_clusters"
    assert result.channel.phase == "sign"


def test_few_positions_and_a_sloping_band_give_warnings_and_no_numbers():
    values = drawn("set_a")[:40] * np.linspace(1, 0.3, len(FREQUENCY))
    result = uwb.identify(campaign(values), "autocovariance", SET_A)
    assert (result.verdict, result.p_value, result.model_fits) == ("inconclusive", None, None)
    assert result.parameters["ray_decay"].status == "unidentified"
    assert all(any(cause in w for w in result.warnings) for cause in ("Too few", "not flat"))


def test_a_root_of_the_papers_quadratic_is_the_truth():
    mean = uwb.theory.mean_power_gain(SET_A, np.zeros(1))
    floor = uwb.theory.spectral_autocovariance(SET_A, np.zeros(1), 1e3)
    box = box_for(Grid(0, 0.0016, 500), SET_A, ["cluster_rate", "ray_decay"])
    roots = [
        values_of(point)[[0, 3]] for point in _starts(np.asarray(mean), np.asarray(floor), box)[0]
    ]
    assert any(np.allclose(root, [0.0667, 7.9], rtol=1e-3) for root in roots)


def test_the_papers_algorithm_is_near_the_truth_but_less_precise():
    found = uwb.identify(campaign(drawn("set_a")), "derpich_feick", SET_A).parameters["ray_decay"]
    efficient = set_a_fit().parameters["ray_decay"]
    assert is_near(found, 7.9)
    assert found.high - found.low > 2 * (efficient.high - efficient.low)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "simulaton"}, "Did you mean 'simulation'"),
        ({"method": "derpich_feick"}, "needs a channel"),
        ({"channel": SET_A, "free": ["ray_dacay"]}, "Did you mean 'ray_decay'"),
        ({"free": ["cluster_rate"]}, "Give a channel"),
        ({"channel": "cm3"}, "one Channel"),
        ({"channel": uwb.preset("ieee4a_cm1")}, "cannot fit a channel with"),
        ({"method": "autocovariance", "channel": SET_A.replace(power=1e-20)}, "Calibrate"),
        (
            {"method": "autocovariance", "conditioning": uwb.Conditioning(flatten=False)},
            "as they are",
        ),
        ({"channel": SET_A, "free": ["ray_fading_db"]}, "lognormal"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_bad_request_names_its_cause(arguments, cause):
    with pytest.raises(uwb.InputError, match=cause):
        uwb.identify(campaign(drawn("set_a")[:12]), **arguments)
