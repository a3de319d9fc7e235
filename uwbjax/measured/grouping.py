"""Which records repeat one position, found from their content in about linear time."""

import zlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from uwbjax.measured import fourier
from uwbjax.measured.likeness import Fingerprints, fingerprints

_MIN_POINTS = 32
_CORRELATION = 0.5  # the least, of fine structures, that joins two records
_MARGIN = 10.0  # nats of evidence that join two records
_NEAR = 7.0  # nats that keep a record in the group that it was joined to
_ALL_PAIRS = 64  # up to this many records, every pair is compared
_LEAF = 1024  # records among which nearest neighbours are sought exactly
_NEIGHBOURS = 5
_NOT_FAR, _CLOSE = 0.3, 0.5  # cosines of sketches, for the nearest neighbour and for further ones


def indexed(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct `values` in order, and the place of each value among them.

    np.unique would sort the indices too, which is slow for the millions of rows of a long table.
    """
    distinct = np.unique(values, return_counts=True)[0]
    return distinct, np.searchsorted(distinct, values)


def numbered(labels: np.ndarray) -> np.ndarray:
    """`labels` [records] or [records, columns] as 0, 1, 2, ... in order of first appearance."""
    if labels.ndim > 1:
        labels = np.unique(labels, return_inverse=True, axis=0)[1].ravel()
    distinct, place = indexed(labels)
    first = np.full(len(distinct), len(labels))
    np.minimum.at(first, place, np.arange(len(labels)))
    return np.argsort(np.argsort(first))[place]


def joined(*groupings: np.ndarray) -> np.ndarray:
    """The groups in which records that share a group of any of `groupings` stand together."""
    firsts = [np.unique(g, return_index=True)[1][g] for g in map(numbered, groupings)]
    count = len(groupings[0])
    return _components(count, np.tile(np.arange(count), len(firsts)), np.concatenate(firsts))


def exact_copies(values: np.ndarray) -> np.ndarray:
    """For each record, the first record with the very same values."""
    seen: dict[tuple[int, int], int] = {}
    first = np.arange(len(values))
    for index, record in enumerate(values):
        content = record.tobytes()
        earlier = seen.setdefault((zlib.crc32(content), zlib.adler32(content)), index)
        if earlier != index and np.array_equal(record, values[earlier]):
            first[index] = earlier
    return first


def by_content(values: np.ndarray, axis: np.ndarray, domain: str, has_phase: bool) -> np.ndarray:
    """A position number for each record: the same for records that show the same echoes."""
    count = len(values)
    if count < 2 or len(axis) < _MIN_POINTS:
        return np.arange(count)
    prints = fingerprints(values, axis, domain, has_phase)
    one, other = _candidates(prints)
    alike = _alike(prints, one, other, _MARGIN, np.log(count * (count - 1) / 2))
    return _unchained(one[alike], other[alike], prints)


def _alike(
    prints: Fingerprints, one: np.ndarray, other: np.ndarray, margin: float, tries: float = 0.0
) -> np.ndarray:
    """Whether pairs pass either test by `margin` nats, beyond what e^`tries` pairs earn by luck."""
    correlation, evidence = prints.echo_test(one, other)
    alike = (correlation >= _CORRELATION) & (evidence > margin + tries)
    is_open = ~alike
    if len(prints.echoes) > _ALL_PAIRS:
        for rows in fourier.chunks(len(one), prints.sketch.shape[1]):
            is_open[rows] &= (
                np.vecdot(prints.sketch[one[rows]], prints.sketch[other[rows]]) > _NOT_FAR
            )
    # Luck earns this test half as much: its measure is stricter than a likelihood.
    alike[is_open] = prints.cancellation_test(one[is_open], other[is_open]) > margin + tries / 2
    return alike


def _components(count: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    links = sparse.coo_array((np.ones(len(one), bool), (one, other)), shape=(count, count))
    return numbered(csgraph.connected_components(links, directed=False)[1])


def _candidates(prints: Fingerprints) -> tuple[np.ndarray, np.ndarray]:
    """Pairs worth comparing: successive records, and those whose sketches are nearest."""
    count = len(prints.echoes)
    if count <= _ALL_PAIRS:
        one, other = np.triu_indices(count, 1)
        return one, other
    sketch = prints.sketch
    pairs = [np.stack([np.arange(count - 1), np.arange(1, count)])]
    rng = np.random.default_rng(0)
    for _ in range(1 if count <= _LEAF else 3):  # a cut may part two repeats; three seldom do
        directions = rng.standard_normal((count.bit_length(), sketch.shape[1]), np.float32)
        for leaf in _leaves(directions @ sketch.T, np.arange(count)):
            nearness = sketch[leaf] @ sketch[leaf].T
            rows = np.arange(len(leaf))
            nearness[rows, rows] = -np.inf
            for turn in range(_NEIGHBOURS if count <= _LEAF else 2):
                nearest = nearness.argmax(axis=1)
                is_close = nearness[rows, nearest] > (_CLOSE if turn else _NOT_FAR)
                nearness[rows, nearest] = nearness[nearest, rows] = -np.inf
                pairs.append(np.stack([leaf, leaf[nearest]])[:, is_close])
    low, high = np.sort(np.concatenate(pairs, axis=1), axis=0)
    codes = np.sort((low * count + high)[low < high])
    return np.divmod(codes[np.diff(codes, prepend=-1) > 0], count)


def _leaves(projections: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    """`rows`, cut in two along one projection after another, into parts of `_LEAF` at most."""
    if len(rows) <= _LEAF:
        yield rows
        return
    ordered = rows[np.argsort(projections[0, rows])]
    for part in np.split(ordered, [_LEAF * (-(-len(rows) // _LEAF) // 2)]):
        yield from _leaves(projections[1:], part)


def _unchained(one: np.ndarray, other: np.ndarray, prints: Fingerprints) -> np.ndarray:
    """The groups that the alike pairs form, with chains cut up.

    Along a track each record is like the next, yet the track's ends are independent.
    """
    count = len(prints.echoes)
    group = _components(count, one, other)
    by_links = np.argsort(-np.bincount(np.append(one, other), minlength=count), kind="stable")
    leader = by_links[np.unique(group[by_links], return_index=True)[1]][group]
    is_near = leader == np.arange(count)
    is_near[~is_near] = _alike(prints, leader[~is_near], np.flatnonzero(~is_near), _NEAR)
    is_near[np.append(one[is_near[other]], other[is_near[one]])] = True  # a noisy repeat of those
    latest: dict[int, int] = {}
    for record in np.flatnonzero(~is_near).tolist():
        last = latest.setdefault(group[record], record)
        if not _alike(prints, np.array([last]), np.array([record]), _NEAR)[0]:
            latest[group[record]] = record
        leader[record] = latest[group[record]]
    return numbered(leader)
