"""Parts that arrive out of order, and memory that is reused as soon as it is released."""

import itertools

import numpy as np
import pytest

from uwbjax.simulate.backends.assembly import ChunkAssembler, Part


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_parts_join_in_their_own_order_and_are_released_only_once_copied(order):
    joined, rows = ChunkAssembler(most_rows=20), [4, 0, 3]
    values = [10.0 * number + np.arange(5) for number in range(3)]
    for number in order:
        joined.add(Part(number, values[number], rows[number], lambda n=number: values[n].fill(-1)))
    np.testing.assert_array_equal(joined.whole(), [0, 1, 2, 3, 20, 21, 22])
    assert np.all(np.equal(values, -1))
