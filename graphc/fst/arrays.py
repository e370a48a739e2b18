"""Weighted transducers as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.graph.records import FST_ARC
from decoder.graph.word_graph import arc_sources, first_arcs
from decoder.support.errors import GraphcError

COST_STEP = 2.0**-10
_LARGEST_COST = 1e7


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
        if not largest * factor < _LARGEST_COST:  # determinizing might never end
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
        order = np.argsort(sources, kind="stable")
        return cls(start, first_arc, arcs.take(order), final_cost.astype(np.float32))


def make_arcs(inputs: np.ndarray, outputs: np.ndarray, costs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    arcs = np.empty(len(targets), FST_ARC)
    arcs["input"], arcs["output"], arcs["cost"], arcs["target"] = inputs, outputs, costs, targets
    return arcs


def rounded(costs: np.ndarray) -> np.ndarray:
    """Costs on a grid of `COST_STEP`, where float32 adds exactly, so that equal paths compare equal."""
    return (np.round(np.asarray(costs, np.float64) / COST_STEP) * COST_STEP).astype(np.float32)


def distinct_rows(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row of integers first occurs, and each row's rank among the distinct ones.

    The last column counts most. Rows are packed into one number each, which sorts several times faster.
    """
    key, span = np.zeros(len(columns[0]), np.int64), 1
    for column in reversed(columns):
        least, most = int(column.min(initial=0)), int(column.max(initial=0))
        if span * (most - least + 1) >> 63:
            key, span = np.unique(key, return_inverse=True)[1], len(key)
        key, span = key * (most - least + 1) + column - least, span * (most - least + 1)
    _, first, rank = np.unique(key, return_index=True, return_inverse=True)
    return first, rank.astype(np.int32)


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
