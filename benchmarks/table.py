"""The table's figures that need no clusters, on campaigns from plain NumPy.

python -m benchmarks.table path_loss [campaigns]   coverage of the path loss's intervals
python -m benchmarks.table figures [campaigns]     errors and coverage of the others
python -m benchmarks.table presets                 the standard presets' delay figures
"""

import sys

import jax
import numpy as np

import uwbjax as uwb
from benchmarks.plain_channels import CLUSTERED, FIELD_BAND, Law, field_campaign, responses
from uwbjax.measured.statistics.intervals import Entry
from uwbjax.measured.statistics.model_free import model_free_figures

BAND = np.linspace(3.5, 4.5, 201)  # [GHz]; its 200 ns hold CM1
LOSS = {"path_loss_at_1m_db": 44.0, "path_loss_exponent": 2.6, "shadowing_db": 3.5}
KAPPA = 1.1
REPEATS = 3
SEED = 1224  # nothing was tuned on it
POOL = 3000  # small-scale realizations, from which each campaign draws its own


def unit_responses(rng: np.random.Generator, count: int) -> np.ndarray:
    """CM1 on BAND, tilted by f^-κ, each with a mean power of 1 over the band."""
    values = responses(rng, CLUSTERED["cm1"], count, BAND) * BAND**-KAPPA
    return values / np.sqrt(np.mean(np.abs(values) ** 2, axis=1, keepdims=True))


def loss_campaign(
    rng: np.random.Generator, small_scale: np.ndarray, noise_db: float
) -> uwb.Measurements:
    """Links of 1 to 30 m with LOSS, each measured REPEATS times in noise of `noise_db`."""
    count = len(small_scale)
    distance = np.exp(rng.uniform(0, np.log(30), count))
    at_1m, exponent, shadowing = LOSS.values()
    loss = at_1m + 10 * exponent * np.log10(distance) + shadowing * rng.normal(size=count)
    flight = np.exp(-2j * np.pi * np.outer(distance / 0.3, BAND))
    values = np.repeat(small_scale * flight * 10 ** (-loss[:, None] / 20), REPEATS, axis=0)
    values += 10 ** (noise_db / 20) / 2**0.5 * (rng.normal(size=(*values.shape, 2)) @ [1, 1j])
    position = np.repeat(np.arange(count), REPEATS)
    return uwb.Measurements.from_frequency_response(
        BAND, values, position=position, distance=distance[position]
    )


def nearby_points(
    rng: np.random.Generator, positions: int, points: int, m: float
) -> uwb.Measurements:
    """Taps of Nakagami factor `m` under an exponential profile; each point has its own gain."""
    tap = np.arange(200)
    mean = np.where(tap >= 20, np.exp(-(tap - 20) / 8), 0)
    power = mean * rng.gamma(m, 1 / m, (positions * points, len(tap)))
    taps = np.sqrt(power) * np.exp(2j * np.pi * rng.random(power.shape))
    taps += 1e-3 * (rng.normal(size=(*taps.shape, 2)) @ [1, 1j])
    taps *= rng.lognormal(0, 0.3, (len(taps), 1))
    position = np.repeat(np.arange(positions), points)
    return uwb.Measurements.from_impulse_response(tap, taps, position=position)


def with_direct_path(law: Law, mean_db: float, spread_db: float) -> Law:
    def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        delay, power = law(rng)
        direct = power.sum() * 10 ** (rng.normal(mean_db, spread_db) / 10)
        return np.append(delay.min(), delay), np.append(direct, power)

    return draw


def report(name: str, found: list[Entry], truth: float) -> None:
    given = [entry for entry in found if entry.low is not None]
    covered = np.mean([entry.low <= truth <= entry.high for entry in given])
    median = np.median([entry.estimate for entry in given])
    print(
        f"  {name:28} true {truth:7.3f}, median {median:7.3f}, "
        f"covered {covered:6.1%} of {len(given)}",
        flush=True,
    )


def path_loss(campaigns: int = 300) -> None:
    rng = np.random.default_rng([SEED, 0])
    pool = unit_responses(rng, POOL)
    for noise_db in (-110, -72):
        for positions in (30, 300):
            found = [
                model_free_figures(loss_campaign(rng, rng.choice(pool, positions), noise_db))
                for _ in range(campaigns)
            ]
            lost = np.mean([each.path_loss.points.is_lost.mean() for each in found])
            print(f"{positions} positions, {lost:.0%} of them lost in the noise")
            for name, truth in (LOSS | {"frequency_exponent": KAPPA}).items():
                report(name, [each.entries()[name] for each in found], truth)


def figures(campaigns: int = 100) -> None:
    rng = np.random.default_rng([SEED, 1])

    def of(values: np.ndarray) -> dict[str, Entry]:
        data = uwb.Measurements.from_frequency_response(FIELD_BAND, values, position="record")
        return model_free_figures(data).figures

    pool = field_campaign(rng, CLUSTERED["cm3"], 100 * campaigns)
    whole, parts = of(pool), [of(part) for part in np.split(pool, campaigns)]
    print(f"CM3 at 100 positions, against the same figure of {len(pool):,} positions")
    for name in whole.keys() - {"nakagami_m"}:
        report(name, [part[name] for part in parts], whole[name].estimate)
    print("Against the generator's own values")
    report("late_decay_ns", [part["late_decay_ns"] for part in parts], 14.0)
    for db in (-3, 0, 6, 12):
        found = of(field_campaign(rng, with_direct_path(CLUSTERED["cm3"], db, 4), 500))
        print(
            f"  a direct path of {db} ± 4 dB: {found['rice_factor_db'].estimate:.1f} ± "
            f"{found['rice_factor_std_db'].estimate:.1f} dB"
        )
    for m in (0.7, 1.0, 3.0):
        found = [model_free_figures(nearby_points(rng, 20, 9, m)) for _ in range(campaigns)]
        report("nakagami_m, 20 × 9 points", [each.figures["nakagami_m"] for each in found], m)


def preset_delays(name: str, count: int) -> tuple[Entry, Entry]:
    """The median RMS delay spread and mean excess delay of a preset, in 1 GHz with no noise."""
    frequency = np.linspace(3.5, 4.5, 2001)
    values = uwb.simulate.frequency_response(jax.random.key(0), uwb.preset(name), count, frequency)
    data = uwb.Measurements.from_frequency_response(frequency, values, position="record")
    found = model_free_figures(data).figures
    return found["rms_delay_spread_ns"], found["mean_excess_delay_ns"]


def presets() -> None:
    for name in [f"cm{n}" for n in range(1, 5)] + [f"ieee4a_cm{n}" for n in range(1, 10)]:
        print(name, *(f"{entry.estimate:.3g}" for entry in preset_delays(name, 2000)), flush=True)


if __name__ == "__main__":
    {"path_loss": path_loss, "figures": figures, "presets": presets}[sys.argv[1]](
        *map(int, sys.argv[2:])
    )
