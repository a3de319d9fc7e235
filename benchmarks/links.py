"""The link figures beside plain simulation: python -m benchmarks.links PART.

accuracy  error rates against plain NumPy, and a widening band against the resolved receiver
coverage  how often two standard errors hold the true value
positions the same, for figures from records
speed     a curve to 5 % down to 1e-7, beside plain Monte Carlo with the product's sampler
depth     the theory's fade depth, which assumes a distribution, against the simulated margin
memory    the peak, against the number of realizations
"""

import argparse
import itertools
import time
import tracemalloc
import warnings
from collections.abc import Callable
from unittest import mock

import jax
import numpy as np
from scipy import integrate, optimize, stats
from scipy.special import ndtr

import uwbjax as uwb
from benchmarks import plain_links as plain
from benchmarks.plain_channels import CLUSTERED, NEPERS_PER_DB, Room
from uwbjax.link import MatchedFilter, Rake, Resolved, evaluation
from uwbjax.link.curves import error_kernel
from uwbjax.link.samples import Histogram

BAND, PAPERS_RAKE = MatchedFilter(0.5, 4.4928), Rake(8, 2.0)
CM1, SHADOWED_4A = uwb.preset("cm1"), uwb.preset("ieee4a_cm1").replace(shadowing_db=3.0)
TARGET, LOWEST = 0.05, 1e-7


def accuracy(count: int) -> None:
    rng, snr_db = np.random.default_rng(1), np.array([10.0, 15.0, 20.0])
    cm2 = uwb.preset("cm2")
    room = cm2.replace(
        phase="uniform",
        direct_path=uwb.DirectPath(-3.0, 4.0),
        delay_scale_spread=0.3,
    )
    receivers = {
        "resolved, 150 ns": (Resolved(150.0), plain.window(150)),
        "band": (BAND, plain.band(0.5, 4.4928)),
        "resolved, 15 ns": (Resolved(15.0), plain.window(15)),
        "8 first taps": (PAPERS_RAKE, plain.rake(8, 2)),
    }
    others = {
        "channel 5": (MatchedFilter.ieee_channel(5), plain.band(0.4992, 6.4896, 0.5)),
        "4 strongest": (Rake(4, 2.0, strongest=True), plain.rake(4, 2, strongest=True)),
        "from 1st path": (Rake(6, 1.0, from_first_path=True), plain.rake(6, 1, aligned=True)),
    }
    standard = receivers | {"band": (BAND, plain.band(0.5, 4.4928, kappa=1.12))}
    del standard["resolved, 150 ns"]
    cases = [
        ("cm1", CM1, CLUSTERED["cm1"], receivers),
        ("cm2 in a room", room, Room(CLUSTERED["cm2"], (-3.0, 4.0), 0.3), others),
        ("ieee4a_cm1, 3 dB", SHADOWED_4A, plain.ieee4a_cm1, standard),
    ]
    print("At 10, 15 and 20 dB: ours, plain NumPy, and their distance in standard errors")
    for name, channel, law, pairs in cases:
        gathers, signs = [gather for _, gather in pairs.values()], channel.phase == "sign"
        sample = plain.Sample.drawn(rng, law, gathers, count, signs, channel.shadowing_db)
        rates, errors = sample.error_rates(snr_db + 10 * np.log10(channel.power))
        for (label, (receiver, _)), rate, error in zip(pairs.items(), rates, errors, strict=True):
            ours = uwb.link.bit_error_probability(channel, receiver, snr_db, relative_error=0.03)
            distance = (ours.value - rate) / np.hypot(error, ours.standard_error)
            cells = zip(ours.value, rate, distance, strict=True)
            print(f"{name:17}{label:17}", *(f"{a:.3g} {b:.3g} {z:+.1f}  " for a, b, z in cells))

    resolved = float(uwb.theory.bit_error_probability(CM1, 15.0, np.inf))
    print("CM1 at 15 dB: a band's error rate over the resolved receiver's")
    for width in (0.1, 0.5, 2.0, 8.0, 32.0):
        ours = uwb.link.bit_error_probability(CM1, MatchedFilter(width, 20.0), 15.0)
        print(f"{width:5g} GHz {ours.value / resolved:.2f} ± {ours.standard_error / resolved:.2f}")


