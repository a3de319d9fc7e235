"""Running under a caller's JAX settings: strict promotion, and a mesh of devices."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from jax.sharding import AbstractMesh, AxisType, Mesh, NamedSharding, PartitionSpec

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's usual rank and dtype promotion, whatever the caller has set."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def standard_settings(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a public function: it runs with standard promotion, and with no explicit sharding.

    Outside a transformation it leaves the caller's mesh. Inside one that is impossible, so the
    mesh's explicit axes become automatic for the call. Either way the results suit that mesh.
    """

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        def run(convert: Callable[[jax.Array], Any]) -> Result:
            positional, named = _map_arrays(convert, (arguments, keywords))
            return function(*positional, **named)

        with standard_promotion():
            mesh = _mesh_in_force((arguments, keywords))
            if not mesh.empty and _is_outside_transformations():
                return _run_off_mesh(run)
            if mesh.explicit_axes:
                return _run_on_auto_axes(run, mesh)
            return function(*arguments, **keywords)

    return call


def _mesh_in_force(arguments: Any) -> AbstractMesh:
    """The context's, or else the explicit one of an argument."""
    mesh = jax.sharding.get_abstract_mesh()
    explicit = (_mesh_of(leaf) for leaf in jax.tree.leaves(arguments) if _is_explicit(leaf))
    return next(explicit, mesh) if mesh.empty else mesh


def _is_outside_transformations() -> bool:
    try:
        jax.sharding.get_mesh()
    except ValueError:
        return False
    return True


def _run_off_mesh(run: Callable[[Callable[[jax.Array], Any]], Result]) -> Result:
    def to_auto_axes(array: Any) -> jax.Array:
        if not _is_explicit(array):
            return array
        own = array.sharding.mesh
        auto = Mesh(own.devices, own.axis_names, (AxisType.Auto,) * len(own.axis_names))
        return jax.device_put(array, NamedSharding(auto, array.sharding.spec))

    def to_callers_mesh(array: jax.Array) -> jax.Array:
        if len(array.devices()) == 1 and not array.committed:
            return array  # it goes wherever it is needed
        is_by_row = not array.is_fully_replicated and len(array) % mesh.size == 0
        spec = PartitionSpec(mesh.axis_names) if is_by_row else PartitionSpec()
        return jax.device_put(array, NamedSharding(mesh, spec))

    mesh = jax.sharding.get_mesh()
    with jax.set_mesh(None):
        result = run(to_auto_axes)
        return result if mesh.empty else _map_arrays(to_callers_mesh, result)


def _run_on_auto_axes(
    run: Callable[[Callable[[jax.Array], Any]], Result], mesh: AbstractMesh
) -> Result:
    def to_context(array: jax.Array) -> jax.Array:
        return jax.sharding.reshard(array, PartitionSpec())

    def enter(array: jax.Array) -> Any:
        """A concrete number stays concrete, since it may size an array."""
        is_key = jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)
        is_known = not (is_key or isinstance(array, jax.core.Tracer))
        return np.asarray(array) if is_known else to_context(array)

    auto = mesh.update_axis_types(dict.fromkeys(mesh.explicit_axes, AxisType.Auto))
    with jax.sharding.use_abstract_mesh(auto):
        result = run(enter)
    with jax.sharding.use_abstract_mesh(mesh):
        return _map_arrays(to_context, result)


def _map_arrays(convert: Callable[[jax.Array], Any], tree: Any) -> Any:
    return jax.tree.map(lambda leaf: convert(leaf) if isinstance(leaf, jax.Array) else leaf, tree)


def _is_explicit(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and bool(_mesh_of(leaf).explicit_axes)


def _mesh_of(array: jax.Array) -> AbstractMesh:
    return jax.typeof(array).sharding.mesh
