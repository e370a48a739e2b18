"""Writing files so that a crash or a full disk leaves the old one whole, and where caches live."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from decoder.errors import GraphcError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the place of `path` once the block has ended without error."""
    path = Path(path)
    try:
        if path.exists() and not path.is_file():  # a pipe or /dev/stdout must not be replaced
            with path.open("wb") as stream:
                yield stream
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{os.urandom(6).hex()}.partial")
        try:
            with scratch.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise GraphcError(f"cannot write this file: {error.strerror or error}", path) from error


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode(errors="surrogateescape"))


def cache_folder() -> Path:
    """`GRAPHC_CACHE`, or `graphc` in the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("GRAPHC_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "graphc"
