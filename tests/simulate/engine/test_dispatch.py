"""Reproducibility, buffers that prove too small, and requests that are refused."""

import gc
import sys
import threading
import time

import jax
import numpy as np
import pytest

import uwbjax as uwb
from uwbjax import simulate
from uwbjax.numerics.runtime import devices
from uwbjax.simulate.backends import assembly
from uwbjax.simulate.backends.cpu import optional
from uwbjax.simulate.backends.xla import launch
from uwbjax.simulate.backends.xla.capacity import chunk_bytes
from uwbjax.simulate.engine import dispatch
from uwbjax.simulate.process.truncation import Truncation, truncation_of

KEY, CM1 = jax.random.key(17), uwb.preset("cm1")


def taps(count, channel=CM1, key=KEY, **keywords):
    return np.asarray(simulate.taps(key, channel, count, 1.0, length=40, **keywords))


def test_a_longer_run_begins_with_a_shorter_ones_and_parts_join_up():
    whole = taps(5000)
    np.testing.assert_array_equal(taps(3), whole[:3])
    np.testing.assert_array_equal(taps(2000, start=1234), whole[1234:3234])
    np.testing.assert_array_equal(taps(3, key=jax.random.PRNGKey(17)), whole[:3])
    assert len(np.unique(whole[:, 0])) > 4990
    assert not np.any(taps(3, key=jax.random.key(18))[:, 0] == whole[:3, 0])
    np.testing.assert_array_equal(taps(1, start=2**32 - 1), taps(2, start=2**32 - 2)[1:])


@pytest.mark.parametrize(
    ("name", "rays"), [("packed_paths", 2**17), ("paths", 64), ("ieee3a_taps", 64)]
)
def test_rays_that_outgrow_their_list_are_drawn_again(name, rays, native, monkeypatch):
    expected, bound = getattr(simulate, name)(KEY, CM1, 9000), Truncation.most_slots
    monkeypatch.setattr(native, "_LISTED_RAYS", rays)
    monkeypatch.setattr(Truncation, "most_slots", lambda t, n: bound(t, n) if n == 9000 else 1)
    jax.tree.map(np.testing.assert_array_equal, getattr(simulate, name)(KEY, CM1, 9000), expected)


def test_a_dropped_result_is_freed_without_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        simulate.packed_paths(KEY, CM1, 9000)
        assert not [kept for kept in gc.get_objects() if type(kept) is assembly.ChunkAssembler]
    finally:
        gc.enable()


def remove_llvmlite(monkeypatch):
    monkeypatch.setitem(sys.modules, "llvmlite", None)


def age_llvmlite(monkeypatch):
    monkeypatch.setattr("llvmlite.__version__", "0.44.0")


def rename_a_primitive(monkeypatch):
    from uwbjax.simulate.backends.cpu.native import routines, windows

    monkeypatch.setattr(windows, "PRIMITIVES", windows.PRIMITIVES - {"dynamic_slice"})
    monkeypatch.setattr(routines, "_compiled", routines._compiled.__wrapped__)


@pytest.mark.parametrize("spoil", [remove_llvmlite, age_llvmlite, rename_a_primitive])
def test_without_native_loops_it_warns_once_and_draws_the_same(spoil, native, monkeypatch):
    expected = taps(100)
    monkeypatch.setattr(optional, "_failures", {})
    spoil(monkeypatch)
    with pytest.warns(uwb.UwbWarning, match="draws through XLA") as caught:
        found = taps(100)
        simulate.packed_paths(KEY, uwb.preset("cm1"), 100)
    assert len(caught) == 1
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_worker_threads_take_the_callers_precision():
    with jax.enable_x64():
        found = list(devices.in_parallel(lambda _: jax.numpy.zeros(()).dtype, range(9)))
    assert found == [np.float64] * 9


