"""Each engine for real, against the plain run of the same command."""

import json
import socket

import numpy as np
import pytest
import xarray as xr

pytestmark = pytest.mark.system

SIMULATE = ["simulate", "count=3001", "spacing=1", "merit.count=100"]


def result_of(folder):
    return json.loads((folder / "result.json").read_text())


@pytest.mark.parametrize("launcher", ["joblib", "submitit"])
def test_a_launcher_gives_the_same_table_and_resumes(launcher, start, finish, tmp_path):
    words = ["bep", "-m", "snr_db=[0,10]", "channel.ray_decay=4,-1,8"]
    finish(start(*words, "hydra.sweep.dir=plain"), status=1)
    for points in (3, 1):
        output = finish(start(*words, f"launcher={launcher}"), status=1)
        assert f"Running {points} of 3 points" in output
    (folder,) = (tmp_path / "outputs" / "bep").iterdir()
    assert (folder / "table.csv").read_text() == (tmp_path / "plain" / "table.csv").read_text()
    assert result_of(folder / "0")["provenance"]["precision"] == "float64"
    assert launcher in (folder / "0" / ".hydra" / "hydra.yaml").read_text()


@pytest.fixture
def hosts(start):
    """Start two hosts on loopback, the second with `changes`."""

    def both(*changes):
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        keys = [f"runtime.hosts.coordinator={address}", "runtime.hosts.count=2"]
        words = [*SIMULATE, "runtime=distributed", *keys]
        return [start(*words, f"runtime.hosts.index={n}", *changes) for n in range(2)]

    return both


def test_two_hosts_draw_what_one_draws(hosts, start, finish, tmp_path):
    finish(start(*SIMULATE, "hydra.run.dir=one"))
    for host in hosts():
        finish(host)
    (folder,) = (tmp_path / "outputs" / "simulate").iterdir()
    whole = result_of(folder)
    assert [(part["start"], part["count"]) for part in whole["parts"]] == [(0, 1500), (1500, 1501)]
    assert whole["merit"] == result_of(tmp_path / "one")["merit"]
    parts = [xr.load_dataset(folder / part["file"])["taps"] for part in whole["parts"]]
    expected = xr.load_dataset(tmp_path / "one" / "channels.nc")["taps"]
    np.testing.assert_allclose(np.concatenate(parts), expected, atol=1e-6)


def test_hosts_that_disagree_leave_no_result(hosts, finish, tmp_path):
    first, second = hosts("hydra.run.dir=both", "seed=${runtime.hosts.index}")
    assert "other settings" in finish(first, status=2)
    finish(second)
    assert not (tmp_path / "both" / "result.json").exists()


@pytest.mark.parametrize("method", ["autocovariance", "simulation"])
def test_four_devices_give_the_results_of_one(method, start, finish, tmp_path):
    band = ["frequency.start=0", "frequency.stop=0.7958", "frequency.points=250"]
    count = 20000 if method == "autocovariance" else 100
    for devices in "14":
        drawing = ["simulate", "channel=set_a", f"count={count}", *band, "merit.count=0"]
        finish(start(*drawing, f"hydra.run.dir=drawn{devices}", JAX_NUM_CPU_DEVICES=devices))
        fitting = ["identify", "drawn1/channels.nc", "channel=set_a", f"method={method}"]
        fitting += ["free=[cluster_rate,ray_decay]", f"hydra.run.dir=fit{devices}"]
        finish(start(*fitting, JAX_NUM_CPU_DEVICES=devices))
    one, four = (xr.load_dataset(tmp_path / f"drawn{n}" / "channels.nc")["response"] for n in "14")
    np.testing.assert_array_equal(four, one)
    one, four = (result_of(tmp_path / f"fit{n}") for n in "14")
    assert (four["verdict"], four["p_value"]) == (one["verdict"], one["p_value"])
    for name, estimate in one["parameters"].items():
        assert four["parameters"][name].pop("status") == estimate.pop("status")
        numbers = np.array([list(x.values()) for x in (four["parameters"][name], estimate)], float)
        np.testing.assert_allclose(*numbers, rtol=1e-4)
