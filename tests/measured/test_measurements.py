import numpy as np
import pytest
from numpy.testing import assert_allclose

from uwbjax import InputError, Measurements, cluster_test, load
from uwbjax.measured.pdp.metrics import figures_of_merit
from uwbjax.measured.pdp.power import power_delay, power_response
from uwbjax.measured.pdp.summary import summarize
from uwbjax.measured.pdp.transforms import path_sums

BAND = np.linspace(3.5, 4.5, 501)
sweeps = Measurements.from_frequency_response


def in_the_field(rng, values, noise_db=-30):
    """Each record with its own gain, phase, time of flight and noise."""
    gain, flight, phase = rng.normal(0, 6, (len(values), 1)), *rng.random((2, len(values), 1))
    values = values * 10 ** (gain / 20) * np.exp(-2j * np.pi * (30 * flight * BAND + phase))
    power = np.median(np.mean(np.abs(values) ** 2, axis=1)) * 10 ** (noise_db / 10)
    return values + np.sqrt(power / 2) * rng.normal(size=(*values.shape, 2)).view(complex)[..., 0]


def in_every_form(values):
    taps, delay = np.fft.ifft(values), np.arange(501) / 1.002
    return [
        sweeps(BAND, values),
        Measurements.from_impulse_response(delay, taps),
        Measurements.from_power_response(BAND, np.abs(values) ** 2),
        Measurements.from_power_delay(delay, np.abs(taps) ** 2),
    ]


@pytest.mark.parametrize("law", ["cm1", "set_d", "strong_first_ray", "few_rays"])
def test_independent_draws_stay_independent(draw, law):
    rng = np.random.default_rng(10)
    values = draw(rng, law, 300, BAND)
    for data in (*in_every_form(values), *in_every_form(in_the_field(rng, values))):
        assert data.independent_records == 300


@pytest.mark.parametrize("law", ["cm1", "cm3", "set_d"])
def test_shuffled_repeats_are_found(draw, law):
    rng = np.random.default_rng(11)
    truth = rng.permutation(np.repeat(np.arange(36), 8))
    for data in in_every_form(in_the_field(rng, draw(rng, law, 36, BAND)[truth]))[:3]:
        assert len(set(zip(truth, data.position, strict=True))) == data.independent_records
        assert data.independent_records * 0.8**2 <= 36  # an interval 0.8 as wide, at worst
        assert "same echoes" in str(data.notes)


@pytest.mark.parametrize("law", ["cm1", "set_d", "strong_first_ray"])
def test_successive_repeats_are_found_deep_in_noise(draw, law):
    rng = np.random.default_rng(18)
    truth = np.repeat(np.arange(24), 6)
    data = sweeps(BAND, in_the_field(rng, draw(rng, law, 24, BAND)[truth], noise_db=-15))
    assert len(set(zip(truth, data.position, strict=True))) == data.independent_records
    assert data.independent_records * 0.8**2 <= 24


def test_two_rays_at_fixed_delays_are_never_joined():
    rng = np.random.default_rng(19)
    gain = rng.normal(size=(200, 2, 2)) @ [1, 1j]
    values = in_the_field(rng, gain @ np.exp(-2j * np.pi * np.outer([0, 12], BAND)))
    assert [data.independent_records for data in in_every_form(values)] == [200] * 4


def test_repeats_are_found_among_thousands(draw):
    rng = np.random.default_rng(12)
    truth = rng.permutation(np.repeat(np.arange(1200), 4))
    data = sweeps(BAND, in_the_field(rng, draw(rng, "cm1", 1200, BAND)[truth]))
    assert len(set(zip(truth, data.position, strict=True))) == data.independent_records
    assert data.independent_records * 0.8**2 <= 1200


def test_a_track_is_not_one_position(draw):
    fresh = draw(np.random.default_rng(13), "cm3", 21, BAND)
    angle = np.linspace(0, np.pi / 2, 10, endpoint=False)[:, None]
    track = fresh[:-1, None] * np.cos(angle) + fresh[1:, None] * np.sin(angle)
    assert 10 <= sweeps(BAND, track.reshape(200, -1)).independent_records <= 80


