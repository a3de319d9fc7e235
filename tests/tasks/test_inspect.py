import hashlib
import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

from benchmarks.table import LOSS, loss_campaign, unit_responses
from uwbjax.tasks.common.runner import run_task

SWEEP = "# GHz S RI\n3 0 0 1 0 0 0 0 0\n4 0 0 0 1 0 0 0 0\n"


@pytest.fixture
def two_taps(tmp_path):
    power = np.full(1000, 1e-4)
    power[[0, 10]] = 1
    np.savetxt(
        tmp_path / "pdp.csv", np.c_[np.arange(1000), power], "%g", ",", header="delay_ns,power"
    )
    return tmp_path / "pdp.csv"


def test_the_delay_spread_comes_with_its_threshold(run, two_taps, capsys):
    result = run("inspect", two_taps)
    figures = {name: found["median"] for name, found in result["figures"].items()}
    assert figures["rms_delay_spread_ns"] == pytest.approx(5)
    assert figures["noise_floor_db"] == pytest.approx(-40)
    assert figures["threshold_db"] == pytest.approx(40 - 10 * np.log10(np.log(1e5)))
    assert figures["first_path_power_db"] == 0
    assert "threshold" in capsys.readouterr().out
    table = np.genfromtxt(run.folder / "records.csv", delimiter=",", names=True)
    assert table["rms_delay_spread_ns"] == 5
    assert (run.folder / "inspect.png").read_bytes().startswith(b"\x89PNG")
    bare = run("inspect", two_taps, "threshold_db=null")
    assert bare["figures"]["rms_delay_spread_ns"]["median"] == pytest.approx(123, abs=0.5)
    assert "no threshold" in bare["warnings"][0]


def test_a_sweep(run, shared):
    result = run("inspect", shared / "data/brno-60ghz/CTF.mat", "data.start=55", "data.step=0.01")
    assert (result["records"], result["independent_records"]) == (16, 1)
    assert (result["resolution_ns"], result["period_ns"]) == pytest.approx((0.1, 100))
    assert result["figures"]["first_path_delay_ns"]["median"] == pytest.approx(8.3, abs=0.05)
    assert len(result["provenance"]["inputs"]) == 1


def test_power_against_frequency_says_what_it_cannot_give(run, tmp_path):
    (tmp_path / "a.csv").write_text("freq,S21 (dB)\n3,-60\n4,-60\n")
    result = run("inspect", tmp_path / "a.csv")
    assert list(result["figures"]) == ["mean_power_db"]
    assert result["figures"]["mean_power_db"]["median"] == pytest.approx(-60)
    assert "no phase" in result["warnings"][0]


def test_awkward_names_are_read_and_printed_as_typed(run, tmp_path, monkeypatch, capsys):
    names = [
        "Büro/a.s2p",
        "d=3m.s2p",
        "run (1).s2p",
        "a,b.s2p",
        "[red]x.s2p",
        "data[1].mat",
        "${x}.mat",
    ]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Büro").mkdir()
    for name in [*names, "\x1b[2J.s2p"]:
        if name.endswith(".mat"):
            scipy.io.savemat(name, {"f": [3.0, 4.0], "H": [1, 1j]})
        else:
            (tmp_path / name).write_text(SWEEP)
    result = run("inspect", *names, "\x1b[2J.s2p")
    assert [found["path"] for found in result["provenance"]["inputs"]][:-1] == names
    printed = capsys.readouterr().out
    assert all(name in printed for name in names)
    assert "\x1b" not in printed


@pytest.mark.parametrize("name", ["H los", "H (1,2)", "H it's ${x}", "H é"])
def test_a_printed_hint_can_be_pasted(run, refusal, tmp_path, name):
    np.savez(
        tmp_path / "a.npz",
        **{"f": [3.0, 4.0], name: [1, 1j], "other": [[1, 1j], [2, 2j]], "H_b": [2, 2j]},
    )
    pasted = shlex.split(refusal("inspect", tmp_path / "a.npz").partition("Add ")[2])[0]
    assert run("inspect", tmp_path / "a.npz", pasted)["figures"]["mean_power_db"]["median"] == 0


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("threshold_db=-3", "above 0"),
        ("window=han", "'hann'"),
        ("figure_format=jpg", "pdf"),
        ("data.scale=decibel", "db"),
        ("data.step=x", "a number"),
    ],
)
def test_bad_keys(refusal, two_taps, word, cause):
    assert cause in refusal("inspect", two_taps, word)


def test_a_result_names_the_channel_files_of_its_config(two_taps, tmp_path):
    (typed := tmp_path / "room.yaml").write_text("base: cm3\n")
    config = {"task": "inspect", "inputs": [str(two_taps)], "data": {}, "seed": 0}
    config |= {"threshold_db": 30, "window": "hann", "truth": "cm1"}
    config["runtime"] = {"cache": None, "device": "cpu", "precision": None}
    run_task(config | {"channel": {"base": str(typed)}}, tmp_path)
    inputs = json.loads((tmp_path / "result.json").read_text())["provenance"]["inputs"]
    assert inputs == [
        {"path": str(path), "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
        for path in (two_taps, typed)
    ]


def test_it_runs_without_jax(two_taps, tmp_path):
    script = "import sys, uwbjax.cli as c; sys.exit(c.main(sys.argv[1:]) or 'jax' in sys.modules)"
    words = ["inspect", two_taps, f"hydra.run.dir={tmp_path / 'run'}"]
    assert (
        subprocess.run([sys.executable, "-c", script, *words], capture_output=True).returncode == 0
    )


def test_distances_give_the_path_loss_and_figures_come_as_pdf_and_svg(run, tmp_path, capsys):
    rng = np.random.default_rng(0)
    data = loss_campaign(rng, unit_responses(rng, 40), noise_db=-110)
    np.savez(tmp_path / "a.npz", f=data.axis, H=data.values[::3])
    np.savetxt(links := tmp_path / "links.csv", data.distance[::3], header="distance", comments="")
    result = run("inspect", tmp_path / "a.npz", f"data.metadata={links}", "figure_format=[pdf,svg]")
    exponent = result["path_loss"]["exponent"]
    assert exponent["low"] < LOSS["path_loss_exponent"] < exponent["high"]
    assert result["statistics"]["path_loss_exponent"] == exponent
    assert "Path-loss exponent" in capsys.readouterr().out
    assert (run.folder / "inspect.pdf").read_bytes().startswith(b"%PDF")
    assert ">Path loss<" in (run.folder / "inspect.svg").read_text(encoding="utf-8")
