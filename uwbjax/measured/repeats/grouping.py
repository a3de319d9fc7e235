"""Which records repeat one position, found from their content with fixed work for each."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from uwbjax.measured.pdp import transforms
from uwbjax.measured.repeats.lsh import candidates
from uwbjax.measured.repeats.similarity import Evidence, Fingerprints, fingerprints

_MIN_POINTS = 32
_PROBE = 1024  # pairs; if so many show no repeat, too few records have one to matter
_LARGE = 2048  # records; of more, a sample is searched for repeats first
_MARGIN = 10.0  # nats of evidence that join two records
_NEAR = 7.0  # nats that keep a record in the group that it was joined to
_LIKELY = 3.0  # nats of the noise test that do either, where repeats are known to be common


def indexed(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct `values` in order, and the place of each value among them.

    np.unique would sort the indices too, which is slow for the millions of rows of a long table.
    """
    distinct = np.unique(values, return_counts=True)[0]
    return distinct, np.searchsorted(distinct, values)


def factorize(labels: np.ndarray) -> np.ndarray:
    """`labels` [records] or [records, columns] as 0, 1, 2, ... in order of first appearance."""
    if labels.ndim > 1:
        labels = np.unique(labels, return_inverse=True, axis=0)[1].ravel()
    distinct, place = indexed(labels)
    first = np.full(len(distinct), len(labels))
    np.minimum.at(first, place, np.arange(len(labels)))
    return np.argsort(np.argsort(first))[place]


def joined(*groupings: np.ndarray) -> np.ndarray:
    """The groups in which records that share a group of any of `groupings` stand together."""
    firsts = [np.unique(g, return_index=True)[1][g] for g in map(factorize, groupings)]
    count = len(groupings[0])
    return _components(count, np.tile(np.arange(count), len(firsts)), np.concatenate(firsts))


def exact_copies(values: np.ndarray) -> np.ndarray:
    """For each record, the first record with the very same values."""
    words = np.ascontiguousarray(values).view(np.uint32)
    factors = np.random.default_rng(0).integers(2**64, size=words.shape[1], dtype=np.uint64)
    digests = np.concatenate([words[rows] @ factors for rows in transforms.chunks(*words.shape)])
    _, firsts, kind = np.unique(digests, return_index=True, return_inverse=True)
    first = firsts[kind]
    for record in np.flatnonzero(first != np.arange(len(values))):
        if not np.array_equal(values[record], values[first[record]]):
            first[record] = record
    return first


def by_content(values: np.ndarray, axis: np.ndarray, domain: str, has_phase: bool) -> np.ndarray:
    """A position number for each record: the same for records that show the same echoes."""
    count = len(values)
    if count < 2 or len(axis) < _MIN_POINTS:
        return np.arange(count)
    pairs = count * (count - 1) / 2
    if count > _LARGE:
        sample = fingerprints(values[_sampled(count)], axis, domain, has_phase)
        if not _passes(sample.evidence(*_likeliest(sample)), _MARGIN, np.log(pairs)).any():
            return np.arange(count)
    prints = fingerprints(values, axis, domain, has_phase)
    one, other = candidates(prints.sketch)
    if len(one) > 2 * _PROBE:
        some = np.random.default_rng(0).choice(len(one), _PROBE, replace=False)
        if not _passes(prints.evidence(one[some], other[some]), _MARGIN, np.log(pairs)).any():
            return np.arange(count)
    evidence = prints.evidence(one, other, _MARGIN + np.log(pairs))
    is_sure = _passes(evidence, _MARGIN, np.log(pairs))
    alike = is_sure.copy()
    if is_sure.sum() > count / 4:  # then a record's successor, or any other, is a likelier repeat
        for is_kind, total in ((other == one + 1, count - 1), (other > one + 1, pairs)):
            rarity = np.log(total / max(1, np.sum(is_sure & is_kind)))
            alike |= is_kind & (evidence.noise > _LIKELY + rarity)
    return _unchained(one[alike], other[alike], prints)


def _sampled(count: int) -> np.ndarray:
    """Pairs of successive records, 16·√count records in all.

    If every record has one repeat somewhere, 128 of them meet theirs in the sample (the birthday
    problem), however large the campaign.
    """
    starts = np.random.default_rng(0).choice(count - 1, round(8 * count**0.5), replace=False)
    return np.unique([starts, starts + 1])


def _likeliest(prints: Fingerprints) -> tuple[np.ndarray, np.ndarray]:
    """The pairs whose sketches are nearest, and some of successive records."""
    one, other = candidates(prints.sketch)
    nearest = np.argsort(-np.vecdot(prints.sketch[one], prints.sketch[other]))[: _PROBE // 8]
    successive = np.linspace(0, len(prints.sketch) - 2, _PROBE // 8).astype(int)
    return np.append(one[nearest], successive), np.append(other[nearest], successive + 1)


def _passes(evidence: Evidence, margin: float, tries: float) -> np.ndarray:
    """Whether pairs pass any test by `margin` nats, beyond what e^`tries` pairs earn by luck."""
    # Luck earns a cancellation half as much: a mismatch anywhere spoils it.
    cancels = np.maximum(evidence.cancellation, evidence.noise) > margin + tries / 2
    return cancels | (evidence.echoes > margin + tries)


def _are_near(prints: Fingerprints, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    evidence = prints.evidence(one, other, _NEAR)
    return _passes(evidence, _NEAR, 0.0) | (evidence.noise > _LIKELY)


def _components(count: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    links = sparse.coo_array((np.ones(len(one), bool), (one, other)), shape=(count, count))
    return factorize(csgraph.connected_components(links, directed=False)[1])


def _unchained(one: np.ndarray, other: np.ndarray, prints: Fingerprints) -> np.ndarray:
    """The groups that the alike pairs form, with chains cut up.

    Along a track each record is like the next, yet the track's ends are independent.
    """
    count = len(prints.echoes)
    group = _components(count, one, other)
    by_links = np.argsort(-np.bincount(np.append(one, other), minlength=count), kind="stable")
    leader = by_links[np.unique(group[by_links], return_index=True)[1]][group]
    is_near = leader == np.arange(count)
    is_near[~is_near] = _are_near(prints, leader[~is_near], np.flatnonzero(~is_near))
    is_near[np.append(one[is_near[other]], other[is_near[one]])] = True  # a noisy repeat of those
    latest: dict[int, int] = {}
    for record in np.flatnonzero(~is_near).tolist():
        last = latest.setdefault(group[record], record)
        if not _are_near(prints, np.array([last]), np.array([record]))[0]:
            latest[group[record]] = record
        leader[record] = latest[group[record]]
    return factorize(leader)
