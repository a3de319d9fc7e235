"""The simplest model that the posterior allows: which parts of a room, and which fading."""

from typing import NamedTuple

import numpy as np

from uwbjax.fit.result import Part
from uwbjax.fit.simulated_moments.search_space import PARTS, RAY_SHAPE, Prior, SearchSpace
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal, Nakagami, Rayleigh, Shadowed

_NEEDED = 0.8  # the probability from which a part is kept; it starts at a half
_PLAUSIBLE = 0.1  # the probability from which a simpler fading is taken
_FADINGS = {"Rayleigh": {RAY_SHAPE: 1.0, "ray_fading_db": 0.0}, "lognormal": {RAY_SHAPE: 0.0}}


class Selection(NamedTuple):
    prior: Prior  # of the chosen model
    parts: dict[str, Part]  # those that were open to the fit
    fading: str | None  # a key of `_FADINGS`, "product", or None if it was given

    def tidied(self, channel: Channel) -> Channel:
        """Without the parts that were not kept, and with the rays' fading in its plainest form."""
        channel = channel.replace(**{name: None for name, x in self.parts.items() if not x.kept})
        if self.fading not in _FADINGS:
            return channel
        assert isinstance(channel.ray_fading, Shadowed)
        # Each has a `db`, which is the parameter `ray_fading_db`.
        plain = {"Rayleigh": Shadowed(Rayleigh(), 0), "lognormal": Lognormal(channel.ray_fading.db)}
        return channel.replace(ray_fading=plain[self.fading])

    def notes(self, channel: Channel) -> list[str]:
        if self.fading is None:
            return []
        name = self.fading
        if isinstance(inner := getattr(channel.ray_fading, "fading", None), Nakagami):
            name = f"Nakagami (m = {inner.m:.2g}) times lognormal"
        return [
            f"No channel gives the rays' fading. The estimates take it as {name}, the simplest "
            "that fits. The intervals allow for every Nakagami or lognormal law, and their "
            "products. That leaves λ wide; if you know the fading, give it with channel=."
        ]


def select_model(space: SearchSpace, particles: np.ndarray) -> Selection:
    """From the posterior's `particles` [count, coordinates]."""
    values, prior, parts = space.values(particles), space.prior, {}
    column = {name: index for index, name in enumerate(space.coordinates)}
    for part, (strength, *_) in PARTS.items():
        if strength in values:
            present = np.mean(values[strength] > 0)
            absent = (1 - present) * space.coordinates[strength].odds()
            probability = float(present / (present + absent))
            parts[part] = Part(probability >= _NEEDED, probability)
            narrowed = prior.above if parts[part].kept else prior.held_at
            prior = narrowed(column[strength], 0.0)
    if RAY_SHAPE not in values:
        return Selection(prior, parts, None)

    def probability_of(fading: str) -> float:
        return np.all([values[name] == x for name, x in _FADINGS[fading].items()], axis=0).mean()

    fading = max(_FADINGS, key=probability_of)
    if probability_of(fading) < _PLAUSIBLE:
        return Selection(prior, parts, "product")
    for name, value in _FADINGS[fading].items():
        prior = prior.held_at(column[name], value)
    return Selection(prior, parts, fading)
