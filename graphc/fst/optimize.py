"""Making a transducer smaller, without changing what any path costs or writes."""

import numpy as np

from decoder.graph.records import FST_ARC
from decoder.support.kernels import inline, int64, kernel
from graphc.fst.arrays import COST_STEP, ArrayFst
from graphc.fst.numbering import mixed

_DROPPED = -1
_MOST_SWEEPS = 8
_WORTH_ANOTHER_SWEEP = 0.001  # the share of the states that the last one merged


def connect(fst: ArrayFst) -> ArrayFst:
    """Without the states from which no final state can be reached. The start must reach them all."""
    return _with_stand_ins(fst, _living(fst.first_arc, fst.arcs, fst.final_cost))


@kernel
def _living(first_arc: np.ndarray, arcs: np.ndarray, final_cost: np.ndarray) -> np.ndarray:
    """Each state's own number, or else `_DROPPED`. The arcs into a state are kept as a linked list."""
    stand_in, last_into = np.full(len(final_cost), _DROPPED, np.int32), np.full(len(final_cost), -1, np.int32)
    source, previous = np.empty(len(arcs), np.int32), np.empty(len(arcs), np.int32)
    stack, height = np.empty(len(final_cost), np.int32), 0
    for state in range(len(final_cost)):
        for a in range(first_arc[state], first_arc[state + 1]):
            source[a], previous[a] = state, last_into[arcs[a].target]
            last_into[arcs[a].target] = a
        if final_cost[state] < np.inf:
            stand_in[state] = stack[height] = state
            height += 1
    while height:
        height -= 1
        a = last_into[stack[height]]
        while a >= 0:
            if stand_in[source[a]] == _DROPPED:
                stand_in[source[a]] = stack[height] = source[a]
                height += 1
            a = previous[a]
    return stand_in


def merge_equivalent_states(fst: ArrayFst) -> ArrayFst:
    """Merge states that have the same arcs in the same order. State 0 stays the start.

    It is minimization in which neither costs nor words move, except that equal cycles of several
    states stay apart.
    """
    return _merged(fst, np.zeros(fst.num_states, np.int32), _MOST_SWEEPS)


def merge_hmm_states(HCLG: ArrayFst) -> ArrayFst:
    """The same, for states that are also entered by the same input, and so can share a self-loop.

    If the states of CLG were merged, then one sweep finds nearly all.
    """
    return _merged(HCLG, _entering_inputs(HCLG.arcs, HCLG.num_states), 1)


@kernel
def _entering_inputs(arcs: np.ndarray, num_states: int) -> np.ndarray:
    label = np.zeros(num_states, np.int32)
    for arc in arcs:
        label[arc.target] = arc.input
    return label


def _merged(fst: ArrayFst, label: np.ndarray, most_sweeps: int) -> ArrayFst:
    stand_in = np.arange(fst.num_states, dtype=np.int32)
    table = np.empty(1 << (fst.num_states * 5 // 4).bit_length(), np.int32)
    for _ in range(most_sweeps):
        table.fill(0)
        merged = _sweep(fst.first_arc, fst.arcs, fst.final_cost, label, stand_in, table)
        if merged <= _WORTH_ANOTHER_SWEEP * fst.num_states:
            break
    del table, label
    return _with_stand_ins(fst, stand_in)


@kernel(allocates=False)
def _sweep(
    first_arc: np.ndarray,
    arcs: np.ndarray,
    final_cost: np.ndarray,
    label: np.ndarray,
    stand_in: np.ndarray,
    table: np.ndarray,
) -> int:
    """Hash the states, last first, so that a chain folds up in one sweep. Counts the merges.

    A state's stand-in is itself or a later state. The `table` holds a state in its low bits, and above them
    more of that state's hash code, so that few unequal states are ever compared.
    """
    merged, mask = 0, len(table) - 1
    for state in range(len(label) - 1, 0, -1):
        if stand_in[state] != state:
            stand_in[state] = stand_in[stand_in[state]]
            continue
        code = int64(label[state])
        for a in range(first_arc[state], first_arc[state + 1]):
            arc = arcs[a]
            arc.target = stand_in[arc.target]
            onward = 0 if arc.target == state else int64(arc.target)  # all self-loops are alike
            code = mixed(mixed(code, arc.input), (onward << 20) + arc.output)
            code += int(arc.cost / COST_STEP)
        code = mixed(code, 0)
        slot, tag = code & mask, code & ~mask
        while table[slot] and not (
            table[slot] & ~mask == tag
            and _equivalent(first_arc, arcs, final_cost, label, state, table[slot] & mask)
        ):
            slot = (slot + 1) & mask
        if not table[slot]:
            table[slot] = tag | state
        stand_in[state] = table[slot] & mask
        merged += stand_in[state] != state
    return merged


@inline
def _equivalent(
    first_arc: np.ndarray, arcs: np.ndarray, final_cost: np.ndarray, label: np.ndarray, state: int, other: int
) -> bool:
    count = first_arc[state + 1] - first_arc[state]
    same = count == first_arc[other + 1] - first_arc[other]
    same &= (label[state] == label[other]) & (final_cost[state] == final_cost[other])
    for offset in range(count if same else 0):
        one, two = arcs[first_arc[state] + offset], arcs[first_arc[other] + offset]
        same &= (one.input == two.input) & (one.output == two.output) & (one.cost == two.cost)
        same &= (one.target == two.target) | ((one.target == state) & (two.target == other))
    return same


def _with_stand_ins(fst: ArrayFst, stand_in: np.ndarray) -> ArrayFst:
    """Keep the states that stand in for themselves. Arcs go to their targets' stand-ins, or are dropped."""
    num_states, most_arcs = _count_kept(fst.first_arc, stand_in)
    if num_states == fst.num_states:
        return fst
    first_arc, final_cost = np.zeros(num_states + 1, np.int32), np.empty(num_states, np.float32)
    arcs = np.empty(most_arcs, FST_ARC)
    _copy_kept(fst.first_arc, fst.arcs, fst.final_cost, stand_in, first_arc, arcs, final_cost)
    return ArrayFst(0, first_arc, arcs[: first_arc[-1]], final_cost)


@kernel(allocates=False)
def _count_kept(first_arc: np.ndarray, stand_in: np.ndarray) -> tuple[int, int]:
    num_states = num_arcs = 0
    for state in range(len(stand_in)):
        num_states += stand_in[state] == state
        num_arcs += (stand_in[state] == state) * (first_arc[state + 1] - first_arc[state])
    return num_states, num_arcs


@kernel
def _copy_kept(
    old_first_arc: np.ndarray,
    old_arcs: np.ndarray,
    old_final_cost: np.ndarray,
    stand_in: np.ndarray,
    first_arc: np.ndarray,
    arcs: np.ndarray,
    final_cost: np.ndarray,
) -> None:
    number, kept = np.empty(len(stand_in), np.int32), len(final_cost)
    for state in range(len(stand_in) - 1, -1, -1):
        if stand_in[state] == state:
            number[state] = kept = kept - 1
        else:  # its stand-in comes later, so it has been numbered
            number[state] = _DROPPED if stand_in[state] == _DROPPED else number[stand_in[state]]
    count = 0
    for state in range(len(stand_in)):
        if stand_in[state] == state:
            for a in range(old_first_arc[state], old_first_arc[state + 1]):
                arcs[count] = old_arcs[a]
                arcs[count].target = number[old_arcs[a].target]
                count += arcs[count].target != _DROPPED
            first_arc[number[state] + 1], final_cost[number[state]] = count, old_final_cost[state]
