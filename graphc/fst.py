"""Weighted transducers as flat arrays, their passage to and from pynini, and the algebra that it does."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
import pynini
import pywrapfst

from decoder.errors import GraphcError
from decoder.graph import FST_ARC
from decoder.word_graph import arc_sources, first_arcs

COST_STEP = 2.0**-10
_LARGEST_COST = 1e7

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


@dataclass(frozen=True, eq=False)
class ArrayFst:
    """A transducer in the tropical semiring. Label 0 is epsilon."""

    start: int
    first_arc: np.ndarray  # [states + 1] int32
    arcs: np.ndarray  # of FST_ARC, grouped by source state
    final_cost: np.ndarray  # [states] float32; inf where the state is not final

    @property
    def num_states(self) -> int:
        return len(self.final_cost)

    @property
    def num_arcs(self) -> int:
        return len(self.arcs)

    def sources(self) -> np.ndarray:
        """The state that each arc leaves."""
        return arc_sources(self.first_arc)

    def scaled(self, factor: float) -> "ArrayFst":
        """With every cost multiplied by `factor`, and rounded."""
        costs = np.append(self.arcs["cost"], self.final_cost[self.final_cost != np.inf])
        largest = float(np.abs(costs).max(initial=0))
        if not largest * factor < _LARGEST_COST:  # OpenFst would never end
            raise GraphcError(
                f"a cost of {largest:g} is absurd; check the weights of the grammar and lexicon"
            )
        arcs = self.arcs.copy()
        arcs["cost"] = rounded(arcs["cost"] * factor)
        return ArrayFst(self.start, self.first_arc, arcs, rounded(self.final_cost * factor))

    @classmethod
    def from_arcs(
        cls, start: int, sources: np.ndarray, arcs: np.ndarray, final_cost: np.ndarray
    ) -> "ArrayFst":
        """Group arcs, given in any order, by the state they leave."""
        first_arc = first_arcs(np.bincount(sources, minlength=len(final_cost)))
        return cls(start, first_arc, arcs[np.argsort(sources, kind="stable")], final_cost.astype(np.float32))

    @classmethod
    def from_pynini(cls, fst: pynini.Fst) -> "ArrayFst":
        """`fst` must have standard arcs and no symbol tables."""
        data = pywrapfst.convert(fst, "const").write_to_string()
        *_, start, num_states, num_arcs = _SIZES.unpack_from(data, len(_NAMES))
        states = np.frombuffer(data, _STATE, num_states, len(_NAMES) + _SIZES.size)
        arcs = np.frombuffer(data, FST_ARC, num_arcs, len(data) - num_arcs * FST_ARC.itemsize)
        first_arc = np.append(states["first"], num_arcs).astype(np.int32)
        return cls(start, first_arc, arcs.copy(), states["final"].copy())

    def to_pynini(self) -> pynini.Fst:
        states = np.zeros(self.num_states, _STATE)
        states["final"] = self.final_cost
        states["first"] = self.first_arc[:-1]
        states["count"] = np.diff(self.first_arc)
        sources = self.sources()
        for side in ("input", "output"):
            states[f"{side}_epsilons"] = np.bincount(sources[self.arcs[side] == 0], minlength=self.num_states)
        sizes = _SIZES.pack(_UNALIGNED_VERSION, 0, _EXPANDED, self.start, self.num_states, self.num_arcs)
        data = b"".join([_NAMES, sizes, states.tobytes(), self.arcs.tobytes()])
        return pynini.Fst.from_pywrapfst(pywrapfst.Fst.read_from_string(data))


def compose(left: ArrayFst, right: ArrayFst) -> pynini.Fst:
    return pynini.compose(left.to_pynini().arcsort("olabel"), right.to_pynini().arcsort("ilabel"))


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


def make_arcs(inputs: np.ndarray, outputs: np.ndarray, costs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    arcs = np.empty(len(targets), FST_ARC)
    arcs["input"], arcs["output"], arcs["cost"], arcs["target"] = inputs, outputs, costs, targets
    return arcs


def rounded(costs: np.ndarray) -> np.ndarray:
    """Costs on a grid of `COST_STEP`, where float32 adds exactly, so that equal paths compare equal."""
    return (np.round(np.asarray(costs, np.float64) / COST_STEP) * COST_STEP).astype(np.float32)


def split_by_incoming_label(fst: ArrayFst) -> ArrayFst:
    """One copy of each state for each label that enters it, to hold that label's self-loop."""
    from_start = (fst.arcs["target"].astype(np.int64) - fst.start) % fst.num_states
    copies, target = np.unique(np.append(from_start << 32 | fst.arcs["input"], 0), return_inverse=True)
    original = ((copies >> 32) + fst.start) % fst.num_states
    counts = np.diff(fst.first_arc)[original]
    first_arc = first_arcs(counts)
    copied = np.arange(first_arc[-1]) + np.repeat(fst.first_arc[original] - first_arc[:-1], counts)
    arcs = fst.arcs[copied]
    arcs["target"] = target[copied]
    return ArrayFst(0, first_arc, arcs, fst.final_cost[original])
