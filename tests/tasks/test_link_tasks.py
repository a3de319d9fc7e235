"""The theory's tasks where the theory ends: other receivers, any channel, and measured files."""

import numpy as np
import pytest

import uwbjax as uwb

CHANNEL = [
    *("channel=set_a", "channel.cluster_rate=0.1", "channel.ray_rate=0.4"),
    *("channel.cluster_decay=5", "channel.ray_decay=3", "channel.shadowing_db=2"),
]
SAME = "channel.delay_scale_spread=0"  # the same channel, which the theory does not know it to be
WORDS = {
    "bep": "snr_db=[0,10] fraction=0.9 target=0.01",
    "outage": "threshold_db=[-9,0] window=5",
    "rake": "fingers=[2,9] spacing=[1,2]",
    "energy": "delay=[3,12] level_db=-30",
    "spectral": "center=[0.2,4] width=[0.01,0.1]",
}


@pytest.fixture
def sweeps(tmp_path):
    """A file of 60 sweeps, and their taps 1 ns apart."""
    rng, delay, frequency = np.random.default_rng(0), np.arange(16), 4 + np.arange(64) / 64
    gains = (rng.normal(size=(60, 16)) + 1j * rng.normal(size=(60, 16))) * np.exp(-delay / 4)
    gains[:, 0] = 2 * abs(gains).max(axis=1)
    response = gains @ np.exp(-2j * np.pi * np.outer(delay + 9, frequency))
    np.savez(tmp_path / "sweeps.npz", frequency_ghz=frequency, H=response)
    return [tmp_path / "sweeps.npz", "data.position=record"], gains, response


@pytest.mark.parametrize(
    "task", [pytest.param(task, marks=[pytest.mark.study] * (task != "energy")) for task in WORDS]
)
def test_a_simulated_table_agrees_with_the_exact_one(run, task):
    exact, found = (run(task, *CHANNEL, *WORDS[task].split(), *more) for more in ([], [SAME]))
    assert (exact["method"], found["method"]) == ("exact", "simulated")
    assert found["sample_size"] > 1000 and not found["warnings"]
    pairs = [(exact["table"], found["table"])]
    for name in ("required_snr", "fade_margin", "energy_window", "profile_delay"):
        pairs += zip(exact.get(name, []), found.get(name, []), strict=True)
    for expected, estimates in pairs:
        names = [name for name in expected if f"{name}_standard_error" in estimates]
        assert names
        for name in names:
            distance = abs(np.subtract(estimates[name], expected[name]))
            error = np.array(estimates[f"{name}_standard_error"])
            assert np.all(distance <= 4.5 * error + 0.005 * np.abs(expected[name])), name


def test_the_margin_against_bandwidth_on_a_grid_of_channels(run):
    words = "bandwidth=[0.01,1]", "threshold_db=-3", "outage=0.1", "channel.ray_decay=[2,4]"
    result = run("outage", *CHANNEL[:4], *words)
    assert result["table_axes"] == ["channel.ray_decay", "bandwidth", "carrier", "threshold_db"]
    rows = result["fade_margin"]
    assert [(r["channel.ray_decay"], r["bandwidth"]) for r in rows] == [
        (2, 0.01),
        (2, 1),
        (4, 0.01),
        (4, 1),
    ]
    assert rows[0]["fade_margin_db"] > rows[1]["fade_margin_db"] > rows[3]["fade_margin_db"]
    assert "between symbols" in " ".join(result["assumptions"])
    assert (run.folder / "fade_margin.png").stat().st_size > 10_000


def test_error_rates_from_a_file(run, sweeps, capsys):
    file, *_ = sweeps
    result = run("bep", *file, "fingers=3", "normalize=each", "snr_db=[0,40]", "symbol_period=2")
    data = uwb.load(file[0], position="record")
    expected = uwb.link.bit_error_probability(data, uwb.link.Rake(3), 0, normalize="each")
    assert result["table"]["bit_error_probability"] == [pytest.approx(expected.value), None]
    assert result["table"]["bit_error_probability_bound"][1] > 0
    assert (result["method"], result["normalize"], result["channel"]) == ("measured", "each", None)
    assert len(result["provenance"]["inputs"]) == 1 and "symbol period" in result["warnings"][-1]
    assert "< " in capsys.readouterr().out


def test_moments_from_a_file(run, sweeps):
    file, gains, response = sweeps
    power, spectrum = abs(gains) ** 2, abs(response) ** 2
    gathered = power[:, :3].sum(axis=1) / power.sum(axis=1)
    table = run("rake", *file, "fingers=3", "normalize=each")["table"]
    assert table["mean"] + table["variance"] == pytest.approx([gathered.mean(), gathered.var()])
    assert table["mean_standard_error"] == pytest.approx([gathered.std(ddof=1) / 60**0.5])

    table = run("spectral", *file, "center=4.5", "width=0.25")["table"]
    edges = spectrum[:, [24, 40]].T / spectrum.mean()
    assert table["autocovariance"] == pytest.approx([np.cov(edges, ddof=0)[0, 1]])
    band = np.trapezoid(spectrum[:, 24:41])
    assert table["band_fading"] == pytest.approx([band.var() / band.mean() ** 2])

    table = run("energy", *file, "delay=5")["table"]  # the window spreads each path over 3 taps
    assert table["captured_share"] == pytest.approx([power[:, :6].sum() / power.sum()], abs=0.02)


@pytest.mark.study
def test_a_channel_through_an_instruments_file(run, tmp_path):
    (file := tmp_path / "radio.yaml").write_text("base: dw1000\nform: power\n")
    words = "fingers=4", "strongest=true", "normalize=each", "subtract_noise=true", "snr_db=10"
    result = run("bep", f"instrument={file}", *words)
    assert (result["method"], result["provenance"]["inputs"][0]["path"]) == ("simulated", str(file))
    assert result["table"]["spacing"] == pytest.approx([1.0016], abs=1e-4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("bep bandwidth=0.5 fingers=4", "different receivers"),
        ("bep carrier=4", "needs a bandwidth"),
        ("bep spacing=2", "number of fingers"),
        ("bep ieee_channel=5 carrier=4", "Leave those out"),
        ("bep ieee_channel=2.5", "0 to 15"),
        ("bep bandwidth=0.5 pulse=gauss", "Unknown pulse"),
        ("bep fingers=2 target=0.1 design_snr_db=10", "exact theory"),
        ("bep normalize=each", "measured files"),
        ("bep relative_error=2", "relative_error must be"),
        ("outage some.csv channel=cm3", "not both"),
        ("rake strongest=true fingers=2.5", "whole number"),
    ],
)
def test_a_mistake_is_named(refusal, words, cause):
    assert cause in refusal(*words.split())
