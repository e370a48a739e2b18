"""How hot loops are compiled: by Numba, free of the GIL, and once for each machine.

Importing Numba and setting it up takes longer than a short run does, so only compiling a kernel imports it.

    deferred   what stands for a kernel or an intrinsic until it is needed
    key        what tells one compiled form from another
    cache      the files that hold them
    linker     makes a file's machine code callable, without Numba
    compiler   all that needs Numba
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast, overload

import numpy as np

from decoder.support.kernels.deferred import Intrinsics, Kernel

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
    return Kernel(function, nogil=True, error_model="numpy", _nrt=allocates)


def inline(function: Function) -> Function:
    """A step of a kernel, compiled into its caller. It cannot make arrays."""
    return cast(Function, Kernel(function, forceinline=True, error_model="numpy", _nrt=False))


@inline
def lesser(one: np.float32, other: np.float32) -> np.float32:
    """`min` in one instruction."""
    return one if one < other else other


# int64(x) widens a number in a kernel. To a type checker it stays an `int`.
int64 = cast(Callable[[Any], int], np.int64)

_hints = Intrinsics("decoder.support.kernels.hints")

# prefetch(array, index) asks for an element ahead of its use, and does not wait for it.
prefetch: Any = _hints.prefetch

# select(condition, a, b) is `a if condition else b` for a kernel, compiled without a branch.
select: Any = _hints.select
