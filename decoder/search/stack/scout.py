"""The no-grammar pass: a narrow time-synchronous search of the diphone tree, in which any word follows any.

The first depth-first path to reach a frame has no rival there to be pruned against. The scout runs ahead and
says how fast the cost of a good path rises.
"""

import numpy as np
from numpy import float32

from decoder.search.path import INFINITY
from decoder.search.stack.tree import ROOT, Tree
from decoder.search.stack.window import BLOCK, Window
from decoder.support.kernels import inline, kernel, lesser


class Scout:
    def __init__(self, tree: Tree, beam: float) -> None:
        self._tree, self._beam = tree, float32(beam)
        width = tree.rows.shape[1] + 1
        self._costs = np.full((len(tree.nodes), width), INFINITY)  # of each state, then of entering
        self._next_costs = np.empty(width, float32)
        self._active = np.empty(len(tree.nodes), np.int32)
        self._is_active = np.zeros(len(tree.nodes), bool)
        self._count = 0

    def advance(self, window: Window, first: int, end: int) -> None:
        """Extend `window.scouted` over these frames."""
        scratch = self._costs, self._next_costs, self._active, self._is_active
        self._count = _advance(self._tree, window, first, end, self._beam, *scratch, self._count)


@kernel(allocates=False)
def _advance(
    tree: Tree,
    window: Window,
    first: int,
    end: int,
    beam: float32,
    costs: np.ndarray,
    next_costs: np.ndarray,
    active: np.ndarray,
    is_active: np.ndarray,
    count: int,
) -> int:
    """Costs are relative to the frame's best. Returns how many nodes are active."""
    outside = costs.shape[1] - 1
    for time in range(first, end):
        if not count:
            count = _enter_children(tree, ROOT, float32(0), INFINITY, costs, active, is_active, count)
        best = INFINITY
        for node in active[:count]:
            best = lesser(
                best, _consume(tree, window, time, tree.nodes[node].diphone, costs[node], next_costs)
            )
        best = best if best < INFINITY else float32(0)
        window.scouted[time + 1] = window.scouted[time] + best

        kept = 0
        for node in active[:count]:
            is_active[node] = False
            for state in range(outside):
                cost = costs[node, state] - best
                costs[node, state] = cost if cost < beam else INFINITY
                is_active[node] |= cost < beam
            active[kept] = node
            kept += is_active[node]

        count, word_end = kept, INFINITY
        for node in active[:kept]:
            cost = _exit_cost(tree, tree.nodes[node].diphone, costs[node])
            if tree.nodes[node].first_child == tree.nodes[node].end_child:
                word_end = lesser(word_end, cost)
            elif cost < beam:
                cost -= tree.node_prior[node]
                count = _enter_children(tree, node, cost, beam, costs, active, is_active, count)
        if word_end < beam:  # a new word pays much of its prior at once, so it gets a beam of its own
            count = _enter_children(tree, ROOT, word_end, word_end + beam, costs, active, is_active, count)
    return count


@inline
def _consume(
    tree: Tree, window: Window, time: int, hmm: int, costs: np.ndarray, next_costs: np.ndarray
) -> float32:
    next_costs[:] = INFINITY
    for arc in tree.transitions[tree.hmms[hmm].first_transition : tree.hmms[hmm].end_transition]:
        next_costs[arc.target] = lesser(next_costs[arc.target], costs[arc.source] + arc.cost)
    best = costs[-1] = INFINITY
    for state in range(tree.hmms[hmm].size):
        costs[state] = next_costs[state] + window.scores[window.place[time] + tree.rows[hmm, state] * BLOCK]
        best = lesser(best, costs[state])
    return best


@inline
def _exit_cost(tree: Tree, hmm: int, costs: np.ndarray) -> float32:
    best = INFINITY
    for arc in tree.transitions[tree.hmms[hmm].first_transition : tree.hmms[hmm].end_transition]:
        if arc.target == len(costs) - 1:
            best = lesser(best, costs[arc.source] + arc.cost)
    return best


@inline
def _enter_children(
    tree: Tree,
    parent: int,
    cost: float32,
    limit: float32,
    costs: np.ndarray,
    active: np.ndarray,
    is_active: np.ndarray,
    count: int,
) -> int:
    for child in range(tree.nodes[parent].first_child, tree.nodes[parent].end_child):
        if cost + tree.node_prior[child] < limit:
            costs[child, -1] = cost + tree.node_prior[child]
            if not is_active[child]:
                active[count], is_active[child] = child, True
                count += 1
    return count
