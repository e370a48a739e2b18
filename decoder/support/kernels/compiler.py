"""Numba's part: compiling a kernel, and loading a saved one that the linker cannot."""

import pickle
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import compiler, compiler_lock, registry, serialize

from decoder.support.errors import log
from decoder.support.kernels.cache import SavedForm
from decoder.support.kernels.linker import UNPICKLER_IR, MachineCode, is_tested

_compiled: list[object] = []  # a form's code lasts only as long as its dispatcher


def callee(function: FunctionType, options: dict[str, Any]) -> Any:
    """For other kernels to call. Leaving out the entry from Python saves much of the time of compiling."""
    return numba.njit(function, no_cfunc_wrapper=True, no_cpython_wrapper=True, **options)


def type_of(value: Any) -> Any:
    context = registry.cpu_target.typing_context
    context.refresh()  # the value's module may have been imported only now
    return context.resolve_value_type(value)


def compile_form(
    function: FunctionType, options: dict[str, Any], arguments: tuple[Any, ...]
) -> tuple[Callable[..., Any], SavedForm | None]:
    """The function for arguments of these kinds, and what to save of it if another process could run it."""
    if numba.config.DISABLE_JIT:
        return function, None
    if function.__module__.startswith(("decoder.", "graphc.")):
        _announce()
    dispatcher = numba.njit(function, no_cfunc_wrapper=True, **options)
    form = dispatcher.compile(tuple(numba.typeof(argument) for argument in arguments))
    _compiled.append(dispatcher)
    (result,) = dispatcher.overloads.values()
    if result.library.has_dynamic_globals:  # it holds addresses that are this process's alone
        return form, None
    with compiler_lock.global_compiler_lock:
        return form, SavedForm(serialize.dumps(result._reduce()), _machine_code(result))


def rebuild(saved: SavedForm) -> Callable[..., Any]:
    context = registry.cpu_target.target_context
    with compiler_lock.global_compiler_lock:
        context.refresh()
        result = compiler.CompileResult._rebuild(context, *pickle.loads(saved.for_numba))
    _compiled.append(result)
    return result.entry_point


def _machine_code(result: Any) -> MachineCode | None:
    if not is_tested(numba.version_info.short or (0, 0)) or result.reload_init:
        return None
    environments = [result.environment, *result._find_referenced_environments()]
    return MachineCode(
        name=result.fndesc.qualname,
        code=result.library._get_compiled_object(),
        entry=result.fndesc.llvm_cpython_wrapper_name,
        environments={environment.env_name: environment.consts for environment in environments},
        unpickler=_unpickler(),
    )


@cache
def _unpickler() -> bytes:
    """Saved with each kernel, since starting LLVM's compiler for it would slow every run."""
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        reloc="pic", codemodel="small"
    )
    return machine.emit_object(llvm.parse_assembly(UNPICKLER_IR))


@cache
def _announce() -> None:
    log.info("compiling kernels for this machine; this happens once and takes under a minute")
