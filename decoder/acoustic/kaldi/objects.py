"""Kaldi's files: a sequence of tokens, numbers, vectors and matrices, in binary or as text.

A binary file starts with a zero and a `B`. No size in a file is believed before the bytes are seen to be
there, so a forged one cannot ask for more memory than a few times its own length.
"""

import math
import re
import struct
from codecs import BOM_UTF8
from pathlib import Path
from typing import NoReturn

import numpy as np

from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.foreign import refuse_foreign

_BINARY_MARK = b"\0B"
_TOKEN = re.compile(rb"\s*(\S{1,256})(?:\s|\Z)")
_BRACKETS = re.compile(rb"\s*\[([^\]]*)\]")
_SPACE = re.compile(rb"\s*")
_FLOATS = {"F": "<f4", "D": "<f8"}


class KaldiReader:
    """A cursor in one file. Each method reads the next object, or raises GraphcError. Numbers are finite."""

    def __init__(self, data: bytes, path: PathLike) -> None:
        self.data, self.path = data, path
        self.binary = data.startswith(_BINARY_MARK)
        self.position = len(_BINARY_MARK) if self.binary else len(BOM_UTF8) * data.startswith(BOM_UTF8)
        if not self.binary:
            refuse_foreign(data, path)

    @classmethod
    def open(cls, path: PathLike) -> "KaldiReader":
        if not Path(path).is_file():  # a pipe or a device could be endless
            raise GraphcError("the model needs this file, but it is missing", path)
        try:
            return cls(Path(path).read_bytes(), path)
        except OSError as error:
            raise GraphcError(f"cannot read this file: {error.strerror}", path) from error

    def fail(self, problem: str) -> NoReturn:
        """Report damage at the cursor."""
        if self.binary:
            raise GraphcError(f"not a usable Kaldi file: {problem} (at byte {self.position:,})", self.path)
        line = self.data.count(b"\n", 0, self.position) + 1
        raise GraphcError(f"not a usable Kaldi file: {problem}", Location(self.path, line))

    def require(self, condition: object, problem: str) -> None:
        if not condition:
            self.fail(problem)

    @property
    def at_end(self) -> bool:
        return _SPACE.fullmatch(self.data, self.position) is not None

    # Tokens and single values.

    def token(self) -> str:
        if not (match := _TOKEN.match(self.data, self.position)):
            if self.at_end:
                self._cut_short()
            self.fail("a token was expected")
        self.position = match.end()
        return match[1].decode(errors="replace")

    def peek(self) -> str:
        """The next token, which stays unread; "" if there is none."""
        match = _TOKEN.match(self.data, self.position)
        return match[1].decode(errors="replace") if match else ""

    def accept(self, token: str) -> bool:
        """Read this token if it is next."""
        return self.peek() == token and bool(self.token())

    def expect(self, *tokens: str) -> None:
        """Read these tokens, one after the other."""
        for token in tokens:
            if (found := self.token()) != token:
                if self.at_end and token.startswith(found):
                    self._cut_short()
                self.fail(f"{token} was expected, not {found[:40]!r}")

    def line(self) -> str:
        """Up to the next line end. A network's configuration is such text even in a binary file."""
        if (end := self.data.find(b"\n", self.position)) < 0:
            self._cut_short()
        return self.take(end + 1 - self.position).decode(errors="replace").strip()

    def take(self, size: int) -> bytes:
        return self.data[self._advance(size) : self.position]

    def integer(self) -> int:
        if not self.binary:
            return int(self._parse([self.token()], np.int64)[0])
        size = struct.unpack("b", self.take(1))[0]  # negative for an unsigned type
        self.require(abs(size) in (1, 2, 4, 8), "an integer was expected")
        return int.from_bytes(self.take(abs(size)), "little", signed=size > 0)

    def count(self) -> int:
        """An integer that says how many things follow, each of a byte or more."""
        count = self.integer()
        self.require(count >= 0, f"a count is {count}")
        if count > len(self.data) - self.position:
            self._cut_short()
        return count

    def real(self) -> float:
        """Unlike an array's numbers, it may be infinite: some training settings are."""
        if self.binary:
            size = self.take(1)[0]
            self.require(size in (4, 8), "a number was expected")
            value = struct.unpack("<f" if size == 4 else "<d", self.take(size))[0]
        else:
            value = float(self._parse([self.token()], np.float64)[0])
        self.require(not math.isnan(value), "a number is NaN")
        return value

    def boolean(self) -> bool:
        letter = self.take(1).decode("latin-1") if self.binary else self.token()
        self.require(letter in ("T", "F"), "T or F was expected")
        return letter == "T"

    # Arrays. Each is a fresh one, which does not keep the file in memory.

    def integer_rows(self, rows: int, columns: int) -> np.ndarray:
        """[rows, columns] int32, from that many single integers."""
        if self.binary:
            cells = self._array(np.dtype([("size", "i1"), ("value", "<i4")]), rows * columns)
            self.require(np.all(np.abs(cells["size"]) == 4), "integers were expected")
            return cells["value"].astype(np.int32).reshape(rows, columns)
        return self._parse([self.token() for _ in range(rows * columns)], np.int32).reshape(rows, columns)

    def integers(self, width: int = 1) -> np.ndarray:
        """An integer vector, as int32. With a `width` of 2 it is one of pairs: [pairs, 2]."""
        if self.binary:
            self.require(self.take(1) == b"\4", "a vector of integers was expected")
            values = self._array("<i4", width * struct.unpack("<i", self.take(4))[0]).astype(np.int32)
        else:
            values = self._parse(self._bracketed().replace(b",", b" ").split(), np.int32)
            self.require(len(values) % width == 0, "a pair of integers is incomplete")
        return values if width == 1 else values.reshape(-1, width)

    def vector(self, dtype: type = np.float32, *, finite: bool = True) -> np.ndarray:
        if not self.binary:
            return self._converted(self._parse(self._bracketed().split(), np.float64), dtype, finite)
        return self._converted(self._array(self._float_type("V", "a vector"), self.integer()), dtype, finite)

    def matrix(self, dtype: type = np.float32) -> np.ndarray:
        """Of floats or doubles, or compressed."""
        if not self.binary:
            rows = [row for line in re.split(rb"[\n;]", self._bracketed()) if (row := line.split())]
            self.require(len({len(row) for row in rows}) <= 1, "the rows of a matrix differ in length")
            return self._converted(self._parse(rows, np.float64) if rows else np.empty((0, 0)), dtype)
        if self.peek() in ("CM", "CM2", "CM3"):
            return self._converted(self._compressed(self.token()), dtype)
        stored = self._float_type("M", "a matrix")
        return self._converted(self._grid(stored, self.integer(), self.integer()), dtype)

    def packed(self, dtype: type = np.float32) -> np.ndarray:
        """A symmetric matrix, in full. The file holds its lower triangle, row by row."""
        if self.binary:
            stored, size = self._float_type("P", "a packed matrix"), self.count()
            values = self._array(stored, size * (size + 1) // 2)
        else:
            values = self._parse(self._bracketed().split(), np.float64)
            size = math.isqrt(2 * len(values))
            self.require(size * (size + 1) == 2 * len(values), "a packed matrix is no triangle")
        full: np.ndarray = np.empty((size, size), dtype)
        lower = np.tri(size, dtype=bool)
        full[lower] = full.T[lower] = self._converted(values, dtype)
        return full

    def _compressed(self, kind: str) -> np.ndarray:
        least, span, rows, columns = struct.unpack("<ffii", self.take(16))
        self.require(math.isfinite(least + span), "a compressed matrix has no range")
        if kind != "CM":
            codes = self._grid("<u2" if kind == "CM2" else "u1", rows, columns)
            return least + span / np.iinfo(codes.dtype).max * codes
        # Each column has its own quantiles, and a byte says where a value lies between them.
        quantiles = least + span / 65535 * self._array("<u2", 4 * columns).reshape(-1, 4)
        codes = self._grid("u1", columns, rows)
        knots = np.array([0, 64, 192, 255])
        piece = (codes > knots[1]).astype(np.intp) + (codes > knots[2])
        low, high = (np.take_along_axis(quantiles, piece + side, axis=1) for side in (0, 1))
        return (low + (high - low) * (codes - knots[piece]) / np.diff(knots)[piece]).T

    def _float_type(self, shape: str, description: str) -> str:
        token = self.token()
        self.require(token[1:] == shape and token[0] in _FLOATS, f"{description} was expected")
        return _FLOATS[token[0]]

    def _grid(self, stored: str, rows: int, columns: int) -> np.ndarray:
        self.require(min(rows, columns) > 0 or rows == columns == 0, f"a matrix is {rows} by {columns}")
        return self._array(stored, rows * columns).reshape(rows, columns)

    def _array(self, stored: str | np.dtype, count: int) -> np.ndarray:
        return np.frombuffer(self.data, stored, count, self._advance(count * np.dtype(stored).itemsize))

    def _converted(self, values: np.ndarray, dtype: type, finite: bool = True) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.array(values, dtype, order="C")
        self.require(not finite or np.isfinite(values).all(), "an array holds NaN or an infinity")
        return values

    def _bracketed(self) -> bytes:
        if not (match := _BRACKETS.match(self.data, self.position)):
            self.require(self.at_end or self.peek().startswith("["), "[ was expected")
            self._cut_short()
        self.position = match.end()
        return match[1]

    def _parse(self, fields: list, dtype: type) -> np.ndarray:
        convert = float if dtype is np.float64 else int
        try:
            if fields and isinstance(fields[0], list):
                return np.array([list(map(convert, row)) for row in fields], dtype)
            return np.array(list(map(convert, fields)), dtype)
        except (ValueError, OverflowError):
            self.fail("a number was expected" if convert is float else "an integer was expected")

    def _advance(self, size: int) -> int:
        """Pass over `size` bytes, and return where they start."""
        self.require(size >= 0, "a size is negative")
        if size > len(self.data) - self.position:
            self._cut_short()
        self.position += size
        return self.position - size

    def _cut_short(self) -> NoReturn:
        raise GraphcError("this file is truncated or damaged; copy or download it again", self.path)


def read_matrix(path: PathLike, dtype: type = np.float32) -> np.ndarray:
    """A file that holds one matrix, such as `final.mat`."""
    return KaldiReader.open(path).matrix(dtype)
