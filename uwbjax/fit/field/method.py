"""From measurements to a finding, by matching simulations."""

from collections.abc import Collection
from pathlib import Path

import jax
import numpy as np

from uwbjax.fit import intervals
from uwbjax.fit.field import synthetic
from uwbjax.fit.field.cluster_test import verdict_on
from uwbjax.fit.field.curves import compared
from uwbjax.fit.field.goodness import GROSS_MISFIT, LEVEL, Goodness, goodness, slack_for
from uwbjax.fit.field.matching import match
from uwbjax.fit.field.reuse import emulator_for
from uwbjax.fit.field.space import NAMES, Space, space_for, values_of
from uwbjax.fit.field.statistics import of_campaign, statistics
from uwbjax.fit.result import ClusterTest, Estimate, Finding, Progress
from uwbjax.measured.conditioning.campaign import Campaign, condition
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.measurements import Measurements
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal
from uwbjax.numerics.resampling import by_position, resampled_means

FEWEST_POSITIONS = 10
_SHALLOW_DB = 20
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
    """Fit `free` of `channel`, or of a channel with lognormal fading if there is none."""
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    progress("Aligning the records", 0.0)
    campaign = condition(data, options, real_gains=channel is not None and channel.phase == "sign")
    progress("Testing for clusters", 0.05)
    test = verdict_on(campaign)
    family = channel or Channel(1, 1, 1, 1, ray_fading=Lognormal(0), phase="uniform")
    searched, dropped = family, []
    if test.verdict == "no_clusters" and "cluster_rate" in free:
        dropped = [name for name in _OF_CLUSTERS if name in free]
        searched = family.replace(los=True, cluster_rate=0, cluster_decay=1, cluster_fading_db=0)
    space = space_for(campaign, searched, set(free) - set(dropped))

    emulator = emulator_for(
        space, campaign.receiver, synthetic.usual_levels(campaign), cache, progress
    )
    values = by_position(emulator.of(of_campaign(campaign, statistics)), campaign.position)
    found = match(key, campaign, values, space, emulator, progress)
    fit = goodness(rng, found, emulator, space.box, len(values))
    widening = 1 if fit.p_value > LEVEL else fit.misfit**2
    if fit.p_value <= LEVEL and fit.misfit > GROSS_MISFIT:
        found = match(key, campaign, values, space, emulator, progress, slack_for(found, emulator))
        fit = fit._replace(aspects=goodness(rng, found, emulator, space.box, len(values)).aspects)
        widening = max(1, found.fits.costs.min() / 4)
    point = found.fits.best()[0]

    progress("Finding the intervals", 0.93)
    region, warnings = None, []
    if is_tested := len(values) >= FEWEST_POSITIONS:
        cutoff = intervals.CUTOFF * widening
        errors = resampled_means(rng, values - values.mean(axis=0), len(values), intervals.REPLICAS)
        region = intervals.profiled(found.solve, found.fits, space.box, cutoff)
        region = region.including(
            intervals.percentiles(found.solve(point, space.box, errors).points)
        )
        warnings += _misfit(fit) + _edges(point, space)
    else:
        warnings.append(
            f"Too few positions: {len(values)}. Any interval or test needs {FEWEST_POSITIONS}, so "
            "the fitted channel only imitates these records."
        )
    warnings += _cautions(campaign, test, free)
    if channel is None and region is not None:
        warnings.append(
            "No channel gives the fading law, so rays are taken as lognormal. If they are "
            "Rayleigh, Λ, λ and γ may lie outside their intervals: compare with channel=set_a."
        )

    fitted = _as_given(space.channel(point), family, free, dropped)
    parameters = _parameters(
        intervals.estimates(NAMES, values_of, point, region, space.box), fitted, dropped
    )
    curves, spreads = compared(jax.random.fold_in(key, 2**16), campaign, space.channel(point))
    return Finding(
        fitted,
        parameters,
        test,
        tuple(warnings),
        curves,
        fit_p_value=fit.p_value if is_tested else None,
        model_fits=fit.p_value > LEVEL if is_tested else None,
        notes=tuple(campaign.notes),
        conditioning=campaign.report,
        checks={
            "p_values": fit.aspects if is_tested else None,
            "median_rms_delay_spread_ns": spreads
            | {"of_autocorrelation": campaign.receiver.of_power},
        },
    )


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
    if not isinstance(fitted.ray_fading, Lognormal):
        del found["ray_fading_db"]
    if dropped:
        for name in _OF_CLUSTERS:
            given = Estimate(getattr(fitted, name), None, None, "given")
            found[name] = Estimate(None, None, None, "unidentified") if name in dropped else given
        found["cluster_rate"] = Estimate(0.0, 0.0, None, "fitted")
    return found


def _cautions(campaign: Campaign, test: ClusterTest, free: Collection[str]) -> list[str]:
    warnings = []
    if (depth := campaign.report["dynamic_range_db"]) < _SHALLOW_DB:
        warnings.append(
            f"The median profile stands only {depth:.0f} dB over its floor. If that floor is not "
            "noise but the channel's own tail, as with a coarse frequency step, the fit is biased."
        )
    if campaign.receiver.of_power:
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
    below, above = intervals.at_edge(point[None], space.box)
    below[4:] = False  # a spread of 0 dB is no edge
    return [
        f"The best {name} lies at the {'lower' if low else 'upper'} edge of the search."
        for name, low, high in zip(NAMES, below, above, strict=True)
        if low or high
    ]
