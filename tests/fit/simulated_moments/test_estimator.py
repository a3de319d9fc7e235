"""All of these share one emulator: that of CM1's fading and delay scale in the field band."""

import json

import jax
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from benchmarks.plain_channels import FIELD_BAND, OFFICE, disturbed_campaign
from uwbjax.fit.forward_model.features import features_of
from uwbjax.fit.simulated_moments import cache, estimator
from uwbjax.measured.conditioning.campaign import condition
from uwbjax.measured.loading.channel_file import read_channel

TRUTH = {"cluster_rate": 0.0233, "ray_rate": 2.5, "cluster_decay": 7.1, "ray_decay": 4.3}
FAMILY = uwb.preset("cm3")  # CM1's fading, and none of its rates or decays


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return tmp_path_factory.mktemp("emulators")


@pytest.fixture(scope="module")
def result(field, kept):
    return uwb.identify(field("cm1", 300), channel=FAMILY, cache=kept)


def test_the_four_parameters_are_found(result):
    assert (result.method, result.verdict) == ("simulation", "clusters")
    assert "1000 positions" in result.notes[0]
    for name, truth in TRUTH.items():
        found = result.parameters[name]
        error = np.log(found.high / found.low) / 4
        assert abs(np.log(found.estimate / truth)) < 4 * error
        assert error < (0.3 if name.endswith("rate") else 0.08)
    assert result.fit_p_value > 0.002
    assert abs(result.resemblance.auc - 0.5) < result.resemblance.high - result.resemblance.low
    assert max(result.resemblance.ks.values()) < 1.5 * result.resemblance.ks_by_chance
    assert result.parts == {}  # the given channel has none, and `free` names none
    assert result.channel.mean_energy() == pytest.approx(1)
    assert result.channel.ray_fading == FAMILY.ray_fading


def test_scale_and_tap_change_neither_verdict_nor_fit(field, result):
    taps, delay = np.fft.ifft(field("cm1", 300).values), np.arange(501) * 500 / 501
    taps *= np.exp(-2j * np.pi * 250 * np.arange(501) / 501)  # baseband, as a radio logs them
    variants = [
        uwb.Measurements.from_impulse_response(delay, values)
        for values in (1e-9 * np.roll(taps, 241, axis=1), 1e6 * np.roll(taps, 250, axis=1))
    ]
    # The fit sees only these means; a shift of 9 taps is no whole number of its own, finer taps.
    campaigns = [condition(data, uwb.Conditioning()) for data in variants]
    first, second = (features_of(x.receiver, x.profiles.power).values for x in campaigns)
    assert (abs((first - second).mean(axis=0)) < 4.5 * stats.sem(first - second) + 1e-4).all()
    # Its simulations add a third of a standard error, so two runs differ by half of one: a quarter
    # of the way to the interval's end.
    for data in variants:
        found = uwb.identify(data, channel=FAMILY)
        assert found.verdict == result.verdict
        for name in TRUTH:
            bounds = result.parameters[name]
            assert bounds.low < found.parameters[name].estimate < bounds.high


def test_an_emulator_read_from_disk_gives_the_same_answer(field, kept, result, monkeypatch):
    monkeypatch.setattr(cache, "_KEPT", {})
    monkeypatch.setattr(cache, "train", lambda *given: pytest.fail("it was trained again"))
    assert uwb.identify(field("cm1", 300), channel=FAMILY, cache=kept).to_dict() == result.to_dict()


def test_a_damaged_emulator_is_not_used(kept, result, tmp_path):
    (path,) = kept.rglob("*.eqx")
    damaged, like = tmp_path / path.name, cache._KEPT[path.stem]
    damaged.write_bytes(path.read_bytes()[:5000])
    assert cache._read(path, like) is not None
    assert cache._read(damaged, like) is None
    assert not damaged.exists()


def test_a_channel_outside_the_family_is_rejected_and_gets_no_narrow_interval(field, result):
    echoing = field("cm1", 300).values * (1 + 0.7 * np.exp(-2j * np.pi * 4.0 * FIELD_BAND))
    data = uwb.Measurements.from_frequency_response(FIELD_BAND, echoing, position="record")
    found = uwb.identify(data, channel=FAMILY, conditioning=uwb.Conditioning(flatten=False))
    assert found.model_fits is False
    assert any("does not fit" in warning and "It fails in" in warning for warning in found.warnings)
    assert found.resemblance.low > 0.6
    wide, narrow = found.parameters["ray_decay"], result.parameters["ray_decay"]
    assert wide.status == "unidentified" or wide.high / wide.low > (narrow.high / narrow.low) ** 2
    spreads = found.checks["median_rms_delay_spread_ns"]
    assert spreads["fitted"] == pytest.approx(spreads["measured"], rel=0.15)


