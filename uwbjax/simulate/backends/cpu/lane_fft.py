"""Some bins of one array's Fourier transform, in loops over vectors: for `native`.

A library's FFT cannot be called from inside a routine, and handing it batches of short arrays
takes several times as long as this. With the cells as a table x[m, lane], each lane is transformed
over m into Y. Bin k is then the polynomial Σ Y[k mod M, lane]·w^lane, for w = exp(-2πj·k/cells).
"""

import cmath
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from uwbjax.numerics.sampling.loops import LANES, repeat, set_window, window
from uwbjax.numerics.sampling.turns import polynomial


def fast_cells(least: float) -> int:
    """The first length from `least` on that `LaneFFT` takes: 256·2ⁿ times 1, 3 or 5."""
    squares = max(1, least / LANES**2)
    return LANES**2 * min(odd << max(0, math.ceil(math.log2(squares / odd))) for odd in (1, 3, 5))


class Scratch(NamedTuple):
    """Each of 2·cells floats."""

    by_row: Array  # Y, whose rows are in the order of their reversed digits
    by_lane: Array  # Y in squares of as many rows as lanes, each transposed


class LaneFFT(eqx.Module):
    """factor[n]·Σ x[c]·exp(-2πj·c·(first + n)/cells), for each n."""

    twiddles: list[Float[Array, "sub radix 2"]]  # for each pass
    order: Int[np.ndarray, "squares lanes"]  # the row of `by_row` that serves each n
    weights: Float[Array, "blocks 2 2 lanes"]  # w and the factor
    points: int = eqx.field(static=True)

    def __init__(self, cells: int, first: int, factor: np.ndarray, lanes: int) -> None:
        rows, radices, self.points = cells // lanes, _radices(cells // lanes), len(factor)
        lengths = [math.prod(radices[done:]) for done in range(len(radices))]
        self.twiddles = [
            _parts(_root(np.outer(range(length // radix), range(radix)) / length), -1)
            for length, radix in zip(lengths, radices, strict=True)
        ]
        reversed_digits = np.arange(rows, dtype=np.int32).reshape(radices).T.ravel()
        self.order = np.roll(reversed_digits, -first).reshape(-1, lanes)
        both = np.stack([_root((first + np.arange(self.points)) / cells), factor])
        blocks = np.pad(both, ((0, 0), (0, -self.points % lanes))).reshape(2, -1, lanes)
        self.weights = _parts(blocks.swapaxes(0, 1), -2)

    def write(
        self, cells: Array, is_complex: bool, scratch: Scratch, result: Array, start: Array
    ) -> tuple[Scratch, Array]:
        """Into the complex `result`, from `start` on. Complex `cells` are pairs of floats."""
        by_row, lanes = scratch.by_row, self.order.shape[1]
        pair_size, square_size = 2 * lanes, 2 * lanes**2  # real parts, and then imaginary parts
        for done, twiddles in enumerate(self.twiddles):
            by_row = self._pass(twiddles, by_row, None if done else cells, is_complex)

        def transpose(number: Array, by_lane: Array) -> Array:
            rows = window(self.order, number, 1)[0]
            pairs = [window(by_row, row * pair_size, pair_size).reshape(2, lanes) for row in rows]
            for part in range(2):
                square = jnp.concatenate([pair[part] for pair in pairs])
                # In steps that each mix two vectors, and that LLVM must keep.
                for _ in range(lanes.bit_length() - 1):
                    square = lax.optimization_barrier(square.reshape(2, -1).T.ravel())
                by_lane = set_window(by_lane, number * square_size + part * lanes**2, square)
            return by_lane

        by_lane = repeat(len(self.order), transpose, scratch.by_lane)

        def add_block(number: Array | int, result: Array, size: int = lanes) -> Array:
            place = jnp.uint32(number) % len(self.order) * square_size
            real, imaginary = window(by_lane, place, square_size).reshape(2, lanes, lanes)
            w, factor = (_Complex(*parts) for parts in window(self.weights, number, 1)[0])
            bins = polynomial(list(map(_Complex, real, imaginary))[::-1], w) * factor
            values = lax.complex(bins.real, bins.imaginary)[:size]
            return set_window(result, start + number * lanes, values)

        blocks, rest = divmod(self.points, lanes)
        if blocks:
            result = repeat(blocks, add_block, result)
        return Scratch(by_row, by_lane), add_block(blocks, result, rest) if rest else result

    def _pass(self, twiddles: Array, by_row: Array, cells: Array | None, is_complex: bool) -> Array:
        """One of decimation in frequency, in place. The first reads the `cells`."""
        sub, radix, _ = twiddles.shape
        lanes = self.order.shape[1]
        pair_size = 2 * lanes

        def butterfly(number: Array, by_row: Array) -> Array:
            group, within = jnp.divmod(jnp.uint32(number), sub)
            rows = [group * (sub * radix) + within + step * sub for step in range(radix)]
            turns = window(twiddles, within, 1)[0]
            for step, value in enumerate(_dft([read(by_row, row) for row in rows])):
                turned = value * _Complex(*turns[step]) if step and sub > 1 else value
                pair = jnp.concatenate([turned.real, turned.imaginary])
                by_row = set_window(by_row, rows[step] * pair_size, pair)
            return by_row

        def read(by_row: Array, row: Array) -> _Complex:
            if cells is None:
                return _Complex(*window(by_row, row * pair_size, pair_size).reshape(2, lanes))
            if is_complex:
                return _Complex(*window(cells, row * pair_size, pair_size).reshape(lanes, 2).T)
            return _Complex(window(cells, row * lanes, lanes), jnp.zeros(lanes))

        return repeat(self.order.size // radix, butterfly, by_row)


@dataclass(frozen=True)
class _Complex:
    """With its parts in vectors of their own, a product needs no shuffle."""

    real: Any
    imaginary: Any

    def __add__(self, other: "_Complex") -> "_Complex":
        return _Complex(self.real + other.real, self.imaginary + other.imaginary)

    def __mul__(self, other: "_Complex") -> "_Complex":
        return _Complex(
            self.real * other.real - self.imaginary * other.imaginary,
            self.real * other.imaginary + self.imaginary * other.real,
        )

    def turned(self, steps: int, of: int) -> "_Complex":
        """Times exp(-2πj·steps/of), which is free for whole quarters."""
        quarters, rest = divmod(4 * steps, of)
        if rest:
            root = cmath.exp(-2j * math.pi * steps / of)
            return self * _Complex(root.real, root.imag)
        return (
            _Complex(self.imaginary, -self.real).turned(quarters - 1, 4) if quarters % 4 else self
        )


def _dft(values: list[_Complex]) -> list[_Complex]:
    """Written out, by Cooley and Tukey."""
    if (size := len(values)) == 1:
        return values
    prime = 2 if size % 2 == 0 else size
    first, *others = (_dft(values[n::prime]) for n in range(prime))
    return [
        sum(
            (part[k % len(part)].turned(n * k, size) for n, part in enumerate(others, 1)),
            first[k % len(first)],
        )
        for k in range(size)
    ]


def _radices(rows: int) -> list[int]:
    """As large as the registers allow."""
    radix = next(radix for radix in (6, 5, 4, 3, 2, 1) if rows % radix == 0)
    return [radix, *_radices(rows // radix)] if radix > 1 else []


def _root(turns: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * turns)


def _parts(values: np.ndarray, axis: int) -> Any:
    return np.stack([values.real, values.imag], axis)
