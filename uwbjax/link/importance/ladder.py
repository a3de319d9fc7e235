"""A ladder of proposals that lead into ever deeper fades, found by the cross-entropy method.

Each rung is fitted to the lowest energies drawn from the rungs before it. Realizations then come
from all rungs, the channel's own distribution among them, and are weighted by the balance
heuristic. So one sample serves a whole curve, and no weight exceeds the number of rungs.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import logsumexp

from uwbjax.errors import InputError
from uwbjax.link.importance.arrivals import most_paths
from uwbjax.link.importance.cancellation import PivotRatios
from uwbjax.link.importance.fitting import Elite, fit_mixture
from uwbjax.link.importance.realizations import COVERED, Realizations
from uwbjax.link.importance.variates import Proposal, Sums, Variates
from uwbjax.link.receivers import Receiver, captured_energy
from uwbjax.model.channel import Channel

_PILOT_PATHS, _PILOT_SIZES = 1_500_000, (3000, 12_000)  # to fit each rung
_DESCENT = 0.05  # a rung aims at fades this much rarer than the last one's
_LEAST_ELITE = 120  # realizations that a rung is fitted to
_MOST_FITS = 20
_ROUNDING = 1e-6  # relative; energies this close are equal
_PATHS_AT_ONCE, _ROWS_AT_ONCE, _MOST_PATHS = 150_000, 2000, 5e6


class Draws(NamedTuple):
    """Weighted energies, and what a rung is fitted to."""

    energy: np.ndarray
    weight: np.ndarray
    sums: dict[str, Sums]
    pivots: PivotRatios | None


class Rung(NamedTuple):
    level: float  # it aims at energies up to this
    probability: float  # of those
    components: list[tuple[Proposal, float]]


class Ladder:
    """Draws the energy, without shadowing, that a receiver gathers from a channel."""

    def __init__(self, channel: Channel, receiver: Receiver, rng: np.random.Generator) -> None:
        if beyond := set(channel.extensions) - COVERED:
            raise InputError(f"Link figures do not cover a channel with {', '.join(beyond)}.")
        self.channel, self.receiver, self.rng = jax.tree.map(float, channel), receiver, rng
        if (paths := most_paths(self.channel)) > _MOST_PATHS:
            raise InputError(
                f"One realization of this channel would hold about {paths:.3g} rays; the limit is "
                f"{_MOST_PATHS:.0e}. Rates are in 1/ns and decays in ns: check their units."
            )
        self.batch = int(np.clip(_PATHS_AT_ONCE / paths, 1, _ROWS_AT_ONCE))
        self.rungs = [Rung(np.inf, 1.0, [(Proposal(), 1.0)])]
        self.fits, self.is_at_bottom = 0, False
        self.paths_drawn, self.rows_drawn = paths, 1  # a guess, which the draws soon outweigh

    @property
    def paths_per_row(self) -> float:
        return self.paths_drawn / self.rows_drawn

    @property
    def probability(self) -> float:
        """That of the deepest fades aimed at so far."""
        return self.rungs[-1].probability

    def draw(self, count: int, growth: float = 1.0) -> Iterator[Draws]:
        """`count` realizations in batches. Each rung gives `growth` times as many as the last."""
        proposals = [proposal for rung in self.rungs for proposal, _ in rung.components]
        mixture = np.array(
            [growth**k * part for k, rung in enumerate(self.rungs) for _, part in rung.components]
        )
        mixture /= mixture.sum()
        while count > 0:
            choice = self.rng.choice(len(mixture), min(self.batch, count), p=mixture)
            variates = Variates(self.rng, proposals, choice)
            drawn = Realizations(self.channel, self.receiver, variates)
            count -= len(choice)
            self.paths_drawn += len(drawn.row)
            self.rows_drawn += len(choice)
            self.batch = int(np.clip(_PATHS_AT_ONCE / self.paths_per_row, 1, _ROWS_AT_ONCE))
            energy = captured_energy(self.receiver, drawn.paths, self.channel.frequency_gain)
            weight = np.exp(-logsumexp(drawn.log_ratios(), axis=1, b=mixture))
            yield Draws(energy, weight, variates.sums, drawn.pivots)

    def pilot(self) -> list[Draws]:
        """Realizations for the next rung, most of them from the last."""
        size = int(np.clip(_PILOT_PATHS / self.paths_per_row, *_PILOT_SIZES))
        return list(self.draw(size, growth=3.0))

    def descend(self, pilot: list[Draws]) -> bool:
        """Fit a further rung; False if there is no deeper fade to aim at."""
        energy = np.concatenate([draws.energy for draws in pilot])
        weight = np.concatenate([draws.weight for draws in pilot]) / len(energy)
        order = np.argsort(energy)
        place = np.searchsorted(np.cumsum(weight[order]), _DESCENT * self.probability)
        level = energy[order[np.clip(place, _LEAST_ELITE, len(energy) - 1)]] * (1 + _ROUNDING)
        weight = np.where(energy <= level, weight, 0)
        probability = weight.sum()
        is_atom = level <= energy.min() * (1 + 2 * _ROUNDING)
        self.is_at_bottom = is_atom and probability > self.probability / 2
        if self.is_at_bottom or self.fits == _MOST_FITS:
            return False
        last = self.rungs[-1]
        inherited = [
            proposal._replace(residual_power=proposal.residual_power * level / last.level)
            for proposal, _ in last.components
            if proposal.cancel_probability > 0 and level > 0
        ]
        components = fit_mixture(_elite(pilot, level, weight), inherited, self.rng)
        # One that got hardly deeper is a better fit to the same fades, and takes the last's place.
        if len(self.rungs) > 1 and self.probability > self.rungs[-2].probability / 10:
            self.rungs.pop()
        self.rungs.append(Rung(level, probability, components))
        self.fits += 1
        return True


def _elite(pilot: list[Draws], level: float, weight: np.ndarray) -> Elite:
    """The realizations of the pilot that have any `weight`, as one batch."""
    is_elite = weight > 0
    sums = {}
    for name, like in {name: s for draws in pilot for name, s in draws.sums.items()}.items():
        absent = [np.zeros((len(draws.energy), like.total.shape[1])) for draws in pilot]
        parts = [d.sums.get(name, (0, z, z))[1:] for d, z in zip(pilot, absent, strict=True)]
        total, counts = (np.concatenate(part)[is_elite] for part in zip(*parts, strict=True))
        sums[name] = Sums(like.is_normal, total, counts)
    return Elite(level, weight[is_elite] / weight.sum(), sums, _elite_pivots(pilot, is_elite))


def _elite_pivots(pilot: list[Draws], is_elite: np.ndarray) -> PivotRatios | None:
    batches = [draws.pivots for draws in pilot if draws.pivots is not None]
    if not batches:
        return None
    starts = np.cumsum([0, *(len(draws.energy) for draws in pilot[:-1])])
    row = np.concatenate([b.pivots.row + start for b, start in zip(batches, starts, strict=True)])
    joined: Any = jax.tree.map(lambda *parts: np.concatenate(parts)[is_elite[row]], *batches)
    renumbered = (np.cumsum(is_elite) - 1)[row[is_elite[row]]]
    return joined._replace(pivots=joined.pivots._replace(row=renumbered))
