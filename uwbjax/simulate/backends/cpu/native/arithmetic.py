"""JAX's elementwise primitives and reductions, as LLVM instructions."""

import math

import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn

from uwbjax.simulate.backends.cpu.native.ir_builder import IRBuilder
from uwbjax.simulate.backends.cpu.native.values import Vector, constant, result_of

# For floats, signed integers and the rest. `contract` allows fused multiply-adds, as XLA does.
_ELEMENTWISE = {
    "add": ("fadd contract", "add", "add"),
    "sub": ("fsub contract", "sub", "sub"),
    "mul": ("fmul contract", "mul", "mul"),
    "div": ("fdiv", "sdiv", "udiv"),
    "rem": ("frem", "srem", "urem"),
    "eq": ("fcmp oeq", "icmp eq", "icmp eq"),
    "ne": ("fcmp une", "icmp ne", "icmp ne"),
    "lt": ("fcmp olt", "icmp slt", "icmp ult"),
    "le": ("fcmp ole", "icmp sle", "icmp ule"),
    "gt": ("fcmp ogt", "icmp sgt", "icmp ugt"),
    "ge": ("fcmp oge", "icmp sge", "icmp uge"),
    "max": ("llvm.maximum", "llvm.smax", "llvm.umax"),
    "min": ("llvm.minimum", "llvm.smin", "llvm.umin"),
    "neg": ("fneg",),
    "abs": ("llvm.fabs",),
    "round": ("llvm.roundeven",),
    **{name: (f"llvm.{name}",) for name in ("sqrt", "floor", "ceil", "exp", "log")},
    **{name: (name,) * 3 for name in ("and", "or", "xor")},
    "shift_left": ("shl",) * 3,
    "shift_right_logical": ("lshr",) * 3,
    "shift_right_arithmetic": ("ashr",) * 3,
    "clz": ("llvm.ctlz",) * 3,
}
_REDUCTIONS = {
    "reduce_sum": ("fadd", "add", "add"),
    "reduce_max": ("fmaximum", "smax", "umax"),
    "reduce_min": ("fminimum", "smin", "umin"),
}
_OF_COMPLEX = {"add", "sub", "neg", "convert_element_type", "complex", "real", "imag"}


def lower_elementwise(code: IRBuilder, step: JaxprEqn, *given: Vector) -> Vector:
    """The result of a primitive that takes and gives arrays in registers."""
    name, result = step.primitive.name, result_of(step)
    refusal = NotImplementedError(f"The primitive {name} of {given[0].dtype} has no native form.")
    if "c" in (given[0].dtype.kind, result.dtype.kind) and name not in _OF_COMPLEX:
        raise refusal
    match name:
        case "round" if step.params["rounding_method"] != lax.RoundingMethod.TO_NEAREST_EVEN:
            raise refusal
        case _ if _word_for(given[0], _ELEMENTWISE.get(name, ())):
            return elementwise(code, name, *given)
        case _ if name in _REDUCTIONS:
            return _reduced(code, name, given[0], step.params["axes"])
        case "convert_element_type":
            return converted(code, given[0], result.dtype)
        case "complex":
            return _paired(code, *given)
        case "real" | "imag":
            pairs = Vector(given[0].name, (*result.shape, 2), result.dtype)
            return code.picked(pairs, pairs.places[..., int(name == "imag")])
        case "select_n" if given[0].dtype == bool:
            return code.like(given[1], f"select {given[0]}, {given[2]}, {given[1]}")
        case "bitcast_convert_type":
            return code.like(result, f"bitcast {given[0]} to {result.type}")
        case "log1p" | "expm1":
            return _from_libm(code, name, *given)
        case "optimization_barrier" if len(given) == 1:
            return code.like(given[0], f"call {given[0].type} @llvm.arithmetic.fence({given[0]})")
    raise refusal


def elementwise(code: IRBuilder, name: str, *given: Vector) -> Vector:
    """The operands broadcast together."""
    operands, word = _broadcast(code, *given), _word_for(given[0], _ELEMENTWISE[name])
    model = operands[0]._replace(dtype=np.dtype(bool)) if "cmp" in word else operands[0]
    if word[-4:] in ("smin", "smax", "umin", "umax") and model.size == 1:
        return _without_branch(code, "lt" if name == "min" else "gt", *operands)
    if word.startswith("llvm."):
        arguments = [*map(str, operands)] + ["i1 false"] * (name == "clz")  # it is defined at 0
        return code.like(model, f"call {model.type} @{word}({', '.join(arguments)})")
    return code.like(model, f"{word} {operands[0].type} {', '.join(x.name for x in operands)}")


