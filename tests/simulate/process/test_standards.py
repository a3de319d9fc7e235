"""The standards' presets against their published figures, and against plain loops."""

import jax
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from uwbjax import simulate
from uwbjax.measured.pdp.metrics import figures_of_merit
from uwbjax.simulate.outputs.paths import first_delays

KEY = jax.random.key(3)
STUDY = pytest.mark.study
# The committee's code in Octave: mean excess delay, RMS delay spread, NP10dB and NP85%.
REFERENCE = {
    1: (5.30, 5.56, 13.8, 22.4),
    2: (9.53, 8.36, 16.3, 34.6),
    3: (15.39, 14.45, 26.4, 64.3),
    4: (27.3, 25.0, 41.7, 118),
}


def listed(channel, count, **keywords):
    delay, gain, counts = map(np.asarray, simulate.packed_paths(KEY, channel, count, **keywords))
    cuts = np.cumsum(counts)[:-1]
    return list(zip(np.split(delay, cuts), np.split(abs(gain) ** 2, cuts), strict=True))


@pytest.mark.parametrize("count", [3000, pytest.param(40_000, marks=STUDY)])
@pytest.mark.parametrize("number", REFERENCE)
def test_802_15_3a_figures_of_merit(number, count):
    channel = uwb.preset(f"ieee3a_cm{number}")
    power = np.asarray(simulate.ieee3a_taps(KEY, channel, count)) ** 2
    origin = first_delays(KEY, channel, count)
    merit = figures_of_merit(0.167 * np.arange(power.shape[1]), power, origin=origin)
    errors = np.mean(merit, axis=1) / REFERENCE[number] - 1
    assert np.all(abs(errors) < [0.05, 0.05, 0.1, 0.05]), errors


def test_802_15_3a_horizons_energy_and_shadowing():
    paths = listed(uwb.preset("ieee3a_cm3"), 8000)
    counts = [len(delay) for delay, _ in paths]
    assert abs(np.mean(counts) - 9.338 * 166.9 / -np.expm1(-9.338)) < 4 * stats.sem(counts)
    assert 215 < max(delay.max() for delay, _ in paths) < 140 + 79
    energy_db = [10 * np.log10(power.sum()) for _, power in paths]
    assert stats.kstest(energy_db, stats.norm(0, 3).cdf).pvalue > 1e-3


def test_a_draw_that_would_be_empty_is_conditioned_on_one_cluster():
    # Nine in ten of the committee's draws would hold no cluster.
    channel = uwb.preset("ieee3a_cm3").replace(cluster_rate=7e-4, shadowing_db=0, power=1)
    paths = listed(channel, 20_000)
    np.testing.assert_allclose([power.sum() for _, power in paths], 1, rtol=1e-5)
    first = stats.truncexpon(140 * 7e-4, scale=1 / 7e-4)
    assert stats.kstest([delay[0] for delay, _ in paths], first.cdf).pvalue > 1e-3


def loop_4a(rng, c):
    """One realization, step by step as the report describes it."""
    delays, powers = [], []
    start = 0 if c.los else rng.exponential(1 / c.cluster_rate)
    for _ in range(max(1, rng.poisson(c.cluster_count or 0))):
        decay = c.ray_decay + (c.ray_decay_slope or 0) * start
        rates = np.full(int(20 * decay * max(c.ray_rate, 1)), c.ray_rate)
        if isinstance(c.ray_arrivals, uwb.MixedPoisson):
            rates[rng.random(len(rates)) < c.ray_arrivals.probability] = c.ray_arrivals.rate
        gaps = 1 / rates if c.ray_arrivals == uwb.Regular() else rng.exponential(1 / rates)
        lag = np.cumsum(gaps) - gaps
        lag = lag[lag < 13 * decay]
        energy = np.exp(-start / c.cluster_decay) * 10 ** (rng.normal(0, c.cluster_fading_db) / 10)
        mean = energy * np.exp(-lag / decay) / decay
        if c.rise is not None:
            mean *= 1 - c.rise.depth * np.exp(-lag / c.rise.time)
        m = rng.lognormal(c.ray_fading.log_mean, c.ray_fading.log_deviation, len(lag))
        if c.first_ray is not None:
            m[0] = 12.99
        delays.append(start + lag)
        powers.append(rng.gamma(m, mean / m))
        start += rng.exponential(1 / (c.cluster_rate or 1))
    power = np.concatenate(powers)
    return np.concatenate(delays), power / power.sum()


def loop_6(rng, count, gap, decay, later_db, db, first_fades):
    delay = np.cumsum(np.append(0, rng.exponential(gap, max(1, rng.poisson(count)) - 1)))
    level = later_db - 10 / np.log(10) * delay / decay + rng.normal(0, db, len(delay))
    level[0] = rng.normal(0, db) * first_fades
    return delay, 10 ** (level / 10)


def assert_same_law(ours, theirs):
    """By the laws of six summaries, of which none depends on the scale or on the far tail."""

    def summaries(delay, power):
        share = power / power.sum()
        mean, early = share @ delay, np.sum(delay < delay[0] + 5.01)
        spread = np.sqrt(share @ (delay - mean) ** 2)
        return np.round([delay[0], mean, spread, share[0], share @ share, early], 3)

    first, second = (np.array([summaries(*row) for row in rows]) for rows in (ours, theirs))
    assert stats.ks_2samp(first, second, method="asymp").pvalue.min() > 1e-4


@pytest.mark.parametrize(
    ("number", "count"),
    [(2, 3000), (7, 600), *(pytest.param(n, 8000, marks=STUDY) for n in range(1, 10))],
)
def test_802_15_4a_against_a_plain_loop(number, count):
    channel, rng = uwb.preset(f"ieee4a_cm{number}"), np.random.default_rng(0)
    ours = listed(channel, count)
    np.testing.assert_allclose([power.sum() for _, power in ours], 1, rtol=1e-4)
    assert_same_law(ours, [loop_4a(rng, channel) for _ in range(count)])


@pytest.mark.parametrize(("name", "spread"), [("ieee4a_cm4", 13.5), ("ieee4a_cm8", 86.6)])
def test_the_rising_profiles_delay_spread(name, spread):
    channel = uwb.preset(name).replace(ray_fading=uwb.Lognormal(0), phase="sign")
    [(delay, power)] = listed(channel, 1, lost_energy=1e-8)
    np.testing.assert_allclose(np.diff(delay), 1 / channel.ray_rate, atol=2e-4)
    found = figures_of_merit(delay, power).rms_delay_spread
    assert found == pytest.approx(spread, abs=0.06)


@pytest.mark.parametrize(
    ("name", "sheet"),
    [
        ("ieee6_cm3", (38.1, 1.85, 59.7, -4.6, 5.02, False)),
        pytest.param("ieee6_cm4_90", (400, 0.50125, 54.2868, -18.883, 7.08, True), marks=STUDY),
    ],
)
def test_802_15_6_against_a_plain_loop(name, sheet):
    ours, rng = listed(uwb.preset(name), 10_000), np.random.default_rng(0)
    assert_same_law(ours, [loop_6(rng, *sheet) for _ in range(10_000)])
    counts, energy = np.transpose([(len(delay), power.sum()) for delay, power in ours])
    assert abs(counts.mean() - sheet[0]) < 4 * stats.sem(counts)
    assert abs(energy.mean() - 1) < 4 * stats.sem(energy)
