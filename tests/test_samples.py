"""Format version 1. The samples were written once by the commands here, and are never rewritten."""

import json
import shutil
from pathlib import Path

import h5py
import jax
import numpy as np
import pandas as pd
import pytest

import uwbjax as uwb
from uwbjax.cli import main
from uwbjax.measured.loading.channel_file import read_channel
from uwbjax.model.mapping import from_mapping

SAMPLES = Path(__file__).parent / "samples" / "v1"
DRAW = "simulate count=3 merit.count=3"
BAND = "frequency.start=3 frequency.stop=3.3 frequency.points=64"
FIT = "method=autocovariance channel=cm1"
COMMANDS = {
    "response_nc": f"{DRAW} {BAND}",
    "response_npz": f"{DRAW} {BAND} format=npz",
    "response_mat": f"{DRAW} {BAND} format=mat",
    "paths": f"{DRAW} channel.ray_rate=0.2",
    "inspect": "inspect response_nc/channels.nc",
    "bep": "bep snr_db=[0,10] target=1e-3",
    "sweep": "bep -m snr_db=[0,10] channel.ray_decay=4,-1",
    "collect": "collect sweep",
    "identify": f"identify campaign/channels.nc {FIT}",
    "positions": f"positions {FIT} {BAND} free=[cluster_rate,ray_decay] positions=500 trials=1",
    "check": "check method=autocovariance count=1000",
    "figures": "figures rake_1 quick=true",
}
QUICK = ("inspect", "sweep", "collect")


def write(name):
    """Run a sample's command in the working folder, and return its exit status."""
    if name == "identify":
        main(f"simulate count=500 merit.count=0 {BAND} hydra.run.dir=campaign".split())
    return main([*COMMANDS[name].split(), f"hydra.run.dir={name}", f"hydra.sweep.dir={name}"])


def fields(value, path=()):
    """The name of every field in a document."""
    if isinstance(value, list):
        return {field for item in value for field in fields(item, path)}
    items = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(fields(item, (*path, key)) for key, item in items))


def names_in(file):
    if file.suffix == ".json":
        return fields(json.loads(file.read_bytes()))
    if file.suffix == ".csv":
        return set(pd.read_csv(file))
    if file.suffix == ".nc":
        with h5py.File(file) as stored:
            return {*stored, *stored.attrs}
    return {file.stat().st_size > 0}


@pytest.fixture
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES, tmp_path / "samples"))


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.system) for n in COMMANDS]
)
def test_what_is_written_now_has_every_file_and_field_of_the_sample(name, samples):
    shutil.rmtree(name)
    assert write(name) == (name == "sweep")
    files = [file for file in (SAMPLES / name).rglob("*") if file.is_file()]
    assert files
    for file in files:
        assert names_in(file) <= names_in(file.relative_to(SAMPLES)), file


def test_stored_responses_load():
    first, *others = (uwb.load(file) for file in sorted(SAMPLES.glob("response_*/channels.*")))
    assert (first.domain, first.values.shape, len(others)) == ("frequency", (3, 64), 2)
    np.testing.assert_allclose(first.axis, np.linspace(3, 3.3, 64))
    for other in others:
        np.testing.assert_array_equal(other.values, first.values)


def test_stored_paths_load():
    assert uwb.load(SAMPLES / "paths" / "channels.nc", domain="delay", step=0.5).records == 3


def test_a_seed_still_gives_the_stored_realizations():
    stored = uwb.load(SAMPLES / "response_nc" / "channels.nc")
    drawn = uwb.simulate.frequency_response(jax.random.key(0), uwb.preset("cm1"), 3, stored.axis)
    np.testing.assert_allclose(drawn, stored.values, atol=1e-4)


def test_a_fitted_channel_opens_from_both_of_its_files():
    result = json.loads((SAMPLES / "identify" / "result.json").read_bytes())
    for channel in (
        read_channel(SAMPLES / "identify/channel.yaml"),
        from_mapping(result["channel"]),
    ):
        assert channel.ray_decay == pytest.approx(result["parameters"]["ray_decay"]["estimate"])


def test_a_stored_sweep_is_collected(samples, run):
    assert run("collect", "sweep")["points"] == {"done": 1, "refused": 1}
    stored = pd.read_csv(SAMPLES / "sweep" / "table.csv")
    pd.testing.assert_frame_equal(pd.read_csv("sweep/table.csv")[list(stored)], stored)
