"""A package's public names, each imported when it is first used."""

import importlib
import sys
from collections.abc import Callable
from functools import cache
from typing import Any


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package that imports its `__all__` under `TYPE_CHECKING`.

    Those imports are read from its source, so programs and type checkers cannot disagree about a name.
    """
    module = sys.modules[package]

    @cache
    def homes() -> dict[str, str]:
        import ast
        import inspect

        imports = (n for n in ast.walk(ast.parse(inspect.getsource(module))) if isinstance(n, ast.ImportFrom))
        return {alias.name: node.module for node in imports for alias in node.names if node.module}

    def find(name: str) -> Any:
        if name not in module.__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(homes()[name]), name)

    return find, lambda: list(module.__all__)
