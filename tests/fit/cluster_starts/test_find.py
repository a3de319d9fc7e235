"""Against the generator and the score of benchmarks/, which share no code with the product."""

import jax
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from benchmarks.cluster_starts import (
    Profiles,
    Truth,
    campaign,
    f1_score,
    judged,
    likely_starts,
    picked_peaks,
)
from benchmarks.plain_channels import (
    CLUSTERED,
    FIELD_BAND,
    Clustered,
    Room,
    disturbed_campaign,
    in_the_field,
    responses,
)
from uwbjax.fit.cluster_starts.positions import merge_records
from uwbjax.fit.cluster_starts.simulation import simulate_positions
from uwbjax.measured.conditioning.campaign import condition

SET_C = uwb.preset("set_c")


@pytest.fixture(scope="module")
def single():
    return campaign(np.random.default_rng(0), CLUSTERED["set_c"], 250)


@pytest.fixture(scope="module")
def found(single):
    return uwb.find_clusters(single[0], channel=SET_C)


def f1_of(found, truths):
    return f1_score(likely_starts(found, len(truths)), truths)


def test_the_score_by_hand():
    truth = Truth(np.array([10.0, 12, 20, 30, 40]), None, np.array([1, 1, 1, 0, 1], bool))
    # 11 is too near the first to count; 21 and 30 are right, and 50 is wrong; 40 is missed.
    assert f1_score([np.array([11.0, 21, 30, 50])], [truth]) == pytest.approx(2 / (3 / 2 + 2))


def test_starts_are_found_better_than_by_picking_peaks(single, found):
    data, truths = single
    peaks = f1_score(picked_peaks(Profiles.of(data.values), 4, 9, 30), truths)
    assert f1_of(found, truths) > max(0.86, peaks + 0.04)
    first = found.delay[found.cluster == 0] - [truth.start[0] for truth in truths]
    assert np.median(np.abs(first)) < 0.3
    assert (found.basis, found.tolerance) == ("channel", 2.0)


def test_probabilities_delays_and_powers_mean_what_they_say(single, found):
    probability, is_right, delay_error, power_error = judged(found, single[1])
    for part in (probability < 0.8, probability >= 0.8):
        error = np.sqrt(np.sum((probability * (1 - probability))[part]))
        assert abs(np.sum((is_right - probability)[part])) < 4 * error
    assert delay_error[is_right > 0].std() == pytest.approx(1, abs=0.25)
    assert abs(power_error[is_right > 0].mean()) < 1  # [dB]


def test_the_found_and_the_hidden_add_up_to_the_true_clusters(single, found):
    counts = [np.sum(truth.power > truth.power[0] * 10**-3.5) for truth in single[1]]
    assert abs(found.found + found.hidden - np.mean(counts)) < 4 * stats.sem(counts)
    assert found.hidden > 1


def test_a_grid_at_one_place_is_served_by_the_prior_and_beats_one_point():
    data, truths = campaign(np.random.default_rng(1), CLUSTERED["cm3"], 80, points=9)
    grid, one = uwb.find_clusters(data), uwb.find_clusters(data.select(slice(0, None, 9)))
    assert (grid.basis, grid.hidden) == ("prior", None) and "broad prior" in grid.notes[0]
    assert f1_of(grid, truths) > max(0.75, f1_of(one, truths) + 0.1)


def test_dense_clusters_that_a_tail_hides_are_not_listed_by_chance():
    """One starts within 2 ns of any delay with probability 0.55, even where none can be seen."""
    law = Room(Clustered(0.2, 2.0, 5.0, 2.0), tail=(0.3, 30.0))
    clean = responses(np.random.default_rng(4), law, 60, FIELD_BAND)
    values = in_the_field(np.random.default_rng(5), clean)
    data = uwb.Measurements.from_frequency_response(FIELD_BAND, values, position="record")
    room = uwb.Channel(0.2, 2.0, 5.0, 2.0, diffuse_tail=uwb.DiffuseTail(0.3, 30))
    found = uwb.find_clusters(data, channel=room)
    excess = (found.delay - found.delay[found.cluster == 0][found.position])[found.cluster > 0]
    # At 40 ns the clusters' mean power is 18 dB under the tail's.
    assert np.sum(excess > 40) <= 3 and np.sum(excess < 40) > 20


