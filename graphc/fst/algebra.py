"""OpenFst's algebra, by way of pynini, and the passage of our arrays to and from it."""

import struct
from typing import Any

import numpy as np
import pynini
import pywrapfst

from decoder.graph.graph import FST_ARC
from graphc.fst.arrays import COST_STEP, ArrayFst

# OpenFst's "const" format: a header, a table of states, then all arcs.
_STATE = np.dtype(
    [
        ("final", "<f4"),
        ("first", "<u4"),
        ("count", "<u4"),
        ("input_epsilons", "<u4"),
        ("output_epsilons", "<u4"),
    ]
)
_NAMES = struct.pack("<ii5si8s", 2125659606, 5, b"const", 8, b"standard")
_SIZES = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_UNALIGNED_VERSION = 2
_EXPANDED = 1


def from_pynini(fst: pynini.Fst) -> ArrayFst:
    """`fst` must have standard arcs and no symbol tables."""
    data = pywrapfst.convert(fst, "const").write_to_string()
    *_, start, num_states, num_arcs = _SIZES.unpack_from(data, len(_NAMES))
    states = np.frombuffer(data, _STATE, num_states, len(_NAMES) + _SIZES.size)
    arcs = np.frombuffer(data, FST_ARC, num_arcs, len(data) - num_arcs * FST_ARC.itemsize)
    first_arc = np.append(states["first"], num_arcs).astype(np.int32)
    return ArrayFst(start, first_arc, arcs.copy(), states["final"].copy())


def to_pynini(fst: ArrayFst) -> pynini.Fst:
    states = np.zeros(fst.num_states, _STATE)
    states["final"] = fst.final_cost
    states["first"] = fst.first_arc[:-1]
    states["count"] = np.diff(fst.first_arc)
    sources = fst.sources()
    for side in ("input", "output"):
        states[f"{side}_epsilons"] = np.bincount(sources[fst.arcs[side] == 0], minlength=fst.num_states)
    sizes = _SIZES.pack(_UNALIGNED_VERSION, 0, _EXPANDED, fst.start, fst.num_states, fst.num_arcs)
    data = b"".join([_NAMES, sizes, states.tobytes(), fst.arcs.tobytes()])
    return pynini.Fst.from_pywrapfst(pywrapfst.Fst.read_from_string(data))


def compose(left: ArrayFst | pynini.Fst, right: ArrayFst | pynini.Fst) -> pynini.Fst:
    """It sorts the arcs of a pynini argument in place."""
    first, second = (to_pynini(fst) if isinstance(fst, ArrayFst) else fst for fst in (left, right))
    return pynini.compose(first.arcsort("olabel"), second.arcsort("ilabel"))


def determinize(fst: pynini.Fst) -> pynini.Fst:
    """In the tropical semiring, so each arc carries the best cost of the words still ahead."""
    return pynini.determinize(fst, delta=COST_STEP)


def minimize(fst: pynini.Fst) -> pynini.Fst:
    """In place. Labels and weights are fused first, so that neither of them moves."""
    fused = pynini.EncodeMapper(fst.arc_type(), encode_labels=True, encode_weights=True)
    return fst.encode(fused).minimize(allow_nondet=True).decode(fused)


def size_of(machine: Any) -> tuple[int, int]:
    """The states and arcs of a pynini FST, an `ArrayFst` or a graph."""
    if isinstance(machine, pynini.Fst):
        return machine.num_states(), sum(map(machine.num_arcs, machine.states()))
    return machine.num_states, machine.num_arcs
