"""The command line as a user types it."""

import json
import os
import shlex
import subprocess
import sys

import numpy as np
import pytest

from uwbjax.cli import main

AWKWARD = ["run (1)", "été, 2=b", 'it\'s "so"', "${HOME}", r"a\${b}", "[x] *", "-m2", "seed=3"]


def campaign(path, delay=5.0):
    frequency = np.linspace(3, 4, 64)
    values = np.exp(-2j * np.pi * frequency * delay) + 0.5 * np.exp(-2j * np.pi * frequency * 20)
    with path.open("wb") as file:
        np.savez(file, frequency_GHz=frequency, response=np.stack([values, values.conj()]))
    return path.name


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_answers_without_jax_and_leaves_no_files(tmp_path):
    script = (
        "import sys; from uwbjax.cli import main\n"
        "for words in ([], ['--help'], ['--version'], ['bep', '--help'], ['study']):\n"
        "    assert main(words) == 0\n"
        "assert not {'jax', 'numpy', 'matplotlib'} & sys.modules.keys()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for text in ("uwbjax identify campaign/", "window: null  # [ns]", "precision: best"):
        assert text in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("listing", [[], ["study"]], ids=["tasks", "studies"])
def test_every_listed_example_composes(listing, capsys):
    main(listing)
    lines = (line.strip() for line in capsys.readouterr().out.splitlines())
    examples = [shlex.split(line)[1:] for line in lines if line.startswith("uwbjax ")]
    assert len(examples) >= 3
    for words in examples:
        assert main([*words, "--cfg", "job"]) == 0, words
        assert "task: " in capsys.readouterr().out


def test_awkward_names_reach_the_task_unchanged(tmp_path):
    names = [campaign(tmp_path / f"{name}.npz", 3 + n) for n, name in enumerate(AWKWARD)]
    folder = tmp_path / "résultats (1), a=b"
    assert main(["inspect", *names, f"hydra.run.dir={folder}"]) == 0
    inputs = json.loads((folder / "result.json").read_text())["provenance"]["inputs"]
    assert [item["path"] for item in inputs] == names


def test_each_sweeps_over_awkward_names(tmp_path):
    names = [campaign(tmp_path / name) for name in ("é (1), b.npz", r"it's a\${b}.npz")]
    assert main(["inspect", "--each", *names, "hydra.sweep.dir=sweep (1)"]) == 0
    points = json.loads((tmp_path / "sweep (1)" / "sweep.json").read_text())["points"]
    assert [point["values"] for point in points] == [{"inputs": name} for name in names]


def test_a_channel_file_may_have_an_awkward_name(tmp_path, capsys):
    (tmp_path / "my (1), é.yaml").write_text("base: cm3")
    assert main(["bep", "channel=my (1), é.yaml", "--cfg", "job", "--resolve"]) == 0
    assert "base: my (1), é.yaml" in capsys.readouterr().out


@pytest.mark.parametrize("at", range(3))
def test_flags_may_stand_anywhere(at, capsys):
    words = ["channel=cm2", "channel.ray_decay=4"]
    assert main(["bep", *words[:at], "--cfg", "job", *words[at:]]) == 0
    assert {"  base: cm2", "  ray_decay: 4"} <= set(capsys.readouterr().out.splitlines())


def test_a_run_lands_under_outputs_with_its_config(tmp_path, capsys):
    assert main(["inspect", campaign(tmp_path / "a.npz")]) == 0
    (folder,) = (tmp_path / "outputs" / "inspect").iterdir()
    assert str(folder) in capsys.readouterr().out
    assert (folder / ".hydra" / "config.yaml").is_file()
    provenance = json.loads((folder / "result.json").read_text())["provenance"]
    assert (provenance["device"], provenance["precision"]) == ("cpu", "float64")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("bepp", "Did you mean 'bep'"),
        ("bep snr=3", "There is no key 'snr'"),
        ("bep cm3", "channel=cm3"),
        ("counts cm3", "takes no files"),
        ("bep channel=cm1,cm2", "add -m"),
        ("bep snr_db=[1,", "snr_db=[1,"),
        ("bep snr_db=${nothing}", "nothing"),
        ("bep seed=-1", "seed must be a whole number"),
        ("bep -m --cfg job", "cannot be used together"),
        ("bep --resolve", "goes with --cfg"),
        ("bep --fast", "--fast"),
        ("bep -m seed=range(0,0)", "no points"),
        ("bep -m task=bep,rake", "one task"),
        ("bep launcher=slrum", "Did you mean 'slurm'"),
        ("bep runtime.device=cuda", "Choose from: auto, cpu, gpu, tpu"),
        ("bep runtime.precision=half", "runtime.precision"),
        ("bep runtime.cache=file/cache", "cannot be written"),
        ("bep runtime=distributed", "Only simulate"),
        ("simulate runtime=distributed runtime.hosts.count=2", "HOST:PORT"),
        ("study position", "Did you mean 'positions'"),
        ("inspect --each", "none is given"),
        ("inspect absent.s2p", "no such file"),
        ("inspect file runtime.device=gpu", "CPU alone"),
        ("collect", "one sweep"),
        ("collect .", "not the folder of a sweep"),
        ("positions free=[power]", "free must list"),
        ("positions channel=set_f", "no relative accuracy"),
        ("positions assurance=90", "between 0 and 1"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(command, cause, refusal, tmp_path):
    (tmp_path / "file").touch()
    assert cause in refusal(*command.split())


def test_an_unwritable_folder_is_a_mistake(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["bep", "hydra.run.dir=file/run"]) == 2
    assert "file/run" in capsys.readouterr().err


def test_a_refused_run_does_not_leave_an_earlier_result(run, refusal, tmp_path):
    run("inspect", campaign(tmp_path / "a.npz"))
    refusal("inspect", "a.npz", "seed=-1")
    assert not (run.folder / "result.json").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_that_is_not_utf8(run, tmp_path):
    name = campaign(tmp_path / os.fsdecode(b"caf\xe9.npz"))
    assert run("inspect", name)["provenance"]["inputs"][0]["path"] == name
