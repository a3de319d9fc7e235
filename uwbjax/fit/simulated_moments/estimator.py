"""From measurements to a finding, by matching simulations."""

import math
from collections.abc import Collection
from functools import partial
from pathlib import Path

import jax
import numpy as np

from uwbjax.fit import confidence, forward_model
from uwbjax.fit.cluster_test.decision import verdict_on
from uwbjax.fit.multistart import RAY_RATE, Bounds
from uwbjax.fit.result import ClusterTest, Estimate, Finding, Progress
from uwbjax.fit.simulated_moments.cache import emulator_for
from uwbjax.fit.simulated_moments.curves import compared
from uwbjax.fit.simulated_moments.emulator import Emulator
from uwbjax.fit.simulated_moments.features import of_campaign, statistics
from uwbjax.fit.simulated_moments.goodness import GROSS_MISFIT, LEVEL, Goodness, goodness, slack_for
from uwbjax.fit.simulated_moments.ray_law import PlainFits, plain_fits, simplest
from uwbjax.fit.simulated_moments.refinement import Match, fit_moments
from uwbjax.fit.simulated_moments.search_space import (
    ANY_FADING,
    NAMES,
    RAY_SPREAD,
    Space,
    space_for,
    values_of,
)
from uwbjax.measured.conditioning.campaign import ConditionedData, condition
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.measurements import Measurements
from uwbjax.model.channel import Channel
from uwbjax.numerics.stats.resampling import bootstrap_means, by_position

FEWEST_POSITIONS = 10
_SHALLOW_DB = 20
# Relative, in the decays. No number of positions removes it: Γ has been seen 0.7 to 1.1 % high.
_SYSTEMATIC = np.array([0, 0, 0.015, 0.015, 0, 0, 0])
_OF_CLUSTERS = ("cluster_rate", "cluster_decay", "cluster_fading_db")


def by_simulation(
    key: jax.Array,
    data: Measurements,
    channel: Channel | None,
    free: Collection[str],
    progress: Progress,
    options: Conditioning,
    cache: Path | None,
) -> Finding:
    """Fit `free` of `channel`, or of a channel with any fading if there is none."""
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    progress("Aligning the records", 0.0)
    campaign = condition(data, options, real_gains=channel is not None and channel.phase == "sign")
    progress("Testing for clusters", 0.05)
    test = verdict_on(campaign)
    family = channel or Channel(1, 1, 1, 1, ray_fading=ANY_FADING, phase="uniform")
    searched, dropped = family, []
    if test.verdict == "no_clusters" and "cluster_rate" in free:
        dropped = [name for name in _OF_CLUSTERS if name in free]
        searched = family.replace(los=True, cluster_rate=0, cluster_decay=1, cluster_fading_db=0)
    space = space_for(campaign, searched, set(free) - set(dropped), any_law=channel is None)

    emulator = emulator_for(
        space, campaign.receiver, forward_model.usual_levels(campaign), cache, progress
    )
    values = by_position(emulator.of(of_campaign(campaign, statistics)), campaign.position)
    found, fit, widening = _matched(key, rng, campaign, values, space, emulator, progress)
    point, notes = found.fits.best()[0], campaign.notes
    best, plain = space.channel(point), plain_fits(found, space.bounds)
    if channel is None:
        point, best, law = simplest(found, plain, space)
        notes = [*notes, law]

    progress("Finding the intervals", 0.93)
    if is_tested := len(values) >= FEWEST_POSITIONS:
        estimates = _estimates(rng, found, plain, values, space.bounds, point, widening)
        warnings = _misfit(fit) + _edges(point, space)
    else:
        estimates = confidence.estimates(NAMES, values_of, point, None, space.bounds)
        warnings = [
            f"Too few positions: {len(values)}. Any interval or test needs {FEWEST_POSITIONS}, so "
            "the fitted channel only imitates these records."
        ]
    warnings += _cautions(campaign, test, free)

    fitted = _as_given(best, family, free, dropped)
    curves, spreads = compared(jax.random.fold_in(key, 2**16), campaign, space.channel(point))
    return Finding(
        fitted,
        _parameters(estimates, fitted, dropped),
        test,
        tuple(warnings),
        curves,
        fit_p_value=fit.p_value if is_tested else None,
        model_fits=fit.p_value > LEVEL if is_tested else None,
        notes=tuple(notes),
        conditioning=campaign.report,
        checks={
            "p_values": fit.aspects if is_tested else None,
            "median_rms_delay_spread_ns": spreads
            | {"of_autocorrelation": campaign.receiver.magnitude_only},
        },
    )


