"""Simulated link figures, against plain NumPy, closed forms, the theory and the sampler."""

import tracemalloc

import jax
import numpy as np
import pytest
from scipy import special

import uwbjax as uwb
from benchmarks import plain_links as plain
from benchmarks.plain_channels import Clustered
from uwbjax.link import MatchedFilter, Rake, Resolved
from uwbjax.link.batch import PathBatch
from uwbjax.link.importance.ladder import Ladder
from uwbjax.link.receivers import captured_energy
from uwbjax.model.fading import Fading
from uwbjax.model.presets import PRESETS

SPARSE = uwb.Channel(0.1, 0.4, 5, 3, cluster_fading_db=3, ray_fading=uwb.Lognormal(3))
ONE_RAY = uwb.Channel(0, 0, 1, 1)
ROOM = uwb.preset("cm2").replace(
    direct_path=uwb.DirectPath(-6.0, 4.0),
    early_reflection=uwb.EarlyReflection(-6.0, 3.0),
    diffuse_tail=uwb.DiffuseTail(0.2, 9.0, 1.0, spread_db=5.0),
    delay_scale_spread=0.3,
)
CHANNELS = {name: uwb.preset(name) for name in PRESETS if name.startswith("ieee")} | {"room": ROOM}


def agree(estimate, expected, error=0.0):
    assert np.all(abs(estimate.value - expected) <= 4 * np.hypot(estimate.standard_error, error))


def test_a_bands_energy_is_the_sum_over_pairs_of_paths():
    rng = np.random.default_rng(0)
    delay, gain = rng.uniform(5, 60, 40), rng.normal(size=40) + 1j * rng.normal(size=40)
    paths, lag = PathBatch.of_gains(delay, gain, np.zeros(40, int), 1), delay[:, None] - delay
    pairs = gain[:, None] * gain.conj() * np.exp(-2j * np.pi * 4 * lag) * np.sinc(0.5 * lag)
    raised_cosine = np.cos(np.pi * 0.25 * lag) / (1 - (0.5 * lag) ** 2)
    for pulse, shape, tolerance in [("flat", 1, 1e-2), ("rrc", raised_cosine, 1e-3)]:
        found = captured_energy(MatchedFilter(0.5, 4.0, pulse), paths)
        assert found == pytest.approx(np.sum(pairs * shape).real, rel=tolerance)


def test_receivers_against_plain_numpy():
    pairs = [
        (MatchedFilter(0.2, 4.0, "rrc"), plain.band(0.2, 4.0, 0.5)),
        (Rake(3, 2.0), plain.rake(3, 2)),
        (Rake(2, 2.0, strongest=True), plain.rake(2, 2, strongest=True)),
    ]
    law, snr_db = Clustered(0.1, 0.4, 5, 3, True, 3, 3), np.array([0.0, 6.0])
    gathers = [gather for _, gather in pairs]
    sample = plain.Sample.drawn(np.random.default_rng(0), law, gathers, 6000, True, 2.0)
    for (receiver, _), rate, error in zip(pairs, *sample.error_rates(snr_db), strict=True):
        found = uwb.link.bit_error_probability(SPARSE.replace(shadowing_db=2), receiver, snr_db)
        assert found.method == "simulated"
        agree(found, rate, error)


def test_all_four_figures_of_one_rayleigh_path():
    receiver, snr_db = Rake(1), np.array([0, 30, 60])
    half = 10 ** (snr_db / 10) / 2
    rates = (1 - np.sqrt(half / (1 + half))) / 2
    found = uwb.link.bit_error_probability(ONE_RAY, receiver, snr_db)
    agree(found, rates)
    assert np.all(found.standard_error <= 0.05 * found.value)
    agree(uwb.link.required_snr_db(ONE_RAY, receiver, rates[:2]), snr_db[:2])
    agree(uwb.link.outage_probability(ONE_RAY, receiver, [-30, 0]), -np.expm1([-1e-3, -1]))
    agree(uwb.link.fade_margin_db(ONE_RAY, receiver, 0.01), -10 * np.log10(-np.log(0.99)))


