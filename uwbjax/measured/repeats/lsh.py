"""The pairs of records that are worth comparing: as many for each, however many there are."""

from collections.abc import Iterator

import numpy as np

_ALL_PAIRS = 64  # up to this many records, every pair is compared
_BATCH = 1024  # records among which nearest neighbours are sought exactly
_ORDERS = 3  # one order may part two repeats; three seldom do
_NEIGHBOURS = 3


def candidates(sketch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Successive records, and those whose sketches [records, few] are near; the lower one first."""
    count = len(sketch)
    if count <= _ALL_PAIRS:
        one, other = np.triu_indices(count, 1)
        return one, other
    record = np.arange(count)
    orders = [record] if count <= _BATCH else _orders(sketch)
    found = (_nearest(sketch, order) for order in orders)
    neighbour, cosine = map(np.hstack, zip(*found, strict=True))
    for column in range(_NEIGHBOURS, neighbour.shape[1]):  # found again in a later order
        cosine[(neighbour[:, :column] == neighbour[:, [column]]).any(axis=1), column] = -np.inf
    nearest = np.take_along_axis(neighbour, np.argsort(-cosine)[:, :_NEIGHBOURS], axis=1)
    one = np.append(record[:-1], np.repeat(record, _NEIGHBOURS))
    other = np.append(record[1:], nearest)
    return np.minimum(one, other), np.maximum(one, other)


def _orders(sketch: np.ndarray) -> Iterator[np.ndarray]:
    """Orders in which records stand together if they lie on the same sides of random planes."""
    rng = np.random.default_rng(0)
    for _ in range(_ORDERS):
        sides = sketch @ rng.standard_normal((sketch.shape[1], 16), np.float32) > 0
        # As a Gray code, successive numbers differ by one side.
        cell = np.packbits(np.logical_xor.accumulate(sides, axis=1), axis=1).view(">u2")[:, 0]
        yield np.argsort(cell.astype(np.uint16), kind="stable")  # a radix sort, for this type


def _nearest(sketch: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each record's nearest in its batch of `order`, and their cosines: [records, neighbours]."""
    shape = (len(order), _NEIGHBOURS)
    neighbour, cosine = np.empty(shape, int), np.empty(shape, np.float32)
    for start in range(0, len(order), _BATCH):
        batch = order[: start + _BATCH][-_BATCH:]  # the last overlaps, to be full
        nearness, rows = sketch[batch] @ sketch[batch].T, np.arange(len(batch))
        nearness[rows, rows] = -np.inf
        for turn in range(_NEIGHBOURS):
            nearest = nearness.argmax(axis=1)
            neighbour[batch, turn], cosine[batch, turn] = batch[nearest], nearness[rows, nearest]
            # Barred both ways, or two pairs of repeats would each keep choosing each other.
            nearness[rows, nearest] = nearness[nearest, rows] = -np.inf
    return neighbour, cosine
