"""Compiled kernels on disk, one file for each kernel and type of its arguments.

It stands in for Numba's own cache, which looks only at the kernel's own file and so goes on running an old
callee after an upgrade. Here the name of a file holds a digest of all the sources, and a stale one is never
opened.
"""

import os
import pickle
import sys
import zlib
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize, sigutils

from decoder.support.errors import GraphcError, log
from decoder.support.files import atomic_write, cache_folder
from decoder.support.kernel_key import digest, layout, sources_digest

_VERSION = 1
_CHECKSUM_SIZE = 4


class KernelCache(caching.NullCache):
    """Nothing is read or worked out until the kernel is first called."""

    _warned = False

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._source = Path(kernel.py_func.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = f"{self._stem(signature, context.codegen())}-{self._sources}.kernel"
        for folder in self._folders():
            with suppress(OSError):
                data = (folder / name).read_bytes()
                payload = data[_CHECKSUM_SIZE:]
                if payload and data[:_CHECKSUM_SIZE] == _checksum(payload):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses that are this process's alone
            return
        stem, payload = self._stem(signature, compiled.codegen), serialize.dumps(compiled._reduce())
        for folder in self._folders():
            with suppress(GraphcError):
                with atomic_write(path := folder / f"{stem}-{self._sources}.kernel") as stream:
                    stream.write(_checksum(payload) + payload)
                with suppress(OSError):
                    for stale in set(folder.glob(f"{stem}-*.kernel")) - {path}:
                        stale.unlink()
                return
        if not KernelCache._warned:
            KernelCache._warned = True
            log.warning(
                "compiled kernels cannot be kept, so every run compiles them again; "
                "set %s to a folder that can be written",
                "NUMBA_CACHE_DIR" if config.CACHE_DIR else "GRAPHC_CACHE",
            )

    @cached_property
    def _sources(self) -> str:
        return digest([sources_digest(self._kernel), numba.__version__, llvmlite.__version__, np.__version__])

    def _stem(self, signature: Any, codegen: Any) -> str:
        """What tells apart the files that may be in use side by side."""
        arguments, _ = sigutils.normalize_signature(signature)
        machine = sys.implementation.cache_tag, codegen.magic_tuple(), config.BOUNDSCHECK, int(config.OPT)
        function = self._kernel.py_func
        variant = [_VERSION, machine, function.__qualname__, *(list(layout(kind)) for kind in arguments)]
        return f"{self._source.stem}.{function.__name__.strip('<>')}-{digest(variant)}"

    def _folders(self) -> list[Path]:
        """Beside the source, or else in the user's cache, where each installation has folders of its own."""
        own = digest([os.fspath(self._source.parent)])
        if config.CACHE_DIR:
            return [Path(config.CACHE_DIR, own)]
        return [self._source.parent / "__pycache__", cache_folder() / "kernels" / own]


def _checksum(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(_CHECKSUM_SIZE, "little")
