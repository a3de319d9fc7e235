"""The clusters of each position."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from uwbjax.errors import InputError
from uwbjax.fit.cluster_starts import priors
from uwbjax.fit.cluster_starts.decays import LIKELY, fit_decays
from uwbjax.fit.cluster_starts.network import train_network
from uwbjax.fit.cluster_starts.picking import Picks, pick_starts
from uwbjax.fit.cluster_starts.positions import Positions, merge_records
from uwbjax.fit.cluster_starts.training_set import choose_models, training_set
from uwbjax.fit.identify import check_arguments
from uwbjax.fit.result import Identification
from uwbjax.fit.table import cluster_count
from uwbjax.measured.conditioning.campaign import ConditionedData, condition
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.wording import counted, listed
from uwbjax.model.channel import Channel
from uwbjax.model.instrument import Instrument
from uwbjax.numerics.runtime.settings import standard_settings

_TOLERANCE = 2.0  # [ns] within which a start counts as right, unless the band says otherwise


class PositionProfiles(NamedTuple):
    """What is drawn of each position."""

    position: np.ndarray
    power: np.ndarray  # [positions, taps] in units of the floor
    origin: np.ndarray  # [ns] of tap 0
    spacing: float  # [ns]
    lines: np.ndarray  # like `power`: the clusters' decays
    misfit_db: np.ndarray


@dataclass(frozen=True, eq=False)
class ClusterStarts:
    """The result of `find_clusters`. Each array has an entry for each start.

    Attributes:
        position: its position, numbered as in the data.
        cluster: its place among that position's starts. 0 is the first path's cluster.
        delay: [ns] on the axis of the position's first record, the time of flight included.
        probability: that a cluster does start within `tolerance` of `delay`. Take 0.5 or more
            for a found cluster. The first one has 1.
        delay_std: [ns] the standard deviation of `delay`, if the start is real.
        power: the cluster's fraction of the energy of all its position's clusters, likewise.
        decay: [ns] the decay time of a line through the profile in dB, up to the next found
            start. Hidden clusters make it longer than γ. NaN for a start under 0.5.
        tolerance: [ns].
        basis: what the starts were inferred under: "fit", "channel" or "prior".
        found: the mean number of clusters that a position has at 0.5 or more.
        hidden: how many more it is expected to have within the dynamic range. None if Λ or Γ
            is not known.
        notes: the assumptions, in words.
    """

    position: np.ndarray
    cluster: np.ndarray
    delay: np.ndarray
    probability: np.ndarray
    delay_std: np.ndarray
    power: np.ndarray
    decay: np.ndarray
    tolerance: float
    basis: str
    found: float
    hidden: float | None
    notes: tuple[str, ...]
    _profiles: PositionProfiles = field(repr=False)


@standard_settings
def find_clusters(
    data: Measurements,
    result: Identification | None = None,
    *,
    channel: Channel | None = None,
    conditioning: Conditioning | None = None,
    seed: int = 0,
) -> ClusterStarts:
    """Find where the clusters of each position start, with no threshold to tune.

    Positions are simulated under the channel, with the campaign's own pulse and noise. A small
    network learns from them the probability of a start at each delay, and is then applied to the
    measured power delay profiles. A position's repeats and nearby points are used together.

    Args:
        data: sweeps with phase, or taps.
        result: what `identify` found, whose channel is assumed. If there is none, or the
            positions were too few to fit one, a broad prior over rooms takes its place.
        channel: a channel to assume instead of either.
        conditioning: as for `identify`; by default that of `result`.
        seed: of the simulation. The same seed gives the same answer.

    Returns:
        Arrays with an entry for each start: `position`, `cluster` (0 for the first), `delay` [ns],
        `probability`, `delay_std` [ns], `power` and `decay` [ns]. Take a probability of 0.5 or
        more for a found cluster. `hidden` is how many a position is expected to have beside
        those, and `basis` and `notes` say what was assumed.

    Example:
        >>> f = np.linspace(3.5, 4.5, 201)
        >>> h = np.exp(-2j * np.pi * np.outer(f, [20.0, 45.0])) @ [1.0, 0.5]  # two paths
        >>> starts = uwb.find_clusters(uwb.Measurements.from_frequency_response(f, h))
        >>> starts.basis, round(float(starts.delay[0]))
        ('prior', 20)
    """
    check_arguments(data, conditioning, channel, seed)
    if not isinstance(result, Identification | None):
        raise InputError(
            f"result must be what identify returns; got {type(result).__name__}. Give a known "
            "channel as channel=."
        )
    if data.domain == "frequency" and not data.has_phase:
        raise InputError(
            "Sweeps with no phase have no delay profile, so no cluster can be located."
        )
    campaign = condition(data, conditioning or (result._options if result else Conditioning()))
    receiver, numbers = campaign.receiver, np.unique(campaign.position)
    power, noise, _ = campaign.profiles
    positions = merge_records(power, noise, campaign.origin, campaign.position, receiver.spacing)
    basis = priors.choose_basis(result, channel)
    picks = _infer(
        np.random.default_rng(seed), campaign, positions, basis, _radio(campaign, result)
    )
    decays = fit_decays(positions.power, picks, receiver)

    notes = basis.notes
    if len(lost := np.setdiff1d(data.position, numbers)):
        notes += (
            f"No path is clear of the noise at {counted(len(lost), 'position')}: {listed(lost)}.",
        )
    likely, hidden = picks.probability[picks.probability >= LIKELY], None
    if basis.channel is not None and basis.is_count_known:
        known, depth_db = basis.channel, campaign.report["dynamic_range_db"]
        expected = cluster_count(known.cluster_rate, known.cluster_decay, depth_db)
        expected = min(expected, known.cluster_count or expected)
        hidden = max(0.0, float(expected - likely.sum() / len(numbers)))
    return ClusterStarts(
        position=numbers[picks.row],
        cluster=np.arange(len(picks.row)) - np.searchsorted(picks.row, picks.row),
        delay=positions.origin[picks.row] + picks.delay,
        probability=picks.probability,
        delay_std=picks.delay_std,
        power=picks.power,
        decay=decays.decay,
        tolerance=_tolerance(campaign),
        basis=basis.name,
        found=len(likely) / len(numbers),
        hidden=hidden,
        notes=notes,
        _profiles=PositionProfiles(
            numbers, positions.power, positions.origin, receiver.spacing, *decays[1:]
        ),
    )


def _infer(
    rng: np.random.Generator,
    campaign: ConditionedData,
    positions: Positions,
    basis: priors.Basis,
    instrument: Instrument,
) -> Picks:
    receiver, tolerance = campaign.receiver, _tolerance(campaign)
    like = choose_models(rng, positions)
    channels = basis.draw(rng, len(like.points), receiver.length * receiver.spacing)
    with jax.enable_x64(False):
        features, truth = training_set(rng, channels, like, receiver, instrument, tolerance)
        network = train_network(rng, features, truth)
    return pick_starts(network, positions, receiver, tolerance, truth.is_near.mean())


def _radio(campaign: ConditionedData, result: Identification | None) -> Instrument:
    """Power taps keep their pulse and compression, as fitted. Conditioning frees other records."""
    radio = campaign.equivalent
    if result is None or not campaign.receiver.is_transformed:
        return radio
    fitted = result.instrument
    if (fitted.domain, fitted.form) != ("delay", "power") or fitted.response is None:
        return radio
    saturation = None if fitted.saturation is None else fitted.saturation / campaign.largest
    return radio.replace(response=fitted.response, saturation=saturation)


def _tolerance(campaign: ConditionedData) -> float:
    """[ns]: less for a short channel in a wide band, and never under the resolution."""
    resolution = campaign.receiver.resolution
    return float(max(resolution, min(_TOLERANCE, max(2.01 * resolution, campaign.spread / 4))))
