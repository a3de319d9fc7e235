"""What the starts are inferred under: the fit, a given channel, or a broad prior over rooms."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np

from uwbjax.fit.cluster_starts.simulation import NOT_SIMULATED
from uwbjax.fit.multistart import RATES_AND_DECAYS
from uwbjax.fit.result import Estimate, Identification
from uwbjax.measured.wording import Caution, listed
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal
from uwbjax.model.shapes import DiffuseTail, DirectPath

_WIDEST = 0.4  # [nepers] the spread of an unidentified parameter about the value that fits
_UNCLUSTERED = 0.2  # the broad prior's probability of a channel with no later clusters


class Basis(NamedTuple):
    name: str  # "fit", "channel" or "prior"
    channel: Channel | None
    parameters: Mapping[str, Estimate]  # empty unless they were fitted
    notes: tuple[str, ...]
    posterior: Channel | None = None  # the fit's draws, as one channel whose numbers are arrays

    @property
    def is_count_known(self) -> bool:
        """Whether the channel's number of clusters is more than one of many that fit."""
        if self.channel is not None and self.channel.cluster_rate == 0:
            return True
        found = (self.parameters.get(name) for name in ("cluster_rate", "cluster_decay"))
        return all(each is None or each.estimate is not None for each in found)

    def draw(self, rng: np.random.Generator, count: int, duration: float) -> Channel:
        """`count` channels, as one whose numbers are arrays. Profiles last `duration` [ns]."""
        if self.channel is None:
            return _broad_prior(rng, duration, count)
        if self.posterior is not None:  # so the doubt about the fading and the parts counts too
            rows = rng.integers(max(map(np.size, jax.tree.leaves(self.posterior))), size=count)
            return jax.tree.map(lambda x: x[rows] if np.ndim(x) else x, self.posterior)
        scattered = {
            name: getattr(self.channel, name) * rng.lognormal(0, self._spread(name), count)
            for name in RATES_AND_DECAYS
        }
        return self.channel.replace(**scattered)

    def _spread(self, name: str) -> float:
        """[nepers], as a parameter's interval allows."""
        found = self.parameters.get(name)
        if found is None or found.status == "given":
            return 0.0
        if not (found.low and found.high):
            return _WIDEST
        return min(np.log(found.high / found.low) / 4, _WIDEST)


def choose_basis(result: Identification | None, channel: Channel | None) -> Basis:
    if channel is not None:
        notes = ["The starts are inferred under the given channel."]
        if ignored := [name for name in channel.extensions if name in NOT_SIMULATED]:
            notes.append(
                f"It is taken to have Poisson rays of one decay time: no {listed(ignored)}."
            )
        rate = channel.ray_arrivals.mean_rate(channel.ray_rate)
        return Basis("channel", channel.replace(ray_rate=rate), {}, tuple(notes))
    if result is None or not has_fit(result):
        why = "No channel was given or fitted" if result is None else "No rate could be fitted"
        note = (
            f"{why}, so the starts are inferred under a broad prior over rooms. Their "
            "probabilities hold on average over rooms, not in each. If you know a channel like "
            "this one, give it as channel=."
        )
        return Basis("prior", None, {}, (note,))
    notes = ["The starts are inferred under the fitted channel."]
    if result.channel.cluster_rate == 0:
        notes.append("It has no clusters, so a position has only its first.")
    elif result.verdict != "clusters":
        notes.append(
            Caution(
                "The starts' probabilities assume that there are clusters, which is not "
                "established. Read a start as a rise in power, which one strong ray can also cause."
            )
        )
    if result.model_fits is False:
        notes.append("The model does not fit exactly, so the probabilities are approximate.")
    return Basis("fit", result.channel, result.parameters, tuple(notes), result._posterior)


def has_fit(result: Identification) -> bool:
    """Whether its channel describes a population, and does not only imitate a few records."""
    statuses = {result.parameters[name].status for name in RATES_AND_DECAYS}
    return result.resemblance is not None or "fitted" in statuses or statuses == {"given"}


def _broad_prior(rng: np.random.Generator, duration: float, count: int) -> Channel:
    """Rooms of many kinds, whose profiles sink under the floor within about `duration` [ns]."""

    def log_uniform(low: float, high: float) -> np.ndarray:
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    cluster_decay = duration * log_uniform(1 / 16, 1 / 4)
    is_clustered = rng.random(count) > _UNCLUSTERED
    ray_decay = cluster_decay * np.where(is_clustered, log_uniform(0.08, 0.9), 1)
    return Channel(
        cluster_rate=np.where(is_clustered, log_uniform(0.15, 4) / cluster_decay, 0),
        ray_rate=log_uniform(3, 60) / ray_decay,
        cluster_decay=cluster_decay,
        ray_decay=ray_decay,
        cluster_fading_db=rng.uniform(0, 5, count),
        ray_fading=Lognormal(rng.uniform(1.5, 5.5, count)),
        phase="uniform",
        direct_path=DirectPath(rng.uniform(-25, 10, count)),
        diffuse_tail=DiffuseTail(log_uniform(0.003, 0.4), cluster_decay * log_uniform(0.7, 1.4)),
    )