def test_the_command_gives_the_same_result_and_files_that_lead_on(field, result, run, tmp_path):
    path = tmp_path / "<img src=x> & (1).npz"
    np.savez(path, H=field("cm1", 300).values, frequency_ghz=FIELD_BAND)
    written = run("identify", path, "channel=cm3", "truth=cm1")
    assert written["parameters"] == json.loads(json.dumps(result.to_dict()["parameters"]))
    assert written.keys() == result.to_dict().keys()
    assert written["provenance"]["inputs"][0]["path"] == str(path)

    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;img src=x&gt; &amp; (1).npz" in page
    assert page.count("<img") == page.count('src="data:image/png') == 2
    assert "http" not in page.replace("http-equiv", "").split("base64")[0]

    fitted = tmp_path / "fitted.yaml"
    (run.folder / "channel.yaml").rename(fitted)
    assert read_channel(fitted) == result.channel
    radio = uwb.load_instrument(run.folder / "instrument.yaml")
    assert uwb.observe(jax.random.key(0), result.channel, radio, 3).values.shape == (3, 501)
    assert run("spectral", f"channel={fitted}")["task"] == "spectral"


def test_a_campaign_too_small_to_test_trains_nothing(field, monkeypatch):
    monkeypatch.setattr(estimator, "emulator_for", lambda *given: pytest.fail("it trained"))
    found = uwb.identify(field("cm1", 4), channel=FAMILY)
    assert (found.verdict, found.model_fits) == ("inconclusive", None)
    assert {found.parameters[name].status for name in TRUTH} == {"unidentified"}
    assert "Too few positions: 4" in found.warnings[0]


@pytest.mark.system
def test_with_nothing_known_the_room_and_the_radio_are_told_apart():
    names = "direct", "stretch", "echo", "dispersion"
    values = disturbed_campaign(np.random.default_rng(0), OFFICE, 200, names)
    found = uwb.identify(uwb.Measurements.from_frequency_response(FIELD_BAND, values))
    kept = {name for name, part in found.parts.items() if part.kept}
    assert (found.verdict, kept) == ("clusters", {"direct_path", "delay_scale_spread"})
    assert found.channel.diffuse_tail is None
    truths = {name: getattr(OFFICE, name) for name in TRUTH.keys() - {"ray_rate"}}
    truths |= {"rice_factor_db": 0.0, "rice_spread_db": 4.0, "delay_scale_spread": 0.3}
    for name, truth in truths.items():
        bounds = found.parameters[name]
        assert abs(bounds.estimate - truth) < bounds.high - bounds.low, name  # 4 standard errors
    assert found.parameters["ray_decay"].high < 1.5 * found.parameters["ray_decay"].low

    # The fitted pair gives a campaign that needs the same conditioning as the measured one.
    again = uwb.observe(jax.random.key(0), found.channel, found.instrument, 200)
    report = condition(again, uwb.Conditioning()).report
    assert report["echoes"][0]["delay_ns"] == pytest.approx(5, abs=0.1)
    assert report["group_delay_ns"] == pytest.approx(5, abs=0.5)
    assert report["snr_db"] == pytest.approx(30, abs=1.5)


@pytest.mark.study
@pytest.mark.parametrize("name", ["set_a", "cm3"])
def test_with_nothing_known_either_fading_law_is_allowed_for(field, name):
    """Rayleigh rays taken for lognormal ones put λ some 70 % too high."""
    found, truth = uwb.identify(field(name, 1000)), uwb.preset(name)
    assert any("every Nakagami or lognormal law" in note for note in found.notes)
    assert found.channel.ray_fading.db == found.parameters["ray_fading_db"].estimate
    for parameter in TRUTH:
        bounds = found.parameters[parameter]
        slack = (bounds.high / bounds.low) ** 0.25  # so, three standard errors
        assert bounds.low / slack < getattr(truth, parameter) < bounds.high * slack


@pytest.mark.study
def test_the_warsaw_links_get_their_delay_spread_and_an_honest_verdict(shared):
    folder = shared / "data" / "warsaw-dw1000"
    found = uwb.identify(uwb.load([folder / name for name in ("los", "nlos", "ndp-nlos")]))
    assert (found.records, found.independent_records) == (288, 36)
    assert found.resemblance.low < 0.6
    spreads = found.checks["median_rms_delay_spread_ns"]
    assert spreads["fitted"] == pytest.approx(spreads["measured"], rel=0.15)


@pytest.mark.study
def test_a_dense_channel_is_fitted_without_clusters(field):
    found = uwb.identify(field("dense", 3000), "simulation", uwb.preset("set_a"))
    assert (found.verdict, found.channel.cluster_rate) == ("no_clusters", 0)
    assert found.parameters["cluster_decay"].status == "unidentified"
    decay = found.parameters["ray_decay"]
    assert abs(decay.estimate - 14) < decay.high - decay.low
