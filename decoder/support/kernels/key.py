"""What tells compiled forms apart: the kinds of the arguments, the machine, and the sources.

Numba compiles a kernel's callees into it and freezes the constants that they read, wherever those are
defined. So the digest of the sources follows each name that the kernel uses: a function or class counts by
the content of its file, and a constant by its value. Files that the kernel never reaches do not count.
"""

import hashlib
import importlib
import importlib.util
import os
import re
import sys
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from enum import Enum, EnumMeta
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (bool, int, float, complex, str, bytes, type(None), Enum, np.generic, np.dtype)
_NUMBERS = {kind: np.dtype(kind).name for kind in (bool, int, float)}
_NUMBERS |= {np.dtype(code).type: np.dtype(code).name for code in "?bBhHiIlLqQfd"}
_C_ORDER, _FORTRAN_ORDER, _WRITEABLE = 0x1, 0x2, 0x400  # bits of an array's `flags.num`

# Numba's environment variables that change the code it makes, other than those that name a processor.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO",
    "DISABLE_JIT",
    "ENABLE_AVX",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()[:16]


def kinds_of(values: tuple[Any, ...]) -> tuple[Hashable, ...]:
    """Equal only where Numba's types would be. Every call of a kernel waits for this."""
    kinds: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            flags = value.flags.num
            kinds.append(
                (value.dtype, value.ndim, flags & _C_ORDER or flags & _FORTRAN_ORDER, flags & _WRITEABLE)
            )
        elif number := _NUMBERS.get(type(value)):
            kinds.append(number)
        elif isinstance(value, tuple):
            kinds.append(kinds_of(value))
        elif value is None or isinstance(value, str | Enum):
            kinds.append(type(value))
        else:
            import numba

            kinds.append(numba.typeof(value))
    return tuple(kinds)


def spelled_out(kind: Any) -> object:
    """With what a class's name leaves out: the order of a named tuple's fields, and an enum's values."""
    if isinstance(kind, tuple):
        return [spelled_out(member) for member in kind]
    if isinstance(kind, EnumMeta):
        return kind.__module__, list(kind)
    return (
        (kind.descr, kind.itemsize) if isinstance(kind, np.dtype) else (kind, getattr(kind, "_fields", None))
    )


@cache
def machine_digest() -> str:
    """The processor and settings that Numba would compile for."""
    from llvmlite import binding as llvm

    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and name != "generic":
        with suppress(RuntimeError):  # LLVM cannot list them on every system
            features = llvm.get_host_cpu_features().flatten()
    settings = [os.environ.get(f"NUMBA_{setting}") for setting in _SETTINGS]
    with suppress(OSError):
        settings.append(Path(".numba_config.yaml").read_bytes().hex())
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name() if name is None else name, features
    return digest([sys.implementation.cache_tag, processor, settings])


def sources_digest(kernel: Any) -> str:
    import llvmlite

    reach = Reach({kernel.__module__.partition(".")[0], "decoder", "graphc"})
    return digest([*reach.of(kernel), file_digest("numba._version"), llvmlite.__version__, np.__version__])


@cache
def file_digest(module: str) -> str:
    """Read once, as early as can be, since an upgrade may replace the file under a running program."""
    if (source := _source(module)) is None:  # a frozen program, whose sources change only when it does
        return str(Path(sys.executable).stat().st_mtime_ns)
    return hashlib.sha256(source).hexdigest()


def find_module(name: str) -> ModuleSpec | None:
    """Unlike `importlib.util.find_spec`, this does not import the packages around it."""
    package = name.rpartition(".")[0]
    if not package or package in sys.modules or name in sys.modules:
        return importlib.util.find_spec(name)
    outer = find_module(package)
    return outer and importlib.machinery.PathFinder.find_spec(name, outer.submodule_search_locations)


def _source(module: str) -> bytes | None:
    try:
        if path := getattr(sys.modules.get(module), "__file__", None):
            spec = sys.modules[module].__spec__  # a script has none
        else:
            spec = find_module(module)
            path = (spec and spec.origin) or ""
        read = getattr(
            spec and spec.loader, "get_data", lambda path: Path(path).read_bytes()
        )  # zip files too
        return read(path)
    except (OSError, ValueError):
        return None


class Reach:
    """Describes a value and all that can be reached from it, within `packages`."""

    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._seen: set[int] = set()

    def of(self, value: Any) -> Iterator[object]:
        if isinstance(value, _PLAIN) or type(value).__module__.startswith("numba.core.types"):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, tuple | list | dict):
            yield getattr(value, "_fields", len(value))
            for item in value.items() if isinstance(value, dict) else value:
                yield from self.of(item)
        else:
            yield getattr(value, "__module__", None), getattr(value, "__name__", None)
            if id(value) not in self._seen:
                self._seen.add(id(value))
                yield from self._definition(value)

    def of_function(self, function: FunctionType) -> Iterator[object]:
        used = [
            function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__
        ]
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        return self.of([used, enclosed, function.__defaults__])

    def of_source(self, module: str) -> Iterator[object]:
        """A module that is not to be imported counts by its file, and by the modules that it takes from."""
        yield file_digest(module)
        for name in re.findall(r"^from ([\w.]+) import", (_source(module) or b"").decode(), re.MULTILINE):
            if self._is_ours(name):
                yield from self.of(importlib.import_module(name))

    def _is_ours(self, module: str) -> bool:
        return module.partition(".")[0] in self._packages

    def _definition(self, value: Any) -> Iterator[object]:
        module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        if not module or not self._is_ours(module):
            return
        yield file_digest(module)
        if hasattr(type(value), "made_from"):
            yield from value.made_from(self)
        elif isinstance(value, type):
            yield from self.of(
                list(value) if isinstance(value, EnumMeta) else getattr(value, "_field_defaults", 0)
            )
        elif isinstance(value, ModuleType):
            yield from self.of(
                {name: item for name, item in vars(value).items() if not name.startswith("__")}
            )
        else:  # an intrinsic, or a function with overloads: anything in its module may take part
            yield from self.of(sys.modules[module])


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
