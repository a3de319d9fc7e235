"""An extension of Griffe, which reads the source for the API reference."""

import inspect
from collections.abc import Iterator
from typing import Any

import griffe

import uwbjax


class PublicApi(griffe.Extension):
    """Supplies what exists only at run time: the lazy `__all__`, and generated constructors."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Griffe sets a doctest as code only under the plural heading."""
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        pkg.exports = list(uwbjax.__all__)
        for described, actual in _public_classes(pkg, uwbjax):
            if "__init__" not in described.members and not issubclass(actual, Exception):
                described.set_member("__init__", _describe_constructor(described, actual))


def _public_classes(described: griffe.Module, module: Any) -> Iterator[tuple[griffe.Class, type]]:
    for name in module.__all__:
        member, actual = described[name], getattr(module, name)
        if inspect.ismodule(actual):
            yield from _public_classes(member, actual)
        elif inspect.isclass(actual):
            yield member.final_target if member.is_alias else member, actual


def _describe_constructor(described: griffe.Class, actual: type) -> griffe.Function:
    """That of an Equinox module or a named tuple, whose arguments are its fields."""
    parameters = [
        griffe.Parameter(
            name,
            annotation=getattr(described.all_members.get(name), "annotation", None),
            kind=griffe.ParameterKind[parameter.kind.name.lower()],
            default=None if parameter.default is parameter.empty else repr(parameter.default),
        )
        for name, parameter in inspect.signature(actual).parameters.items()
    ]
    return griffe.Function("__init__", parameters=griffe.Parameters(*parameters))
