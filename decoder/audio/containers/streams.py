"""Views of bytes for the decoders: a range of a file, and a pipe in which one can look ahead."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

CHUNK_BYTES = 1 << 18


def arrivals(stream: IO[bytes]) -> Iterator[bytes]:
    """The rest of a stream, as it comes. A buffered `read` would wait for a whole chunk."""
    read = getattr(stream, "read1", stream.read)
    while data := read(CHUNK_BYTES):
        yield data


class Feed:
    """Bytes that can be read once, in order. It waits for no more of them than it is asked for."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._data, self._at = chunks, b"", 0

    def peek(self, size: int) -> bytes:
        """Fewer than `size` only at the end."""
        if (held := len(self._data) - self._at) < size:
            pieces = [self._data[self._at :]] if held else []
            while held < size and (chunk := next(self._chunks, None)) is not None:
                pieces.append(chunk)
                held += len(chunk)
            self._data, self._at = b"".join(pieces), 0
        return self._data[self._at : self._at + size]

    def take(self, size: int) -> bytes:
        data = self.peek(size)
        self._at += len(data)
        return data

    def read(self, size: int) -> bytes:
        """Whatever has come, but at least one byte unless the stream has ended."""
        self.peek(1)
        return self.take(min(size, len(self._data) - self._at))

    def skip(self, size: int) -> None:
        while size > 0 and (data := self.read(size)):
            size -= len(data)

    def skip_to(self, *markers: bytes) -> bytes:
        """Go up to the next of these, or at most one chunk on. Gives what was passed."""
        self.peek(longest := max(map(len, markers)))
        found = re.compile(b"|".join(map(re.escape, markers))).search(self._data, self._at)
        return self.take(found.start() - self._at if found else max(1, len(self._data) - self._at - longest))

    def __iter__(self) -> Iterator[bytes]:
        return iter(lambda: self.read(CHUNK_BYTES), b"")


class Window(io.RawIOBase):
    """A range of a file, as a file of its own. It has no name, so a decoder cannot look beside it."""

    def __init__(self, stream: IO[bytes], start: int, end: int) -> None:
        self._stream, self._start, self.size, self._at = stream, start, end - start, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = min(max(0, offset + (0, self._at, self.size)[whence]), 1 << 62)
        return self._at

    def readinto(self, buffer: Any) -> int:
        data = self.bytes_at(self._at, len(buffer))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)

    def bytes_at(self, offset: int, size: int) -> bytes:
        self._stream.seek(self._start + min(offset, self.size))
        return self._stream.read(max(0, min(size, self.size - offset)))

    def feed(self) -> Feed:
        return Feed(self.chunks(CHUNK_BYTES))

    def chunks(self, size: int) -> Iterator[bytes]:
        return (self.bytes_at(offset, size) for offset in range(0, self.size, size))

    def part(self, start: int, end: int) -> "Window":
        return Window(self._stream, self._start + start, self._start + end)

    @contextmanager
    def fastest(self) -> Iterator["int | Window"]:
        """For a C library: the file's descriptor if this is all of a real file, or else the window itself."""
        is_real = not (self._start or isinstance(self._stream, io.BytesIO) or os.name == "nt")
        if not is_real or os.fstat(descriptor := self._stream.fileno()).st_size != self.size:
            yield self
            return
        position = os.lseek(descriptor, 0, os.SEEK_CUR)  # Python's buffer counts on finding it there again
        os.lseek(descriptor, 0, os.SEEK_SET)
        try:
            yield os.dup(descriptor)  # its own: libsndfile closes it even on failure
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)
