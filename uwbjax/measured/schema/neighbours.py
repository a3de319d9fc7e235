"""The variables that belong to a response: its axis, and the labels of its positions."""

import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import ROWS, Fields, Variable
from uwbjax.measured.conventions.names import leaf, name_of, parse, vocabulary
from uwbjax.measured.hints import GROUPINGS, Hints
from uwbjax.measured.schema import axes, layout
from uwbjax.measured.schema.signals import Signal, named, narrowed
from uwbjax.measured.wording import choice

# Single numbers that describe an axis, by their names without separators or units.
_SCALARS = {
    "start": r"f(req\w*)?(start|min|first|low|0)|(start|min)f(req\w*)?",
    "stop": r"f(req\w*)?(stop|max|last|high|end)|(stop|max|end)f(req\w*)?",
    "step": r"f(req\w*)?(step|spacing|res\w*)|(d|delta|step)f(req\w*)?",
    "rate": r"fs|sampl\w*(rate|freq\w*)",
    "spacing": r"dt|ts|dtau|deltat|(t|time|delay|tap|sampl\w*)(step|spacing|period|interval)",
    "origin": r"(t|tau|time|delay)(0|start|offset)|start(time|delay)",  # or a clock's reading
}
_REPEATS = vocabulary("repeat repeats repetition repetitions rep")
_MOST = 64  # variables of one kind in one group that are looked at


def is_axis(variable: Variable) -> bool:
    """Whether a variable's name, and if that is in doubt its values, make it an axis."""
    name = name_of(variable)
    if not name.axis or name.is_other or name.part or variable.values.dtype.kind not in "iuf":
        return False
    return not name.is_response or axes.is_monotonic(variable.values.ravel())


def is_field(variable: Variable, variables: Sequence[Variable]) -> bool:
    """Whether a variable has one value in each row of a file whose rows also hold lists."""
    return variable.dims == (ROWS,) and any(v.dims[:1] == (ROWS,) and v.dims[1:] for v in variables)


def position_name(hints: Hints) -> str | None:
    """The column or variable that the hint `position` names, if it names one."""
    is_name = isinstance(hints.position, str) and hints.position not in GROUPINGS
    return hints.position if is_name else None


