import numpy as np
import pandas as pd
import pytest

import uwbjax as uwb
from benchmarks.table import BAND, KAPPA, loss_campaign, unit_responses

# The closed form, which needs no training; tests/fit/simulated_moments runs the other method.
METHOD = "method=autocovariance"
LINE = ("at_1m_db", "exponent", "shadowing_db")


@pytest.mark.parametrize(
    ("files", "hints", "counts", "causes"),
    [
        (
            ["warsaw-dw1000/los", "warsaw-dw1000/nlos", "warsaw-dw1000/ndp-nlos"],
            [],
            (288, 36),
            ["Too few", "not flat"],
        ),
        (
            ["brno-60ghz/CTF.mat"],
            ["data.domain=frequency", "data.start=55", "data.step=0.01"],
            (16, 1),
            ["Too few"],
        ),
    ],
    ids=["warsaw", "brno"],
)
def test_small_real_campaigns_get_a_figure_and_no_confident_number(
    run, shared, files, hints, counts, causes
):
    result = run("identify", *(shared / "data" / file for file in files), *hints, METHOD)
    assert (result["records"], result["independent_records"]) == counts
    assert result["verdict"] == "inconclusive"
    assert {found["status"] for found in result["parameters"].values()} == {"unidentified"}
    assert all(any(cause in warning for warning in result["warnings"]) for cause in causes)
    assert (run.folder / "identify.png").read_bytes().startswith(b"\x89PNG")
    assert result["statistics"]["rms_delay_spread_ns"]["estimate"] > 0
    is_static = result["statistics"]["nakagami_m"]["estimate"] is None
    assert is_static == ("warsaw" in files[0])  # its repeats differ only in where the taps fall
    assert pd.read_csv(run.folder / "clusters.csv")["position"].nunique() == counts[1]
    onward = run("spectral", f"channel={run.folder / 'channel.yaml'}")
    assert "Not identified" in str(onward["warnings"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["free=3"], "free must be a list"),
        (["conditioning.snr_db=x"], "snr_db"),
        (["truth=cm33"], "'cm3'"),
        (["by=folde"], "'folder'"),
        (["show_positions=[10]"], "at most 9"),
        (["clusters=3"], "true or false"),
        (["figure_format=jpg"], "pdf"),
    ],
)
def test_a_mistake_is_named(refusal, shared, words, cause):
    assert cause in refusal("identify", shared / "data/warsaw-dw1000/los", *words)


def test_groups_get_columns_and_channels_with_their_path_loss(run, tmp_path, capsys):
    rng, big = np.random.default_rng(0), "<b>$x_1$ =hall"
    data = loss_campaign(rng, unit_responses(rng, 45), noise_db=-110)
    np.savez(tmp_path / "a.npz", f=data.axis, H=data.values[::3])
    rows = zip(data.distance[::3], [big] * 39 + ["lab"] * 6, strict=True)
    (links := tmp_path / "links.csv").write_text(
        "distance,room\n" + "".join(f"{distance},{room}\n" for distance, room in rows)
    )
    words = [f"data.metadata={links}", "by=room", "show_positions=[44]", "figure_format=svg"]
    result = run("identify", tmp_path / "a.npz", *words, "data.position=record", METHOD)

    whole, hall, lab, *presets = result["table"]["columns"]
    assert [(x["name"], x["positions"]) for x in (hall, lab)] == [(big, 39), ("lab", 6)]
    assert (
        list(result["groups"]) == [big] and "10 positions" in lab["entries"]["ray_decay"]["reason"]
    )
    assert hall["nearest"][0] == presets[0]["name"] == "cm1"
    exponent = result["path_loss"]["exponent"]
    assert (
        exponent == whole["entries"]["path_loss_exponent"] != lab["entries"]["path_loss_exponent"]
    )
    assert result["statistics"]["late_decay_ns"]["low"] > 0
    assert capsys.readouterr().out.startswith("Verdict: ")

    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x_1$ =hall" in page and "<b>" not in page and "broad prior" in page
    assert "&lt;b&gt;$x_1$ =hall: n =" in (run.folder / "path_loss.svg").read_text(encoding="utf-8")
    assert "Position 44 (" in (run.folder / "clusters.svg").read_text(encoding="utf-8")
    starts = pd.read_csv(run.folder / "clusters.csv").query("cluster == 0")
    assert starts["group"].tolist() == [big] * 39 + ["lab"] * 6
    assert np.median(np.abs(starts["delay_ns"] - data.distance[::3] / 0.3)) < 0.5

    for name, loss in [("channel", result), ("channel_1_b-x-1-hall", result["groups"][big])]:
        with pytest.warns(uwb.UwbWarning, match="Not identified"):
            channel = uwb.load_channel(run.folder / f"{name}.yaml", distance=10)
        at_1m, slope, spread = (loss["path_loss"][x]["estimate"] for x in LINE)
        # The line is the loss in dB on average; lognormal shadowing puts the mean energy over it.
        mean_db = -(at_1m + 10 * slope) + spread**2 * np.log(10) / 20
        assert 10 * np.log10(channel.mean_energy()) == pytest.approx(mean_db)
        assert channel.frequency_gain.exponent == pytest.approx(KAPPA, abs=0.6)


def test_sweeps_with_no_phase_get_a_table_and_say_why_no_clusters_are_marked(run, tmp_path):
    power = np.abs(unit_responses(np.random.default_rng(1), 12)) ** 2
    np.savez(tmp_path / "a.npz", f=BAND, power=power)
    run.folder.mkdir()
    (run.folder / "clusters.csv").write_text("of an earlier run")
    result = run("identify", tmp_path / "a.npz", METHOD)
    assert "no phase" in result["statistics"]["rms_delay_spread_ns"]["reason"]
    assert "No clusters are marked" in (run.folder / "report.html").read_text(encoding="utf-8")
    assert not (run.folder / "clusters.csv").exists() and (run.folder / "table.tex").exists()


def test_the_truth_stands_beside_the_estimate_in_the_terminal_and_the_page(run, tmp_path, capsys):
    np.savez(tmp_path / "a.npz", f=BAND, H=unit_responses(np.random.default_rng(1), 12))
    run("identify", tmp_path / "a.npz", METHOD, "truth=cm3", "clusters=false")
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    parameters = page.partition("<h2>Parameters</h2>")[2].partition("</table>")[0]
    assert "<th>Truth</th>" in parameters and "<td>0.0667</td></tr>" in parameters
    assert "Truth" in capsys.readouterr().out
