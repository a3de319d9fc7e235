"""The parameters that the simulation method fits, and their prior.

The prior is uniform in each coordinate. A part that may be absent, or a value that is special,
has a stretch of its coordinate to itself, over which the parameter stays at that value. So
sampling the posterior also weighs which parts the data need.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array
from scipy.stats import qmc

from uwbjax.errors import InputError
from uwbjax.fit.multistart import RATES_AND_DECAYS
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal, Nakagami, Shadowed
from uwbjax.model.parameters import Number
from uwbjax.model.shapes import DiffuseTail, DirectPath, EarlyReflection, Rise

# Each part of a room, by its field of `Channel`, with its parameters. The first is its strength.
PARTS = {
    "direct_path": ("rice_factor_db", "rice_spread_db"),
    "early_reflection": ("reflection_db", "reflection_delay"),
    "delay_scale_spread": ("delay_scale_spread",),
    "diffuse_tail": ("tail_fraction", "tail_decay", "tail_spread_db"),
    "rise": ("rise_depth", "rise_time"),
}
# The parameters whose coordinates are logarithms.
SCALES = (*RATES_AND_DECAYS, "tail_decay", "rise_time", "reflection_delay")
CLUSTER_NAMES = (*RATES_AND_DECAYS, "cluster_fading_db", "ray_fading_db")
NAMES = (*CLUSTER_NAMES, *(name for names in PARTS.values() for name in names))
# 1/√m of a Nakagami factor of the rays' power: 0 for lognormal rays, and 1 for Rayleigh ones.
RAY_SHAPE = "ray_shape"
_DB = 3.0  # in one unit of a coordinate
_STRETCH = 0.25  # [nepers] likewise
_TAIL_RAYS = 6.0  # in a resolution bin, or in a ns if that is less
# The least and the most of products of powers of the parameters.
_PRODUCTS = [
    ({"cluster_rate": 1, "cluster_decay": 1}, 0.03, 24.0),
    ({"ray_rate": 1, "ray_decay": 1}, 0.3, 400.0),
    (dict.fromkeys(RATES_AND_DECAYS, 1), 1e-9, 2000.0),
    ({"tail_decay": 1, "ray_decay": -1}, 0.8, 1e9),  # or the tail and the rays could swap roles
]


class Coordinate(NamedTuple):
    """A value from `low` to `high`, which rests at each of its `plateaus`: (value, length)."""

    low: float
    high: float
    plateaus: tuple[tuple[float, float], ...] = ()
    part_of: str | None = None  # it has no effect while that coordinate is 0

    def odds(self) -> float:
        """That a strength is over 0."""
        (_, absent), *others = self.plateaus
        return (self.high + sum(length for _, length in others)) / absent


class Prior(eqx.Module):
    """Uniform on the points in a box for which `normals` @ point is at most `limits`."""

    low: np.ndarray
    high: np.ndarray
    normals: np.ndarray  # [constraints, coordinates]
    limits: np.ndarray
    plateau_start: np.ndarray  # [2, coordinates], on the axis of points
    plateau_length: np.ndarray
    parent: np.ndarray  # [coordinates, coordinates]: 1 where the column is part of the row
    middle: np.ndarray  # of each coordinate's values

    def values(self, points: Array | np.ndarray) -> Array:
        """[..., coordinates] without the plateaus."""
        rested = (points[..., None, :] - self.plateau_start[None]).clip(
            0, self.plateau_length[None]
        )
        return points - rested.sum(axis=-2)

    def inputs(self, points: Array | np.ndarray) -> Array:
        """[points, coordinates] in which those that give one distribution are equal."""
        values = self.values(points)
        gate = (values @ self.parent).clip(0, 1) + (1 - self.parent.sum(axis=0))[None]
        return (values - self.middle[None]) * gate

    def contains(self, points: Array | np.ndarray) -> Array | np.ndarray:
        is_inside = (points >= self.low[None]) & (points <= self.high[None])
        return is_inside.all(axis=1) & (points @ self.normals.T <= self.limits[None]).all(axis=1)

    def room(self, points: np.ndarray, column: int) -> np.ndarray:
        """[points, 2]: how far one coordinate can fall, and rise, within the prior."""
        slack, normal = self.limits - points @ self.normals.T, self.normals[:, column]
        below = [points[:, column] - self.low[column], *slack.T[normal < 0]]
        above = [self.high[column] - points[:, column], *slack.T[normal > 0]]
        return np.column_stack([np.min(below, axis=0), np.min(above, axis=0)])

    def held_at(self, column: int, value: float) -> Self:
        """With one coordinate kept on its plateau at `value`."""
        return self._between(column, *self._plateau(column, value))

    def above(self, column: int, value: float) -> Self:
        """With one coordinate kept beyond its plateau at `value`."""
        return self._between(column, self._plateau(column, value)[1] + 1e-3, self.high[column])

    def _plateau(self, column: int, value: float) -> tuple[float, float]:
        starts, lengths = self.plateau_start[:, column], self.plateau_length[:, column]
        row = np.isclose(starts - (lengths.cumsum() - lengths), value).argmax()
        return starts[row], starts[row] + lengths[row]

    def _between(self, column: int, low: float, high: float) -> Self:
        is_it = np.arange(len(self.low)) == column
        ends = np.where(is_it, low, self.low), np.where(is_it, high, self.high)
        return eqx.tree_at(lambda prior: (prior.low, prior.high), self, ends)

    def sample(self, count: int) -> np.ndarray:
        """[count, coordinates], spread evenly."""
        unit = qmc.Sobol(len(self.low), rng=0).random(2**14)
        points = self.low + (self.high - self.low) * unit
        inside = points[np.asarray(self.contains(points))]
        if len(inside) < 256:
            raise InputError(
                "The given rates and decays leave nothing to search at this campaign's delay "
                "spread. Check their units, or add them to free."
            )
        return np.resize(inside, (count, len(self.low)))


class SearchSpace(NamedTuple):
    """Channels like `family`, in the coordinates that are free."""

    family: Channel
    coordinates: Mapping[str, Coordinate]
    prior: Prior
    tail_rate: float  # [1/ns]

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each coordinate's values [points], by name."""
        values = np.round(self.prior.values(np.atleast_2d(points).astype(float)), 5)
        return dict(zip(self.coordinates, values.T, strict=True))

    def without_tail(self) -> Prior:
        """The prior of the channels that have no diffuse tail, if the tail is free.

        A tail can imitate clusters. So these rivals must be simulated too, or an error of the
        emulator that favours a tail would keep away the very simulations that could correct it.
        """
        if "tail_fraction" not in self.coordinates:
            return self.prior
        return self.prior.held_at(list(self.coordinates).index("tail_fraction"), 0.0)

    def channel(self, values: Mapping[str, Number]) -> Channel:
        """The family with these values, which may be arrays. A part of strength 0 remains."""
        found = {name: in_own_units(name, value) for name, value in values.items()}
        family = self.family
        changes = {name: found[name] for name in found.keys() & vars(family).keys()}
        fading = family.ray_fading
        if RAY_SHAPE in found:
            fading = Shadowed(Nakagami(np.maximum(found[RAY_SHAPE], 0.01) ** -2), 0)
        if "ray_fading_db" in found:
            fading = fading.replace(db=found["ray_fading_db"])
        given = parameters_of(family) | found
        if found.keys() & set(PARTS["direct_path"]):
            changes["direct_path"] = DirectPath(given["rice_factor_db"], given["rice_spread_db"])
        if found.keys() & set(PARTS["early_reflection"]):
            own = family.early_reflection or EarlyReflection(0.0, 1.0)
            power_db, delay = (given[name] for name in PARTS["early_reflection"])
            changes["early_reflection"] = own.replace(power_db=power_db, delay=delay)
        if found.keys() & set(PARTS["diffuse_tail"]):
            rate = family.diffuse_tail.rate if family.diffuse_tail else self.tail_rate
            fraction, decay, spread_db = (given[name] for name in PARTS["diffuse_tail"])
            changes["diffuse_tail"] = DiffuseTail(fraction, decay, rate, spread_db)
        if found.keys() & set(PARTS["rise"]):
            changes["rise"] = Rise(given["rise_depth"], given["rise_time"])
        return family.replace(**changes, ray_fading=fading)


