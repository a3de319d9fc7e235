"""Sweeps: their tables, their failures, and what they do again."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uwbjax as uwb
from uwbjax.cli import main
from uwbjax.tasks import bep
from uwbjax.tasks.sweep import identity, tables

BEP = ["bep", "-m", "snr_db=[0,10]"]
DECAYS = "channel.ray_decay=3,4,5"


class Sweeps:
    """Runs commands in an empty folder, and notes the points that each computed."""

    def __init__(self):
        self.computed = []

    def __call__(self, *words, status=0):
        self.computed.clear()
        assert main([*words, "hydra.sweep.dir=sweep"]) == status
        return pd.read_csv("sweep/table.csv")


@pytest.fixture
def drawing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweeps, run = Sweeps(), bep.run

    def noted(config, folder):
        sweeps.computed.append(folder.name)
        return run(config, folder)

    monkeypatch.setattr(bep, "run", noted)
    return sweeps


@pytest.fixture
def sweep(drawing, monkeypatch):
    """Without the plots, which take most of the time."""
    for name in ("plot_sweep", "plot_curves"):
        monkeypatch.setattr(tables, name, lambda *_: None)
    return drawing


@pytest.mark.system
def test_the_table_has_each_points_own_result(drawing, x64):
    table = drawing("bep", "channel=cm1,cm2", "-m", "channel.ray_decay=4,8.5", "snr_db=[0,10]")
    points = [("cm1", 4), ("cm1", 8.5), ("cm2", 4), ("cm2", 8.5)]
    assert list(zip(table["channel"], table["channel.ray_decay"], strict=True)) == points
    channels = (uwb.preset(name).replace(ray_decay=decay).normalized() for name, decay in points)
    exact = [uwb.theory.bit_error_probability(c, np.array([0.0, 10]), np.inf) for c in channels]
    columns = ["bit_error_probability[snr_db=0]", "bit_error_probability[snr_db=10]"]
    np.testing.assert_allclose(table[columns], exact, rtol=1e-9)
    assert np.isinf(table["window"]).all()

    curves = pd.read_csv("sweep/curves.csv")
    np.testing.assert_allclose(curves["bit_error_probability"], np.ravel(exact), rtol=1e-9)
    assert curves["point"].tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    with xr.open_dataset("sweep/table.nc") as stored:
        assert list(stored) == list(table)
        assert stored["channel"].values.tolist() == table["channel"].tolist()
        for name in ("window", *columns):
            np.testing.assert_allclose(stored[name], table[name], rtol=1e-12)
    assert all(Path("sweep", name).stat().st_size > 10_000 for name in ("sweep.png", "curves.png"))


def test_curves_on_different_grids_do_not_share_columns(sweep):
    table = sweep("bep", "-m", "snr_db=[0,10],[5,15]")
    assert not [name for name in table if "bit_error" in name]
    assert pd.read_csv("sweep/curves.csv")["snr_db"].tolist() == [0, 10, 5, 15]


def test_a_failed_point_is_recorded_and_the_rest_go_on(sweep, monkeypatch, capsys):
    working = bep.run

    def broken(config, folder):
        return 1 / 0 if config["channel"]["ray_decay"] == 4 else working(config, folder)

    monkeypatch.setattr(bep, "run", broken)
    table = sweep(*BEP, "channel.ray_decay=-1,4,5", status=1)
    assert table["status"].tolist() == ["refused", "failed", "done"]
    assert "above 0" in table["error"][0]
    assert "ZeroDivisionError" in table["error"][1]
    assert table["bit_error_probability[snr_db=0]"].isna().tolist() == [True, True, False]
    assert "Traceback" in Path("sweep/1/log.txt").read_text()
    assert "Traceback" not in "".join(capsys.readouterr())

    monkeypatch.setattr(bep, "run", working)
    assert sweep(*BEP, "channel.ray_decay=-1,4,5", status=1)["status"][1] == "done"
    assert sweep.computed == ["0", "1"]


def test_a_mistake_in_every_point_is_a_mistake(sweep):
    sweep(*BEP, DECAYS, "channel=cm9", status=2)


def test_the_same_command_finds_its_folder_and_another_does_not(sweep):
    for words in (["seed=1", DECAYS], [DECAYS, "seed=1"]):
        assert main([*BEP, *words]) == 0
    assert len(sweep.computed) == 3
    assert main([*BEP, DECAYS, "seed=2"]) == 0
    assert len(list(Path("outputs/bep").iterdir())) == 2


def test_a_wider_sweep_computes_only_its_new_points(sweep):
    sweep(*BEP, DECAYS)
    assert sweep(*BEP, "channel.ray_decay=5,6")["point"].tolist() == [2, 3]
    assert sweep.computed == ["3"]
    assert sweep(*BEP, "channel.ray_decay=3,6")["point"].tolist() == [0, 3]
    assert sweep.computed == []


@pytest.mark.parametrize("name", ["result.json", "table.csv", "point.json"])
def test_a_partial_file_is_not_taken_as_whole(sweep, run, name):
    whole = sweep(*BEP, DECAYS)
    file = Path("sweep/1", name)
    file.write_bytes(file.read_bytes()[:-9])
    result = run("collect", "sweep")
    assert result["points"] == {"done": 2, "missing": 1}
    assert "1 of 3 points have no result" in result["warnings"][0]
    pd.testing.assert_frame_equal(sweep(*BEP, DECAYS), whole)
    assert sweep.computed == ["1"]


@pytest.mark.parametrize("change", ["setting", "precision", "file", "version", "code"])
def test_a_change_is_never_taken_for_done(sweep, monkeypatch, change):
    Path("own.yaml").write_text("base: cm1")
    words = [*BEP, "channel=own.yaml", "seed=1,2"]
    sweep(*words)
    words += {"setting": ["window=9"], "precision": ["runtime.precision=float64"]}.get(change, [])
    if change == "file":
        Path("own.yaml").write_text("base: cm2")
    if change in ("version", "code"):
        monkeypatch.setattr(
            identity, {"version": "versions", "code": "source_digest"}[change], lambda: "2"
        )
    sweep(*words)
    assert sweep.computed == ["0", "1"]


def test_a_folders_fingerprint_follows_its_files(tmp_path):
    config = {"inputs": [str(tmp_path)], "runtime": {"device": "auto", "precision": None}}
    seen = []
    for name, text in [("a.csv", "1"), ("a.csv", "2"), ("b.csv", "2"), (".hidden", "3")]:
        (tmp_path / name).write_text(text)
        seen.append(identity.fingerprint(config))
    assert len(set(seen)) == 3
    assert seen[2] == seen[3]


def test_an_interrupted_change_leaves_no_old_result_in_the_table(sweep, run, monkeypatch):
    sweep(*BEP, DECAYS)

    def interrupted(config, folder):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(bep, "run", interrupted)
        assert main([*BEP, DECAYS, "window=9", "hydra.sweep.dir=sweep"]) == 130
    assert not Path("sweep/table.csv").exists()
    assert run("collect", "sweep")["points"] == {"missing": 3}
    sweep(*BEP, DECAYS, "window=9")
    assert sweep.computed == ["1", "2", "0"]  # the point that stopped the sweep comes last


def test_collect_rebuilds_a_moved_sweep(sweep, run):
    sweep(*BEP, DECAYS, "hydra.sweep.subdir='decay_${channel.ray_decay}'")
    assert sweep.computed == ["decay_3", "decay_4", "decay_5"]
    before = Path("sweep/table.csv").read_bytes()
    Path("sweep/table.csv").unlink()
    shutil.move("sweep", "moved")
    run("collect", "moved")
    assert Path("moved/table.csv").read_bytes() == before


@pytest.mark.system
def test_a_sweep_killed_half_way_ends_with_the_same_table(sweep):
    words = [*BEP, "channel.ray_decay=range(1,17)"]
    script = "import sys; from uwbjax.cli import main; main(sys.argv[1:])"
    with subprocess.Popen([sys.executable, "-c", script, *words, "hydra.sweep.dir=sweep"]) as child:
        while child.poll() is None and not Path("sweep/8/point.json").exists():
            time.sleep(0.002)
        child.kill()
    records = {path.parent.name: path.read_text() for path in Path("sweep").glob("*/point.json")}
    done = {name for name, text in records.items() if json.loads(text)["status"] == "done"}
    assert 8 <= len(done) < 16

    sweep(*words)
    assert set(sweep.computed) == set(map(str, range(16))) - done
    assert main([*words, "hydra.sweep.dir=whole"]) == 0
    for name in ("table.csv", "curves.csv", "table.nc"):
        assert Path("sweep", name).read_bytes() == Path("whole", name).read_bytes()
    assert not list(Path("sweep").rglob("*.partial"))


def test_swept_numbers_compile_once(sweep):
    lowered = []

    def note(event, duration, **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            lowered.append(len(sweep.computed))

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        words = ["channel.ray_decay=3,4.5", "channel.cluster_rate=0.1,1", "window=20,30.5"]
        sweep("bep", "-m", "snr_db=0..12/13", *words)
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    assert set(lowered) == {1}


@pytest.mark.parametrize(
    ("study", "words", "column"),
    [
        ("window_length", ["channel=cm1", "window=5,20"], "required_snr.required_snr_db"),
        ("fade_margin", ["channel.cluster_rate=0.01,0.5", "channel.independent=false"], "margin"),
    ],
)
@pytest.mark.system
def test_a_ready_study_runs(sweep, study, words, column):
    first, second = sweep("study", study, *words).filter(like=column).iloc[:, -1]
    assert first > second > 0