def _matched(
    key: jax.Array,
    rng: np.random.Generator,
    campaign: ConditionedData,
    values: np.ndarray,
    space: Space,
    emulator: Emulator,
    progress: Progress,
) -> tuple[Match, Goodness, float]:
    """The fit, its goodness, and the factor by which a misfit raises the intervals' cutoff."""
    found = fit_moments(key, campaign, values, space, emulator, progress)
    fit = goodness(rng, found, emulator, space.bounds, len(values))
    if fit.p_value > LEVEL:
        return found, fit, 1
    if fit.misfit <= GROSS_MISFIT:
        return found, fit, fit.misfit**2
    found = fit_moments(
        key, campaign, values, space, emulator, progress, slack_for(found, emulator)
    )
    fit = fit._replace(aspects=goodness(rng, found, emulator, space.bounds, len(values)).aspects)
    return found, fit, max(1, found.fits.costs.min() / 4)


def _estimates(
    rng: np.random.Generator,
    found: Match,
    plain: PlainFits,
    values: np.ndarray,
    bounds: Bounds,
    point: np.ndarray,
    widening: float,
) -> dict[str, Estimate]:
    errors = bootstrap_means(rng, values - values.mean(axis=0), len(values), confidence.REPLICAS)
    region = confidence.percentiles(found.solve(found.fits.best()[0], bounds, errors).points)
    profile_interval = partial(
        confidence.profile_interval, found.solve, found.fits, bounds, others=plain
    )
    region = region.including(profile_interval(confidence.CHI2_1_95 * widening)).widened(
        point, _SYSTEMATIC
    )
    estimates = confidence.estimates(NAMES, values_of, point, region, bounds)
    if not (bounds.free[RAY_RATE] and bounds.free[RAY_SPREAD]):
        return estimates
    # These two trade along a valley so long and flat that the simulations' noise makes its hollows.
    valley = (RAY_RATE, RAY_SPREAD)
    cutoff = math.hypot(confidence.CHI2_1_95 * widening, 1.96 * found.cost_noise)
    region = region.including(profile_interval(cutoff, along=valley))
    wider = confidence.estimates(NAMES, values_of, point, region, bounds)
    return estimates | {NAMES[index]: wider[NAMES[index]] for index in valley}


def _as_given(
    found: Channel, family: Channel, free: Collection[str], dropped: list[str]
) -> Channel:
    """`family` with what was fitted. Gain says nothing here, so the mean energy is 1."""
    changes = {name.removesuffix("_db") if name == "ray_fading_db" else name for name in free}
    values = {name: getattr(found, name) for name in changes}
    if dropped:  # Γ has no effect without clusters
        values |= {"los": True} | (
            {"cluster_decay": found.ray_decay} if "cluster_decay" in free else {}
        )
    return family.replace(**values).normalized()


def _parameters(
    found: dict[str, Estimate], fitted: Channel, dropped: list[str]
) -> dict[str, Estimate]:
    if not hasattr(fitted.ray_fading, "db"):
        del found["ray_fading_db"]
    if dropped:
        for name in _OF_CLUSTERS:
            given = Estimate(getattr(fitted, name), None, None, "given")
            found[name] = Estimate(None, None, None, "unidentified") if name in dropped else given
        found["cluster_rate"] = Estimate(0.0, 0.0, None, "fitted")
    return found


def _cautions(campaign: ConditionedData, test: ClusterTest, free: Collection[str]) -> list[str]:
    warnings = []
    if (depth := campaign.report["dynamic_range_db"]) < _SHALLOW_DB:
        warnings.append(
            f"The median profile stands only {depth:.0f} dB over its floor. If that floor is not "
            "noise but the channel's own tail, as with a coarse frequency step, the fit is biased."
        )
    if campaign.receiver.magnitude_only:
        warnings.append(
            "Power against frequency has no phase, so it says less: only the autocorrelation of "
            "the impulse response is fitted, and clusters cannot be tested for."
        )
    if test.verdict == "inconclusive" and "cluster_rate" in free:
        warnings.append("The parameters assume that there are clusters, which is not established.")
    return warnings


def _misfit(fit: Goodness) -> list[str]:
    if fit.p_value > LEVEL:
        return []
    failing = [name for name, p in fit.aspects.items() if p <= LEVEL] or [
        min(fit.aspects, key=fit.aspects.__getitem__)
    ]
    return [
        f"The model does not fit (p = {fit.p_value:.2g}; {fit.misfit:.1f} times the usual cost). "
        f"It fails in: {', '.join(failing).replace('_', ' ')}. The parameters are those of the "
        "nearest such channel, and their intervals are widened."
    ]


def _edges(point: np.ndarray, space: Space) -> list[str]:
    below, above = confidence.at_edge(point[None], space.bounds)
    below[4:] = False  # a spread of 0 dB is no edge
    return [
        f"The best {name} lies at the {'lower' if low else 'upper'} edge of the search."
        for name, low, high in zip(NAMES, below, above, strict=False)
        if low or high
    ]