def converted(code: IRBuilder, vector: Vector, dtype: np.dtype) -> Vector:
    """A float beyond the range of an integer becomes an arbitrary one."""
    old, model = vector.dtype, vector._replace(dtype=dtype)
    if old.kind == "c" != dtype.kind:
        raise NotImplementedError("Take the real part of a complex number by name.")
    if dtype.kind == "c" != old.kind:
        real = converted(code, vector, np.finfo(dtype).dtype)
        return _paired(code, real, constant(np.zeros((), real.dtype)))
    if model.type == vector.type:
        return model
    if dtype.kind == "b":
        return elementwise(code, "ne", vector, constant(np.zeros((), old)))
    grows = dtype.itemsize >= old.itemsize
    if old.kind in "fc":
        word = {"i": "fptosi", "u": "fptoui"}.get(dtype.kind, "fpext" if grows else "fptrunc")
    elif dtype.kind == "f":
        word = "sitofp" if old.kind == "i" else "uitofp"
    else:
        word = ("sext" if old.kind == "i" else "zext") if grows else "trunc"
    cast = code.like(model, f"{word} {vector} to {model.type}")
    return code.like(cast, f"freeze {cast}") if word.startswith("fpto") else cast


def _reduced(code: IRBuilder, name: str, vector: Vector, axes: tuple[int, ...]) -> Vector:
    """Floats are summed in the order that suits the processor."""
    kept = [axis for axis in range(len(vector.shape)) if axis not in axes]
    index, word = vector.places.transpose(*kept, *axes), _word_for(vector, _REDUCTIONS[name])
    shape, model = index.shape[: len(kept)], vector._replace(shape=())
    flag, start = ("reassoc", f"{model.type} -0.0, ") if word == "fadd" else ("", "")

    def total(group: Vector) -> Vector:
        call = f"call {flag} {model.type} @llvm.vector.reduce.{word}({start}{group})"
        return group if group.size == 1 else code.like(model, call)

    totals = [total(code.picked(vector, group)) for group in index.reshape(math.prod(shape), -1)]
    return code.joined(totals)._replace(shape=shape)


def _paired(code: IRBuilder, real: Vector, imaginary: Vector) -> Vector:
    """The complex numbers of these parts."""
    real, imaginary = _broadcast(code, real, imaginary)
    both = code.joined([real, imaginary])
    pairs = code.picked(both, both.places.reshape(2, -1).T)
    return Vector(pairs.name, real.shape, np.result_type(real.dtype, np.complex64))


def _from_libm(code: IRBuilder, name: str, vector: Vector) -> Vector:
    """The C library's function `name`, lane by lane."""
    lanes = [code.picked(vector, index) for index in vector.places.flat]
    symbol = f"{lanes[0].type} @{name}{'f' * (vector.dtype == np.float32)}"
    code.declarations.add(f"declare {symbol}({lanes[0].type}) memory(none) nounwind willreturn")
    results = [code.like(lane, f"call {symbol}({lane})") for lane in lanes]
    return code.joined(results)._replace(shape=vector.shape)


def _broadcast(code: IRBuilder, *vectors: Vector) -> list[Vector]:
    """As `numpy.broadcast_arrays`."""
    indices = np.broadcast_arrays(*(vector.places for vector in vectors))
    return [code.picked(*pair) for pair in zip(vectors, indices, strict=True)]


def _word_for(vector: Vector, words: tuple[str, ...]) -> str:
    """Empty if there is none."""
    return (*words, "", "", "")[{"f": 0, "c": 0, "i": 1}.get(vector.dtype.kind, 2)]


def _without_branch(code: IRBuilder, comparison: str, a: Vector, b: Vector) -> Vector:
    """`a` if it compares so with `b`, and otherwise `b`.

    LLVM would choose between two integers by a branch, which cuts a loop's body into pieces
    that it does not interleave. An empty piece of assembly hides that the mask is a choice.
    """
    mask = code.like(a, f"sext {elementwise(code, comparison, a, b)} to {a.type}")
    mask = code.like(a, f'call {a.type} asm "", "=r,0"({mask}) memory(none) nounwind willreturn')
    change = elementwise(code, "and", mask, elementwise(code, "xor", a, b))
    return elementwise(code, "xor", change, b)