@pytest.mark.study
def test_the_tail_agrees_with_the_theory_and_ends_in_bounds():
    snr_db, receiver = np.array([5, 15, 22, 50]), Resolved(15.0)
    channel = uwb.preset("cm1").replace(shadowing_db=1.0)
    with pytest.warns(uwb.UwbWarning, match="under 1e-18"):
        exact = uwb.link.bit_error_probability(channel, receiver, snr_db)
    with pytest.warns(uwb.UwbWarning, match="given as bounds"):
        hidden = channel.replace(delay_scale_spread=0.0)
        found = uwb.link.bit_error_probability(hidden, receiver, snr_db)
    assert (exact.method, found.method) == ("exact", "simulated")
    assert np.all(abs(found.value - exact.value)[:3] < 4 * found.standard_error[:3])
    assert np.isnan(found.value[3]) and exact.value[3] < found.bound[3] < 1e-7


def test_the_spread_of_a_tails_energy_against_plain_numpy():
    """One ray of energy 1, and a tail of 20 Poisson rays in each decay time."""
    rng, shape, snr_db = np.random.default_rng(0), (10_000, 200), np.array([0.0, 6.0, 12.0])
    lag = rng.exponential(1 / 20, shape).cumsum(axis=1)
    tail = np.sum(np.exp(-lag) / 20 * rng.exponential(size=shape), axis=1)
    energy = 1 + 3 * 10 ** (rng.normal(0, 8, len(tail)) / 10) * tail
    rates = special.ndtr(-np.sqrt(energy[:, None] * 10 ** (snr_db / 10)))
    channel = ONE_RAY.replace(
        ray_fading=uwb.Lognormal(0.0), diffuse_tail=uwb.DiffuseTail(0.75, 10.0, 2.0, spread_db=8.0)
    )
    found = uwb.link.bit_error_probability(channel, Resolved(), snr_db)
    agree(found, rates.mean(axis=0), rates.std(axis=0) / len(rates) ** 0.5)


def test_a_fading_that_only_the_model_knows_has_link_figures():
    class Uniform(Fading):
        """A power that is uniform from 0 to 2."""

        def moment(self, order):
            return 2**order / (order + 1)

        def draw_amplitude(self, counter, bits, level):
            return jax.numpy.exp(level) * (2 * (bits[1] / 2.0**32)) ** 0.5

    found = uwb.link.outage_probability(ONE_RAY.replace(ray_fading=Uniform()), Rake(1), [-10, 0])
    agree(found, [0.05, 0.5])
    assert np.all(found.standard_error <= 0.05 * found.value)


def test_a_target_under_the_error_floor_needs_an_infinite_snr():
    late = SPARSE.replace(los=False)  # three taps are empty with the probability exp(-0.5)
    assert np.isinf(uwb.link.required_snr_db(late, Rake(3, 2.0), 0.01).value)
    assert np.isinf(uwb.link.fade_margin_db(late, Rake(3, 2.0), 0.1).value)


def test_a_fixed_energy_leaves_only_the_shadowing():
    found = uwb.link.fade_margin_db(uwb.preset("ieee3a_cm1"), Resolved(), special.ndtr(-2))
    assert found.method == "exact"
    assert found.value == pytest.approx(2 * 3 + np.log(10) / 20 * 3**2, abs=1e-3)


