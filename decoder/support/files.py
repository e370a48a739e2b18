"""Writing files so that a crash or a full disk leaves the old one whole, and where caches live."""

import os
import shutil
import sys
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from decoder.support.errors import GraphcError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the place of `path` once the block has ended without error."""
    path = Path(path)
    try:
        if _is_stream(path):
            with path.open("ab") as stream:
                yield stream
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{os.urandom(6).hex()}.partial")
        try:
            with _scratch_file(scratch) as stream:
                yield stream
            with suppress(OSError):
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except FileExistsError as error:
        raise GraphcError(f"cannot write this file: {error.filename} is no folder", path) from None
    except OSError as error:
        raise GraphcError(f"cannot write this file: {error.strerror or error}", path) from error


def _is_stream(path: Path) -> bool:
    """A pipe or a device must not be replaced, nor the file that a shell has put behind /dev/stdout."""
    is_descriptor = path.as_posix().startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    return path.exists() and (is_descriptor or not path.is_file())


@contextmanager
def _scratch_file(path: Path) -> Iterator[BinaryIO]:
    """Where the system allows, it has no name until it is whole, so that not even a kill leaves it behind."""
    stream: BinaryIO
    try:
        stream = os.fdopen(os.open(path.parent, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    except (AttributeError, OSError):
        stream = path.open("xb")
    with stream:
        yield stream
        _sync(stream)
        if not path.exists():
            _give_name(stream, path)


def _give_name(stream: BinaryIO, path: Path) -> None:
    try:  # only with a `src_dir_fd`, which is moot here, does Python follow the link
        os.link(f"/proc/self/fd/{stream.fileno()}", path, src_dir_fd=stream.fileno())
    except OSError:  # some sandboxes allow no such link
        stream.seek(0)
        with path.open("xb") as copy:
            shutil.copyfileobj(stream, copy)
            _sync(copy)


def _sync(stream: BinaryIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode(errors="surrogateescape"))


def file_version(path: Path) -> Hashable:
    """It changes when the file does."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def cache_folder() -> Path:
    """`GRAPHC_CACHE`, or `graphc` in the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("GRAPHC_CACHE"):
        return Path(chosen)
    if chosen := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(chosen, "graphc")
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    try:
        return Path.home() / usual / "graphc"
    except RuntimeError:  # a user with no home, as in some containers, has nowhere to write
        return Path(os.devnull, "graphc")
