"""Statistics that are made of means, over realizations or positions, with jackknife errors."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import sparse

from uwbjax import simulate
from uwbjax.errors import UwbWarning
from uwbjax.link.batch import PathBatch
from uwbjax.link.campaign import Campaign, Source, reciprocal
from uwbjax.link.records import Records
from uwbjax.link.settings import Settings, sample_until_accurate
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal
from uwbjax.simulate.process.truncation import truncation_of

GROUPS = 100  # of the jackknife
LOST_ENERGY = 1e-6
_VALUES_AT_ONCE, _ROWS_AT_ONCE = 1_000_000, (10, 4000)
_FIRST_SAMPLE, _FEW_POSITIONS = 4000, 10
_PURSUED = 0.25  # of a curve's largest value; a smaller one needs only that one's accuracy


class Drawn(NamedTuple):
    """`size` realizations of the sampler, from the index `start` on."""

    key: jax.Array
    channel: Channel
    start: int
    size: int

    def paths(self, lost_energy: float = LOST_ENERGY) -> PathBatch:
        with jax.enable_x64(False):  # faster, and still far finer than any standard error
            delay, gain, counts = simulate.packed_paths(
                self.key, self.channel, self.size, start=self.start, lost_energy=lost_energy
            )
        row = np.repeat(np.arange(self.size), np.asarray(counts))
        return PathBatch.of_gains(np.asarray(delay, float), _in_double(gain), row, self.size)

    def responses(self, frequency: np.ndarray) -> np.ndarray:
        """H [size, frequency]."""
        with jax.enable_x64(False):
            return _in_double(
                simulate.frequency_response(
                    self.key, self.channel, self.size, frequency, start=self.start
                )
            )


class Statistic(NamedTuple):
    """Some curves, each a function of the means of `features`."""

    features: Callable[[Drawn | Records], list[np.ndarray]]  # each [rows, cases, points]
    degrees: tuple[int, ...]  # of each feature, in the channel's power
    from_means: Callable[..., list[np.ndarray]]
    # Records' energies [rows, cases or 1, 1], in the unit of the features.
    total: Callable[[Records], np.ndarray] = lambda records: records.energy[:, None, None]
    width: int = 1  # about the most values that a realization needs


class Averages(NamedTuple):
    values: list[np.ndarray]
    standard_errors: list[np.ndarray]
    method: str
    sample_size: int


class Jackknife:
    """Sums over groups of rows, so that memory does not grow with their number."""

    def __init__(self) -> None:
        self.sums: list[np.ndarray] = []
        self.sizes = np.zeros(GROUPS)

    @property
    def count(self) -> int:
        return int(self.sizes.sum())

    def add(self, features: list[np.ndarray]) -> None:
        rows = np.arange(len(features[0]))
        group = (self.count + rows) % GROUPS
        members = sparse.csr_array((np.ones(len(rows)), (group, rows)), (GROUPS, len(rows)))
        sums = [_combined(members, part) for part in features]
        self.sums = list(map(np.add, self.sums, sums)) if self.sums else sums
        self.sizes += np.bincount(group, minlength=GROUPS)

    def estimates(self, from_means: Callable[..., list[np.ndarray]]) -> list[list[np.ndarray]]:
        """The statistics and their standard errors, which are NaN for one row."""
        groups = min(self.count, GROUPS)
        left = self.count - self.sizes[:groups]
        with np.errstate(invalid="ignore", divide="ignore"):
            values = from_means(*(part.sum(0) / self.count for part in self.sums))
            without = from_means(*(((p.sum(0) - p[:groups]).T / left).T for p in self.sums))
            return [values, [np.sqrt(groups - 1) * part.std(axis=0) for part in without]]


def averaged(source: Source, statistic: Statistic, settings: Settings) -> Averages:
    """Over all measured positions, or over as many realizations as the accuracy needs."""
    if isinstance(source, Campaign):
        method, cap = source.method, source.cap
        batches, from_means = _of_campaign(source, statistic)
    else:
        rays = truncation_of(source, LOST_ENERGY).rays
        method, cap = "simulated", settings.cap(max(rays, statistic.width))
        size = int(np.clip(_VALUES_AT_ONCE / max(rays, statistic.width), *_ROWS_AT_ONCE))
        batches, from_means = _of_channel(source, statistic, settings.seed, min(size, cap))
    sums = Jackknife()

    def draw(_: int) -> int:
        sums.add([part[: cap - sums.count] for part in next(batches)])
        return sums.count

    def worst_error() -> float:
        return max(map(_worst_relative_error, *sums.estimates(from_means)))

    if method == "simulated":
        sample_until_accurate(draw, worst_error, _FIRST_SAMPLE, cap, settings)
    elif draw(cap) < _FEW_POSITIONS:
        warnings.warn(
            f"These figures rest on {cap} position{'s' if cap > 1 else ''}. With fewer than "
            f"{_FEW_POSITIONS}, they say little of other positions, and their errors are unsure.",
            UwbWarning,
            stacklevel=2,
        )
    values, errors = sums.estimates(from_means)
    return Averages(values, errors, method, sums.count)


def _of_channel(
    channel: Channel, statistic: Statistic, seed: int, size: int
) -> tuple[Iterator[list[np.ndarray]], Callable[..., list[np.ndarray]]]:
    """Shadowing is not drawn: it multiplies each mean by one of its moments."""
    key, shadowing = jax.random.key(int(seed)), Lognormal(channel.shadowing_db)
    unshadowed = channel.replace(shadowing_db=0.0)

    def from_means(*means: np.ndarray) -> list[np.ndarray]:
        pairs = zip(means, statistic.degrees, strict=True)
        return statistic.from_means(*(mean * shadowing.moment(degree) for mean, degree in pairs))

    starts = range(0, 2**32 - size, size)
    return (statistic.features(Drawn(key, unshadowed, at, size)) for at in starts), from_means


def _of_campaign(
    campaign: Campaign, statistic: Statistic
) -> tuple[Iterator[list[np.ndarray]], Callable[..., list[np.ndarray]]]:
    """The records' energy is averaged too, since a common scale has an error of its own."""
    normalize = campaign.settings.normalize

    def scaled(parts: Any, factor: np.ndarray) -> list[np.ndarray]:
        pairs = zip(parts, statistic.degrees, strict=True)
        return [part * factor**degree for part, degree in pairs]

    def features(records: Records) -> list[np.ndarray]:
        parts, total = statistic.features(records), statistic.total(records)
        parts = scaled(parts, reciprocal(total)) if normalize == "each" else parts
        return [_combined(records.averaging.T, part) for part in (*parts, total)]

    def from_means(*means: np.ndarray) -> list[np.ndarray]:
        *parts, total = means
        return statistic.from_means(*(scaled(parts, 1 / total) if normalize == "mean" else parts))

    return map(features, campaign.batches()), from_means


def _worst_relative_error(value: np.ndarray, error: np.ndarray) -> float:
    size = np.where(np.isfinite(value) & np.isfinite(error), abs(value), 0)
    scale = np.maximum(size, _PURSUED * size.max(axis=-1, keepdims=True, initial=0))
    return float(np.max(np.where(size > 0, error * reciprocal(scale), 0), initial=0))


def _combined(matrix: Any, rows: np.ndarray) -> np.ndarray:
    """`matrix` times an array of any shape, along its first axis."""
    flat = np.asarray(rows, float).reshape(len(rows), np.prod(rows.shape[1:], dtype=int))
    return (matrix @ flat).reshape(matrix.shape[0], *rows.shape[1:])


def _in_double(array: Any) -> np.ndarray:
    return np.asarray(array, complex if np.iscomplexobj(array) else float)
