"""The last few recordings that segments were cut from, kept decoded in temporary files.

Most compressed formats cannot be entered at an exact sample. So a recording is decoded once, and its
segments are slices of that.
"""

import mmap
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache

import numpy as np

from decoder.support.errors import GraphcError

_RECORDINGS_KEPT = 8  # segments come in the order of their recordings, so few are in use at once


class _Entry:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.content: tuple[np.ndarray, int] | GraphcError | None = None


@lru_cache(_RECORDINGS_KEPT)
def _entry(key: Hashable) -> _Entry:
    return _Entry()


def read_once(key: Hashable, read: Callable[[], Iterable[tuple[np.ndarray, int]]]) -> tuple[np.ndarray, int]:
    """All the samples that `read` yields, and the rate that the first came from. It is called once a key."""
    entry = _entry(key)
    with entry.lock:
        if entry.content is None:
            try:
                entry.content = _stored(read())
            except GraphcError as error:
                entry.content = error
    if isinstance(entry.content, GraphcError):
        raise GraphcError(entry.content.cause, entry.content.where)
    return entry.content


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
