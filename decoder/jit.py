"""How hot loops are compiled: cached on disk, free of the GIL, and announced the first time."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from decoder.errors import log

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a loop over arrays. It checks no bounds, so its caller validates."""
    return cast(
        Function, numba.njit(function, cache=True, nogil=True, no_cfunc_wrapper=True, error_model="numpy")
    )


def inline(function: Function) -> Function:
    """A step of a kernel, compiled into its caller."""
    return cast(
        Function,
        numba.njit(
            function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy"
        ),
    )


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
