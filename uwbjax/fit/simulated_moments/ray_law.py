"""Which law of the rays to report, when the search has ranged over many."""

import numpy as np

from uwbjax.fit.multistart import Bounds
from uwbjax.fit.simulated_moments.refinement import Match
from uwbjax.fit.simulated_moments.search_space import RAY_LAW, RAY_SPREAD, Space
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal, Nakagami, Rayleigh, Shadowed

_PER_PARAMETER = 1.9  # about Akaike's price, and two of them stay inside a 95 % interval

PlainFits = list[tuple[np.ndarray, np.ndarray]]


def plain_fits(found: Match, bounds: Bounds) -> PlainFits:
    """The best point and its cost with Rayleigh rays, then with lognormal; none if it is given."""
    boxes = bounds.fix(RAY_LAW, 1).fix(RAY_SPREAD, 0), bounds.fix(RAY_LAW, 0)
    return [found.solve(found.fits.points, held).best() for held in boxes if bounds.free[RAY_LAW]]


def simplest(found: Match, plain: PlainFits, space: Space) -> tuple[np.ndarray, Channel, str]:
    """The best point with Rayleigh or lognormal rays, unless others fit clearly better.

    With it come its channel, and a note that says what was chosen.
    """
    fits = [*plain, found.fits.best()]
    chosen = int(np.argmin([cost + _PER_PARAMETER * free for free, (_, cost) in enumerate(fits)]))
    point = fits[chosen][0]
    channel = space.channel(point)
    mixed = channel.ray_fading
    assert isinstance(mixed, Shadowed) and isinstance(mixed.fading, Nakagami)
    name, fading = [
        ("Rayleigh", Shadowed(Rayleigh(), 0)),  # every choice has the `db` of `ray_fading_db`
        ("lognormal", Lognormal(mixed.db)),
        (f"Nakagami (m = {mixed.fading.m:.2g}) times lognormal", mixed),
    ][chosen]
    note = (
        f"No channel gives the rays' fading law. The estimates take it as {name}, which matches "
        "best for its number of parameters. The intervals allow for every Nakagami or lognormal "
        "law, and their products. That leaves λ wide; if you know the law, give it with channel=."
    )
    return point, channel.replace(ray_fading=fading), note
