"""Sphinx's binary files of numbers, in either byte order."""

import math
import re
from pathlib import Path

import numpy as np

from decoder.support.errors import GraphcError
from decoder.support.foreign import refuse_foreign

_BYTE_ORDERS = {b"\x44\x33\x22\x11": "<", b"\x11\x22\x33\x44": ">"}
_LOG_WEIGHT_STEP = -1024 * math.log(1.0001)  # what one unit of a `sendump` byte stands for


class Reader:
    """A cursor over a file that reports a count too large for it as damage."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.data, self.path = data, path
        self.position = 0
        self.byte_order = "<"

    @classmethod
    def open(cls, path: Path) -> "Reader":
        try:
            data = path.read_bytes()
        except OSError as error:
            raise GraphcError(f"cannot read this part of the model: {error.strerror}", path) from error
        refuse_foreign(data, path)
        return cls(data, path)

    def damaged(self, problem: str) -> GraphcError:
        return GraphcError(f"this model file is damaged ({problem}); copy the model again", self.path)

    def take(self, size: int) -> bytes:
        return self.array("u1", size).tobytes()

    def array(self, kind: str, *shape: int) -> np.ndarray:
        dtype, count = np.dtype(self.byte_order + kind), math.prod(shape)
        if min(shape) < 0:
            raise self.damaged("a count is negative")
        if max(count, *shape) * dtype.itemsize > len(self.data) - self.position:
            raise self.damaged("it is truncated")
        values = np.frombuffer(self.data, dtype, count, self.position)
        self.position += values.nbytes
        return values.astype(kind, copy=False).reshape(shape)

    def integer(self) -> int:
        return int(self.array("i4", 1)[0])

    def sizes(self, count: int) -> list[int]:
        sizes = self.array("i4", count)
        if sizes.min() < 1:
            raise self.damaged("a size is not positive")
        return sizes.tolist()


def read_array(path: Path) -> np.ndarray:
    """A three-dimensional array: transition matrices, mixture weights or feature transforms."""
    reader = _past_header(path)
    return _floats(reader, *reader.sizes(3))


def read_gaussians(path: Path) -> tuple[np.ndarray, tuple[int, ...]]:
    """Means or variances as [codebooks, gaussians, dimension], and the sizes of the streams."""
    reader = _past_header(path)
    codebooks, streams, gaussians = reader.sizes(3)
    sizes = reader.sizes(streams)
    values = _floats(reader, codebooks, gaussians * sum(sizes))
    parts = np.split(values, gaussians * np.cumsum(sizes[:-1], dtype=int), axis=1)
    return np.concatenate([part.reshape(codebooks, gaussians, -1) for part in parts], axis=2), tuple(sizes)


def read_sendump(path: Path, pdfs: int, streams: int, gaussians: int) -> np.ndarray:
    """Quantized mixture weights, as [pdfs, streams, gaussians] probabilities."""
    reader = Reader.open(path)
    if not 0 < int.from_bytes(reader.data[:4], "little") < 1000:  # the length of the title
        reader.byte_order = ">"
    header = {}
    while length := reader.integer():
        if setting := re.fullmatch(rb"(\w+) (\d{1,9})\0?", reader.take(length)):
            header[setting[1].decode()] = int(setting[2])
    clusters, bits = header.get("cluster_count", 0), header.get("cluster_bits", 8)
    if (clusters, bits) not in ((0, 8), (15, 4), (16, 4)):
        raise GraphcError(f"weights in {clusters} clusters of {bits} bits are not supported", path)

    weight_of = np.exp(_LOG_WEIGHT_STEP * np.arange(256)).astype(np.float32)
    if clusters:
        rows, columns = header.get("mixture_count", gaussians), header.get("model_count", pdfs)
        weight_of = weight_of[reader.array("u1", 16)]
    else:
        rows, columns = reader.sizes(2)
    if header.get("feature_count", streams) != streams or rows != gaussians or not 0 <= columns - pdfs < 4:
        raise reader.damaged(f"it is not for {pdfs} pdfs with {streams} streams of {gaussians} Gaussians")
    codes = reader.array("u1", streams, rows, (columns * bits + 7) // 8)
    if clusters:
        codes = np.stack([codes & 15, codes >> 4], axis=3).reshape(streams, rows, -1)
    return weight_of[np.ascontiguousarray(codes[:, :, :pdfs].transpose(2, 0, 1))]


def _past_header(path: Path) -> Reader:
    reader = Reader.open(path)
    end = reader.data.find(b"endhdr\n", 0, 1 << 16)
    if not reader.data.startswith(b"s3\n") or end < 0:
        raise reader.damaged("it has no Sphinx-3 header")
    reader.position = end + len(b"endhdr\n")
    if (mark := reader.take(4)) not in _BYTE_ORDERS:
        raise reader.damaged("its byte-order mark is wrong")
    reader.byte_order = _BYTE_ORDERS[mark]
    return reader


def _floats(reader: Reader, *shape: int) -> np.ndarray:
    if reader.integer() != math.prod(shape):
        raise reader.damaged("its sizes disagree")
    values = reader.array("f4", *shape)
    if not np.isfinite(values).all():
        raise reader.damaged("it holds NaN or infinity")
    return values
