"""Which records repeat one position, found from their content in about linear time."""

import zlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from uwbjax.measured.likeness import Fingerprints, fingerprints

_MIN_POINTS = 32
_ALIKE = 0.5  # the least correlation that joins two records
_NEAR = 0.35  # the least correlation of a record with the first of its group
_MARGIN = 10.0  # nats of evidence, beyond what the number of pairs calls for
_ALL_PAIRS = 64  # up to this many records, every pair is compared
_LEAF = 2048  # records among which nearest neighbours are sought exactly
_NEIGHBOURS = 5


def numbered(labels: np.ndarray) -> np.ndarray:
    """`labels` [records] or [records, columns] as 0, 1, 2, ... in order of first appearance."""
    along = 0 if labels.ndim > 1 else None
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True, axis=along)
    return np.argsort(np.argsort(first))[inverse.ravel()]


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
    correlation, evidence = prints.echo_test(one, other)
    tries = np.log(count * (count - 1) / 2)
    alike = (correlation >= _ALIKE) & (evidence > _MARGIN + tries)
    group = _unchained(_components(count, one[alike], other[alike]), prints)
    near = np.vecdot(prints.sketch[one], prints.sketch[other]) > 0.3 if count > _ALL_PAIRS else True
    is_open = (group[one] != group[other]) & near
    one, other = one[is_open], other[is_open]
    # Chance earns this test half as much: the measure is stricter than a likelihood.
    copies = prints.cancellation_test(one, other) > _MARGIN + tries / 2
    return _components(count, group[one[copies]], group[other[copies]])[group]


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
        for leaf in _leaves(sketch, np.arange(count), rng):
            nearness = sketch[leaf] @ sketch[leaf].T
            rows = np.arange(len(leaf))
            nearness[rows, rows] = -np.inf
            for _ in range(_NEIGHBOURS if count <= _LEAF else 1):
                nearest = nearness.argmax(axis=1)
                nearness[rows, nearest] = nearness[nearest, rows] = -np.inf
                pairs.append(np.stack([leaf, leaf[nearest]]))
    low, high = np.sort(np.concatenate(pairs, axis=1), axis=0)
    return np.divmod(np.unique((low * count + high)[low < high]), count)


def _leaves(sketch: np.ndarray, rows: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """`rows`, halved along random directions until the parts are small."""
    if len(rows) <= _LEAF:
        yield rows
        return
    order = np.argsort(sketch[rows] @ rng.standard_normal(sketch.shape[1], np.float32))
    for half in np.array_split(rows[order], 2):
        yield from _leaves(sketch, half, rng)


def _unchained(group: np.ndarray, prints: Fingerprints) -> np.ndarray:
    """Cut up chains: along a track each record is like the next, yet its ends are independent."""
    leader = np.unique(group, return_index=True)[1][group]
    members = np.flatnonzero(leader != np.arange(len(group)))
    far = members[prints.echo_test(leader[members], members)[0] < _NEAR]
    latest: dict[int, int] = {}
    for record in far:
        last = latest.setdefault(group[record], record)
        if prints.echo_test(np.array([last]), np.array([record]))[0][0] < _NEAR:
            latest[group[record]] = record
        leader[record] = latest[group[record]]
    return numbered(leader)
