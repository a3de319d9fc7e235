"""Compiling a function for this CPU, and calling it on NumPy arrays."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax
import llvmlite.binding as llvm
import numpy as np

from uwbjax.simulate.backends.cpu.native.ir_builder import IRBuilder
from uwbjax.simulate.backends.cpu.native.lowering import lower_jaxpr

_ANY_LENGTH = 2**31 - 1  # what is traced in place of a length that is known only at run time
_compiling = threading.Lock()  # so that threads which need one routine compile it once


class _Layout(NamedTuple):
    """All that the code depends on, of a pytree of arrays."""

    structure: Any
    types: tuple[tuple[tuple[int, ...], np.dtype], ...]

    def example(self) -> Any:
        return self.structure.unflatten(jax.ShapeDtypeStruct(*each) for each in self.types)


def in_place(function: Callable[..., Any], *fixed: Any) -> Callable[[Any], None]:
    """`function(*fixed, flats)`, as a call that takes `flats` and writes over them.

    `flats` is a pytree of flat NumPy arrays that do not overlap. Their lengths may differ from call
    to call, so `function` must not ask for them. It must return `flats`, changed only by
    `set_window`, `add_windows` or `at[...].add`. The call does not hold the GIL.
    """
    leaves, structure = jax.tree.flatten(fixed)
    types = [jax.dtypes.canonicalize_dtype(np.asarray(leaf).dtype) for leaf in leaves]
    leaves = [np.require(*pair, requirements="C") for pair in zip(leaves, types, strict=True)]
    layout = _Layout(structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
    pointers = [leaf.ctypes.data_as(ctypes.c_void_p) for leaf in leaves]  # these keep them alive

    @cache  # since the fixed layout is slow to compare
    def routine_for(changing: _Layout) -> _Routine:
        with _compiling:
            return _compiled(function, layout, changing)

    def call(flats: Any) -> None:
        arrays, structure = jax.tree.flatten(flats)
        routine = routine_for(_Layout(structure, tuple(((_ANY_LENGTH,), x.dtype) for x in arrays)))
        for array, least in zip(arrays, routine.least_lengths, strict=True):
            if not (array.ndim == 1 and array.flags.carray and least <= len(array) <= _ANY_LENGTH):
                raise ValueError(f"Expected a flat array to write on, of at least {least} numbers.")
        routine.run(*pointers, *(array.ctypes.data for array in arrays), *map(len, arrays))

    return call


class _Routine(NamedTuple):
    run: Callable[..., None]  # takes a pointer to each array, and then the flat ones' lengths
    least_lengths: list[int]  # of the flat ones
    engine: llvm.ExecutionEngine  # owns the machine code


@lru_cache(256)
def _compiled(function: Callable[..., Any], fixed: _Layout, flat: _Layout) -> _Routine:
    if any(dtype != jax.dtypes.canonicalize_dtype(dtype) for _, dtype in flat.types):
        raise ValueError("The arrays must have the precision that JAX is set to.")
    closed, code = jax.make_jaxpr(function)(*fixed.example(), flat.example()), IRBuilder()
    constants = [code.argument(*each) for each in fixed.types]
    flats = [code.argument(*each, has_any_length=True) for each in flat.types]
    results = lower_jaxpr(code, closed, constants + flats)
    if [getattr(each, "pointer", None) for each in results] != [each.pointer for each in flats]:
        raise NotImplementedError("The function must return the arrays that it changes in place.")

    engine = _engine(code.module("routine"))
    types = [ctypes.c_void_p] * len(constants + flats) + [ctypes.c_int32] * len(flats)
    run = ctypes.CFUNCTYPE(None, *types)(engine.get_function_address("routine"))
    return _Routine(run, [code.least_lengths[each.pointer] for each in flats], engine)


def _engine(text: str) -> llvm.ExecutionEngine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(*_processor(), jit=True)
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # The code is in vectors already, and these would only take time.
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine


def register_lanes() -> int:
    """The float32 in a vector register that code should be shaped for: 16 with AVX-512, or 8."""
    return 16 if "+avx512f" in _processor()[1] else 8


@cache
def _processor() -> tuple[str, str]:
    """Its name and its features."""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not list them, and the name then implies them
        return llvm.get_host_cpu_name(), ""
