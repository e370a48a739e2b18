"""Just enough of OpenFst's binary files to walk a model's graph and to read its words.

The file is mapped, not loaded. A look-ahead FST is a header, a plain FST, and tables that we ignore.
"""

import mmap
import struct
from array import array
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from decoder.support.errors import GraphcError
from decoder.support.foreign import refuse_foreign_file
from decoder.support.kernels import kernel

_FST_MAGIC, _ADD_ON_MAGIC, _SYMBOLS_MAGIC = 2125659606, 446681434, 2125658996
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4

# An arc is four 32-bit cells.
INPUT, OUTPUT, COST, TARGET, ARC_CELLS = range(5)


class Arcs(NamedTuple):
    """Those of state s lie in `cells` from `first[s]` up to `end[s]`. Every target is a state."""

    start: int
    first: np.ndarray
    end: np.ndarray
    cells: np.ndarray  # int32


class Symbols(NamedTuple):
    """Half a million words take a tenth as much memory like this as in a dict."""

    text: bytes  # one word a line
    labels: np.ndarray


class FstFile:
    def __init__(self, path: Path) -> None:
        self.path, self._position = path, 0
        try:
            with path.open("rb") as stream:
                self._data = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError as error:
            raise GraphcError(f"cannot read this file: {error.strerror}", path) from error
        except ValueError:  # it is empty
            self._damaged()
        self._read_header()

    @property
    def has_arcs(self) -> bool:
        """In a form that we can read. That of an n-gram model is not."""
        return self.kind in ("const", "vector") or self.kind.endswith("_lookahead")

    def symbols(self) -> Symbols | None:
        """The output labels' words, if the header has them."""
        self._position, symbols = self._header_end, None
        for flag in (_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS):
            symbols = self._symbol_table() if self._flags & flag else None
        return symbols

    def arcs(self) -> Arcs:
        """Call it once, and last."""
        self.symbols()
        if self.kind.endswith("_lookahead"):
            self._expect(_ADD_ON_MAGIC)
            self._read_header()
            self.symbols()
        if self.kind not in ("const", "vector"):
            raise GraphcError(f"an FST of the type {self.kind[:40]!r} cannot be read", self.path)
        first, end, cells = self._const() if self.kind == "const" else self._vector()
        if not 0 <= self._start < len(first) or not _is_closed(first, end, cells):
            self._damaged()
        return Arcs(self._start, first, end, cells)

    def _read_header(self) -> None:
        if self._data[self._position : self._position + 4] != struct.pack("<i", _FST_MAGIC):
            refuse_foreign_file(self.path)
            raise GraphcError("this is not an OpenFst file; copy or download the model again", self.path)
        self._position += 4
        self.kind, arc_type = self._string(), self._string()
        self._version, self._flags, _, self._start, self._num_states, self._num_arcs = self._unpack("<iiQqqq")
        self._header_end = self._position
        if arc_type != "standard":
            raise GraphcError(f"an FST with {arc_type[:40]!r} arcs cannot be read", self.path)

    def _symbol_table(self) -> Symbols:
        self._expect(_SYMBOLS_MAGIC)
        self._string()
        text, labels = bytearray(), array("q")
        for _ in range(self._unpack("<qq")[1]):
            text += self._bytes().replace(b"\n", b" ") + b"\n"
            labels.extend(self._unpack("<q"))
        return Symbols(bytes(text), np.array(labels, np.int64))

    def _const(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A table of states (final cost, first arc, arcs, and two counts of epsilons), then one of arcs."""
        states = self._table(self._num_states, 5)
        first, end = (np.multiply(states[:, column], ARC_CELLS, dtype=np.int64) for column in (1, 2))
        end += first
        if hasattr(mmap, "MADV_DONTNEED"):  # the table is spent, and need not stay in memory
            self._data.madvise(mmap.MADV_DONTNEED)
        return first, end, self._table(self._num_arcs, ARC_CELLS).ravel()

    def _table(self, rows: int, columns: int) -> np.ndarray:
        if self._flags & _IS_ALIGNED or self._version == 1:
            self._position += -self._position % 16
        if not 0 <= 4 * rows * columns <= len(self._data) - self._position:
            self._damaged()
        table = np.frombuffer(self._data, "<i4", rows * columns, self._position)
        self._position += table.nbytes
        return table.reshape(rows, columns)

    def _vector(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cells = np.frombuffer(self._data, "<i4", (len(self._data) - self._position) // 4, self._position)
        count = len(cells) // 3 if self._num_states < 0 else self._num_states  # a pipe's header has no count
        first, end = _vector_states(cells, min(count, len(cells) // 3))
        if len(first) < self._num_states:
            self._damaged()
        return first, end, cells

    def _expect(self, magic: int) -> None:
        if self._unpack("<i") != (magic,):
            self._damaged()

    def _string(self) -> str:
        return self._bytes().decode(errors="replace")

    def _bytes(self) -> bytes:
        (size,) = self._unpack("<I")
        self._position += size
        return self._data[self._position - size : self._position]

    def _unpack(self, layout: str) -> tuple[Any, ...]:
        try:
            values = struct.unpack_from(layout, self._data, self._position)
        except struct.error:
            self._damaged()
        self._position += struct.calcsize(layout)
        return values

    def _damaged(self) -> NoReturn:
        raise GraphcError("this file is truncated or damaged; copy or download it again", self.path) from None


@kernel
def _vector_states(cells: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Each state is its final cost, a 64-bit count, and that many arcs."""
    first, end = np.empty(most, np.int64), np.empty(most, np.int64)
    state = position = 0
    while state < most and 0 <= position <= len(cells) - 3:
        first[state] = position + 3
        position = end[state] = first[state] + ARC_CELLS * cells[position + 1]
        state += 1
    return first[:state], end[:state]


@kernel
def _is_closed(first: np.ndarray, end: np.ndarray, cells: np.ndarray) -> bool:
    """Whether every arc is in the file, belongs to one state, and leads to a state."""
    for state in range(len(first)):
        if not (end[state - 1] if state else 0) <= first[state] <= end[state] <= len(cells):
            return False
        for arc in range(first[state], end[state], ARC_CELLS):
            if not 0 <= cells[arc + TARGET] < len(first):
                return False
    return True