def test_power_taps_give_delays_on_their_own_axis(single):
    data, truths = single
    power = np.abs(np.fft.ifft(data.values * np.hanning(501), 1002)) ** 2
    delay = (np.arange(1002) - 900) * 500 / 1002
    taps = uwb.Measurements.from_power_delay(
        delay, np.roll(power, 900, axis=1), position="record"
    ).select(slice(100))
    found = uwb.find_clusters(taps, channel=SET_C)
    first = found.delay[found.cluster == 0] - [truth.start[0] for truth in truths[:100]]
    assert np.median(np.abs(first)) < 0.3


def worst_error(data, channel):
    """[standard errors] between the profiles of `data` and those that the finder simulates."""
    prepared = condition(data, uwb.Conditioning(flatten=False))
    (power, noise, _), receiver = prepared.profiles, prepared.receiver
    measured = merge_records(power, noise, prepared.origin, prepared.position, receiver.spacing)
    rng = np.random.default_rng(3)
    drawn = simulate_positions(rng, channel, measured, receiver, prepared.equivalent)[0]
    levels = [np.log1p(x.power[:, :160]).reshape(-1, 8, 20) for x in (measured, drawn)]
    figures = [np.hstack([x.mean(axis=2), x.std(axis=2)]) for x in levels]
    figures = [np.hstack([x, np.abs(x - x.mean(axis=0))]) for x in figures]  # and their scatter
    return np.abs(stats.ttest_ind(*figures).statistic).max()


def test_the_simulated_profiles_are_like_those_of_the_plain_generator():
    names = ("direct", "stretch", "tail")
    values = disturbed_campaign(np.random.default_rng(2), CLUSTERED["set_a"], 500, names)
    data = uwb.Measurements.from_frequency_response(FIELD_BAND, values, position="record")
    room = uwb.preset("set_a").replace(
        direct_path=uwb.DirectPath(0, 4),
        delay_scale_spread=0.3,
        diffuse_tail=uwb.DiffuseTail(0.25, 20),
    )
    assert worst_error(data, room) < 4 < worst_error(data, room.replace(diffuse_tail=None))


def test_the_simulated_profiles_are_like_those_that_observe_records():
    # Short clusters, between which the tail shows.
    room = SET_C.replace(rise=uwb.Rise(0.8, 4), diffuse_tail=uwb.DiffuseTail(0.25, 20, spread_db=7))
    radio = uwb.Instrument("frequency", FIELD_BAND, noise=uwb.Noise(30), first_path=[10, 30])
    data = uwb.observe(jax.random.key(0), room, radio, 500)
    assert worst_error(data, room) < 4
    for other in ({"rise": None}, {"diffuse_tail": uwb.DiffuseTail(0.25, 20)}):
        assert worst_error(data, room.replace(**other)) > 4, other


def test_the_answer_does_not_depend_on_the_callers_settings(single, found):
    with jax.enable_x64(), jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        again = uwb.find_clusters(single[0], channel=SET_C)
    np.testing.assert_array_equal(again.probability, found.probability)


def test_mistakes_are_named(single):
    data = single[0]
    no_phase = uwb.Measurements.from_power_response(data.axis, np.abs(data.values[:2]) ** 2)
    for given, keywords, cause in [
        ((data.values,), {}, "Measurements"),
        ((data, SET_C), {}, "channel="),
        ((data,), {"channel": "cm3"}, "one Channel"),
        ((data,), {"seed": -1}, "seed"),
        ((no_phase,), {}, "no phase"),
    ]:
        with pytest.raises(uwb.InputError, match=cause):
            uwb.find_clusters(*given, **keywords)
