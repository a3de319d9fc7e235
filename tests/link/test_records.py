"""Link figures from measured records, against the same sums written out."""

import dataclasses

import numpy as np
import pytest
from scipy.special import ndtr

import uwbjax as uwb
from uwbjax.link import MatchedFilter, Rake, Resolved
from uwbjax.link.curves import Curve, error_kernel
from uwbjax.link.samples import Positions

RNG, DELAY = np.random.default_rng(0), np.arange(32.0)
GAINS = RNG.normal(size=(200, 32)) + 1j * RNG.normal(size=(200, 32))
GAINS = GAINS * np.exp(-DELAY / 3) * RNG.lognormal(0, 0.3, (200, 1))
GAINS[:, 0] = 2 * abs(GAINS).max(axis=1)  # a first path that cannot be missed
POWER, FREQUENCY = abs(GAINS) ** 2, 4 + np.arange(128) / 128
SWEEP = GAINS @ np.exp(-2j * np.pi * np.outer(DELAY + 20, FREQUENCY))
TAPS = uwb.Measurements.from_power_delay(DELAY, POWER, position="record")
SWEEPS = uwb.Measurements.from_frequency_response(FREQUENCY, SWEEP, position="record")
MAGNITUDES = uwb.Measurements.from_power_response(FREQUENCY, abs(SWEEP) ** 2, position="record")


def rate(energy, snr_db):
    return ndtr(-np.sqrt(10 ** (snr_db / 10) * energy))


@pytest.mark.parametrize(
    ("normalize", "scale", "words"),
    [
        ("each", POWER.sum(axis=1), "Each record"),
        ("mean", POWER.sum(axis=1).mean(), "one factor"),
        ("calibrated", 1, "calibrated"),
    ],
)
def test_records_are_scaled_as_asked(normalize, scale, words):
    strongest = np.sort(POWER, axis=1)[:, -3:].sum(axis=1)
    for receiver, energy in [
        (Rake(3, strongest=True), strongest),
        (Resolved(4), POWER[:, :5].sum(1)),
    ]:
        found = uwb.link.bit_error_probability(TAPS, receiver, -3, normalize=normalize)
        assert found.value == pytest.approx(rate(energy / scale, -3).mean())
        assert (found.method, found.sample_size) == ("measured", 200)
        assert words in " ".join(found.assumptions)


def test_a_sweep_gives_its_taps_and_its_bands():
    options = {"normalize": "calibrated"}
    found = uwb.link.bit_error_probability(SWEEPS, Rake(3), -6, **options)
    assert found.value == pytest.approx(rate(POWER[:, :3].sum(axis=1), -6).mean(), rel=1e-3)
    for data in (SWEEPS, MAGNITUDES):
        band = MatchedFilter(33 / 128, FREQUENCY[32])
        found = uwb.link.bit_error_probability(data, band, -6, **options)
        assert found.value == pytest.approx(rate(np.mean(abs(SWEEP[:, 16:49]) ** 2, 1), -6).mean())


def test_repeats_of_a_position_count_once():
    position = np.arange(600) % 200
    repeated = uwb.Measurements.from_power_delay(DELAY, POWER[position], position=position)
    once, thrice = (
        uwb.link.bit_error_probability(data, Rake(2), -3, normalize="calibrated")
        for data in (TAPS, repeated)
    )
    expected = rate(POWER[:, :2].sum(axis=1), -3).std(ddof=1) / np.sqrt(200)
    assert thrice.standard_error == pytest.approx(once.standard_error)
    assert expected <= once.standard_error < 1.1 * expected  # it counts one unseen fade in


def test_what_the_positions_cannot_support_is_a_bound():
    with pytest.warns(uwb.UwbWarning, match="10 positions"):
        found = uwb.link.outage_probability(TAPS, Resolved(), [-30, 0])
    assert np.isnan(found.value[0]) and 3 / 200 >= found.bound[0] > 1 / 200
    assert 0.3 < found.value[1] < 0.9 and np.isnan(found.bound[1])
    with pytest.warns(uwb.UwbWarning, match="bounds"):
        needed = uwb.link.required_snr_db(TAPS, Rake(1), [1e-2, 1e-9])
    assert np.isnan(needed.value[1]) and needed.bound[1] > needed.value[0]


