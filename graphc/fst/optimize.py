"""Making HCLG smaller and faster to search, without changing what any path costs or writes."""

import numpy as np

from decoder.graph.graph import BOUNDARY_BITS, FST_ARC
from decoder.graph.word_graph import first_arcs
from decoder.support.kernels import inline, kernel
from graphc.fst.arrays import COST_STEP, ArrayFst

# Contexts reach one phone each way, so after this many sweeps almost no equivalent states are left.
_SWEEPS = 4


def merge_equivalent_states(fst: ArrayFst) -> ArrayFst:
    """Merge states that emit the same label and have the same future. State 0 stays the start."""
    label = np.zeros(fst.num_states, np.int32)
    label[fst.arcs["target"]] = fst.arcs["input"]
    stand_in = np.arange(fst.num_states, dtype=np.int32)
    table = np.empty(1 << (fst.num_states * 3 // 2).bit_length(), np.int32)
    for _ in range(_SWEEPS):
        table.fill(-1)
        if not _sweep(fst.first_arc, fst.arcs, fst.final_cost, label, stand_in, table):
            break
    del table, label
    while not np.array_equal(stand_in, further := stand_in[stand_in]):
        stand_in = further
    kept = stand_in == np.arange(fst.num_states, dtype=np.int32)
    counts = np.diff(fst.first_arc)
    arcs = fst.arcs[np.repeat(kept, counts)]
    arcs["target"] = (np.cumsum(kept, dtype=np.int32) - 1)[stand_in][arcs["target"]]
    return ArrayFst(0, first_arcs(counts[kept]), arcs, fst.final_cost[kept])


@kernel
def _sweep(
    first_arc: np.ndarray,
    arcs: np.ndarray,
    final_cost: np.ndarray,
    label: np.ndarray,
    stand_in: np.ndarray,
    table: np.ndarray,
) -> int:
    """Hash the states, last first, so that a unit's chain folds up in one sweep. Counts the merges."""
    merged, mask = 0, len(table) - 1
    for state in range(len(label) - 1, 0, -1):
        if stand_in[state] != state:
            continue
        code = np.int64(label[state])
        for a in range(first_arc[state], first_arc[state + 1]):
            arcs[a].target = stand_in[arcs[a].target]
            code = (
                code * 1000003 + arcs[a].target * 8191 + arcs[a].output * 127 + int(arcs[a].cost / COST_STEP)
            )
        slot = (code * 0x1E3779B97F4A7C15 >> 32) & mask
        while table[slot] >= 0 and not _equivalent(first_arc, arcs, final_cost, label, state, table[slot]):
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot] = state
        stand_in[state] = table[slot]
        merged += table[slot] != state
    return merged


@inline
def _equivalent(
    first_arc: np.ndarray, arcs: np.ndarray, final_cost: np.ndarray, label: np.ndarray, state: int, other: int
) -> bool:
    if label[state] != label[other] or final_cost[state] != final_cost[other]:
        return False
    count = first_arc[state + 1] - first_arc[state]
    same = count == first_arc[other + 1] - first_arc[other]
    for offset in range(count if same else 0):
        one, two = arcs[first_arc[state] + offset], arcs[first_arc[other] + offset]
        same &= (one.target == two.target) & (one.output == two.output) & (one.cost == two.cost)
    return same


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
