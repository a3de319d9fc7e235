import csv

import numpy as np
import pytest

import uwbjax as uwb

OVERLAYS = {
    "bep": "channel=cm2 snr_db=0..10/3 window=4 fraction=0.9 from_first_path=true",
    "counts": "delay=[3,12] threshold=[0.1,0.5]",
    "energy": "delay=[3,12]",
    "gain_sums": "channel.phase=uniform start=[0,4] width=1 x=[-0.1,0.05]",
    "outage": "channel=cm2 threshold_db=[-6,0] window=5 outage=null",
    "rake": "channel=cm2 fingers=[4,9] spacing=[1,2] from_first_path=true",
    "spectral": "channel=set_c center=[0.2,4] width=[0.01,0.1]",
    "waveform": "time=[0.4,5] duration=[1,3]",
}
QUICK = ("bep", "energy", "spectral")


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "task",
    [pytest.param(task, marks=[pytest.mark.study] * (task not in QUICK)) for task in OVERLAYS],
)
def test_a_task_writes_its_table_and_the_sampler_agrees(run, task):
    result = run(task, *OVERLAYS[task].split(), "realizations=10050")
    table, rows = result["table"], read(run.folder / "table.csv")
    assert (run.folder / f"{task}.png").stat().st_size > 10_000
    assert result["provenance"]["precision"] == "float64"
    assert {name: [float(row[name]) for row in rows] for name in rows[0]} == table
    overlaid = [name.removesuffix("_simulated") for name in table if name.endswith("_simulated")]
    assert overlaid
    for name in overlaid:
        ends = ("", "_simulated", "_standard_error")
        exact, estimate, error = (np.array(table[name + end]) for end in ends)
        assert (abs(estimate - exact) < 4.5 * error).all()
        assert (error < 0.2 * exact).all()


@pytest.mark.parametrize(
    "task",
    [pytest.param(task, marks=[pytest.mark.study] * (task != "energy")) for task in OVERLAYS],
)
def test_a_grid_of_channels_holds_what_single_runs_give(run, task):
    words = [task, *OVERLAYS[task].split(), *["target=1e-2"] * (task == "bep")]
    grid = run(*words, "channel.ray_decay=4..6/3", "channel.cluster_rate=[0.1,0.3]")
    one = run(*words, "channel.ray_decay=5", "channel.cluster_rate=0.3")
    assert grid["table_axes"][:2] == ["channel.ray_decay", "channel.cluster_rate"]
    assert grid["channel"]["ray_decay"] == [4, 4, 5, 5, 6, 6]
    for name, values in one["table"].items():
        assert np.reshape(grid["table"][name], (6, -1))[3] == pytest.approx(values, rel=1e-7)
    place = {"channel.ray_decay": 5, "channel.cluster_rate": 0.3}
    for name, rows in one.items():
        if isinstance(rows, list) and rows and isinstance(rows[0], dict):
            chosen = [row for row in grid[name] if row.items() >= place.items()]
            assert chosen == [pytest.approx(place | row, rel=1e-6) for row in rows]


@pytest.mark.study
def test_the_design_questions(run, x64):
    result = run("bep", "window=16", "target=1e-4", "design_snr_db=20", "snr_db=[20,80]")
    snr_db = result["required_snr"][0]["required_snr_db"]
    window = result["required_window"][0]["required_window"]
    for design in [(snr_db, 16), (20, window)]:
        assert uwb.theory.bit_error_probability(uwb.preset("cm1"), *design) == pytest.approx(1e-4)
    assert "under 1e-18" in result["warnings"][0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("bep snr_db=loud", "snr_db must be"),
        ("bep snr_db=0..1/5/log", "snr_db must be"),
        ("bep window=-1", "window [ns]"),
        ("bep from_first_path=2", "true or false"),
        ("counts channel.horizon=10 channel.power=1", "does not cover"),
        ("bep channel.ray_decay=[1,2] realizations=100", "one channel"),
        ("bep channel.ray_decay=[1,x]", "channel.ray_decay must be"),
        ("bep channel.ray_decay=1..2/400 channel.ray_rate=1..2/400", "160000 channels"),
        ("energy delay=[3,12] realizations=7", "at least 100"),
        ("spectral center=0.1", "twice the center"),
        ("gain_sums start=3 width=0", "no energy"),
        ("waveform duration=0 time=1", "duration [ns]"),
        ("figures rake_9", "Did you mean"),
    ],
)
def test_a_mistake_is_named(refusal, words, cause):
    assert cause in refusal(*words.split())


def test_a_figure_from_the_users_own_file(run, refusal, tmp_path):
    file = tmp_path / "mine.yaml"
    text = "title: Mine\ntask: energy\nsettings: {delay: [3, 12]}\nruns: {a: {}, b: {%s}}\n"
    file.write_text(text % "channel: {ray_decay: 9}")
    run("figures", file)
    shares = [float(row["captured_share"]) for row in read(run.folder / "mine.csv")]
    assert shares[0] > shares[2]  # a longer decay spreads the energy
    file.write_text(text % "dealy: 3")
    assert "Did you mean 'delay'" in refusal("figures", file)


@pytest.mark.study
def test_all_fifteen_figures_in_quick_mode(run):
    figures = run("figures", "quick=true")["figures"]
    assert len(figures) == 15
    for name in figures:
        assert (run.folder / f"{name}.png").stat().st_size > 10_000
        assert read(run.folder / f"{name}.csv")
    atoms = [row["empty_probability"] for row in figures["gain_sums_1"]["runs"]["CM1"]["windows"]]
    assert atoms == pytest.approx([0, 0.987, 0.984, 0.978], abs=5e-4)  # as the paper prints