def in_own_units(name: str, value: Number) -> Number:
    """A parameter, from its coordinate's value."""
    if name in SCALES:
        return np.exp(value)
    # A part's strength is the inverse sinh of its amplitude: linear when weak, then logarithmic.
    if name == "rice_factor_db":
        return 20 * np.log10(np.maximum(np.sinh(value), 1e-5))
    if name == "reflection_db":
        return 20 * np.log10(np.maximum(value / 2, 1e-5))
    if name == "tail_fraction":
        return np.tanh(value) ** 2
    if name == "rise_depth":
        return value / 2
    if name == "delay_scale_spread":
        return _STRETCH * value
    return _DB * value if name.endswith("_db") else value


def parameters_of(channel: Channel) -> dict[str, Number]:
    """Those of `NAMES` that the channel has."""
    found = {name: getattr(channel, name, None) for name in NAMES}
    found["ray_fading_db"] = getattr(channel.ray_fading, "db", None)
    if (direct := channel.direct_path) is not None:
        found |= {"rice_factor_db": direct.rice_factor_db, "rice_spread_db": direct.rice_spread_db}
    if (reflection := channel.early_reflection) is not None:
        found |= {"reflection_db": reflection.power_db, "reflection_delay": reflection.delay}
    if (tail := channel.diffuse_tail) is not None:
        found |= {"tail_fraction": tail.fraction, "tail_decay": tail.decay}
        found["tail_spread_db"] = tail.spread_db
    if (rise := channel.rise) is not None:
        found |= {"rise_depth": rise.depth, "rise_time": rise.time}
    return {name: value for name, value in found.items() if value is not None}


