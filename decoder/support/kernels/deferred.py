"""Kernels and intrinsics as a module holds them, before Numba is imported.

When Numba meets a value that it does not know, it asks for its `_numba_type_`. That is when these become
Numba's own objects.
"""

import importlib
import inspect
import threading
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, update_wrapper
from types import FunctionType
from typing import Any

from decoder.support.kernels.cache import KernelFile
from decoder.support.kernels.key import Reach, file_digest, kinds_of, sources_digest

_preparing = threading.RLock()


class Kernel:
    """A function with a compiled form for each kind of arguments that it is called with."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.function: FunctionType = function  # type: ignore[assignment]
        self.options = options
        self._forms: dict[Hashable, Callable[..., Any]] = {}
        file_digest(function.__module__)  # now, while the file is what is being imported

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self.function.__code__.co_argcount:
            bound = inspect.signature(self.function).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        kinds = kinds_of(arguments)
        if (form := self._forms.get(kinds)) is None:
            with _preparing:
                form = self._forms[kinds] = self._forms.get(kinds) or self._prepare(kinds, arguments)
        return form(*arguments)

    def _prepare(self, kinds: Hashable, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        file = KernelFile(self.function, kinds, sources_digest(self))
        if saved := file.read():
            return saved.link() or _compiler().rebuild(saved)
        form, saved = _compiler().compile_form(self.function, self.options, arguments)
        if saved:
            file.write(saved)
        return form

    @cached_property
    def _callee(self) -> Any:
        return _compiler().callee(self.function, self.options)

    @property
    def _numba_type_(self) -> Any:
        return _compiler().type_of(self._callee)

    def made_from(self, reach: Reach) -> Iterator[object]:
        yield sorted(self.options.items())
        yield from reach.of_function(self.function)

    def __reduce__(self) -> str:
        return self.function.__qualname__


class Intrinsics:
    """A module that writes LLVM IR and so imports Numba, or one name in it. Only kernels can use it."""

    def __init__(self, module: str, name: str | None = None) -> None:
        self._module, self._name = module, name
        file_digest(module)

    def __getattr__(self, name: str) -> "Intrinsics":
        if name.startswith("_") or self._name:
            raise AttributeError(name)
        return Intrinsics(self._module, name)

    @property
    def _numba_type_(self) -> Any:
        module = importlib.import_module(self._module)
        return _compiler().type_of(getattr(module, self._name) if self._name else module)

    def made_from(self, reach: Reach) -> Iterator[object]:
        yield self._name
        yield from reach.of_source(self._module)


def _compiler() -> Any:
    from decoder.support.kernels import compiler

    return compiler
