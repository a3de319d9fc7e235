"""The variables that belong to a response: its axis, and the labels of its positions."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Variable
from uwbjax.measured.grouping import numbered
from uwbjax.measured.hints import Hints
from uwbjax.measured.joining import GROUPINGS
from uwbjax.measured.meaning import axes, layout
from uwbjax.measured.meaning.names import leaf, name_of, parse
from uwbjax.measured.meaning.signals import Signal, named
from uwbjax.measured.wording import choice

# Single numbers that describe an axis, by their names without separators or units.
_SCALARS = {
    "start": r"f(req\w*)?(start|min|first|low|0)|(start|min)f(req\w*)?",
    "stop": r"f(req\w*)?(stop|max|last|high|end)|(stop|max|end)f(req\w*)?",
    "step": r"f(req\w*)?(step|spacing|res\w*)|(d|delta|step)f(req\w*)?",
    "rate": r"fs|sampl\w*(rate|freq\w*)",
    "spacing": r"dt|ts|dtau|deltat|(t|time|delay|tap|sampl\w*)(step|spacing|period|interval)",
}
_REPEATS = frozenset({"repeat", "repeats", "repetition", "repetitions", "rep"})


def is_axis(variable: Variable) -> bool:
    """Whether a variable's name, and if that is in doubt its values, make it an axis."""
    name = name_of(variable)
    if not name.axis or name.is_other or name.part or variable.values.dtype.kind not in "iuf":
        return False
    return not name.is_response or axes.is_monotonic(variable.values.ravel())


def position_name(hints: Hints) -> str | None:
    """The column or variable that the hint `position` names, if it names one."""
    is_name = isinstance(hints.position, str) and hints.position not in GROUPINGS
    return hints.position if is_name else None