def coverage(count: int) -> None:
    """Each truth comes from a route that draws nothing."""

    def error_rates(
        channel: uwb.Channel, receiver: Rake | Resolved, snr_db: np.ndarray
    ) -> Callable[[int], uwb.link.Estimate]:
        # A stretch of nothing changes no realization, and takes the channel out of the theory.
        hidden = channel.replace(delay_scale_spread=0.0)
        return lambda seed: uwb.link.bit_error_probability(hidden, receiver, snr_db, seed=seed)

    snr_db = np.array([5.0, 10.0, 15.0, 20.0, 25.0])
    truth = uwb.theory.bit_error_probability(CM1, snr_db, 15.0)
    _report(
        "CM1, resolved in 15 ns, to 6e-7", truth, error_rates(CM1, Resolved(15.0), snr_db), count
    )

    cm2, rake = uwb.preset("cm2").replace(phase="uniform"), Rake(4, 2.0, from_first_path=True)
    snr_db, options = np.array([10.0, 20.0, 30.0, 35.0]), {"from_first_path": True}
    truth = uwb.theory.rake_error_probability(cm2, snr_db, 4, 2.0, point_sets=256, **options)
    _report(
        f"complex CM2, 4 taps, to {truth[-1]:.0e}", truth, error_rates(cm2, rake, snr_db), count
    )


def positions(count: int) -> None:
    """The 3 strongest of 4 Rayleigh taps hold a sum of independent exponentials (Rényi)."""
    means, rake = np.array([1, 1, 1, 3 / 4]) / 4, Rake(3, strongest=True)

    def campaign(seed: int) -> uwb.Measurements:
        power = np.random.default_rng(seed).exponential(size=(300, 4))
        return uwb.Measurements.from_power_delay(np.arange(4), power, position="record")

    def error_rate(rho: float) -> float:
        def craig(angle: float) -> float:
            return 1 / np.prod(1 + rho * means / (2 * np.sin(angle) ** 2)) / np.pi

        return integrate.quad(craig, 0, np.pi / 2)[0]

    def margin(outage: float) -> float:
        three, last = stats.gamma(3, scale=means[0]), stats.expon(scale=means[3])

        def excess(x: float) -> float:
            return integrate.quad(lambda y: three.cdf(x - y) * last.pdf(y), 0, x)[0] - outage

        return 10 * np.log10(means.sum() / optimize.brentq(excess, 1e-3, 2))

    snr_db, outage = np.array([0.0, 5.0, 10.0, 15.0, 20.0]), np.array([0.3, 0.1, 0.05])
    _report(
        "error rates from 300 positions",
        np.array([error_rate(rho) for rho in 10 ** (snr_db / 10)]),
        lambda seed: uwb.link.bit_error_probability(campaign(seed), rake, snr_db),
        count,
    )
    _report(
        "their fade margin",
        np.array([margin(each) for each in outage]),
        lambda seed: uwb.link.fade_margin_db(campaign(seed), rake, outage),
        count,
    )


def _report(
    name: str, truth: np.ndarray, estimate: Callable[[int], uwb.link.Estimate], count: int
) -> None:
    runs = [estimate(seed) for seed in range(count)]
    value, error, bound = np.array([[r.value, r.standard_error, r.bound] for r in runs]).swapaxes(
        0, 1
    )
    is_number, covers = np.isfinite(value), abs(value - truth) <= 2 * error
    line = f"{name:44}{covers[is_number].mean():.1%} of {is_number.sum()} numbers"
    if (is_bound := np.isfinite(bound)).any():
        line += f"; {(truth <= bound)[is_bound].mean():.1%} of {is_bound.sum()} bounds hold"
    print(line, "; by point:", np.round(covers.sum(0) / np.maximum(is_number.sum(0), 1), 2))


def speed(_: int) -> None:
    """Plain Monte Carlo would take hours, so its time is its rate times the count that it needs.

    That count is Var Q/(5 % of the mean)² at the worst point, from the weighted sample.
    """
    print("ours [s], realizations, worst error | plain: realizations/s, needed, [s] | ratio")
    for name, channel, receiver, last_db in [
        ("cm1 band", CM1, BAND, 30),
        ("cm1 rake", CM1, PAPERS_RAKE, 34),
        ("cm1, 3 dB, band", CM1.replace(shadowing_db=3.0), BAND, 36),
        ("cm1, 3 dB, rake", CM1.replace(shadowing_db=3.0), PAPERS_RAKE, 40),
        ("ieee4a_cm1, 3 dB, band", SHADOWED_4A, BAND, 25),
        ("ieee4a_cm1, 3 dB, rake", SHADOWED_4A, PAPERS_RAKE, 64),
    ]:
        snr_db, start = np.linspace(0, last_db, 41), time.process_time()
        ours, sample = _with_sample(channel, receiver, snr_db)
        seconds, kept = time.process_time() - start, ours.value >= LOWEST
        assert not kept[-1], "the curve must pass 1e-7"
        rate, needed = _plain_rate(channel, receiver), _plain_count(channel, sample, snr_db[kept])
        print(
            f"{name:24}{seconds:5.1f} {ours.sample_size:8,} "
            f"{(ours.standard_error / ours.value)[kept].max():.1%} | {rate:9,.0f} "
            + " ".join(f"{n:.1e} {n / rate:6.0f} | {n / rate / seconds:5.0f} |" for n in needed)
        )
    print("The second count, time and ratio are for a peer that also integrates the shadowing out.")