def test_positions_can_be_given(campaign):
    frequency, values = campaign
    twice = np.repeat(values, 2, axis=0)
    assert sweeps(frequency, twice).position.tolist() == [0, 0, 1, 1, 2, 2]
    assert sweeps(frequency, twice, position="record").independent_records == 6
    assert sweeps(frequency, values, position=["z", "a", "z"]).position.tolist() == [0, 1, 0]
    assert load({"f": frequency, "H": twice}, position=3).position.tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("scale", [1e-9, 1e6, 1e-25])
def test_the_scale_changes_nothing(draw, scale):
    rng = np.random.default_rng(14)
    values = in_the_field(rng, np.repeat(draw(rng, "cm3", 5, BAND), 2, axis=0))
    plain, scaled = sweeps(BAND, values), sweeps(BAND, (scale * values).astype(np.complex64))
    assert (plain.notes, plain.position.tolist()) == (scaled.notes, scaled.position.tolist())
    one, other = (
        summarize(data, 30, "hann").figures["rms_delay_spread_ns"] for data in (plain, scaled)
    )
    assert_allclose(one, other, rtol=1e-5)


def test_bad_records_are_left_out_and_counted(campaign):
    frequency, values = campaign
    values = np.vstack([np.zeros(81), values, np.where(frequency > 3.3, np.nan, 1)])
    data = sweeps(frequency, values, position=list("abcde"))
    assert (data.values == values[1:4]).all()
    assert data.position.tolist() == [0, 1, 2]
    assert "1 record of zeros: record 0" in str(data.notes)
    assert "NaN or infinite value: record 4" in str(data.notes)
    with pytest.raises(InputError, match="No usable record"):
        sweeps(frequency, values[[0, 4]])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sweeps([3, 4], np.ones((2, 3), complex)), "Transpose"),
        (lambda: sweeps([3e9, 4e9], [1j, 1]), "in GHz"),
        (lambda: sweeps([3, np.nan], [1j, 1]), "point 1"),
        (lambda: sweeps([3, 4], [-60, -70]), "must be complex"),
        (lambda: sweeps([3, 4], ["a", "b"]), "must be numbers"),
        (lambda: sweeps([3, 4], [[1j, 1], [1]]), "rows of one length"),
        (lambda: sweeps([3, 4], [1j, 1], position=[1, 2]), "one label for each"),
        (lambda: sweeps([3, 3, 4, 4], [1j, 1, 1, 1]), "more digits"),
        (lambda: Measurements.from_impulse_response([0, 1e-9], [1, 2]), "seconds"),
        (lambda: Measurements.from_power_delay([0, 1], [-3, -9]), "dB"),
        (lambda: Measurements.from_power_response([3, 4], [1j, 1]), "must be real"),
        (lambda: power_delay(Measurements.from_power_response([3, 4], [1, 2])), "no phase"),
        (lambda: power_response(Measurements.from_power_delay([0, 1], [1, 2])), "no phase"),
        (lambda: figures_of_merit([0, 1], [-3, -9]), "linear"),
    ],
)
def test_mistakes_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize(
    ("step", "wraps"), [(0.002, False), (0.004, False), (0.0125, True), (0.05, True)]
)
@pytest.mark.parametrize("count", [4, 100])
def test_a_coarse_step_is_reported(draw, step, wraps, count):
    frequency = 3 + step * np.arange(400)
    data = sweeps(frequency, draw(np.random.default_rng(15), "cm3", count, frequency))
    assert ("too coarse" in str(data.notes)) == wraps


def test_path_sums_agree_with_the_direct_sum():
    turns, gain = np.random.default_rng(0).uniform(-2, 2, (2, 30))
    for count in (2, 7, 64):
        direct = gain @ np.exp(-2j * np.pi * np.outer(turns, np.arange(count)))
        assert_allclose(path_sums(turns, gain, np.zeros(30, int), count)[0], direct, atol=1e-8)


def test_the_power_response_of_taps_keeps_their_gain():
    delay = 0.5 * np.arange(64)
    for second in (-0.5, 0.5j):
        taps = 2 * (delay == 3) + second * (delay == 8)
        frequency, power = power_response(Measurements.from_impulse_response(delay, taps))
        assert_allclose(power[0], np.abs(2 + second * np.exp(-2j * np.pi * frequency * 5)) ** 2)


