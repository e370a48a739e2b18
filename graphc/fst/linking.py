"""Making HCLG faster to search, by leading its arcs past non-emitting states."""

import numpy as np

from decoder.graph.records import BOUNDARY_BITS, FST_ARC
from decoder.graph.word_graph import first_arcs
from decoder.support.kernels import kernel
from graphc.fst.arrays import ArrayFst


def link_directly(fst: ArrayFst, most_extra_arcs: float) -> ArrayFst:
    """Lead arcs past non-emitting states, each time that adds no more than `most_extra_arcs`.

    A state stays if it is final, or if two words would land on one arc. Those passed are left unreachable.
    """
    passed = _states_to_pass(fst.first_arc, fst.arcs, fst.final_cost, most_extra_arcs)
    counts = np.zeros(fst.num_states, np.int32)
    _relink(fst.first_arc, fst.arcs, passed, counts, np.empty(0, FST_ARC))
    first_arc = first_arcs(counts)
    arcs = np.empty(first_arc[-1], FST_ARC)
    _relink(fst.first_arc, fst.arcs, passed, counts, arcs)
    return ArrayFst(0, first_arc, arcs, fst.final_cost)


@kernel
def _states_to_pass(
    first_arc: np.ndarray, arcs: np.ndarray, final_cost: np.ndarray, most_extra_arcs: float
) -> np.ndarray:
    """No two neighbours are chosen, so that each new arc is made of just two old ones."""
    entering = np.zeros(len(final_cost), np.int32)
    word_enters = np.zeros(len(final_cost), np.bool_)
    for arc in arcs:
        if arc.input == 0:
            entering[arc.target] += 1
            word_enters[arc.target] |= arc.output >> BOUNDARY_BITS != 0
    passed, pinned = np.zeros(len(final_cost), np.bool_), np.zeros(len(final_cost), np.bool_)
    for state in range(1, len(final_cost)):
        leaving = range(first_arc[state], first_arc[state + 1])
        extra = entering[state] * len(leaving) - entering[state] - len(leaving)
        passable = entering[state] > 0 and extra <= most_extra_arcs and final_cost[state] == np.inf
        for a in leaving:
            clash = word_enters[state] and arcs[a].output >> BOUNDARY_BITS != 0
            passable &= not (clash or passed[arcs[a].target])
        if passable and not pinned[state]:
            passed[state] = True
            for a in leaving:
                pinned[arcs[a].target] = True
    return passed


@kernel
def _relink(
    first_arc: np.ndarray, arcs: np.ndarray, passed: np.ndarray, counts: np.ndarray, linked: np.ndarray
) -> None:
    """Count each state's new arcs, and write them if `linked` has room."""
    total = 0
    for state in range(len(passed)):
        before = total
        for a in range(first_arc[state], first_arc[state if passed[state] else state + 1]):
            arc = arcs[a]
            through = passed[arc.target]
            for onward in (
                range(first_arc[arc.target], first_arc[arc.target + 1]) if through else range(a, a + 1)
            ):
                if len(linked):
                    linked[total] = arcs[onward]
                    if through:
                        linked[total].cost += arc.cost
                        linked[total].output |= arc.output
                total += 1
        counts[state] = total - before