def _with_sample(
    channel: uwb.Channel, receiver: MatchedFilter | Rake, snr_db: np.ndarray
) -> tuple[uwb.link.Estimate, Histogram]:
    made: list[Histogram] = []

    class Kept(Histogram):
        def __init__(self, typical_energy: float) -> None:
            super().__init__(typical_energy)
            made[:] = [self]

    with mock.patch.object(evaluation, "Histogram", Kept):
        return uwb.link.bit_error_probability(channel, receiver, snr_db), made[0]


def _plain_count(channel: uwb.Channel, sample: Histogram, snr_db: np.ndarray) -> list[float]:
    """With the shadowing drawn, and with it integrated out."""
    x = sample.log_energy + NEPERS_PER_DB * snr_db[:, None]
    rates = error_kernel(float(channel.shadowing_db))(x)
    z, deviation = np.linspace(-8, 4, 49), NEPERS_PER_DB * channel.shadowing_db
    drawn = sum(
        weight * ndtr(-np.exp((x + deviation * node - deviation**2 / 2) / 2)) ** 2
        for node, weight in zip(z, stats.norm.pdf(z) * (z[1] - z[0]), strict=True)
    )
    ratios = (sample.mean(square) / sample.mean(rates) ** 2 for square in (drawn, rates**2))
    return [(ratio.max() - 1) / TARGET**2 for ratio in ratios]


def _plain_rate(channel: uwb.Channel, receiver: MatchedFilter | Rake) -> float:
    """Realizations per CPU second, at best. The error rates' own cost is left out."""
    size, times = 20_000, []
    frequency = BAND.carrier + np.linspace(-0.25, 0.25, 64)
    for start in range(0, 4 * size, size):
        began, key = time.process_time(), jax.random.key(0)
        if isinstance(receiver, MatchedFilter):
            values = uwb.simulate.frequency_response(key, channel, size, frequency, start=start)
        else:
            values = uwb.simulate.taps(key, channel, size, 2.0, length=8, start=start)
        np.sum(abs(np.asarray(values)) ** 2, axis=1)
        times.append(time.process_time() - began)
    return size / min(times)


def depth(_: int) -> None:
    print("At an outage of 1 % [dB]: simulated, composite, gamma, lognormal")
    for name, width in itertools.product(("cm1", "cm2"), (0.02, 0.1, 0.5)):
        channel, band = uwb.preset(name), (4 - width / 2, 4 + width / 2)
        margin = uwb.link.fade_margin_db(channel, MatchedFilter(width, 4.0), 0.01)
        assumed = (
            f"{uwb.theory.fade_depth_db(channel, 0.01, *band, distribution=distribution):.1f}"
            for distribution in ("composite", "gamma", "lognormal")
        )
        print(f"{name} {width:5g} GHz {margin.value:.1f} ± {margin.standard_error:.1f}", *assumed)


def memory(count: int) -> None:
    for cap in (count, 10 * count):
        tracemalloc.start()
        options = {"relative_error": 1e-4, "max_realizations": cap}
        ours = uwb.link.bit_error_probability(CM1, PAPERS_RAKE, np.linspace(0, 34, 41), **options)
        print(
            f"{ours.sample_size:9,} realizations: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
        )
        tracemalloc.stop()


PARTS = {
    "accuracy": (accuracy, 100_000),
    "coverage": (coverage, 40),
    "positions": (positions, 400),
    "speed": (speed, 0),
    "depth": (depth, 0),
    "memory": (memory, 50_000),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=PARTS)
    parser.add_argument(
        "--count", type=int, help="realizations, or for coverage and positions seeds"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", uwb.UwbWarning)
    function, default = PARTS[arguments.part]
    function(arguments.count or default)