def test_figures_of_merit_by_hand():
    merit = figures_of_merit(
        [0, 2, 4, 6], [[8, 0, 1.5, 0.5], [0, 0, 0, 0], [0, 1, 1, 0]], origin=[0, 0, 2]
    )
    assert_allclose(merit.mean_excess_delay, [0.9, np.nan, 1])
    assert_allclose(merit.rms_delay_spread, [np.sqrt(4.2 - 0.81), np.nan, 1])
    assert_allclose([merit.np_10db, merit.np_85], [[2, np.nan, 2], [2, np.nan, 2]])


def test_the_threshold_keeps_the_floor_out_of_the_delay_spread():
    power = np.full(1000, 1e-4)
    power[[0, 10]] = 1
    assert figures_of_merit(np.arange(1000), power, threshold_db=30).rms_delay_spread == 5
    assert figures_of_merit(np.arange(1000), power).rms_delay_spread == pytest.approx(123, abs=0.5)


@pytest.mark.parametrize("flight", [0, 20, 490, 495])
def test_the_summary_of_two_paths_wherever_they_lie(flight):
    values = np.exp(-2j * np.pi * BAND * flight) * (1 + np.exp(-2j * np.pi * BAND * 10))
    noise = 0.01 * np.random.default_rng(16).normal(size=(501, 2)).view(complex)[:, 0]
    figures = {
        k: v[0] for k, v in summarize(sweeps(BAND, values + noise), 25, "hann").figures.items()
    }
    assert figures["rms_delay_spread_ns"] == pytest.approx(5, rel=0.01)
    assert (figures["first_path_delay_ns"] + 1) % 500 - 1 == pytest.approx(flight, abs=0.51)
    assert -1.5 < figures["first_path_power_db"] < 0.1  # Hann's loss between two taps
    # |cos(π·Δf·10 ns)| falls to 0.5 at 1/30 GHz.
    assert figures["coherence_bandwidth_50_ghz"] == pytest.approx(1 / 30, rel=0.01)
    # The window passes 1.5/501 of the noise to a tap; 300 taps give that to 0.3 dB.
    assert figures["noise_floor_db"] == pytest.approx(10 * np.log10(2e-4 * 1.5 / 501), abs=4 * 0.3)


@pytest.mark.parametrize(("early", "first"), [(20, 500), (100, 460)])
def test_a_spike_of_noise_is_no_first_path_but_a_weak_ray_is(early, first):
    power = np.ones(1000)
    power[500:560] += 1e4 * np.exp(-np.arange(60) / 6)
    power[460] = early  # noise passes 11.5 in 1 % of records
    summary = summarize(Measurements.from_power_delay(np.arange(1000), power), 30, "hann")
    assert summary.figures["first_path_delay_ns"] == first
    assert ("taken for noise" in str(summary.notes)) == (first == 500)


def test_taps_that_spill_over_the_end_are_joined():
    spreads = []
    for flight in (0.4, 100.4 - 100 * 0.002 / 1.002):
        values = np.exp(-2j * np.pi * BAND * flight) * (1 + np.exp(-2j * np.pi * BAND * 10))
        spreads += [summarize(in_every_form(values)[1], 30, "hann").figures["rms_delay_spread_ns"]]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.01)


def test_neither_scale_nor_shift_changes_the_verdict(draw):
    rng = np.random.default_rng(17)
    taps = np.fft.ifft(in_the_field(rng, draw(rng, "cm3", 50, BAND)) * np.hanning(501))
    taps, delay = np.roll(taps, 40, axis=1), np.arange(501) / 1.002
    plain, *others = (
        cluster_test(Measurements.from_impulse_response(delay, values))
        for values in (taps, 1e-9 * taps, 1e6 * taps, np.roll(taps, 9, axis=1))
    )
    assert [found.verdict for found in (plain, *others)] == ["clusters"] * 4
    assert_allclose([scaled.p_value for scaled in others[:2]], plain.p_value, rtol=0.01)


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_large_campaign_is_searched_in_a_sample_first(repeats):
    rng = np.random.default_rng(4)
    taps = (rng.normal(size=(2400 // repeats, 64, 2)) @ [1, 1j]) * np.exp(-np.arange(64) / 12)
    taps = rng.permutation(np.repeat(taps, repeats, axis=0))
    taps = taps + 0.003 * rng.normal(size=taps.shape)
    data = Measurements.from_frequency_response(np.linspace(3, 4, 64), np.fft.fft(taps))
    assert data.independent_records == pytest.approx(2400 // repeats, rel=0.02)
