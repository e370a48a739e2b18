"""Makes a kernel's saved machine code callable, without importing Numba.

The code calls into Python, the C library and three of Numba's extension modules, which load in a moment
on their own. It is linked to them in a JIT that is ours alone, so a program that uses Numba itself sees no
change. This relies on how Numba works inside, so it is done only where it has been tested. Elsewhere, or if
linking fails, Numba loads the kernel in its own way.
"""

import ctypes
import importlib
import importlib.util
import itertools
import pickle
import sys
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

from decoder.support.kernels.key import find_module

_OLDEST_NUMBA, _NEWEST_NUMBA = (0, 61), (0, 68)

# A kernel holds the classes of its results and exceptions as pickles. Numba's function to read them would
# import all of Numba. This one calls `loads` in its place, and runs no Python that Ctrl-C could break into.
UNPICKLER_IR = """
@loads = external global i8
declare i8* @PyBytes_FromStringAndSize(i8*, i64)
declare i8* @PyObject_CallOneArg(i8*, i8*)
declare void @Py_DecRef(i8*)

define i8* @numba_unpickle(i8* %data, i32 %size, i8* %hash) {
    %length = sext i32 %size to i64
    %bytes = call i8* @PyBytes_FromStringAndSize(i8* %data, i64 %length)
    %failed = icmp eq i8* %bytes, null
    br i1 %failed, label %fail, label %load
load:
    %object = call i8* @PyObject_CallOneArg(i8* @loads, i8* %bytes)
    call void @Py_DecRef(i8* %bytes)
    ret i8* %object
fail:
    ret i8* null
}
"""
_loads = cache(pickle.loads)  # kernels count on the objects staying alive

_library_numbers = itertools.count()
_linked: list[object] = []  # never freed, since the arrays that a kernel made may point into its code


class MachineCode(NamedTuple):
    name: str
    code: bytes  # an object file
    entry: str  # its function that takes Python's arguments
    # Its variables that are to point at the Python objects that it uses, and those. The entry's is first.
    environments: dict[str, list[object]]
    unpickler: bytes  # `UNPICKLER_IR` as an object file


def is_tested(numba_version: tuple[int, int]) -> bool:
    return sys.platform == "linux" and sys.maxsize > 2**32 and _OLDEST_NUMBA <= numba_version <= _NEWEST_NUMBA


def link(kernel: MachineCode) -> Callable[..., Any] | None:
    from llvmlite import binding as llvm

    builder = llvm.JITLibraryBuilder().add_object_img(kernel.code)
    builder.add_jit_library("runtime").add_current_process()
    for symbol in kernel.entry, *kernel.environments:
        builder.export_symbol(symbol)
    try:
        library = builder.link(_jit(kernel.unpickler), f"kernel{next(_library_numbers)}")
        functions = _extension("numba._dynfunc")
    except (RuntimeError, ImportError):  # it calls a library that only Numba loads, such as Intel's SVML
        return None
    environments = [functions.Environment({}) for _ in kernel.environments]
    for environment, (symbol, objects) in zip(environments, kernel.environments.items(), strict=True):
        environment.consts.extend(objects)
        ctypes.c_void_p.from_address(library[symbol]).value = id(environment)
    _linked.append((library, environments))
    here, entry = sys.modules[__name__], library[kernel.entry]
    return functions.make_function(here, kernel.name, "", entry, environments[0], library)


@cache
def _jit(unpickler: bytes) -> Any:
    """A JIT with one library, "runtime", which has the C functions that Numba gives its code."""
    from llvmlite import binding as llvm

    memory = _extension("numba.core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()  # as importing Numba does, so that it can free what we allocate
    symbols = {name if name[0] == "_" else f"NRT_{name}": place for name, place in memory.c_helpers.items()}
    for helpers in _extension("numba._helperlib"), _extension("numba._dynfunc"):
        symbols |= {f"numba_{name}": place for name, place in helpers.c_helpers.items()}
    del symbols["numba_unpickle"]

    builder = llvm.JITLibraryBuilder().add_object_img(unpickler).add_current_process()
    for symbol, place in (symbols | {"loads": id(_loads)}).items():
        builder.import_symbol(symbol, place)
    llvm.initialize_native_target()
    # JITLink, unlike the older linker, keeps a library's sections within reach of each other on ARM.
    jit = llvm.create_lljit_compiler(use_jit_link=True, suppress_errors=True)
    _linked.append(builder.export_symbol("numba_unpickle").link(jit, "runtime"))
    return jit


@cache
def _extension(name: str) -> ModuleType:
    if "numba" in sys.modules or not (spec := find_module(name)):
        return importlib.import_module(name)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)  # type: ignore[union-attr]
    # Python has listed it, though not its package. A later import lists both, and shares its C state.
    sys.modules.pop(name, None)
    return module
