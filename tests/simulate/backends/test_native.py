"""The native compiler beside XLA, on the same functions."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from uwbjax.numerics.sampling.loops import add_windows, repeat, set_window, take, window

pytestmark = pytest.mark.usefixtures("native")
in_place = pytest.importorskip("uwbjax.simulate.backends.cpu.native.routines").in_place

RNG = np.random.default_rng(0)
FLOATS = np.r_[RNG.normal(0, 30, 11), 0, 2.5, -3.5, 1 + 2.0**-12, 1 + 3 * 2.0**-12]
WHOLE = np.r_[RNG.integers(-(2**31), 2**31, 8), -7, -1, 0, 1, 7, 2**31 - 1, -(2**31), 16]
ORDER = RNG.permutation(16).astype(np.int32)


def of_any_number(x, y):
    return [x + y, x - y, x * y, jnp.maximum(x, y), jnp.minimum(x, y), jnp.where(x < y, x, y), x**3]


def comparisons(x, y):
    return [x == y, x != y, x < y, x <= y, x > y, x >= y, (x < y) | (x > 1), x.astype(bool)]


def of_floats(x, y):
    size = abs(x) + 0.5
    rounded = [jnp.floor(x), jnp.ceil(x), jnp.round(x), lax.reduce_precision(x, 11, 11)]
    curves = [jnp.sqrt(size), jnp.exp(-size), jnp.log(size), jnp.log1p(size), jnp.expm1(-size)]
    return [-x, y / size, y / 3, x.astype(jnp.int32), size.astype(jnp.uint32), *rounded, *curves]


def of_integers(x, y):
    shift = y & 15
    shifts = [x << shift, x >> shift, lax.shift_right_logical(x, shift), lax.clz(x)]
    return [x & y, x | y, x ^ y, *shifts, *jnp.divmod(x, 7), x.astype(jnp.int8), x.astype(float)]


def of_complex(x, y):
    z = lax.complex(x, y)
    return [z * (z - 1j), -z + x, z.real, z.imag, z * y, z.astype(complex)]


def layouts(x, y):
    table = x.reshape(2, 8)
    moved = [table.T, table[:, 1:7:2], jnp.stack([x, y], 1), jnp.concatenate([x[:3], y, x[:1]])]
    spread = [table[:, None] + y[:3, None], lax.broadcasted_iota(x.dtype, (3, 2), 0)]
    reordered = lax.reshape(table, (4, 4), (1, 0))
    return [*moved, *spread, reordered, *jnp.unstack(table, axis=1), lax.optimization_barrier(x)]


def reductions(x, y):
    table = x.reshape(4, 1, 4)
    return [table.sum(0, dtype=x.dtype), table.max(2), table.min(), table.max(1)]


def lookups(x, y):
    table, index = x.reshape(4, 4), jnp.asarray(ORDER)
    computed = take(x + y, index), take(jnp.arange(16.0), index), take(table, index[:3] & 3)
    return [take(x, index), *computed, window(x * 2, index[0] & 7, 5), window(table, 1, 2)]


def loops(x, y):
    def inner(number, carry):
        return repeat(number, lambda _, pair: (pair[1], pair[0] + x), carry)

    never = lax.while_loop(lambda z: z[0] > 1e9, lambda z: z + 1, y)
    return [*repeat(jnp.sum(x > 0), inner, (x, y)), never]


def assert_as_xla(function, *given):
    def written(given, results):
        found = [jnp.ravel(each) for each in function(*given)]
        return [
            set_window(old, 0, new.astype(old.dtype))
            for old, new in zip(results, found, strict=True)
        ]

    expected = [np.ravel(each) for each in jax.jit(function)(*given)]
    results = [np.empty_like(each, np.int8 if each.dtype == bool else None) for each in expected]
    in_place(written, given)(results)
    for found, exact in zip(results, expected, strict=True):
        if exact.dtype.kind in "fc":
            np.testing.assert_allclose(found, exact, rtol=30 * np.finfo(exact.dtype).eps)
        else:
            np.testing.assert_array_equal(found, exact)


@pytest.mark.parametrize("size", [16, 1], ids=["vector", "scalar"])
@pytest.mark.parametrize("dtype", ["float32", "float64", "int32", "uint32", "int64"])
def test_arithmetic_is_xlas(dtype, size):
    own = [of_floats, of_complex] if "float" in dtype else [of_integers]
    x = (FLOATS if "float" in dtype else WHOLE).astype(dtype)

    def everything(x, y):
        return [each for part in (of_any_number, comparisons, *own) for each in part(x, y)]

    with jax.enable_x64("64" in dtype):
        for first in range(0, 16, size):
            assert_as_xla(everything, x[first : first + size], x[ORDER][first : first + size])


@pytest.mark.parametrize("function", [layouts, reductions, lookups, loops])
def test_moving_numbers_is_xlas(function):
    assert_as_xla(function, *np.float32([FLOATS, FLOATS[ORDER]]))


def test_nan_compares_and_spreads_as_in_xla():
    x, y = np.float32([[np.nan, 1, np.nan, np.inf], [1, np.nan, np.nan, 2]])
    assert_as_xla(lambda x, y: [*of_any_number(x, y), *comparisons(x, y), x.max()], x, y)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("width", [1, 3])
def test_windows_add_up_and_none_leaves_its_array(width, dtype):
    starts = np.int32([2, 0, 2, 3, 10 - width, 11 - width, -1, 2**31 - 1, -(2**31)])
    values = (np.arange(9 * width).reshape(9, width) + 1j).astype(np.complex64)
    values = values if dtype == np.complex64 else values.real
    add = in_place(lambda starts, values, flat: add_windows(flat, starts, values), starts, values)
    for length in (10, 5):  # which share the code
        around, expected = np.ones((2, 30), dtype)
        add(around[10 : 10 + length])
        for start, added in zip(starts.tolist(), values, strict=True):
            if 0 <= start <= length - width:
                expected[10 + start : 10 + start + width] += added
        np.testing.assert_array_equal(around, expected)


@pytest.mark.parametrize("start", [-1, 9, 2**31 - 1])
def test_a_wrong_place_reads_and_writes_only_inside(start):
    def doubled(start, flat):
        return set_window(flat, start, 2 * window(flat, start, 2))

    around = np.arange(30, dtype=np.float32)
    in_place(doubled, np.int32(start))(around[10:20])
    np.testing.assert_array_equal(around, np.r_[:18, 36, 38, 20:30])


def test_threads_share_one_compilation():
    traces = []

    def counted(flat):
        traces.append(None)
        return repeat(1000, lambda _, x: set_window(x, 0, window(x, 0, 2) + 1), flat)

    arrays = [np.full(2 + n, n, np.int32) for n in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda flat: in_place(counted)(flat), arrays))
    assert [flat[1] for flat in arrays] == list(range(1000, 1008))
    assert len(traces) == 1


def stale(x, flat):
    return set_window(set_window(flat, 0, x), 4, window(flat, 0, 4))


def stale_in_the_next_round(x, flat):
    x = repeat(2, lambda n, x: window(set_window(flat, n, x), 0, 4), x)
    return flat


def written(compute):
    return lambda x, flat: set_window(flat, 0, jnp.ravel(compute(x)).astype(flat.dtype))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (stale, "its old value is needed"),
        (stale_in_the_next_round, "its old value is needed"),
        (lambda x, flat: flat + 1, "do not fit in registers"),
        (lambda x, flat: x, "must return the arrays"),
        (written(lambda x: set_window(x, 0, x[:1])), "Only the flat arrays"),
        (written(jnp.sin), "primitive sin of float32"),
        (written(lambda x: abs(lax.complex(x, x))), "primitive abs of complex64"),
        (written(lambda x: (1 / lax.complex(x, x)).real), "primitive div of complex64"),
        (written(lax.round), "primitive round"),
        (written(lambda x: lax.dynamic_slice(x.reshape(2, 2), (0, 1), (2, 1))), "dynamic_slice"),
        (written(lambda x: jnp.take(x, np.array([1, 9]))), "form of gather"),
        (written(lambda x: window(x > 0, 1, 2)), "cannot be indexed"),
    ],
)
def test_what_it_would_get_wrong_is_refused(function, words):
    with pytest.raises(NotImplementedError, match=words):
        in_place(function, np.ones(4, np.float32))(np.zeros(8, np.float32))


@pytest.mark.parametrize(
    ("flat", "words"),
    [
        (np.zeros(3, np.float32), "at least 4 numbers"),
        (np.zeros(16, np.float32)[::2], "flat array"),
        (np.broadcast_to(np.zeros(4, np.float32), 4), "to write on"),
        (np.zeros(4), "precision"),
    ],
)
def test_an_array_that_the_code_does_not_fit_is_refused(flat, words):
    with pytest.raises(ValueError, match=words):
        in_place(written(jnp.negative), np.ones(4, np.float32))(flat)