class Neighbours:
    """Finds what stands nearest to a response in a file's tree of names."""

    def __init__(self, variables: Sequence[Variable], hints: Hints) -> None:
        in_dims = any(hints.axis in variable.dims for variable in variables)
        is_named = isinstance(hints.axis, str) and not (
            in_dims and all(leaf(v.name) != hints.axis for v in variables)
        )
        self.named_axes = set(named(variables, str(hints.axis)) if is_named else [])
        self._wanted = position_name(hints)
        self._near: dict[object, list[Variable]] = defaultdict(list)
        for variable in variables:
            name = name_of(variable)
            is_label = name.role == "position" or leaf(variable.name) == self._wanted
            if (
                is_label
                or not name.is_response
                or name.axis
                or variable.values.size == 1
                or variable in self.named_axes
            ):
                parent = variable.name.rpartition("/")[0]
                for key in (_numbers(variable.name), parent, None):
                    self._near[key].append(variable)

    def has_axis(self, signal: Signal) -> bool:
        """Whether some axis fits the response."""
        return bool(self._axes(signal))

    def axis(self, signal: Signal, hints: Hints) -> Variable | None:
        """The response's axis: a vector, or the delays of its paths."""
        found = self._axes(signal)
        wanted = hints.domain or signal.name.response
        if hints.domain == "frequency":  # then a time counts snapshots
            found = [v for v in found if name_of(v).axis != "time"]
        if isinstance(hints.axis, int):
            size = signal.first.values.shape[layout.hinted_axis(hints.axis, signal.first.values)]
            found = [
                v for v in found if v.values.size == size or v.values.squeeze().ndim > 1
            ] or found
        tests = [
            lambda v: axes.domain_of(v) == wanted,
            lambda v: name_of(v).axis != "time" or len({o.values.size for o in found}) == 1,
            lambda v: not axes.is_counter(v.values),
        ]
        for test in tests:
            found = list(filter(test, found)) or found
        if len(found) > 1 and len({_shape_of_axis(v) for v in found}) > 1:
            names = choice("axis", [v.name for v in found])
            raise InputError(f"Several variables could be the axis of {signal.title}. Add {names}.")
        return found[0] if found else None if hints.step else self._unnamed(signal, hints)

    def refuse_misfit(self, signal: Signal) -> None:
        """Refuse a response beside which stands an axis of another length."""
        for variable in (v for circle in self._circles(signal) for v in circle):
            if variable in self.named_axes or (is_axis(variable) and variable.values.size > 1):
                raise InputError(
                    f"The axis {variable.name!r}, of shape {list(variable.values.shape)}, does not "
                    f"fit {signal.title}, of shape {list(signal.first.values.shape)}."
                )

    def scalars(self, signal: Signal) -> dict[str, Variable]:
        """The single numbers that describe an axis, by their role in `_SCALARS`."""
        found: dict[str, Variable] = {}
        for variable in (v for circle in self._circles(signal) for v in circle):
            if variable.values.size == 1 and variable.values.dtype.kind in "iuf":
                unit = name_of(variable).unit.lower()
                word = re.sub(rf"[^a-z0]|(?<=.){unit}\W*$", "", leaf(variable.name).lower())
                for role in (r for r, pattern in _SCALARS.items() if re.fullmatch(pattern, word)):
                    found.setdefault(role, variable)
        return found

    def labels(
        self,
        signal: Signal,
        shape: tuple[int, ...],
        dims: tuple[str, ...],
        along: int,
        notes: list[str],
    ) -> np.ndarray | None:
        """The position of each record, if a variable or the name of a dimension gives it."""
        shape, dims = shape[:along] + shape[along + 1 :], dims[:along] + dims[along + 1 :]
        for variable in next(filter(None, map(self._labels, self._circles(signal))), []):
            values = np.atleast_1d(variable.values.squeeze())
            if values.ndim == 2 and values.shape != shape and values.shape[1] in (2, 3):
                values = numbered(values)  # coordinates
            if values.size == np.prod(shape) and values.ndim in (1, len(shape)):
                fitting = values.reshape(shape)
            else:
                by_name = [a for a, dim in enumerate(dims) if (dim,) == variable.dims]
                fits = by_name or [a for a, size in enumerate(shape) if (size,) == values.shape]
                if len(fits) != 1:
                    continue
                fitting = np.expand_dims(values, [a for a in range(len(shape)) if a != fits[0]])
            notes.append(f"Took {variable.name!r} as the position of each record.")
            return np.broadcast_to(fitting, shape).ravel()
        repeats = [bool(parse(dim).words & _REPEATS) for dim in dims]
        if not any(repeats) or self._wanted:
            return None
        notes.append(f"Took the records along {dims[repeats.index(True)]!r} to share a position.")
        sizes = [1 if repeat else size for size, repeat in zip(shape, repeats, strict=True)]
        return np.broadcast_to(np.arange(np.prod(sizes)).reshape(sizes), shape).ravel()

    def _labels(self, circle: list[Variable]) -> list[Variable]:
        if self._wanted:
            return [v for v in circle if self._wanted in (v.name, leaf(v.name))]
        return [variable for variable in circle if name_of(variable).is_position]

    def _circles(self, signal: Signal) -> Iterator[list[Variable]]:
        """Variables with the same numbers in their names, then in ever wider groups."""
        name = signal.first.name
        if _numbers(name):
            yield self._near.get(_numbers(name), [])
        while name:
            name = name.rpartition("/")[0]
            yield self._near.get(name, [])
        if len(self._near[None]) < 1000:
            yield self._near[None]

    def _axes(self, signal: Signal) -> list[Variable]:
        for circle in self._circles(signal):
            pool = (
                [v for v in circle if v in self.named_axes]
                if self.named_axes
                else filter(is_axis, circle)
            )
            if found := [v for v in (_fitted(v, signal.first) for v in pool) if v]:
                return found
        return []

    def _unnamed(self, signal: Signal, hints: Hints) -> Variable | None:
        """The one vector that could be an axis, though its name, such as arr_0, does not say so."""
        found = [
            v
            for v in self._near[None][:1000]
            if v is not signal.first and _fitted(v, signal.first) and v.values.squeeze().ndim == 1
            if not name_of(v).is_other and axes.is_monotonic(v.values.ravel())
            if not axes.is_counter(v.values)
            and (hints.domain or axes.plain_domain(v.values.ravel()))
        ]
        return found[0] if len(found) == 1 else None


def _fitted(axis: Variable, response: Variable) -> Variable | None:
    """`axis` as a vector along one of the response's axes, or whole if it differs by record."""
    values, shape = axis.values.squeeze(), response.values.shape
    if values.dtype.kind not in "iuf":
        return None
    if values.ndim <= 1:
        is_along = values.size in shape and (values.size > 1 or response.values.size == 1)
        is_foreign = len(axis.dims) == 1 and response.dims and axis.dims[0] not in response.dims
        return axis if is_along and not is_foreign else None
    if values.shape == response.values.squeeze().shape and response.values.ndim < 5:
        for along in range(values.ndim):  # the same vector, stored once for each record
            rows = np.moveaxis(values, along, -1).reshape(-1, values.shape[along])
            if (rows == rows[0]).all() and np.ptp(rows[0]):
                return dataclasses.replace(axis, values=rows[0], dims=())
    is_fitting = axes.domain_of(axis) == "delay" and response.values.size % values.size == 0
    return axis if is_fitting else None


def _numbers(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\d+", name))


def _shape_of_axis(axis: Variable) -> tuple[str, bytes]:
    """Equal for one axis stored twice, as in Hz and in GHz."""
    values = axis.values.ravel() / max(np.abs(axis.values).max(), 1e-300)
    return axes.domain_of(axis), values.round(6).tobytes()