@pytest.mark.study
@pytest.mark.parametrize(
    ("channel", "rake", "snr_db"),
    [
        (uwb.preset("cm1"), Rake(8, 2.0), [10, 20, 30]),
        (SPARSE.replace(los=False, phase="uniform"), Rake(4, 2.0, False, True), [10, 20, 30]),
    ],
)
def test_a_rakes_tail_agrees_with_the_theory(channel, rake, snr_db):
    options = {"from_first_path": rake.from_first_path, "point_sets": 64}
    rates = uwb.theory.rake_error_probability(
        channel, snr_db, rake.fingers, rake.spacing, **options
    )
    agree(uwb.link.bit_error_probability(channel, rake, snr_db), rates, 0.01 * rates)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.study] * (name != "room")) for name in CHANNELS]
)
def test_tilted_realizations_weigh_up_to_the_samplers(name):
    channel, count = CHANNELS[name].replace(shadowing_db=0.0), 4000
    rake = Rake(6, 2.0, from_first_path=True)
    taps = uwb.simulate.packed_paths(jax.random.key(0), channel, count)
    row = np.repeat(np.arange(count), taps.counts)
    paths = PathBatch.of_gains(np.asarray(taps.delay, float), np.asarray(taps.gain), row, count)
    levels, below = np.quantile(captured_energy(rake, paths), [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9]

    ladder = Ladder(channel, rake, np.random.default_rng(0))
    ladder.descend(list(ladder.draw(2000)))
    draws = list(ladder.draw(count))
    energy, weight = (np.concatenate(part) for part in zip(*(d[:2] for d in draws), strict=True))
    values = weight[:, None] * (energy[:, None] <= levels)
    error = np.sqrt((values.var(axis=0) + below * (1 - np.array(below))) / count)
    assert np.all(abs(values.mean(axis=0) - below) < 4.5 * error)


def test_the_cap_is_reported_and_memory_does_not_grow():
    peaks, stages = [], set()
    for cap in (20_000, 200_000):
        options = {"max_realizations": cap, "progress": lambda stage, _: stages.add(stage)}
        tracemalloc.start()
        with pytest.warns(uwb.UwbWarning, match="stopped at its cap"):
            found = uwb.link.outage_probability(ONE_RAY, Rake(1), 0, relative_error=1e-4, **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert found.sample_size == cap
    assert peaks[1] < peaks[0] + 1e6 and "Simulating" in stages


def test_a_short_symbol_period_is_warned_of():
    uwb.link.bit_error_probability(SPARSE, Rake(2), 0, symbol_period=100)
    with pytest.warns(uwb.UwbWarning, match="shorter than the channel"):
        uwb.link.bit_error_probability(SPARSE, Rake(2), 0, symbol_period=10)


def test_the_standards_channel_numbers():
    assert MatchedFilter.ieee_channel(3) == MatchedFilter(0.4992, 4.4928, "rrc")
    assert MatchedFilter.ieee_channel(15, "flat") == MatchedFilter(1.35497, 9.4848)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: Rake(2.5), "whole number"),
        (lambda: Rake(2, 0), "spacing"),
        (lambda: MatchedFilter(500e6), "GHz"),
        (lambda: MatchedFilter.ieee_channel(16), "0 to 15"),
        (lambda: uwb.link.bit_error_probability("cm1", Rake(1), 0), "must be a Channel"),
        (lambda: uwb.link.bit_error_probability(SPARSE, "rake", 0), "receiver must be"),
        (lambda: uwb.link.bit_error_probability(SPARSE, Rake(1), 0, sed=1), "mean 'seed'"),
        (lambda: uwb.link.bit_error_probability(SPARSE, MatchedFilter(2, 0.5), 0), "below 0"),
        (lambda: uwb.link.required_snr_db(SPARSE, Rake(1), 0.7), "below 0.5"),
        (
            lambda: uwb.link.fade_margin_db(SPARSE.replace(power=[1, 2]), Rake(1), 0.1),
            "one channel",
        ),
    ],
)
def test_a_mistake_is_named(mistake, cause):
    with pytest.raises(uwb.InputError, match=cause):
        mistake()


@pytest.mark.study
def test_strict_promotion_and_a_mesh_change_nothing():
    def rates():
        figure, options = uwb.link.bit_error_probability, {"symbol_period": 100}
        return [
            float(figure(SPARSE, receiver, 0, **options).value)
            for receiver in (Rake(2), Resolved())
        ]

    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.set_mesh(jax.make_mesh((jax.device_count(),), ("x",))),
    ):
        found = rates()
    assert found == pytest.approx(rates())
