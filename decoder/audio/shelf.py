"""The last few recordings that segments were cut from, kept decoded in temporary files.

Most compressed formats cannot be entered at an exact sample. So a recording is decoded once, and its
segments are slices of that.
"""

import mmap
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from pathlib import Path

import numpy as np

from decoder.support.errors import GraphcError

_RECORDINGS_KEPT = 8  # segments come in the order of their recordings, so few are in use at once


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.content: tuple[np.ndarray, int] | GraphcError | None = None


@lru_cache(_RECORDINGS_KEPT)
def _slot(key: Hashable) -> _Slot:
    return _Slot()


def file_version(path: Path) -> Hashable:
    """It changes when the file does."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def shelved(key: Hashable, read: Callable[[], Iterable[tuple[np.ndarray, int]]]) -> tuple[np.ndarray, int]:
    """All the samples that `read` yields, and the rate that the first came from. It is called once a key."""
    slot = _slot(key)
    with slot.lock:
        if slot.content is None:
            try:
                slot.content = _stored(read())
            except GraphcError as error:
                slot.content = error
    if isinstance(slot.content, GraphcError):
        raise GraphcError(slot.content.cause, slot.content.where)
    return slot.content


def _stored(blocks: Iterable[tuple[np.ndarray, int]]) -> tuple[np.ndarray, int]:
    first_rate = 0
    try:
        with tempfile.TemporaryFile() as file:
            for samples, rate in blocks:
                first_rate = first_rate or rate
                file.write(samples.data)
            file.flush()
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if file.tell() else b""
    except OSError as error:
        raise GraphcError(
            f"cannot keep this recording in a temporary file while its segments are read: {error.strerror}; "
            "set TMPDIR to a folder with room"
        ) from None
    return np.frombuffer(content, np.float32), first_rate
