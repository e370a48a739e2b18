"""A digest of everything that a kernel's machine code is made from.

Numba compiles a kernel's callees into it and freezes the constants that they read, wherever those are
defined. So the digest follows each name that the kernel uses: a function or class counts by the content of
its file, and a constant by its value. Files that the kernel never reaches do not count.
"""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from enum import Enum, EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

_PLAIN = (bool, int, float, complex, str, bytes, type(None), Enum, np.generic, np.dtype, types.Type)


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()[:16]


@cache
def file_digest(module: str) -> str:
    """Read once, as early as can be, since an upgrade may replace the file under a running program."""
    spec, path = sys.modules[module].__spec__, getattr(sys.modules[module], "__file__", "")
    read = getattr(spec and spec.loader, "get_data", lambda path: Path(path).read_bytes())  # zip files too
    try:
        return hashlib.sha256(read(path)).hexdigest()
    except OSError:  # a frozen program, whose sources change only when it does
        return str(Path(sys.executable).stat().st_mtime_ns)


def sources_digest(kernel: Any) -> str:
    return digest(_Reach({kernel.py_func.__module__.partition(".")[0], "decoder", "graphc"}).of(kernel))


def layout(kind: types.Type) -> Iterator[object]:
    """A type's name, and what that leaves out: the order of a named tuple's fields, and an enum's values."""
    yield str(kind)
    if isinstance(kind, types.BaseNamedTuple):
        yield kind.instance_class.__module__, kind.fields
    elif isinstance(kind, types.EnumMember):
        yield list(kind.instance_class)
    members = kind.types if isinstance(kind, types.BaseTuple) else [getattr(kind, "dtype", None)]
    for member in filter(lambda member: isinstance(member, types.Type) and member is not kind, members):
        yield from layout(member)


class _Reach:
    """Describes a value and all that can be reached from it, within `packages`."""

    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._seen: set[int] = set()

    def of(self, value: Any) -> Iterator[object]:
        if isinstance(value, _PLAIN):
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

    def _definition(self, value: Any) -> Iterator[object]:
        module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        if not module or module.partition(".")[0] not in self._packages:
            return
        yield file_digest(module)
        if is_jitted(value):
            yield sorted(value.targetoptions.items())
            yield from self._names_used(value.py_func)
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

    def _names_used(self, function: FunctionType) -> Iterator[object]:
        used = [
            function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__
        ]
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        return self.of([used, enclosed, function.__defaults__])


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
