"""How hot loops are compiled: cached on disk, free of the GIL, and announced the first time."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast, overload

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, is_jitted
from numpy import float32

from decoder.support.errors import log
from decoder.support.kernel_cache import KernelCache
from decoder.support.kernel_key import file_digest

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, allocates: bool) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, allocates: bool = True) -> Any:
    """Compile a loop over arrays. It checks no bounds, so its caller validates.

    A kernel that makes no arrays can say `allocates=False`, which turns reference counting off. That pays
    where tuples of arrays are handed on for every token, since counting would take longer than the work.
    """
    if function is None:
        return partial(kernel, allocates=allocates)
    compiled = _jit(function, nogil=True, _nrt=allocates)
    if is_jitted(compiled):  # it is not under NUMBA_DISABLE_JIT
        compiled._cache = KernelCache(compiled)
    return compiled


def inline(function: Function) -> Function:
    """A step of a kernel, compiled into its caller. It cannot make arrays."""
    return cast(Function, _jit(function, forceinline=True, no_cpython_wrapper=True, _nrt=False))


def _jit(function: Callable[..., Any], **options: bool) -> Any:
    file_digest(function.__module__)  # now, while the file is what is being imported
    return numba.njit(function, no_cfunc_wrapper=True, error_model="numpy", **options)


@inline
def lesser(one: float32, other: float32) -> float32:
    """`min` in one instruction."""
    return one if one < other else other


def _select(context: Any, condition: Any, chosen: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return chosen(numba.boolean, chosen, chosen), generate


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.gep(data, [context.cast(builder, arguments[1], index, numba.intp)])
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # for reading, into every cache, as data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *flags])

    return numba.void(array, index), generate


# prefetch(array, index) asks for an element ahead of its use, and does not wait for it.
prefetch: Callable[..., None] = intrinsic(_prefetch)

# select(condition, a, b) is `a if condition else b` for a kernel, compiled without a branch.
select: Callable[..., Any] = intrinsic(_select)


class _FirstRunNotice(event.Listener):
    announced = False

    def on_start(self, compilation: event.Event) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith(("decoder.", "graphc."))
        if ours and not self.announced:
            self.announced = True
            log.info("compiling kernels for this machine; this happens once and takes under a minute")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _FirstRunNotice())
