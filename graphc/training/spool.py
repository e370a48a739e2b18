"""Arrays kept on disk, so that a corpus need not fit in memory."""

import math
import tempfile
import threading
import weakref
from collections.abc import Iterable

import numpy as np

from decoder.support.errors import GraphcError

_ALIGNMENT = 16


class Spool:
    """A list of records, each some arrays. Its file has no name, so not even a kill leaves it behind."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._layouts: list[list[tuple[np.dtype, tuple[int, ...], int]]] = []
        self._ends = [0]
        self._lock = threading.Lock()  # threads share the file's position

    def __len__(self) -> int:
        return len(self._layouts)

    def append(self, arrays: Iterable[np.ndarray]) -> None:
        layout, data = [], bytearray()
        for array in arrays:
            layout.append((array.dtype, array.shape, len(data)))
            data += array.tobytes() + bytes(-array.nbytes % _ALIGNMENT)
        try:
            unwritten = memoryview(data)
            with self._lock:
                self._file.seek(self._ends[-1])
                while unwritten:
                    unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            raise GraphcError(
                f"cannot keep features and alignments here: {error.strerror}; set TMPDIR to a larger folder",
                tempfile.gettempdir(),
            ) from None
        self._layouts.append(layout)
        self._ends.append(self._ends[-1] + len(data))

    def __getitem__(self, index: int) -> list[np.ndarray]:
        data = np.empty(self._ends[index + 1] - self._ends[index], np.uint8)
        with self._lock:
            self._file.seek(self._ends[index])
            self._file.readinto(data.data)
        return [
            np.frombuffer(data.data, dtype, math.prod(shape), offset).reshape(shape)
            for dtype, shape, offset in self._layouts[index]
        ]