@pytest.mark.parametrize("on_main", [True, False])
def test_an_error_on_any_thread_stops_the_others_and_reaches_the_caller(on_main):
    done = []

    def slow(item):
        if (threading.current_thread() is threading.main_thread()) == on_main:
            raise KeyboardInterrupt
        done.append(time.sleep(0.001))

    with pytest.raises(KeyboardInterrupt):
        devices.parallel_for(slow, range(20_000), threads=2)
    assert len(done) < 19_999


def test_a_request_must_fit_in_the_container(monkeypatch):
    monkeypatch.setattr(devices, "free_memory", lambda: 2**27)
    with pytest.raises(uwb.InputError, match=r"the limit is the 0\.125 GiB"):
        taps(10**6)


@pytest.mark.parametrize(("free", "threads"), [(2**34, 8), (2**29, 1)])
def test_long_realizations_get_only_the_threads_that_memory_allows(
    free, threads, native, monkeypatch
):
    asked = []
    monkeypatch.setattr(devices, "cores", lambda: 8)
    monkeypatch.setattr(devices, "free_memory", lambda: free)
    monkeypatch.setattr(devices, "parallel_for", lambda *given: asked.append(given[2]))
    taps(20, CM1.replace(cluster_rate=1000))  # five million rays
    assert asked == [threads]


@pytest.mark.parametrize("name", ["cm1", "ieee4a_cm1"])
def test_a_parameter_sweep_shares_its_compilation(name, native):
    from uwbjax.simulate.backends.cpu.native import routines

    taps(1, channel := uwb.preset(name))
    compilations = routines._compiled.cache_info().misses
    for scale in (0.1, 0.9, 3, 8):
        varied = ("cluster_rate", "ray_rate", "power", "cluster_decay")
        taps(2, channel.replace(**{key: scale * getattr(channel, key) for key in varied}))
    assert routines._compiled.cache_info().misses == compilations


@pytest.mark.parametrize(
    "larger",
    [
        {"cluster_rate": 0.15, "ray_rate": 0.1},
        pytest.param({"cluster_rate": 0.001, "ray_rate": 5}, marks=pytest.mark.study),
        pytest.param({"cluster_rate": 0.05, "ray_rate": 3.2}, marks=pytest.mark.study),
    ],
    ids=["clusters", "rays", "blocks"],
)
def test_a_buffer_that_proves_too_small_loses_no_ray(larger):
    channel = CM1.replace(**larger)
    np.testing.assert_allclose(taps(2000, channel, like=CM1), taps(2000, channel), atol=1e-6)


def test_paths_beyond_the_delays_of_like_give_nan_and_never_an_alias():
    slower = CM1.replace(ray_rate=0.5, ray_decay=20)
    found = simulate.frequency_response(KEY, slower, 2, np.geomspace(3, 4, 20), like=CM1)
    assert np.isnan(found).all()


def test_a_chunk_of_an_accelerator_that_proves_too_small_loses_no_ray(as_accelerator):
    expected = taps(100, channel := CM1.replace(ray_rate=5.0))
    as_accelerator()
    np.testing.assert_allclose(taps(100, channel, like=CM1), expected, atol=1e-5)


def test_the_memory_check_counts_an_accelerators_chunks_beside_its_result(
    as_accelerator, monkeypatch
):
    as_accelerator()
    monkeypatch.setattr(devices, "memory", lambda: 1.02 * 10**6 * 40 * 4)
    with pytest.raises(uwb.InputError, match="1000000 realizations would need"):
        taps(10**6)


@pytest.mark.study
def test_a_compiled_chunk_needs_no_more_memory_than_was_counted(as_accelerator, monkeypatch):
    draw, fractions = launch._draw, []

    def measured(params, program, spans, capacity, mesh):
        compiled = draw.lower(params, program, spans, capacity, mesh).compile()
        counted = chunk_bytes(capacity, truncation_of(CM1, 1e-4), *program)
        fractions.append(compiled.memory_analysis().temp_size_in_bytes / counted)
        return compiled(params, program, spans)

    as_accelerator()
    monkeypatch.setattr(launch, "_draw", measured)
    simulate.frequency_response(KEY, CM1, 200, GRID)
    assert len(fractions) == 1
    assert 0.1 < fractions[0] < 1


