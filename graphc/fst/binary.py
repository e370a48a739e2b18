"""OpenFst's binary files, of the types "vector" and "const", read and written without OpenFst.

Both begin with a header and any symbol tables. A const file then has a table of states and all the arcs.
A vector file gives each state's final cost and number of arcs, followed by those arcs.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from decoder.graph.records import FST_ARC
from decoder.graph.word_graph import first_arcs
from decoder.support.errors import GraphcError, naming
from decoder.support.files import PathLike
from graphc.fst.arrays import ArrayFst

MAGIC = struct.pack("<i", 2125659606)
_SYMBOLS_MAGIC = 2125658996
_SIZES = "<iiQqqq"  # version, flags, properties, start, states, arcs
_VERSION, _ALIGNED_VERSION = 2, 1
_INPUT_SYMBOLS, _OUTPUT_SYMBOLS, _ALIGNED = 1, 2, 4  # flags
_EXPANDED, _MUTABLE = 1, 2  # properties; OpenFst works out the others when it needs them
_ALIGNMENT = 16
_CONST_STATE = np.dtype(
    [
        ("final", "<f4"),
        ("first", "<u4"),
        ("count", "<u4"),
        ("input_epsilons", "<u4"),
        ("output_epsilons", "<u4"),
    ]
)
_VECTOR_STATE = np.dtype([("final", "<f4"), ("count", "<i8")])
_STATE_WORDS, _ARC_WORDS = 3, 4  # their sizes in a vector file, in 32-bit words

Symbols = Mapping[int, str]


@dataclass(frozen=True)
class FstFile:
    fst: ArrayFst  # its start is -1 if it has none
    input_symbols: Symbols | None
    output_symbols: Symbols | None


def read_fst(path: PathLike) -> FstFile:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise GraphcError(f"cannot read this file: {error.strerror}", path) from error
    with naming(path):
        return parse_fst(data)


def parse_fst(data: bytes, arc_types: tuple[str, ...] = ("standard",)) -> FstFile:
    """Every label, cost and target is checked, so kernels may trust the result."""
    if not data.startswith(MAGIC):
        raise GraphcError("this is not a binary OpenFst file; if it is text, run fstcompile on it")
    reader = _Reader(data, len(MAGIC))
    kind, arc_type = reader.string(), reader.string()
    if kind not in ("vector", "const"):
        raise GraphcError(
            f"this FST has the type {kind[:40]!r}; convert it with fstconvert --fst_type=vector"
        )
    if arc_type not in arc_types:
        raise GraphcError(
            f"this FST has {arc_type[:40]!r} arcs, not standard arcs; run fstmap --map_type=to_std"
        )
    version, flags, _, start, num_states, num_arcs = reader.unpack(_SIZES)
    _require(version == _VERSION or (kind, version) == ("const", _ALIGNED_VERSION), "its version is unknown")
    symbols = [reader.symbols() if flags & side else None for side in (_INPUT_SYMBOLS, _OUTPUT_SYMBOLS)]
    if kind == "const":
        aligned = version == _ALIGNED_VERSION or bool(flags & _ALIGNED)
        fst = ArrayFst(start, *_const_body(reader, num_states, num_arcs, aligned))
    else:
        fst = ArrayFst(start, *_vector_body(reader, num_states))
    _check(fst)
    return FstFile(fst, *symbols)


def vector_bytes(fst: ArrayFst, symbols: Symbols | None = None) -> bytes:
    """The type that every OpenFst tool reads. `symbols` name both the inputs and the outputs."""
    states = np.empty(fst.num_states, _VECTOR_STATE)
    states["final"], states["count"] = fst.final_cost, np.diff(fst.first_arc)
    words = np.empty(fst.num_states * _STATE_WORDS + fst.num_arcs * _ARC_WORDS, "<i4")
    of_states = _words_of_states(fst.first_arc)
    words[of_states], words[~of_states] = states.view("<i4"), np.ascontiguousarray(fst.arcs).view("<i4")
    flags, tables = (0, b"") if symbols is None else (_INPUT_SYMBOLS | _OUTPUT_SYMBOLS, _table(symbols) * 2)
    return b"".join([_header("vector", flags, _EXPANDED | _MUTABLE, fst), tables, words.data])


def const_bytes(fst: ArrayFst) -> bytes:
    states = np.zeros(fst.num_states, _CONST_STATE)
    states["final"], states["first"], states["count"] = (
        fst.final_cost,
        fst.first_arc[:-1],
        np.diff(fst.first_arc),
    )
    sources = fst.sources()
    for side in ("input", "output"):
        states[f"{side}_epsilons"] = np.bincount(sources[fst.arcs[side] == 0], minlength=fst.num_states)
    return b"".join([_header("const", 0, _EXPANDED, fst), states.tobytes(), fst.arcs.tobytes()])


def _header(kind: str, flags: int, properties: int, fst: ArrayFst) -> bytes:
    sizes = struct.pack(_SIZES, _VERSION, flags, properties, fst.start, fst.num_states, fst.num_arcs)
    return MAGIC + _string(kind) + _string("standard") + sizes


def _table(symbols: Symbols) -> bytes:
    sizes = struct.pack("<qq", max(symbols, default=-1) + 1, len(symbols))
    entries = (_string(name) + struct.pack("<q", label) for label, name in symbols.items())
    return b"".join([struct.pack("<i", _SYMBOLS_MAGIC), _string("words"), sizes, *entries])


def _string(text: str) -> bytes:
    data = text.encode(errors="surrogateescape")
    return struct.pack("<i", len(data)) + data


class _Reader:
    def __init__(self, data: bytes, position: int) -> None:
        self.data, self.position = memoryview(data), position

    def take(self, size: int) -> memoryview:
        _require(0 <= size <= len(self.data) - self.position, "it ends too soon")
        self.position += size
        return self.data[self.position - size : self.position]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def string(self) -> str:
        return str(self.take(*self.unpack("<i")), "utf-8", "surrogateescape")

    def array(self, dtype: np.dtype, count: int, aligned: bool = False) -> np.ndarray:
        self.take(-self.position % _ALIGNMENT if aligned else 0)
        return np.frombuffer(self.take(count * dtype.itemsize), dtype)

    def symbols(self) -> Symbols:
        _require(self.unpack("<i") == (_SYMBOLS_MAGIC,), "a symbol table is missing")
        self.string()  # the table's name
        _, count = self.unpack("<qq")
        entries = [(self.string(), self.unpack("<q")[0]) for _ in range(count)]
        return {label: name for name, label in entries}


def _const_body(reader: _Reader, num_states: int, num_arcs: int, aligned: bool) -> tuple[np.ndarray, ...]:
    states, arcs = reader.array(_CONST_STATE, num_states, aligned), reader.array(FST_ARC, num_arcs, aligned)
    ends = np.append(0, np.cumsum(states["count"], dtype=np.int64))
    _require(ends[-1] == num_arcs and np.array_equal(ends[:-1], states["first"]), "its arcs are miscounted")
    return ends.astype(np.int32), arcs.copy(), states["final"].copy()


def _vector_body(reader: _Reader, num_states: int) -> tuple[np.ndarray, ...]:
    """An FST that was written to a pipe may give -1 for `num_states`, and then runs to the end."""
    words = reader.array(np.dtype("<i4"), (len(reader.data) - reader.position) // 4).astype(np.int32)
    counts, position, values = [], 0, words.data
    while position + _STATE_WORDS <= len(values) and values[position + 1] >= 0 and values[position + 2] == 0:
        counts.append(count := values[position + 1])
        position += _STATE_WORDS + count * _ARC_WORDS
    whole = position == len(words) and reader.position == len(reader.data)
    _require(whole and num_states in (len(counts), -1), "its length does not fit its states and arcs")
    first_arc = first_arcs(np.array(counts, np.int64))
    of_states = _words_of_states(first_arc)
    return first_arc, words[~of_states].view(FST_ARC), words[of_states].view(_VECTOR_STATE)["final"].copy()


def _words_of_states(first_arc: np.ndarray) -> np.ndarray:
    """For each word of a vector file's body, whether it belongs to a state and not to an arc."""
    runs = np.full((len(first_arc) - 1, 2), _STATE_WORDS)
    runs[:, 1] = np.diff(first_arc).astype(np.int64) * _ARC_WORDS
    return np.repeat(np.tile([True, False], len(runs)), runs.ravel())


def _check(fst: ArrayFst) -> None:
    arcs = fst.arcs
    _require(-1 <= fst.start < fst.num_states, "its start state does not exist")
    _require(bool(np.all(arcs["target"].view("<u4") < fst.num_states)), "an arc leads to no state")
    _require(min(arcs["input"].min(initial=0), arcs["output"].min(initial=0)) >= 0, "a label is negative")
    for costs in arcs["cost"], fst.final_cost:
        _require(bool(np.all(costs > -np.inf)), "a weight is not a number")


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise GraphcError(f"this FST is not well-formed: {problem}; copy or build it again")
