"""The direct path, the diffuse tail, the delay scale and the paths' cluster indices."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from uwbjax import simulate

KEY, COUNT = jax.random.key(5), 3000
PLAIN = uwb.Channel(0.1, 0.6, 8.0, 3.0, los=False, cluster_fading_db=3.0, phase="uniform")
PARTS = {
    "direct_path": uwb.DirectPath(-2.0, 4.0),
    "diffuse_tail": uwb.DiffuseTail(0.25, 10.0, rate=2.0),
    "delay_scale_spread": 0.3,
}
ROOM = PLAIN.replace(**PARTS)
FLOOR = uwb.EarlyReflection(-7.0, 4.0)
REFLECTING = ROOM.replace(early_reflection=FLOOR, delay_scale_spread=None)
EXTENDED = uwb.preset("ieee4a_cm1").replace(
    shadowing_db=0.0, fixed_energy=True, early_reflection=FLOOR, **PARTS
)


def drawn(channel, count=COUNT):
    return jax.tree.map(np.asarray, simulate.paths(KEY, channel, count))


def plain_room(rng):
    """The delays and powers of one realization of ROOM, from the definitions."""
    starts = np.cumsum(rng.exponential(10.0, 24))
    lags = np.cumsum(rng.exponential(1 / 0.6, (24, 48)), axis=1)
    lags -= lags[:, :1]
    shared = 10 ** (rng.normal(0, 3.0, (24, 1)) / 10) / np.exp((0.3 * np.log(10)) ** 2 / 2)
    power = shared * np.exp(-starts[:, None] / 8 - lags / 3) * rng.exponential(size=lags.shape)
    late = np.cumsum(rng.exponential(0.5, 300))
    tail = power.sum() / 3 * np.exp(-late / 10) / 20 * rng.exponential(size=300)
    direct = (power.sum() + tail.sum()) * 10 ** (rng.normal(-2, 4) / 10)
    delay = np.r_[starts[0], np.ravel(starts[:, None] + lags), starts[0] + late]
    return delay * rng.lognormal(0, 0.3), np.r_[direct, power.ravel(), tail]


def figures(delay, power):
    mean = np.average(delay, weights=power)
    spread = np.average((delay - mean) ** 2, weights=power) ** 0.5
    return np.log([power.sum(), delay[0], mean - delay[0], spread, power.max() / power.sum()])


def test_a_room_is_distributed_as_plain_numpy_draws_it():
    rng = np.random.default_rng(0)
    expected = np.array([figures(*plain_room(rng)) for _ in range(COUNT)])

    def least_p_value(channel):
        paths = drawn(channel)
        found = np.array(list(map(figures, paths.delay, abs(paths.gain).astype(float) ** 2)))
        return stats.ks_2samp(found, expected).pvalue.min()

    assert least_p_value(ROOM) > 1e-3
    assert least_p_value(ROOM.replace(diffuse_tail=uwb.DiffuseTail(0.25, 12.0, 2.0))) < 1e-3


def test_an_early_reflection_follows_its_definition_and_leaves_the_other_rays():
    paths = drawn(REFLECTING)
    steady = drawn(REFLECTING.replace(early_reflection=None))
    power = abs(paths.gain) ** 2
    later, before = paths.gain[:, 2:][paths.mask[:, 2:]], steady.gain[:, 1:][steady.mask[:, 1:]]
    np.testing.assert_allclose(later, before, atol=1e-5)
    np.testing.assert_allclose(power[:, 1], 10**-0.7 * power[:, 2:].sum(axis=1), rtol=1e-4)
    np.testing.assert_allclose(power[:, 0], (1 + 10**-0.7) * abs(steady.gain[:, 0]) ** 2, rtol=1e-4)
    lag = np.log(paths.delay[:, 1] - paths.delay[:, 0])
    assert stats.kstest(lag, stats.norm(np.log(4), 0.2).cdf).pvalue > 1e-3
    turns = np.angle(paths.gain[:, 1] / paths.gain[:, 0]) / (2 * np.pi) % 1
    assert stats.kstest(turns, "uniform").pvalue > 1e-3
    total = power.sum(axis=1)
    assert total.mean() == pytest.approx(REFLECTING.mean_energy(), abs=4 * float(stats.sem(total)))


def test_the_tails_energy_varies_by_position_and_counts_in_the_mean():
    varying = ROOM.replace(diffuse_tail=ROOM.diffuse_tail.replace(spread_db=4.0))
    steady, paths = drawn(ROOM), drawn(varying)
    is_tail = paths.mask & (paths.cluster < 0)
    energy, without = (np.sum(abs(x.gain) ** 2 * is_tail, axis=1) for x in (paths, steady))
    assert stats.kstest(10 * np.log10(energy / without), stats.norm(0, 4).cdf).pvalue > 1e-3
    total = np.sum(abs(paths.gain) ** 2, axis=1)
    assert total.mean() == pytest.approx(varying.mean_energy(), abs=4 * float(stats.sem(total)))


def test_each_part_follows_its_definition_and_leaves_the_clustered_rays():
    room, plain = drawn(ROOM), drawn(PLAIN)
    clustered = (room.cluster >= 0) & (np.arange(room.cluster.shape[1]) > 0)
    is_tail, power = np.asarray(room.mask) & (room.cluster < 0), abs(room.gain) ** 2
    scale = room.delay[:, :1] / plain.delay[:, :1]
    np.testing.assert_allclose(room.gain[clustered], plain.gain[plain.mask], rtol=1e-5)
    np.testing.assert_allclose((room.delay / scale)[clustered], plain.delay[plain.mask], rtol=1e-5)
    np.testing.assert_array_equal(room.delay[:, 0], room.delay[:, 1])
    np.testing.assert_array_equal(room.cluster[:, 0], 0)

    lag = (room.delay - room.delay[:, :1]) / scale
    mean_power = (power * clustered).sum(axis=1, keepdims=True) / 3 * np.exp(-lag / 10) / 20
    early = is_tail & (lag < 50)
    samples = [
        (np.log(scale[:, 0]), stats.norm(0, 0.3)),
        (10 * np.log10(power[:, 0] / power[:, 1:].sum(axis=1)), stats.norm(-2, 4)),
        (np.angle(room.gain[:, 0]), stats.uniform(-np.pi, 2 * np.pi)),
        (np.angle(room.gain[early]), stats.uniform(-np.pi, 2 * np.pi)),
        (lag[early], stats.uniform(0, 50)),
        (power[early] / mean_power[early], stats.expon()),
    ]
    for values, distribution in samples:
        assert stats.kstest(values, distribution.cdf).pvalue > 1e-3
    counts = early.sum(axis=1)
    assert abs(counts.mean() - 100) < 4 * (100 / COUNT) ** 0.5
    assert abs(counts.var() / 100 - 1) < 4 * (2 / COUNT) ** 0.5


def test_the_mean_energy_is_the_channels():
    energy = (abs(drawn(ROOM.normalized(), 20_000).gain) ** 2).sum(axis=1)
    assert abs(energy.mean() - 1) < 4 * stats.sem(energy)
    energy = (abs(drawn(EXTENDED, 20).gain) ** 2).sum(axis=1)
    np.testing.assert_allclose(energy, EXTENDED.power, rtol=1e-5)


@pytest.mark.parametrize(
    "channel",
    [
        EXTENDED,
        uwb.preset("cm1").replace(**PARTS),
        *[pytest.param(PLAIN.replace(**{n: PARTS[n]}), marks=pytest.mark.study) for n in PARTS],
    ],
)
def test_a_trace_draws_the_same_room(channel):
    expected = drawn(channel, 20)
    found = jax.jit(lambda given: simulate.paths(KEY, given, 20, like=channel))(channel)
    width = expected.count.max()
    np.testing.assert_array_equal(found.count, expected.count)
    np.testing.assert_array_equal(found.cluster[:, :width], expected.cluster[:, :width])
    np.testing.assert_allclose(found.delay[:, :width], expected.delay[:, :width], rtol=1e-5)
    atol = 1e-5 * abs(expected.gain).max()
    np.testing.assert_allclose(found.gain[:, :width], expected.gain[:, :width], atol=atol)


def test_responses_and_taps_hold_the_room():
    paths, frequency = drawn(ROOM, 50), np.linspace(3, 4, 64)
    phasors = np.exp(-2j * np.pi * paths.delay[..., None].astype(float) * frequency)
    expected = np.einsum("rp,rpf->rf", paths.gain, phasors)
    found = simulate.frequency_response(KEY, ROOM, 50, frequency)
    np.testing.assert_allclose(found, expected, atol=2e-4 * abs(expected).max())
    taps = simulate.taps(KEY, ROOM, 50, 2.0)
    np.testing.assert_allclose(taps.sum(axis=1), paths.gain.sum(axis=1), atol=1e-4)


def test_gradients_reach_the_room():
    def energy(channel):
        gain = simulate.paths(KEY, channel, 2000, like=room).gain
        return jnp.mean(jnp.sum(gain.real**2 + gain.imag**2, axis=1))

    room = ROOM.replace(los=True, cluster_fading_db=0.0, direct_path=uwb.DirectPath(-2.0, 1.0))
    value, found = jax.jit(jax.value_and_grad(energy))(room)
    expected = jax.grad(lambda channel: jnp.log(channel.mean_energy()))(room)
    for ours, exact in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        assert float(ours / value) == pytest.approx(float(exact), rel=0.08, abs=0.01)


def test_clusters_are_numbered_in_order_of_start():
    paths = simulate.paths(KEY, PLAIN, 200)
    starts = simulate.paths(KEY, PLAIN.replace(ray_rate=0.0), 200)
    for delay, cluster, start, count in zip(
        *map(np.asarray, (paths.delay, paths.cluster, starts.delay, starts.count)), strict=True
    ):
        assert cluster.max() == count - 1
        assert [delay[cluster == n].min() for n in range(count)] == sorted(start[:count])
    np.testing.assert_array_equal(paths.cluster == -1, ~paths.mask)
    ordered = paths.sorted()
    np.testing.assert_allclose(*[np.sum(p.cluster * p.delay, 1) for p in (ordered, paths)], 1e-5)
    assert simulate.Paths(paths.delay, paths.gain, paths.count).sorted().cluster is None


def test_like_must_have_the_parts_that_size_the_arrays():
    with pytest.raises(uwb.InputError, match="like= must have a direct_path"):
        simulate.paths(KEY, ROOM, 1, like=PLAIN)