def search_space(
    receiver: Receiver, family: Channel, free: Collection[str], pulse: Mapping[str, Coordinate]
) -> SearchSpace:
    """The `free` parameters, in ranges scaled to the profiles, and those of the `pulse`."""
    if "ray_fading_db" in free and not isinstance(family.ray_fading, Lognormal | Shadowed):
        raise InputError(
            "ray_fading_db can be fitted only if the channel's ray_fading is lognormal."
        )
    given = parameters_of(family)
    for part, names in PARTS.items():
        if set(names) & set(free) and (missing := set(names) - set(free) - given.keys()):
            raise InputError(f"The channel has no {part}, so free must also name {min(missing)}.")
    ranges = _ranges(receiver.length * receiver.spacing, receiver.resolution)
    coordinates = {name: ranges[name] for name in ranges if name in free} | dict(pulse)
    if not coordinates:
        raise InputError("There is nothing to fit: free names no parameter.")
    tail_rate = _TAIL_RAYS * max(1, round(1 / receiver.resolution))
    return SearchSpace(family, coordinates, _prior(coordinates, given), tail_rate)


def optional(high: float, odds: float = 1.0) -> Coordinate:
    """A strength that may be 0, with these `odds` that it is not."""
    return Coordinate(0, high, ((0, high / odds),))


def _ranges(duration: float, resolution: float) -> dict[str, Coordinate]:
    def logarithmic(low: float, high: float) -> Coordinate:
        return Coordinate(math.log(low), math.log(high))

    return {
        "cluster_rate": logarithmic(0.05 / duration, min(600 / duration, 2 / resolution)),
        "ray_rate": logarithmic(2 / duration, 16 / resolution),
        "cluster_decay": logarithmic(duration / 48, duration / 1.5),
        "ray_decay": logarithmic(max(duration / 400, resolution / 4), duration / 3),
        "cluster_fading_db": Coordinate(0, 8 / _DB, ((0, 0.5),)),
        "ray_fading_db": Coordinate(0, 8 / _DB, ((0, 1.5),)),
        RAY_SHAPE: Coordinate(0, 2**0.5, ((0, 1.0), (1, 1.5))),
        "rice_factor_db": optional(2.6),  # up to 16.5 dB
        "rice_spread_db": Coordinate(0, 9 / _DB, part_of="rice_factor_db"),
        "reflection_db": optional(1.5),  # up to -2.5 dB
        "reflection_delay": logarithmic(resolution, 4 * resolution)._replace(
            part_of="reflection_db"
        ),
        "delay_scale_spread": optional(0.6 / _STRETCH),
        # Up to 0.8. A tail that decays like the clusters hardly shows, yet changes Λ and γ. It
        # takes so little of the prior that at even odds the intervals would forget it.
        "tail_fraction": optional(1.45, odds=8),
        "tail_decay": logarithmic(duration / 30, duration / 1.5)._replace(part_of="tail_fraction"),
        "tail_spread_db": Coordinate(0, 9 / _DB, ((0, 1.5),), part_of="tail_fraction"),
        "rise_depth": Coordinate(0, 2, ((0, 3.0), (2, 1.0))),
        "rise_time": logarithmic(resolution / 2, duration / 12)._replace(part_of="rise_depth"),
    }


def _prior(coordinates: Mapping[str, Coordinate], given: Mapping[str, Number]) -> Prior:
    names = list(coordinates)
    start, length = np.zeros((2, 2, len(names)))
    for column, coordinate in enumerate(coordinates.values()):
        for row, (value, size) in enumerate(coordinate.plateaus):
            start[row, column], length[row, column] = value + length[:, column].sum(), size
    low, high = np.transpose([coordinate[:2] for coordinate in coordinates.values()])
    parent = np.array([[each.part_of == name for each in coordinates.values()] for name in names])

    normals, limits = [np.zeros(len(names))], [1.0]
    for powers, least, most in _PRODUCTS:
        held = powers.keys() - set(names)
        if held <= {"cluster_decay", "ray_decay"} and held != powers.keys():
            offset = sum(powers[name] * math.log(given[name]) for name in held)
            normal = np.array([powers.get(name, 0.0) for name in names])
            normals += [normal, -normal]
            limits += [math.log(most) - offset, offset - math.log(least)]
    box = low, high + length.sum(axis=0)
    planes = np.array(normals), np.array(limits)
    return Prior(*box, *planes, start, length, parent.astype(float), (low + high) / 2)
