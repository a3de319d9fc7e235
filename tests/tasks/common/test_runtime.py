"""Devices, precision and the cache."""

import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from uwbjax import UwbWarning
from uwbjax.cli import main
from uwbjax.tasks import check
from uwbjax.tasks.common import runtime


@pytest.fixture(autouse=True)
def shared_cache_afterwards(cache):
    yield
    with runtime.applied({"device": "auto", "precision": "float32", "cache": str(cache)}):
        pass


@pytest.mark.parametrize(("kind", "extra"), [("gpu", "cuda13"), ("tpu", "tpu")])
def test_an_absent_device_is_an_error(kind, extra, refusal):
    if jax.default_backend() == kind:
        pytest.skip(f"this machine has a {kind}")
    assert f"uwbjax[{extra}]" in refusal("bep", f"runtime.device={kind}")


def test_float64_on_a_tpu_is_an_error_and_best_is_float32(monkeypatch, refusal):
    monkeypatch.setattr(runtime, "_device", lambda kind: types.SimpleNamespace(platform="tpu"))
    assert "no usable float64" in refusal("bep", "runtime.precision=float64")
    with runtime.applied({"device": "auto", "precision": "best", "cache": None}):
        assert jnp.zeros(1).dtype == np.float32


def test_the_settings_reach_worker_threads_and_end_with_the_task():
    def settings():
        return jax.config.jax_default_device, jax.config.jax_enable_x64

    with ThreadPoolExecutor(1) as pool:
        with runtime.applied({"device": "cpu", "precision": "float64", "cache": None}):
            assert pool.submit(settings).result() == (jax.devices("cpu")[0], True)
        assert pool.submit(settings).result() == settings() == (None, False)


def test_a_users_preallocation_is_kept(monkeypatch):
    for given, expected in [({}, "false"), ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "true")]:
        monkeypatch.setattr(runtime.os, "environ", given)
        runtime.disable_preallocation()
        assert given["XLA_PYTHON_CLIENT_PREALLOCATE"] == expected


def test_an_unwritable_default_cache_is_only_a_warning(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    with pytest.warns(UwbWarning, match="Nothing is cached"):
        assert runtime.cache_folder("auto") is None


def test_compilations_are_kept_and_a_damaged_one_is_dropped(tmp_path):
    def compile_anew(cache):
        with runtime.applied({"device": "auto", "precision": "float32", "cache": cache}):
            assert jax.jit(lambda x: 3 * x)(np.float32(2)) == 6
        return list(tmp_path.glob("compilations/*"))

    assert not compile_anew(None)
    (entry,) = compile_anew(str(tmp_path))
    entry.write_bytes(entry.read_bytes()[:50])
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        compile_anew(str(tmp_path))
    assert runtime.forget_damaged_compilation(str(raised[0].message), str(tmp_path))
    assert not entry.exists()


@pytest.mark.system
def test_the_check_passes_here_and_fails_at_an_accelerators_default_precision(run, monkeypatch):
    words = ["check", "method=autocovariance", "count=1000"]
    draw, beside = check._responses, types.SimpleNamespace(local=jax.devices, on_cpu=lambda: False)
    monkeypatch.setattr(check, "devices", beside)  # so that the comparison with the CPU runs too
    result = run(*words)
    assert [row["passed"] for row in result["checks"]] == [True] * 6

    def rounded(*given):
        parts = draw(*given).view(np.float32)
        return parts.astype(jnp.bfloat16).astype(np.float32).view(np.complex64)

    monkeypatch.setattr(check, "_responses", rounded)
    assert main([*words, f"hydra.run.dir={run.folder}"]) == 1
