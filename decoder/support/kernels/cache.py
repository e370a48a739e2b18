"""Compiled kernels on disk, one file for each kernel and kind of its arguments.

It stands in for Numba's own cache, which looks only at the kernel's own file and so goes on running an old
callee after an upgrade. Here the name of a file holds a digest of all the sources, and a stale one is never
opened.
"""

import os
import pickle
import zlib
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

from decoder.support.errors import GraphcError, log
from decoder.support.files import atomic_write, cache_folder
from decoder.support.kernels.key import digest, machine_digest, spelled_out
from decoder.support.kernels.linker import MachineCode, link

_VERSION = 2
_CHECKSUM_SIZE = 4


class SavedForm(NamedTuple):
    for_numba: bytes  # as Numba's own cache would hold it
    machine_code: MachineCode | None  # the same, where it can be run without importing Numba

    def link(self) -> Callable[..., Any] | None:
        return self.machine_code and link(self.machine_code)


class KernelFile:
    _warned = False

    def __init__(self, function: FunctionType, kinds: Hashable, sources: str) -> None:
        self._source = Path(function.__code__.co_filename)
        variant = digest([_VERSION, machine_digest(), function.__qualname__, spelled_out(kinds)])
        # The stem tells apart the files that may be in use side by side.
        self._stem = f"{self._source.stem}.{function.__name__.strip('<>')}-{variant}"
        self._name = f"{self._stem}-{sources}.kernel"

    def read(self) -> SavedForm | None:
        for folder in self._folders():
            with suppress(OSError):
                data = (folder / self._name).read_bytes()
                payload = data[_CHECKSUM_SIZE:]
                if payload and data[:_CHECKSUM_SIZE] == _checksum(payload):
                    return pickle.loads(payload)
        return None

    def write(self, form: SavedForm) -> None:
        payload = pickle.dumps(form)
        for folder in self._folders():
            with suppress(GraphcError):
                with atomic_write(path := folder / self._name) as stream:
                    stream.write(_checksum(payload) + payload)
                with suppress(OSError):
                    for stale in set(folder.glob(f"{self._stem}-*.kernel")) - {path}:
                        stale.unlink()
                return
        if not KernelFile._warned:
            KernelFile._warned = True
            log.warning(
                "compiled kernels cannot be kept, so every run compiles them again; "
                "set %s to a folder that can be written",
                "NUMBA_CACHE_DIR" if os.environ.get("NUMBA_CACHE_DIR") else "GRAPHC_CACHE",
            )

    def _folders(self) -> list[Path]:
        """Beside the source, or else in the user's cache, where each installation has folders of its own."""
        own = digest([os.fspath(self._source.parent)])
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return [Path(chosen, own)]
        return [self._source.parent / "__pycache__", cache_folder() / "kernels" / own]


def _checksum(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(_CHECKSUM_SIZE, "little")
