"""L ∘ G, on arrays. L reads no epsilon and neither does G, so composing needs no epsilon filter."""

import numpy as np

from decoder.graph.records import FST_ARC
from decoder.graph.word_graph import check_size
from decoder.support.kernels import inline, int64, kernel
from graphc.fst.arrays import ArrayFst
from graphc.fst.numbering import (
    Numbering,
    doubled,
    enlarged,
    lacks_room,
    new_numbering,
    number_of,
    set_arc,
)
from graphc.fst.optimize import connect


def compose(left: ArrayFst, right: ArrayFst) -> ArrayFst:
    """No state of `right` may read epsilon, or have two arcs for one input.

    The result is connected, so it has no states if no path is left.
    """
    by_output = np.argsort(left.sources().astype(np.int64) << 32 | left.arcs["output"], kind="stable")
    first_arc, arcs, pairs = _compose(
        left.first_arc,
        left.arcs.take(by_output),
        right.first_arc,
        right.arcs,
        (int(left.start), int(right.start)),
        new_numbering(),
    )
    check_size(len(arcs))
    return connect(ArrayFst(0, first_arc, arcs, left.final_cost[pairs[:, 0]] + right.final_cost[pairs[:, 1]]))


@kernel
def _compose(
    left_first_arc: np.ndarray,
    left_arcs: np.ndarray,
    right_first_arc: np.ndarray,
    right_arcs: np.ndarray,
    start: tuple[int, int],
    pairs: Numbering,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A state is a pair of states. Returns `first_arc`, the arcs and the pairs."""
    number_of(pairs, start[0], start[1], 0)
    first_arc, arcs = np.zeros(64, np.int32), np.empty(len(left_arcs) + len(right_arcs) + 1, FST_ARC)
    state = count = 0
    while state < pairs.size[0]:
        left, right = pairs.triples[state, 0], pairs.triples[state, 1]
        first, end = int64(left_first_arc[left]), int64(left_first_arc[left + 1])
        while lacks_room(pairs, end - first):
            pairs = enlarged(pairs)
        while count + end - first > len(arcs):
            arcs = doubled(arcs)
        if state + 2 > len(first_arc):
            first_arc = doubled(first_arc)

        while first < end and left_arcs[first].output == 0:  # the left moves alone
            arc = left_arcs[first]
            set_arc(arcs[count], arc.input, 0, arc.cost, number_of(pairs, arc.target, right, 0))
            first, count = first + 1, count + 1
        for r in range(right_first_arc[right], right_first_arc[right + 1] if first < end else 0):
            match = right_arcs[r]
            a = _first_writing(left_arcs, first, end, match.input)
            while a < end and left_arcs[a].output == match.input:
                arc = left_arcs[a]
                target = number_of(pairs, arc.target, match.target, 0)
                set_arc(arcs[count], arc.input, match.output, arc.cost + match.cost, target)
                a, count = a + 1, count + 1
        state += 1
        first_arc[state] = count
    return first_arc[: state + 1], arcs[:count], pairs.triples[:state]


@inline
def _first_writing(arcs: np.ndarray, first: int, end: int, label: int) -> int:
    """By bisection."""
    while first < end:
        middle = (first + end) >> 1
        first, end = (middle + 1, end) if arcs[middle].output < label else (first, middle)
    return first