GRID = np.linspace(3, 4, 1000)
TILTED = uwb.preset("ieee4a_cm1")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: taps(1, CM1.replace(ray_rate=2.5e9)), r"1.26e\+11 rays; the limit is 2e\+06"),
        (lambda: taps(1, CM1.replace(cluster_rate=1e300)), r"rays; the limit is 1e\+08"),
        (lambda: taps(1, CM1.replace(cluster_rate=1e9), like=CM1), r"the limit is 1e\+08"),
        (lambda: taps(10**12), r"1e\+12 realizations of one key; the limit is 4294967296"),
        (lambda: simulate.paths(KEY, CM1, 4 * 10**9), r"need [\d.e+]+ GiB; the limit is"),
        (lambda: simulate.packed_paths(KEY, CM1, 4 * 10**9), "GiB; the limit is"),
        (lambda: simulate.frequency_response(KEY, CM1, 10**9, GRID), r"7.45e\+03 GiB; the limit"),
        (lambda: simulate.frequency_response(KEY, CM1, 1, np.broadcast_to(1.0, 10**11)), "GiB"),
        (lambda: simulate.frequency_response(KEY, CM1, 1, 1e9 * GRID), "in GHz"),
        (lambda: simulate.frequency_response(KEY, CM1, 1, [3, np.nan]), "finite"),
        (lambda: simulate.frequency_response(KEY, CM1, 1, []), "list of real numbers"),
        (lambda: simulate.frequency_response(KEY, TILTED, 1, [0, 1]), "0 GHz is excluded"),
        (lambda: simulate.taps(KEY, CM1, 1, 1.67e-10), r"e\+11 taps; the limit is 16777216"),
        (lambda: simulate.taps(KEY, CM1, 1, 0), r"spacing \[ns\]"),
        (lambda: simulate.taps(KEY, CM1, 1, 1, length=2.5), "length must be a whole number"),
        (lambda: simulate.ieee3a_taps(KEY, CM1, 1, 1e9), "GiB; the limit is"),
        (lambda: simulate.waveform(KEY, CM1, 1, [1, np.inf], 1), "at sample 1"),
        (lambda: simulate.waveform(KEY, CM1, 1, [[1]], 1), "list of samples"),
        (lambda: simulate.bandlimited_taps(KEY, CM1, 1, 1, carrier="4"), "carrier must be"),
        (lambda: simulate.bandlimited_taps(KEY, TILTED, 1, 1), "carrier above 0.5 GHz"),
        (lambda: simulate.Paths(*np.ones((3, 1))).to_sionna(6.5e9), r"pass carrier=6\.5\."),
        (lambda: taps(0), "count must be a whole number of at least 1"),
        (lambda: taps(1e3), "count must be a whole number"),
        (lambda: taps(1, start=-1), "start must be"),
        (lambda: taps(1, lost_energy=0), "lost_energy must be"),
        (lambda: taps(1, key=0), r"jax.random.key\(0\)"),
        (lambda: taps(1, key=jax.random.split(KEY)), "one random key"),
        (lambda: taps(1, "cm1"), "Expected a Channel"),
        (lambda: taps(1, CM1.replace(power=[1, 2]), like=CM1), "one channel"),
        (lambda: taps(1, like=uwb.preset("ieee3a_cm1")), "must have a horizon"),
        (lambda: jax.jit(simulate.realization)(KEY, CM1), "Pass like="),
        (lambda: jax.jit(lambda key: simulate.packed_paths(key, CM1, 1))(KEY), "Use paths"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_drawn(call, words, monkeypatch):
    monkeypatch.delattr(dispatch, "_run")
    monkeypatch.delattr(dispatch, "draw_in_trace")
    with pytest.raises(uwb.InputError, match=words):
        call()
