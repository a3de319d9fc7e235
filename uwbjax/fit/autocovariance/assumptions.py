"""Which of the closed form's assumptions the data break. Each check returns its warnings."""

import math

import jax
import numpy as np

from uwbjax.fit.autocovariance.problem import SHADOWING
from uwbjax.fit.autocovariance.spectra import Spectra, simulated
from uwbjax.fit.autocovariance.weighted import Sample, WeightedFit
from uwbjax.fit.multistart import CLUSTER_DECAY, CLUSTER_RATE
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.power import power_delay
from uwbjax.numerics.stats.resampling import by_position

FEWEST_POSITIONS = 50  # under this, intervals of fourth moments cover too seldom
_FEWEST_EFFECTIVE = 25
_SIMULATED = 2000
_NEEDS_SHADOWING = 25  # the fall in cost when it is set free: five standard errors


def too_few(sample: Sample) -> list[str]:
    """Too few positions for any interval or test, outright or because a few outweigh the rest."""
    squares = sample.values[:, 0] ** 2
    effective = squares.sum() ** 2 / np.sum(squares**2)
    if len(squares) < FEWEST_POSITIONS:
        return [
            f"Too few positions: {len(squares)}. This method needs {FEWEST_POSITIONS} independent "
            "ones to give any interval or test, and thousands to give narrow ones. Use "
            "method=simulation, which needs tens."
        ]
    if effective < _FEWEST_EFFECTIVE:
        return [
            f"Too few positions carry weight: the strongest records outweigh the rest, so the "
            f"{len(squares)} positions count as about {effective:.0f} in the autocovariance. "
            "Use method=simulation, which ignores the gains."
        ]
    return []


def wide_gains(sample: Sample) -> list[str]:
    """A spread of energies that the method cannot share out between gain and clusters."""
    spread = np.std(_decibels(sample.values[:, 0]))
    if spread < 3:
        return []
    return [
        f"The gains may be unequal: the positions' energies spread by {spread:.1f} dB. Path loss "
        "and gain control raise the autocovariance just as clusters do. Calibrate the gains, or "
        "use method=simulation."
    ]


def unequal_gains(
    key: jax.Array, sample: Sample, fit: WeightedFit, points: np.ndarray
) -> list[str]:
    """Energies that spread downwards more than in any channel of `points`, which all fit.

    Clusters only ever add energy, so in dB their spread is skewed upwards, as that of gain is not.
    """
    if fit.bounds.free[SHADOWING]:
        return []
    order = np.argsort(points[:, CLUSTER_RATE] + points[:, CLUSTER_DECAY])
    ends = [fit.problem.channel(points[index]) for index in order[[0, -1]]]
    grid, rng = sample.spectra.grid, np.random.default_rng(0)
    pools = [fit.pool, *(simulated(key, end, grid, sample.bins, _SIMULATED) for end in ends)]
    allowed = np.max([_downward(pool[:, 0]) for pool in pools], axis=0)
    # Averaged repeats are not single draws, so each position's first record speaks for it.
    first = np.unique(sample.spectra.position, return_index=True)[1]
    measured = _downward(sample.spectra.power[first].mean(axis=1))
    size = round(1 / (1 / len(first) + 1 / _SIMULATED))
    error = np.std([_downward(rng.choice(fit.pool[:, 0], size)) for _ in range(200)], axis=0)
    looser = fit.bounds._replace(
        high=np.where(np.arange(len(fit.point)) == SHADOWING, 8, fit.bounds.high)
    )
    gain = fit.cost - fit.problem.solve(sample.mean, fit.fits.points, looser).costs.min()
    if np.all(measured < allowed + 4 * error + 0.05) and gain < _NEEDS_SHADOWING:
        return []
    return [
        "The gains are unequal: the positions' energies spread as those of the fitted channel do "
        "not. That raises the autocovariance just as clusters do. Calibrate the gains, add "
        "shadowing_db to free, or use method=simulation."
    ]


def coloured_band(spectra: Spectra) -> list[str]:
    """A mean power that varies over the band, beyond what chance explains."""
    parts = np.column_stack([x.mean(axis=1) for x in np.array_split(spectra.power, 8, axis=1)])
    parts = by_position(parts, spectra.position)
    shares = parts / parts.mean(axis=1, keepdims=True)
    error = shares.std(axis=0) / math.sqrt(len(shares))
    span = np.ptp(_decibels(shares.mean(axis=0)))
    if len(shares) < 8 or span < 1 or np.all(np.abs(shares.mean(axis=0) - 1) < 5 * error):
        return []
    return [
        f"The band is not flat: its mean power varies by {span:.1f} dB. The method takes the "
        "antennas and the pulse to be calibrated out. Do that, or use method=simulation."
    ]


def noisy(data: Measurements) -> list[str]:
    """Noise that holds enough of the energy to bias the mean power."""
    if not data.has_phase:
        return []
    power = power_delay(data)[1].mean(axis=0)
    share = np.quantile(power, 0.25) / power.mean()
    if share < 0.02:
        return []
    return [
        f"The delay profile's floor holds about {share:.0%} of the energy. The method takes noise "
        "to be negligible, and the channel to end well inside the window. Use method=simulation, "
        "which models the noise."
    ]


def _downward(energy: np.ndarray) -> np.ndarray:
    """ln of how far the weakest tenth lies under the median in dB, and minus the skewness."""
    level = _decibels(energy)
    low, median = np.quantile(level, [0.1, 0.5])
    skewness = np.mean((level - level.mean()) ** 3) / (level.std() + 1e-9) ** 3
    return np.array([np.log(median - low + 1e-9), -skewness])


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-30))
