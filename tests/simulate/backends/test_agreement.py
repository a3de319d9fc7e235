"""The CPU's native loops beside the arrays that XLA compiles for traces and accelerators."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import uwbjax as uwb
from uwbjax import simulate
from uwbjax.model import presets

KEY, CM1 = jax.random.key(17), uwb.preset("cm1")
ALWAYS = ["cm2", "ieee3a_cm3", "ieee4a_cm1", "ieee4a_cm4"]
OUTPUTS = {
    "paths": simulate.paths,
    "packed": simulate.packed_paths,
    "taps": lambda *given, **keys: simulate.taps(*given, 1.0, **keys),
    "filtered": lambda *given, **keys: simulate.ieee3a_taps(*given, 1.0, **keys),
    "sinc": lambda *given, **keys: simulate.bandlimited_taps(*given, 1.0, **keys),
    "even": lambda *given, **keys: simulate.frequency_response(*given, np.arange(37) / 99, **keys),
    "uneven": lambda *given, **keys: simulate.frequency_response(
        *given, np.geomspace(0.1, 0.2, 20), **keys
    ),
    "direct": lambda *given, **keys: simulate.frequency_response(*given, [0.1, 0.3], **keys),
}

# Of 100 realizations of version 0.1.0: the rays, their mean delay, and Σ Re(gain[n])·cos(n).
RELEASED = {
    "cm2": (60353, 49.227, 7.23867),
    "ieee3a_cm3": (162219, 107.0, 5.55789),
    "ieee4a_cm1": (6250, 85.5434, -1.69444),
    "ieee4a_cm4": (44400, 73.8333, -7.61592),
}


@pytest.fixture
def routines(native):
    return pytest.importorskip("uwbjax.simulate.backends.cpu.native.routines")


def dirty(shape, dtype):
    """New memory in which every float is NaN."""
    return np.full(np.prod(shape) * dtype.itemsize, 255, np.uint8).view(dtype).reshape(shape)


def assert_same_paths(found, expected):
    np.testing.assert_array_equal(found.counts, expected.counts)
    np.testing.assert_allclose(found.delay, expected.delay, rtol=1e-5)
    np.testing.assert_allclose(found.gain, expected.gain, atol=1e-5 * abs(expected.gain).max())


@pytest.mark.parametrize("name", RELEASED)
def test_a_seed_keeps_its_realizations(name):
    delay, gain, _ = map(np.asarray, simulate.packed_paths(KEY, uwb.preset(name), 100))
    found = len(delay), delay.mean(dtype=float), gain.real @ np.cos(np.arange(len(gain)))
    assert found[0] == RELEASED[name][0]
    assert found == pytest.approx(RELEASED[name], rel=1e-4)


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[] if n in ALWAYS else pytest.mark.study) for n in presets._presets()],
)
def test_the_accelerators_layout_draws_the_same_paths(name, as_accelerator):
    expected = simulate.packed_paths(KEY, uwb.preset(name), 100)
    as_accelerator()
    assert_same_paths(simulate.packed_paths(KEY, uwb.preset(name), 100), expected)


@pytest.mark.parametrize("name", ["taps", "filtered", "sinc", "even", "direct"])
def test_the_accelerators_matrix_products_give_the_same_output(name, as_accelerator):
    expected = OUTPUTS[name](KEY, CM1, 50)
    as_accelerator()
    np.testing.assert_allclose(OUTPUTS[name](KEY, CM1, 50), expected, atol=2e-4)


@pytest.mark.parametrize("name", ["even", "sinc", "direct"])
def test_a_trace_gives_the_same_output(name):
    traced = jax.jit(lambda key: OUTPUTS[name](key, CM1, 50))(KEY)
    np.testing.assert_allclose(traced, OUTPUTS[name](KEY, CM1, 50), atol=2e-4)


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_row_depends_neither_on_its_chunk_nor_on_what_memory_held(name, native, monkeypatch):
    end = jax.tree.leaves(OUTPUTS[name](KEY, CM1, 1500, start=28_501))
    monkeypatch.setattr(native, "aligned_empty", dirty)
    # Many more chunks than threads, and a last one that is not full.
    for whole, last in zip(jax.tree.leaves(OUTPUTS[name](KEY, CM1, 30_001)), end, strict=True):
        own = np.asarray(whole)[-len(last) :]
        np.testing.assert_array_equal(own[..., : last.shape[-1]], last)


def test_the_unused_rows_of_a_chunk_do_not_trip_a_search_for_nan(native, monkeypatch):
    monkeypatch.setattr(native, "aligned_empty", dirty)
    with jax.debug_nans(True):
        assert np.isfinite(OUTPUTS["sinc"](KEY, CM1, 3)).all()


@pytest.mark.parametrize("processor", ["haswell", "sandybridge"])
def test_code_for_an_older_processor_draws_the_same(processor, routines, monkeypatch):
    """With narrower vectors, and the second without fused multiply-adds."""
    if "+avx2" not in routines._processor()[1]:
        pytest.skip("needs x86 with AVX2")
    channel = uwb.preset("ieee3a_cm2")
    paths, response = (OUTPUTS[name](KEY, channel, 20) for name in ("packed", "even"))
    monkeypatch.setattr(routines, "_processor", lambda: (processor, ""))
    monkeypatch.setattr(routines, "_compiled", routines._compiled.__wrapped__)
    assert_same_paths(simulate.packed_paths(KEY, channel, 20), paths)
    np.testing.assert_allclose(OUTPUTS["even"](KEY, channel, 20), response, atol=2e-4)


def test_code_shaped_for_the_other_vector_width_draws_the_same(routines, monkeypatch):
    expected = OUTPUTS["even"](KEY, CM1, 20)
    other = 8 if routines.register_lanes() == 16 else 16
    for module in ("listing", "accumulators"):
        monkeypatch.setattr(f"uwbjax.simulate.backends.cpu.{module}.register_lanes", lambda: other)
    np.testing.assert_allclose(OUTPUTS["even"](KEY, CM1, 20), expected, atol=2e-5)


@pytest.mark.parametrize("dtype", [jnp.float16, jnp.int32])
def test_a_parameter_of_a_narrow_type_is_its_value(dtype):
    found = simulate.packed_paths(KEY, CM1.replace(ray_decay=jnp.array(4, dtype)), 20)
    assert_same_paths(found, simulate.packed_paths(KEY, CM1.replace(ray_decay=4.0), 20))


def test_it_draws_with_jit_disabled():
    channel = CM1.replace(ray_fading=uwb.Nakagami(2.0), los=False)  # not yet compiled
    with jax.disable_jit():
        found = simulate.packed_paths(KEY, channel, 20)
    assert_same_paths(found, simulate.packed_paths(KEY, channel, 20))
