"""The primitives that only move numbers. NumPy moves their places, and one shuffle follows."""

import numpy as np
from jax.extend.core import JaxprEqn

from uwbjax.simulate.backends.cpu.native.ir_builder import IRBuilder
from uwbjax.simulate.backends.cpu.native.values import Vector, constant, result_of

PRIMITIVES = {
    *("iota", "reshape", "squeeze", "transpose", "broadcast_in_dim", "slice"),
    *("concatenate", "stack", "unstack"),
}


def lower_shape_op(code: IRBuilder, step: JaxprEqn, given: list[Vector]) -> list[Vector]:
    if not given:
        result = result_of(step)
        return [constant(np.indices(result.shape, result.dtype)[step.params["dimension"]])]
    starts = np.cumsum([0] + [each.size for each in given])
    places = [each.places + start for each, start in zip(given, starts, strict=False)]
    whole = code.joined(given)
    return [code.picked(whole, index) for index in _moved(step, places)]


def _moved(step: JaxprEqn, places: list[np.ndarray]) -> list[np.ndarray]:
    params, shape, first = step.params, result_of(step).shape, places[0]
    match step.primitive.name:
        case "concatenate":
            return [np.concatenate(places, params["dimension"])]
        case "stack":
            return [np.stack(places, params["axis"])]
        case "unstack":
            return list(np.moveaxis(first, params["axis"], 0))
        case "transpose":
            return [first.transpose(params["permutation"])]
        case "broadcast_in_dim":
            new = set(range(len(shape))) - set(params["broadcast_dimensions"])
            return [np.broadcast_to(np.expand_dims(first, tuple(new)), shape)]
        case "slice":
            steps = params["strides"] or [1] * len(shape)
            return [first[*map(slice, params["start_indices"], params["limit_indices"], steps)]]
        case "reshape" if params["dimensions"] is not None:
            first = first.transpose(params["dimensions"])
    return [first.reshape(shape)]