class _Tree:
    """Variables of one kind, found by how near they stand to a name."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self._near: dict[object, list[Variable]] = defaultdict(list)
        for variable in variables:
            for key in (_numbers(variable.name), variable.name.rpartition("/")[0], None):
                if len(self._near[key]) < _MOST:
                    self._near[key].append(variable)

    def circles(self, name: str) -> Iterator[list[Variable]]:
        """Those with the same numbers in their names, then those of ever wider groups, then all."""
        if _numbers(name):
            yield self._near.get(_numbers(name), [])
        while name:
            name = name.rpartition("/")[0]
            yield self._near.get(name, [])
        yield self._near[None]

    def nearest_first(self, name: str) -> Iterator[Variable]:
        """The same, one by one."""
        return (variable for circle in self.circles(name) for variable in circle)


class Neighbours:
    """Finds what stands nearest to a response in a file's tree of names."""

    def __init__(self, variables: Sequence[Variable], hints: Hints) -> None:
        self._hints = hints
        self._responses: set[Variable | None] = set()
        self._count = 0
        variables = [variable for variable in variables if variable.values.size]
        is_dimension = any(hints.axis in v.dims for v in variables)
        is_variable = any(hints.axis == leaf(v.name) for v in variables)
        is_named = isinstance(hints.axis, str) and (is_variable or not is_dimension)
        self.axes = (
            named(variables, str(hints.axis)) if is_named else list(filter(is_axis, variables))
        )
        self.axes = [axis for axis in self.axes if is_named or not is_field(axis, variables)]
        self._axes = _Tree(self.axes)
        self._scalars = _Tree(filter(_role, variables))
        self._unnamed = _Tree(v for v in variables if not self.axes and self._could_be_axis(v))
        self._others = _Tree(
            v for v in variables if not _role(v) and v.values.size <= limits.MAX_RECORDS
        )
        wanted = position_name(hints)
        self._labels = _Tree(
            v
            for v in variables
            if (wanted in (v.name, leaf(v.name)) if wanted else name_of(v).is_position)
        )

    def set_responses(self, signals: list[Signal]) -> None:
        """Say which variables were taken as the responses."""
        self._responses = {part for signal in signals for part in (signal.first, signal.second)}
        self._count = len(signals)

    def has_axis(self, signal: Signal) -> bool:
        """Whether some axis fits the response."""
        return bool(_fitting(self._axes, signal))

    def axis(self, signal: Signal) -> Variable | None:
        """The response's axis: a vector, or the delays of its paths."""
        hints, found = self._hints, _fitting(self._axes, signal)
        if hints.domain == "frequency":  # then a time counts snapshots
            found = [v for v in found if name_of(v).axis != "time"]
        elif hints.axis is None:
            found = [v for v in found if not layout.is_clock(v, signal.first.values)]
        sizes = {v.values.size for v in found}
        if isinstance(hints.axis, int):
            sizes = {signal.first.values.shape[layout.hinted_axis(hints.axis, signal.first.values)]}
            found = [v for v in found if name_of(v).axis != "time" or v.values.size in sizes]
        found = narrowed(
            found,
            lambda v: v.values.size in sizes,
            lambda v: axes.domain_of(v) == (hints.domain or signal.name.response),
            lambda v: name_of(v).axis != "time" or len(sizes) == 1,
            lambda v: not axes.is_counter(v.values),
        )
        if len(found) > 1 and len(set(map(_shape_of_axis, found))) > 1:
            names = choice("axis", [v.name for v in found])
            raise InputError(f"Several variables could be the axis of {signal.title}. Add {names}.")
        if not found and not hints.step and len(others := _fitting(self._unnamed, signal)) == 1:
            return others[0]
        return found[0] if found else None

    def refuse_misfit(self, signal: Signal) -> None:
        """Refuse a response beside which stands an axis of another length."""
        for axis in self._axes.nearest_first(signal.first.name):
            if axis.values.size > 1 and not _fitted(axis, signal.first):
                raise InputError(
                    f"The axis {axis.name!r}, of shape {list(axis.values.shape)}, does not fit "
                    f"{signal.title}, of shape {list(signal.first.values.shape)}."
                )

    def scalars(self, signal: Signal) -> dict[str, Variable]:
        """The single numbers that describe an axis, by their role in `_SCALARS`."""
        return {_role(v): v for v in reversed(list(self._scalars.nearest_first(signal.first.name)))}

    def labels(
        self, signal: Signal, shape: tuple[int, ...], dims: tuple[str, ...], notes: list[str]
    ) -> np.ndarray | None:
        """The position of each record, if a variable or the name of a dimension gives it.

        `shape` and `dims` are those of the records, without the axis of points.
        """
        for variable in next(filter(None, self._labels.circles(signal.first.name)), []):
            if (labels := self._spread(variable, signal, shape, dims)) is not None:
                if variable.gap and variable.dims == (ROWS,):
                    raise InputError(f"{variable.gap}, where a position is needed.")
                notes.append(f"Took {variable.name!r} as the position of each record.")
                return labels.ravel()
        repeats = [bool(parse(dim).words & _REPEATS) for dim in dims]
        if not any(repeats) or position_name(self._hints):
            return None
        notes.append(f"Took the records along {dims[repeats.index(True)]!r} to share a position.")
        sizes = [1 if repeat else size for size, repeat in zip(shape, repeats, strict=True)]
        return np.broadcast_to(np.arange(np.prod(sizes)).reshape(sizes), shape).ravel()

    def fields(self, signal: Signal, shape: tuple[int, ...], dims: tuple[str, ...]) -> Fields:
        """Every other variable that has one value for each record, or one for them all."""
        fields: Fields = {}
        own = signal.first.name
        for variable in dict.fromkeys(self._others.nearest_first(own)):
            group, numbers = variable.name.rpartition("/")[0], _numbers(variable.name)
            is_own = (
                numbers == _numbers(own)
                if numbers
                else f"/{own}".startswith(f"/{group}/".replace("//", "/"))
            )
            if variable in self._responses or not (is_own or self._count == 1):
                continue
            if variable in self.axes and not layout.is_clock(variable, signal.first.values):
                continue
            if variable.values.size == 1:
                values = np.broadcast_to(variable.values.ravel()[0], shape)
            else:
                values = self._spread(variable, signal, shape, dims)  # type: ignore[assignment]
            name = (
                leaf(variable.name)
                if self._count == 1
                else re.sub(r"_?\d+$", "", leaf(variable.name))
            )
            name = f"{name} ({variable.unit})" if variable.unit else name
            if values is not None and not np.iscomplexobj(values):
                fields.setdefault(name, values.ravel())
        return fields

    def is_element(self, signal: Signal) -> bool:
        """Whether the response is one of several in a cell array or an array of structs."""
        return self._count > 1 and _element(signal) is not None and not signal.first.dims

    def _spread(
        self, variable: Variable, signal: Signal, shape: tuple[int, ...], dims: tuple[str, ...]
    ) -> np.ndarray | None:
        """A variable's values over the records, where it may have one for each response."""
        index, values = _element(signal), variable.values
        if index is not None and self.is_element(signal) and not _numbers(variable.name):
            is_vector = values.size == self._count and math.prod(shape) != self._count
            is_kin = variable.name.partition("/")[0] == signal.first.name.partition("/")[0]
            if index < values.size and (is_vector or (is_kin and values.size >= self._count)):
                return np.broadcast_to(values.ravel(order="F")[index], shape)
        return _spread(variable, shape, dims)

    def _could_be_axis(self, variable: Variable) -> bool:
        """Whether a vector runs as an axis does, though its name, such as arr_0, says nothing."""
        name, values = name_of(variable), variable.values.squeeze()
        if name.is_response or name.is_other or variable.dims == (ROWS,):
            return False
        if values.ndim != 1 or not axes.is_monotonic(values):
            return False
        return not axes.is_counter(values) and bool(self._hints.domain or axes.plain_domain(values))


