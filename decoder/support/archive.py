"""The container of every file we save: a JSON header, then raw arrays that can be memory-mapped.

    magic (8 bytes) | CRC-32 of all that follows | header length | header | arrays, 64-byte aligned

Integers are little-endian, 32 bits. The header holds the kind of file, its format version, free
metadata, and each array's type, shape and offset.
"""

import json
import math
import mmap
import os
import shutil
import struct
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike, atomic_write
from decoder.support.foreign import refuse_foreign_file

MAGIC = b"\x89GRAPHC\n"
_PREAMBLE = struct.Struct("<8sII")
_CHECKED_FROM = 12
_ALIGNMENT = 64
_TYPES = {"|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f4", "<f8"}


@dataclass(frozen=True)
class Archive:
    version: int
    metadata: dict[str, Any]
    arrays: dict[str, np.ndarray]  # read-only views of the file


def write_archive(
    path: PathLike, kind: str, version: int, metadata: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Write atomically. The same content always gives the same bytes."""
    layout, pieces, offset = {}, [], 0
    for name, array in sorted(arrays.items()):
        stored = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        layout[name] = {"type": stored.dtype.str, "shape": array.shape, "offset": offset}
        padding = bytes(-stored.nbytes % _ALIGNMENT)
        pieces += [stored.reshape(-1).view(np.uint8).data, memoryview(padding)]
        offset += stored.nbytes + len(padding)
    contents = {"kind": kind, "version": version, "metadata": metadata, "arrays": layout, "size": offset}
    header = json.dumps(contents, sort_keys=True).encode()
    header += b" " * (-(_PREAMBLE.size + len(header)) % _ALIGNMENT)
    pieces.insert(0, memoryview(struct.pack("<I", len(header)) + header))
    checksum = 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    with atomic_write(path) as stream:
        stream.write(MAGIC + struct.pack("<I", checksum))
        stream.writelines(pieces)


def archive_kind(path: PathLike) -> str | None:
    """The kind of one of our files: "unknown" if its header is damaged, None for any other file."""
    try:
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as stream:
            preamble = stream.read(_PREAMBLE.size)
            if not preamble.startswith(MAGIC):
                return None
            return str(json.loads(stream.read(min(_PREAMBLE.unpack(preamble)[2], 1 << 28)))["kind"])
    except OSError:
        return None
    except (ValueError, KeyError, TypeError, RecursionError, struct.error):
        return "unknown"


@contextmanager
def read_archive(path: PathLike, kind: str, newest_version: int) -> Iterator[Archive]:
    """Map and verify a file. Missing or ill-typed content met inside the block is reported as damage."""
    data = _map_file(path, kind)
    try:
        _, checksum, header_size = _PREAMBLE.unpack_from(data)
        start = _PREAMBLE.size + header_size
        if len(data) < start:
            raise GraphcError(f"this {kind} file is truncated; copy or build it again")
        header = json.loads(bytes(data[_PREAMBLE.size : start]))
        if len(data) < start + header["size"]:
            expected = start + header["size"]
            raise GraphcError(
                f"this {kind} file is truncated ({len(data):,} of {expected:,} bytes); copy or build it again"
            )
        if zlib.crc32(data[_CHECKED_FROM:]) != checksum:
            raise ValueError("its checksum is wrong")
        if header["kind"] != kind:
            raise GraphcError(f"this is a {header['kind']} file, not a {kind} file")
        if header["version"] > newest_version:
            raise GraphcError(
                f"this {kind} file has format version {header['version']}, and this graphc reads up to "
                f"version {newest_version}; upgrade graphc"
            )
        arrays = {name: _view(data, start, entry) for name, entry in header["arrays"].items()}
        yield Archive(header["version"], header["metadata"], arrays)
    except GraphcError as error:
        raise GraphcError(error.cause, error.where or path) from None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise GraphcError(f"this {kind} file is damaged ({error}); copy or build it again", path) from error


def _map_file(path: PathLike, kind: str) -> memoryview:
    advice = "; if it is a grammar, compile it first" * (kind == "graph")
    if not isinstance(path, str | os.PathLike):
        raise GraphcError(f"expected a {kind} or its file, not {type(path).__name__}{advice}")
    try:
        with Path(path).open("rb") as stream:
            preamble = stream.read(_PREAMBLE.size)
            if not preamble.startswith(MAGIC):
                refuse_foreign_file(path)
                raise GraphcError(f"this is not a graphc {kind} file{advice}", path)
            if len(preamble) < _PREAMBLE.size:
                raise GraphcError(f"this {kind} file is truncated; copy or build it again", path)
            return _contents(stream)
    except OSError as error:
        refuse_foreign_file(path)
        raise GraphcError(f"cannot read this file: {error.strerror}", path) from error


def _contents(stream: BinaryIO) -> memoryview:
    """Windows lets no one replace or delete a file that is mapped, so there it is copied into memory."""
    if sys.platform != "win32":
        return memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ))
    copy = mmap.mmap(-1, stream.seek(0, os.SEEK_END))  # aligned, as the file's own mapping would be
    stream.seek(0)
    shutil.copyfileobj(stream, copy)
    return memoryview(copy).toreadonly()


def _view(data: memoryview, start: int, entry: dict[str, Any]) -> np.ndarray:
    shape, offset = entry["shape"], entry["offset"]
    if entry["type"] not in _TYPES or offset < 0 or offset % _ALIGNMENT or min(shape, default=0) < 0:
        raise ValueError("an array is wrongly described")
    return np.frombuffer(data, entry["type"], math.prod(shape), start + offset).reshape(shape)
