"""Each step of an instrument, against sums over the sampler's paths in plain NumPy."""

import jax
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from uwbjax.measured.radio.file import instrument_text

KEY, CHANNEL = jax.random.key(3), uwb.preset("cm1").replace(phase="uniform")
SWEEP = uwb.Instrument("frequency", np.linspace(3.5, 4.5, 128))
TAPS = uwb.Instrument("delay", 0.5 * np.arange(128), carrier=4.0)


@pytest.fixture(scope="module")
def paths():
    drawn = uwb.simulate.paths(KEY, CHANNEL, 4, lost_energy=1e-5)
    return np.asarray(drawn.delay, float)[..., None], np.asarray(drawn.gain, complex)[..., None]


def test_a_sweep_is_the_channel_times_the_response(paths):
    response = uwb.Response(3.5, 4.5, gain_db=[0, -6], phase=[0, 2])
    found = uwb.observe(KEY, CHANNEL, SWEEP.replace(response=response, first_path=7.0), 4).values
    (delay, gain), offset = paths, SWEEP.axis - 3.5
    expected = np.sum(gain * np.exp(-2j * np.pi * SWEEP.axis * delay), axis=1)
    expected *= 10 ** (-0.3 * offset) * np.exp(2j * offset - 2j * np.pi * 7 * (offset - 0.5))
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize("periodic", [True, False])
def test_taps_are_sampled_pulses_that_wrap_or_are_cut(paths, periodic):
    """A Gaussian pulse of 1 ns, which arrives so late that much of the channel overruns the end."""
    band = np.linspace(-1, 1, 401)
    response = uwb.Response(-1, 1, gain_db=-20 * np.log10(np.e) * 2 * (np.pi * band) ** 2)
    radio = TAPS.replace(response=response, first_path=55.0, periodic=periodic)
    delay, gain = paths
    lags = [TAPS.axis + 64 * turn - 55 - delay for turn in range(4 if periodic else 1)]
    pulses = sum(np.exp(-(lag**2) / 2) for lag in lags) * 0.5 / np.sqrt(2 * np.pi)
    expected = np.sum(gain * np.exp(-2j * np.pi * 4.0 * delay) * pulses, axis=1)
    np.testing.assert_allclose(uwb.observe(KEY, CHANNEL, radio, 4).values, expected, atol=3e-4)


def test_levels_compression_and_magnitudes():
    linear = TAPS.replace(level_db=[-200.0, -180.0])
    values = uwb.observe(KEY, CHANNEL, linear, 256).values
    level_db = 10 * np.log10(np.mean(np.abs(values) ** 2, axis=1))
    assert stats.kstest(level_db, stats.uniform(-200, 20).cdf).statistic < 2 / 256
    data = uwb.observe(KEY, CHANNEL, linear.replace(saturation=2e-9, form="power"), 256)
    power = np.abs(values) ** 2
    assert not data.has_phase and (power > 4e-18).any()
    np.testing.assert_allclose(
        data.values, power / np.hypot(1, power / 4e-18), rtol=1e-3, atol=1e-26
    )


def test_noise_has_its_level_colour_and_spurs():
    noise = uwb.Noise(10.0, [0.0, -10.0], spur_frequency=[0.25], spur_fraction=[0.1])
    clean, noisy = (
        uwb.observe(KEY, CHANNEL, x, 256).values for x in (TAPS, TAPS.replace(noise=noise))
    )
    added = np.abs(np.fft.fft(noisy - clean)) ** 2
    np.testing.assert_allclose(
        added.mean(axis=1), np.sum(np.abs(clean) ** 2, axis=1) / 10, rtol=1e-2
    )
    fractions = added / added.sum(axis=1, keepdims=True)
    assert fractions.mean(axis=0).argmax() == 16  # 0.25 GHz
    assert abs(np.median(fractions[:, 16]) / np.log(2) - 0.105) < 4 * 0.11 * 1.44 / 16
    tilt = np.log(fractions[:, 64:80]).mean() - np.log(fractions[:, 48:64]).mean()
    assert abs(tilt - 0.875 * np.log(10)) < 4 * 1.29 * np.sqrt(2 / (16 * 256))


def test_a_longer_run_begins_with_a_shorter_one():
    noisy = TAPS.replace(noise=uwb.Noise(10.0, [0.0, -10.0], [0.25], [0.1]))
    few, many = (uwb.observe(KEY, CHANNEL, noisy, count) for count in (3, 300))
    np.testing.assert_array_equal(few.values, many.values[:3])
    assert many.independent_records == 300


@pytest.mark.parametrize(
    "instrument",
    [uwb.Instrument.preset("dw1000"), uwb.Instrument("frequency", [3.0, 3.1, 3.5], "power")],
    ids=["chip", "uneven"],
)
def test_a_file_reads_back(instrument, tmp_path):
    (tmp_path / "radio.yaml").write_text(instrument_text(instrument))
    found = uwb.load_instrument(tmp_path / "radio.yaml")
    assert jax.tree.structure(found) == jax.tree.structure(instrument)
    for ours, theirs in zip(*map(jax.tree.leaves, (found, instrument)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("base: dw100", "Did you mean 'dw1000'"),
        ("base: dw1000\nnoise: {snr: 3}", "Did you mean 'snr_db'"),
        ("base: dw1000\nnoise: {spur_fraction: [1]}", "one spur_fraction for each"),
        ("base: dw1000\nsaturation: [1, 2]", "one number"),
        ("base: dw1000\nfirst_path: [1, a]", "line 2"),
        ("base: dw1000\nformat_version: 2", "reads only 1"),
        ("domain: delay", "needs a value for axis"),
        ("domain: delay\naxis: [0, 1, 3]", "evenly spaced"),
        ("domain: delay\naxis: {start: 0, step: 1, points: 1e12}", "points"),
        ("domain: [", "not valid YAML"),
    ],
)
def test_a_bad_file_names_its_cause(text, cause, tmp_path):
    (tmp_path / "radio.yaml").write_text(text)
    with pytest.raises(uwb.InputError, match=f"radio.yaml: .*{cause}"):
        uwb.load_instrument(tmp_path / "radio.yaml")