def _role(variable: Variable) -> str:
    if variable.values.size != 1 or variable.values.dtype.kind not in "iuf":
        return ""
    unit = name_of(variable).unit.lower()
    word = re.sub(rf"[^a-z0]|(?<=.){unit}\W*$", "", leaf(variable.name).lower())
    return next((role for role, pattern in _SCALARS.items() if re.fullmatch(pattern, word)), "")


def _fitting(tree: _Tree, signal: Signal) -> list[Variable]:
    """The nearest variables that fit the response as its axis."""
    for circle in tree.circles(signal.first.name):
        if found := [
            axis for v in circle if v is not signal.first and (axis := _fitted(v, signal.first))
        ]:
            return found
    return []


def _fitted(axis: Variable, response: Variable) -> Variable | None:
    """`axis` as a vector along one of the response's axes, or whole if it differs by record."""
    values, shape = axis.values.squeeze(), response.values.shape
    if values.dtype.kind not in "iuf":
        return None
    if values.ndim <= 1:
        is_along = values.size in shape and (values.size > 1 or response.values.size == 1)
        is_along |= axis.values.ndim >= 3 and axis.values.size == response.values.size  # one path
        is_foreign = len(axis.dims) == 1 and response.dims and axis.dims[0] not in response.dims
        return axis if is_along and not is_foreign else None
    if values.shape == response.values.squeeze().shape and response.values.ndim < 5:
        for along in range(values.ndim):  # the same vector, stored once for each record
            rows = np.moveaxis(values, along, -1).reshape(-1, values.shape[along])
            if (rows == rows[0]).all() and np.ptp(rows[0]):
                return dataclasses.replace(axis, values=rows[0], dims=())
    is_fitting = axes.domain_of(axis) == "delay" and response.values.size % values.size == 0
    return axis if is_fitting else None


def _spread(labels: Variable, shape: tuple[int, ...], dims: tuple[str, ...]) -> np.ndarray | None:
    """`labels` over records of `shape`, if they fit all of them or one of their axes."""
    values = np.atleast_1d(labels.values.squeeze())
    if values.size > 3 * math.prod(shape):
        return None
    is_point = values.shape in ((2,), (3,)) and np.prod(shape) == 1
    if is_point or (values.ndim == 2 and values.shape != shape and values.shape[1] in (2, 3)):
        values = np.array([str(row) for row in np.atleast_2d(values).tolist()])  # coordinates
    if values.size == np.prod(shape) and values.ndim in (1, len(shape)):
        return values.reshape(shape)
    by_name = [a for a, dim in enumerate(dims) if (dim,) == labels.dims and shape[a] == values.size]
    fits = by_name or [a for a, size in enumerate(shape) if (size,) == values.shape]
    if len(fits) != 1:
        return None
    return np.broadcast_to(
        np.expand_dims(values, [a for a in range(len(shape)) if a != fits[0]]), shape
    )


def _element(signal: Signal) -> int | None:
    """The index of the cell or struct that holds a response."""
    last = signal.first.name.rpartition("/")[2]
    return int(last) if last.isdigit() and "/" in signal.first.name else None


def _numbers(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\d+", name))


def _shape_of_axis(axis: Variable) -> tuple[str, bytes]:
    """Equal for one axis stored twice, as in Hz and in GHz."""
    values = axis.values.ravel() / max(np.abs(axis.values).max(), 1e-300)
    return axes.domain_of(axis), values.round(6).tobytes()
