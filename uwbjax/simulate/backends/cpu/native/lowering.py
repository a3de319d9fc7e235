"""A jaxpr as LLVM code, one primitive after another. What has no rule here is refused."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from uwbjax.simulate.backends.cpu.native import arithmetic, layout, windows
from uwbjax.simulate.backends.cpu.native.ir_builder import IRBuilder
from uwbjax.simulate.backends.cpu.native.values import Memory, Value, Vector, constant


def lower_jaxpr(code: IRBuilder, closed: ClosedJaxpr, inputs: Sequence[Value]) -> list[Value]:
    """Write the code of `closed`, and return its results."""
    jaxpr, constants = closed.jaxpr, [constant(np.asarray(each)) for each in closed.consts]
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))

    def value(atom: Any) -> Value:
        is_literal = isinstance(atom, Literal)
        return constant(np.asarray(atom.val, atom.aval.dtype)) if is_literal else known[atom]

    for step in jaxpr.eqns:
        results = _results(code, step, [value(atom) for atom in step.invars])
        known.update(zip(step.outvars, results, strict=True))
    return [value(atom) for atom in jaxpr.outvars]


def _results(code: IRBuilder, step: JaxprEqn, given: list[Value]) -> Sequence[Value]:
    name, params = step.primitive.name, step.params
    match name:
        case "jit":
            return lower_jaxpr(code, params["jaxpr"], given)
        case "custom_jvp_call":
            return lower_jaxpr(code, params["call_jaxpr"], given)
        case "while":
            return _loop(code, given, **params)
        case "stop_gradient":
            return given
        case _ if name in windows.PRIMITIVES:
            return [windows.lower_indexing(code, step, given[0], *map(code.loaded, given[1:]))]
    vectors = [code.loaded(each) for each in given]
    if name in layout.PRIMITIVES:
        return layout.lower_shape_op(code, step, vectors)
    if simpler := _in_simpler_steps(step, vectors):
        shapes = [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in vectors]
        return lower_jaxpr(code, jax.make_jaxpr(simpler)(*shapes), vectors)
    return [arithmetic.lower_elementwise(code, step, *vectors)]


def _in_simpler_steps(step: JaxprEqn, given: list[Vector]) -> Callable[..., jax.Array] | None:
    """For a primitive that is no instruction."""
    params, kind = step.params, given[0].dtype.kind
    match step.primitive.name:
        case "mul" if kind == "c":
            return _complex_product
        case "div" if kind == "f" and given[1].size < given[0].size:
            return lambda x, y: x * (1 / y)  # as XLA does, so that it rounds alike
        case "sign" if kind in "iu":
            return lambda x: (x > 0).astype(x.dtype) - (x < 0)
        case "integer_pow" if params["y"] > 0:
            return lambda x: reduce(lax.mul, [x] * params["y"])
        case "reduce_precision" if params["exponent_bits"] >= jnp.finfo(given[0].dtype).nexp:
            return lambda x: _rounded(x, params["mantissa_bits"])
    return None


def _loop(
    code: IRBuilder,
    given: list[Value],
    cond_jaxpr: ClosedJaxpr,
    body_jaxpr: ClosedJaxpr,
    cond_nconsts: int,
    body_nconsts: int,
) -> list[Value]:
    """An array that can be changed in place is carried where it lies, and any other in a slot."""
    fixed, carry = given[: cond_nconsts + body_nconsts], list[Value]()
    homes = [
        each if windows.is_writeable(each) else code.slot(each) for each in given[len(fixed) :]
    ]

    def keep(values: list[Value]) -> None:
        for home, value in zip(homes, values, strict=True):
            if not home.length:
                code.store(code.loaded(value), home)
            elif not (isinstance(value, Memory) and value.checked().pointer == home.pointer):
                raise NotImplementedError("A loop must hand on each flat array in its own place.")

    def goes_on() -> Vector:
        carry.extend(home if home.length else code.loaded(home) for home in homes)
        return code.loaded(*lower_jaxpr(code, cond_jaxpr, fixed[:cond_nconsts] + carry))

    keep(given[len(fixed) :])
    with code.loop(goes_on):
        keep(after := lower_jaxpr(code, body_jaxpr, fixed[cond_nconsts:] + carry))
    for each in filter(windows.is_writeable, fixed):
        each.checked()  # the next round would read what this one has written
    return [new if home.length else old for home, old, new in zip(homes, carry, after, strict=True)]


def _complex_product(a: jax.Array, b: jax.Array) -> jax.Array:
    return lax.complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _rounded(x: jax.Array, mantissa_bits: int) -> jax.Array:
    """To the nearest float with a shorter mantissa, or the even one of two."""
    words = lax.bitcast_convert_type(x, f"int{8 * x.dtype.itemsize}")
    cut = jnp.finfo(x.dtype).nmant - mantissa_bits
    words += (1 << (cut - 1)) - 1 + ((words >> cut) & 1)
    return lax.bitcast_convert_type(words & -(1 << cut), x.dtype)
