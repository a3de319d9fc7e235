"""From measurements to a finding, by matching simulations."""

import itertools
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from uwbjax.fit.cluster_test.decision import verdict_on
from uwbjax.fit.forward_model.features import features_of
from uwbjax.fit.result import Estimate, Finding, Progress, Resemblance
from uwbjax.fit.simulated_moments import cautions
from uwbjax.fit.simulated_moments.cache import emulator_for
from uwbjax.fit.simulated_moments.curves import compared
from uwbjax.fit.simulated_moments.goodness import LEVEL, Goodness, goodness
from uwbjax.fit.simulated_moments.imitation import nearest_point
from uwbjax.fit.simulated_moments.intervals import UNIDENTIFIED, estimates
from uwbjax.fit.simulated_moments.posterior import central_point
from uwbjax.fit.simulated_moments.pulse_space import pulse_space
from uwbjax.fit.simulated_moments.refinement import fit_moments, polished
from uwbjax.fit.simulated_moments.resemblance import held_out_resemblance
from uwbjax.fit.simulated_moments.search_space import RAY_SHAPE, search_space
from uwbjax.fit.simulated_moments.selection import Selection, select_model
from uwbjax.fit.simulated_moments.simulator import Pool, Simulator
from uwbjax.measured.conditioning.campaign import ConditionedData, condition
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.transforms import chunks
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Nakagami, Shadowed
from uwbjax.numerics.stats.resampling import by_position, serial_inflation

FEWEST_POSITIONS = 10
_ANY_CHANNEL = Channel(1, 1, 1, 1, ray_fading=Shadowed(Nakagami(1), 0), phase="uniform")
_OF_CLUSTERS = ("cluster_rate", "cluster_decay", "cluster_fading_db")
_FEWEST_SIMULATED, _MOST_SIMULATED = 2048, 16384  # records of the fitted channel


class _Match(NamedTuple):
    """The fitted point. Of a campaign that is too small, nothing else is known."""

    point: np.ndarray
    selection: Selection
    pool: Pool
    particles: np.ndarray | None = None
    goodness: Goodness | None = None
    resemblance: Resemblance | None = None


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
    campaign = condition(data, options)
    progress("Testing for clusters", 0.05)
    test = verdict_on(campaign)

    family, dropped = channel or _ANY_CHANNEL, []
    if test.verdict == "no_clusters" and "cluster_rate" in free:
        dropped = [name for name in _OF_CLUSTERS if name in free]
        family = family.replace(los=True, **{name: float("decay" in name) for name in dropped})
    names = {*free, *([RAY_SHAPE] if channel is None else [])} - set(dropped)
    pulse = pulse_space(campaign, options)
    space = search_space(campaign.receiver, family, names, pulse.coordinates)
    simulator = Simulator(space, pulse, campaign.equivalent, campaign.receiver)

    features, notes = _features(campaign), campaign.notes
    warnings = cautions.of_the_data(campaign, test, free)
    if len(features) < FEWEST_POSITIONS:
        progress("Imitating the records", 0.3)
        point = nearest_point(key, rng, simulator, features.mean(axis=0))
        pool = simulator.pool(key, point, _FEWEST_SIMULATED // 2)
        match = _Match(point, select_model(space, point[None]), pool)
        too_few = (
            f"Too few positions: {len(features)}. Any interval or test needs {FEWEST_POSITIONS}, "
            "so the fitted channel only imitates these records. Do not quote its numbers."
        )
        warnings = [too_few, *warnings]
    else:
        redundancy = serial_inflation(features)
        if redundancy > 1:
            notes.append(
                f"Neighbouring positions are alike, so the {len(features)} count as "
                f"{len(features) / redundancy:.0f} in the intervals and tests."
            )
        match = _matched(key, rng, campaign, simulator, features, redundancy, cache, progress)

    values = {name: float(value[0]) for name, value in space.values(match.point).items()}
    fitted = match.selection.tidied(space.channel(values)).normalized()
    particles = match.particles
    is_rejected = match.goodness is not None and match.goodness.p_value <= LEVEL
    if match.goodness is not None and match.resemblance is not None:
        warnings = cautions.of_the_misfit(match.goodness, match.resemblance) + warnings
        if is_rejected and match.resemblance.low > cautions.FAR:
            particles = None
    departure = 0.0 if match.goodness is None else match.goodness.departure
    parameters = estimates(space, fitted, match.point, particles, departure)
    if dropped:
        parameters |= dict.fromkeys(dropped, UNIDENTIFIED)
        parameters["cluster_rate"] = Estimate(0.0, 0.0, None, "fitted")
        if "cluster_decay" in dropped:  # it has no effect without clusters
            fitted = fitted.replace(cluster_decay=fitted.ray_decay)
    curves, checks = _checks(campaign, match)
    return Finding(
        jax.tree.map(float, fitted),
        pulse.instrument(campaign.instrument, values, campaign.largest),
        parameters,
        test,
        tuple(warnings),
        curves,
        fit_p_value=None if match.goodness is None else match.goodness.p_value,
        model_fits=None if match.goodness is None else not is_rejected,
        notes=(*notes, *(match.selection.notes(fitted) if particles is not None else ())),
        conditioning=campaign.report,
        checks=checks,
        parts=None if match.particles is None else match.selection.parts,
        resemblance=match.resemblance,
        posterior=None if particles is None else space.channel(space.values(particles)),
    )


def _features(campaign: ConditionedData) -> np.ndarray:
    """[positions, features]."""
    power = campaign.profiles.power
    batches = chunks(len(power), 16 * power.shape[1])
    values = np.vstack([features_of(campaign.receiver, power[rows]).values for rows in batches])
    return by_position(values.astype(float), campaign.position)


def _matched(
    key: jax.Array,
    rng: np.random.Generator,
    campaign: ConditionedData,
    simulator: Simulator,
    features: np.ndarray,
    redundancy: float,
    cache: Path | None,
    progress: Progress,
) -> _Match:
    """The fit, its test, and its resemblance to held-out records."""
    keys = (jax.random.fold_in(key, number) for number in itertools.count())
    emulator = emulator_for(simulator, features.shape[1], cache, progress)
    fit = fit_moments(next(keys), rng, simulator, emulator, features, redundancy, progress)
    selection = select_model(simulator.space, fit.particles)
    fit = polished(next(keys), rng, simulator, fit, selection.prior, features)

    def point_for(features: np.ndarray) -> np.ndarray:
        likelihood = fit.likelihood(features.mean(axis=0), len(features) / fit.redundancy)
        return central_point(rng, likelihood, selection.prior, fit.particles)

    progress("Testing the fit", 0.9)
    point, positions = point_for(features), len(features) / redundancy
    count = math.ceil(np.clip(6 * positions, _FEWEST_SIMULATED, _MOST_SIMULATED))
    pool = simulator.pool(next(keys), point, count)
    tested = goodness(rng, fit, features.mean(axis=0), positions, pool.features)

    progress("Comparing with held-out records", 0.93)
    resemblance = held_out_resemblance(
        campaign,
        redundancy,
        lambda is_used: simulator.pool(next(keys), point_for(features[is_used]), 2048).power,
    )
    return _Match(point, selection, pool, fit.particles, tested, resemblance)


def _checks(campaign: ConditionedData, match: _Match) -> tuple[Any, dict[str, Any]]:
    curves, spreads = compared(campaign, match.pool.power[: 2 * _FEWEST_SIMULATED])
    return curves, {
        "p_values": None if match.goodness is None else match.goodness.aspects,
        "median_rms_delay_spread_ns": spreads
        | {"of_autocorrelation": campaign.receiver.magnitude_only},
    }
