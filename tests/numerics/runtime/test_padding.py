import numpy as np
import pytest

from uwbjax.numerics.runtime.padding import in_batches


@pytest.mark.parametrize("count", [1, 4, 9])
def test_every_row_comes_back_from_batches_of_one_size(count):
    def step(rows):
        assert {len(part) for part in rows} == {4}
        return {"sum": rows[0] + rows[1].sum(axis=1)}

    first, second = np.arange(count), np.arange(2 * count).reshape(count, 2)
    found = in_batches(step, (first, second), 4)
    assert found["sum"].tolist() == [5 * row + 1 for row in range(count)]