def test_a_campaign_that_missed_the_deep_fades_gives_no_confident_number():
    """At 15 dB the rate of 4 Rayleigh taps rests on fades that few campaigns of 300 meet."""
    half = 10**1.5 / 8
    mu = np.sqrt(half / (1 + half))
    truth = ((1 - mu) / 2) ** 4 * np.polyval([20, 10, 4, 1], (1 + mu) / 2)
    misled = 0
    for seed in range(40):
        energy = np.random.default_rng(seed).gamma(4, 1 / 4, 300)
        curve = Curve(Positions(energy, np.arange(300)), error_kernel(0.0))
        found = curve.rates(np.log([10**1.5]))
        misled += bool(abs(found.value - truth) > 2 * found.standard_error)
    assert misled <= 2


def test_noise_is_reported_and_can_be_subtracted():
    clean = np.pad(POWER / POWER.sum(axis=1, keepdims=True), ((0, 0), (40, 440)))
    noisy = clean + 5e-4 * np.random.default_rng(1).exponential(size=clean.shape)
    data = uwb.Measurements.from_power_delay(np.arange(512), noisy, position="record")
    with pytest.warns(uwb.UwbWarning, match="noise, 2.*counts as signal"):
        uwb.link.required_snr_db(data, Rake(4), 1e-2, normalize="each")
    found, expected = (
        uwb.link.required_snr_db(source, Rake(4), 1e-2, normalize="each", subtract_noise=True).value
        for source in (data, TAPS)
    )
    assert found == pytest.approx(expected, abs=0.05)


@pytest.mark.study
def test_an_ideal_analyser_gives_the_channels_own_figure():
    channel = uwb.Channel(0.1, 0.4, 5, 3, phase="uniform").normalized()
    analyser, band = uwb.Instrument("frequency", np.linspace(3.9, 4.1, 65)), MatchedFilter(0.2, 4)
    options = {"instrument": analyser, "normalize": "calibrated", "relative_error": 0.02}
    seen = uwb.link.bit_error_probability(channel, band, 10, **options)
    direct = uwb.link.bit_error_probability(channel, band, 10)
    assert seen.sample_size > 2048 and seen.standard_error <= 0.02 * seen.value
    assert abs(seen.value - direct.value) < 4 * np.hypot(seen.standard_error, direct.standard_error)


@pytest.mark.parametrize(
    ("data", "receiver", "options", "cause"),
    [
        (TAPS, MatchedFilter(0.5), {}, "needs phases"),
        (TAPS, Rake(2, 2.0), {}, "need phases"),
        (MAGNITUDES, Rake(2), {}, "need phases"),
        (SWEEPS, MatchedFilter(0.5, 6.5), {}, "not within"),
        (SWEEPS, Rake(2, 0.1), {}, "spacing must be from"),
        (
            dataclasses.replace(TAPS, gain="controlled"),
            Rake(2),
            {"normalize": "calibrated"},
            "gain",
        ),
        (TAPS, Rake(2), {"instrument": uwb.Instrument.preset("dw1000")}, "their instrument"),
    ],
)
def test_data_that_cannot_give_a_figure_are_refused(data, receiver, options, cause):
    with pytest.raises(uwb.InputError, match=cause):
        uwb.link.bit_error_probability(data, receiver, 0, **options)


def test_montreals_two_campaigns(shared):
    for name, expected in [("fit", 14.50), ("check", 14.45)]:
        data = uwb.load(shared / f"data/montreal-dw1000/{name}.npy", device="dw1000")
        with pytest.warns(uwb.UwbWarning, match="noise"):
            found = uwb.link.required_snr_db(data, Rake(4, strongest=True), 1e-3, normalize="each")
        assert found.value == pytest.approx(expected, abs=0.01)
        assert 0.05 < found.standard_error < 0.15
