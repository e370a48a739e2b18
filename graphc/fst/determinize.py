"""Determinizing L ∘ G in the tropical semiring (Mohri 1997), on arrays.

A state of the result is a *subset* of the old states: all that one string of phones can lead to. Each member
comes with the cost and the word that its path still owes. It is stored as an arc, whose target is the member.
One word is all that a path can owe, because L tells every word from the others by the time that it ends.
"""

import numpy as np

from decoder.graph.records import FST_ARC
from decoder.graph.word_graph import check_size
from decoder.support.kernels import inline, int64, kernel
from graphc.fst.arrays import COST_STEP, ArrayFst
from graphc.fst.numbering import (
    Numbering,
    doubled,
    enlarged,
    lacks_room,
    mixed,
    new_numbering,
    number_of,
    set_arc,
)

_AMBIGUOUS = "the same phones spell two different words, so a disambiguation symbol is missing"


def determinize(fst: ArrayFst) -> ArrayFst:
    """Each arc then carries the best cost of the words still ahead, and a word is written once it is certain.

    Costs must be on the grid of `COST_STEP`. Each state's arcs come out in the order of their inputs.
    """
    arrays = _determinize(int(fst.start), fst.first_arc, fst.arcs, fst.final_cost, new_numbering())
    check_size((result := ArrayFst(0, *arrays)).num_arcs)
    return result


@kernel
def _determinize(
    start: int,
    old_first_arc: np.ndarray,
    old_arcs: np.ndarray,
    old_final_cost: np.ndarray,
    subsets: Numbering,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Breadth-first, so a subset's number is its state's. Returns the arrays of an `ArrayFst`."""
    first_arc, final_cost = np.zeros(64, np.int32), np.empty(64, np.float32)
    arcs, ways = np.empty(len(old_arcs) + 1, FST_ARC), np.empty(64, FST_ARC)
    first_member, members = np.zeros(64, np.int64), np.empty(2 * len(old_arcs) + 1, FST_ARC)
    set_arc(members[0], 0, 0, 0, start)
    _number_of_subset(subsets, first_member, members, 1)
    state = count = 0
    while state < subsets.size[0]:
        first, end, num_ways = first_member[state], first_member[state + 1], 0
        for m in range(first, end):
            num_ways += old_first_arc[members[m].target + 1] - old_first_arc[members[m].target]
        while lacks_room(subsets, num_ways):
            subsets = enlarged(subsets)
        while subsets.size[0] + num_ways >= len(first_member):
            first_member, first_arc, final_cost = (
                doubled(first_member),
                doubled(first_arc),
                doubled(final_cost),
            )
        while first_member[subsets.size[0]] + num_ways > len(members):
            members = doubled(members)
        while count + num_ways > len(arcs):
            arcs = doubled(arcs)
        while num_ways >= len(ways):
            ways = doubled(ways)

        final_cost[state] = _gather(members[first:end], old_first_arc, old_arcs, old_final_cost, ways)
        _sort(ways, num_ways)
        run = 0  # the first of the ways that read the present input
        for way in range(1, num_ways + 1):
            if way == num_ways or ways[way].input != ways[run].input:
                _merge_ways(ways[run:way], subsets, first_member, members, arcs[count])
                run, count = way, count + 1
        state += 1
        first_arc[state] = count
    return first_arc[: state + 1], arcs[:count], final_cost[:state]


@inline
def _gather(
    subset: np.ndarray, first_arc: np.ndarray, arcs: np.ndarray, final_cost: np.ndarray, ways: np.ndarray
) -> np.float32:
    """Fill `ways` with the members' arcs, each with what its member owes. Returns the subset's final cost."""
    count, best = 0, np.float32(np.inf)
    for member in subset:
        if member.output and final_cost[member.target] < np.inf:
            raise ValueError(_AMBIGUOUS)
        best = min(best, member.cost + final_cost[member.target])
        for a in range(first_arc[member.target], first_arc[member.target + 1]):
            arc = arcs[a]
            if member.output and arc.output:
                raise ValueError(_AMBIGUOUS)
            set_arc(ways[count], arc.input, member.output | arc.output, member.cost + arc.cost, arc.target)
            count += 1
    return best


@inline
def _sort(ways: np.ndarray, count: int) -> None:
    """Shell's sort, by input and then target. `ways[count]` holds the one being moved."""
    gap = count
    while gap > 1:
        gap = gap // 3 | 1
        for i in range(gap, count):
            ways[count], j = ways[i], i
            while j >= gap and _rank(ways[j - gap]) > _rank(ways[count]):
                ways[j] = ways[j - gap]
                j -= gap
            ways[j] = ways[count]


@inline
def _rank(way: np.record) -> int:
    return int64(way.input) << 32 | way.target


@inline
def _merge_ways(
    ways: np.ndarray, subsets: Numbering, first_member: np.ndarray, members: np.ndarray, arc: np.record
) -> None:
    """Make one `arc` of ways that read the same. It pays what they all owe, and its subset owes the rest."""
    cost, word = ways[0].cost, ways[0].output
    for way in ways:
        cost, word = min(cost, way.cost), word if way.output == word else 0
    end = first = first_member[subsets.size[0]]
    for way in ways:
        if end == first or members[end - 1].target != way.target:
            set_arc(members[end], 0, way.output - word, way.cost - cost, way.target)
            end += 1
        elif members[end - 1].output == way.output - word:
            members[end - 1].cost = min(members[end - 1].cost, way.cost - cost)
        else:
            raise ValueError(_AMBIGUOUS)
    set_arc(arc, ways[0].input, word, cost, _number_of_subset(subsets, first_member, members, end - first))


@inline
def _number_of_subset(subsets: Numbering, first_member: np.ndarray, members: np.ndarray, size: int) -> int:
    """Of the `size` members that follow those of the last subset. They stay there if their subset is new.

    A subset is known by its size, its hash code, and how many others had the same two before it.
    """
    new = subsets.size[0]
    first, code = first_member[new], 0
    for member in members[first : first + size]:
        code = mixed(mixed(code, member.target), member.output + int(member.cost / COST_STEP))
    first_member[new + 1] = first + size
    for others in range(new + 1):
        number, same = number_of(subsets, size, code, others), True
        for offset in range(size if number != new else 0):
            one, two = members[first + offset], members[first_member[number] + offset]
            same &= (one.target == two.target) & (one.output == two.output) & (one.cost == two.cost)
        if same:
            break
    return number
