"""Sharded results, and the public functions under a caller's mesh and strict promotion."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

import uwbjax as uwb
from uwbjax import simulate
from uwbjax.numerics.runtime import devices

KEY, CM1 = jax.random.key(17), uwb.preset("cm1")
ROOM = uwb.preset("ieee4a_cm1").replace(
    direct_path=uwb.DirectPath(-2.0, 4.0),
    early_reflection=uwb.EarlyReflection(-6.0, 3.0),
    diffuse_tail=uwb.DiffuseTail(0.25, 10.0, rate=2.0),
    delay_scale_spread=0.3,
)
MESH = jax.make_mesh((4,), ("x",), (AxisType.Explicit,))
OUTPUTS = {
    "paths": lambda *given: simulate.paths(*given).sorted().to_sionna(4.0),
    "response": lambda *given: simulate.frequency_response(*given, np.linspace(3, 4, 20)),
    "direct sum": lambda *given: simulate.frequency_response(*given, jnp.array([3.0, 4.0])),
    "taps": lambda *given: simulate.taps(*given, 1.0, length=40),
    "ieee3a_taps": lambda *given: simulate.ieee3a_taps(*given, 1.0, length=40),
    "sinc": lambda *given: simulate.bandlimited_taps(*given, 1.0, carrier=4.0, length=40),
}
taps = OUTPUTS["taps"]


@pytest.fixture(autouse=True)
def _strict_promotion():
    """For every thread, as a program would set it."""
    assert jax.local_device_count() == 4
    jax.config.update("jax_numpy_rank_promotion", "raise")
    jax.config.update("jax_numpy_dtype_promotion", "strict")


def studies_but(quick, names):
    return [pytest.param(n, marks=[] if n in quick else pytest.mark.study) for n in names]


def sharded(values):
    return jax.device_put(values, NamedSharding(MESH, P("x")))


def by_vmap(function):
    return jax.jit(jax.vmap(function))


def by_shard_map(function):
    def on_shard(values):
        return jax.tree.map(lambda result: result[None], function(values[0]))

    return jax.jit(jax.shard_map(on_shard, mesh=MESH, in_specs=P("x"), out_specs=P("x")))


@cache
def expected_taps(count):
    return np.asarray(taps(KEY, CM1, count))


@pytest.mark.parametrize(("count", "rows"), [(4000, 1000), (3998, 1999), (3997, 3997)])
def test_each_accelerator_keeps_its_own_rows(count, rows, monkeypatch):
    expected = expected_taps(count)
    monkeypatch.setattr(devices, "on_cpu", lambda: False)
    monkeypatch.setattr(devices, "memory", lambda: 2**29)  # for several chunks each
    found = taps(KEY, CM1, count)
    assert [len(shard.data) for shard in found.addressable_shards] == [rows] * 4
    np.testing.assert_allclose(found, expected, atol=1e-6)
    np.testing.assert_array_equal(taps(KEY, CM1, count), found)
    with jax.set_mesh(MESH):
        np.testing.assert_array_equal(taps(KEY, CM1, count) + jnp.zeros((count, 40)), found)


@pytest.mark.study
def test_accelerators_share_the_drawing_of_paths(monkeypatch):
    expected = [draw(KEY, CM1, 2000) for draw in (simulate.paths, simulate.packed_paths)]
    monkeypatch.setattr(devices, "on_cpu", lambda: False)
    found = [draw(KEY, CM1, 2000) for draw in (simulate.paths, simulate.packed_paths)]
    assert len(found[0].delay.devices()) == 4
    for pair in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        np.testing.assert_allclose(*pair, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", studies_but(["taps"], OUTPUTS))
@pytest.mark.parametrize("kind", [AxisType.Explicit, AxisType.Auto])
def test_a_plain_call_under_a_mesh_draws_the_same(name, kind):
    expected = OUTPUTS[name](KEY, CM1, 30)
    with jax.set_mesh(jax.make_mesh((2, 2), ("x", "y"), (kind, kind))):
        channel = CM1.replace(los=True, shadowing_db=jnp.zeros(()))
        found = jax.tree.map(jnp.copy, OUTPUTS[name](jax.random.key(17), channel, 30))
    jax.tree.map(np.testing.assert_array_equal, found, expected)


@pytest.mark.parametrize("mapped", [by_vmap, by_shard_map])
def test_sharded_keys_draw_what_each_draws_alone(mapped):
    keys = jax.random.split(KEY, 4)
    found = mapped(lambda key: taps(key, CM1, 2))(sharded(keys))
    assert found.sharding.spec[0] == "x"
    np.testing.assert_allclose(found, [taps(key, CM1, 2) for key in keys], atol=1e-6)


@pytest.mark.parametrize("name", studies_but(["paths"], OUTPUTS))
@pytest.mark.parametrize("mapped", [by_vmap, by_shard_map])
def test_every_output_of_a_room_lowers_for_sharded_keys(name, mapped):
    with jax.set_mesh(MESH):
        program = mapped(lambda key: OUTPUTS[name](key, ROOM, 2))
        lowered = program.lower(sharded(jax.random.split(KEY, 4)))
    assert {leaf.shape[:2] for leaf in jax.tree.leaves(lowered.out_info)} == {(4, 2)}


def test_a_sharded_batch_of_channels_is_normalized():
    with jax.set_mesh(MESH):
        batch = CM1.replace(cluster_decay=sharded(np.float32([1, 2, 3, 4])))
        np.testing.assert_allclose(batch.normalized().independent().mean_energy(), 1, rtol=1e-6)


@pytest.mark.study
def test_a_gradient_is_the_same_under_a_mesh():
    def energy(decay):
        channel = CM1.replace(ray_decay=decay, ray_fading=uwb.Nakagami(decay))
        return jnp.sum(simulate.bandlimited_taps(KEY, channel, 2, 1.0, like=CM1) ** 2)

    decays, gradient = np.float32([2, 3, 3.5, 4]), jax.grad(jax.jit(energy))
    expected = [gradient(decay) for decay in decays]
    with jax.set_mesh(MESH):
        for mapped in (by_vmap, by_shard_map):
            np.testing.assert_allclose(mapped(gradient)(sharded(decays)), expected, rtol=1e-3)
        np.testing.assert_allclose(jax.grad(energy)(2.0), expected[0], rtol=1e-3)
        constant = jax.grad(lambda scale: scale * taps(KEY, CM1, 2).sum())(1.0)
    np.testing.assert_allclose(constant, expected_taps(2).sum(), rtol=1e-4)


@pytest.mark.study
def test_an_instrument_observes_the_same_under_a_mesh():
    radio = uwb.Instrument.preset("dw1000")
    with jax.set_mesh(MESH):
        found = uwb.observe(jax.random.key(17), CM1, radio, 3)
    np.testing.assert_array_equal(found.values, uwb.observe(KEY, CM1, radio, 3).values)


@pytest.mark.study
@pytest.mark.parametrize("receiver", [uwb.link.Rake(4, 2.0), uwb.link.MatchedFilter(0.5, 4.5)])
def test_a_links_error_rate_is_the_same_under_a_mesh(receiver):
    with jax.set_mesh(MESH):
        found = uwb.link.bit_error_probability(CM1, receiver, jnp.array([3.0, 5.0]))
    expected = uwb.link.bit_error_probability(CM1, receiver, [3.0, 5.0])
    np.testing.assert_allclose(found.value, expected.value, rtol=1e-6)
