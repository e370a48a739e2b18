"""Viterbi search with no pruning and no tricks: the oracle for the fast searches."""

import math

import numpy as np

from decoder.graph.graph import Graph
from decoder.search.path import STEP, Path

Steps = tuple[tuple[int, int, int], ...]
Tokens = dict[int, tuple[float, Steps]]  # state to its best cost, and the arcs taken to get there


def reference_viterbi(graph: Graph, scores: np.ndarray) -> Path | None:
    """The best path that ends in a final state. Column k of `scores` is for pdf `graph.pdfs[k]`."""
    tokens = _follow_epsilons(graph, {0: (0.0, ())}, 0)
    for frame, row in enumerate(scores.tolist()):
        tokens = _follow_epsilons(graph, _emit(graph, tokens, frame, row), frame + 1)
    endings = [(cost + float(graph.final_cost[state]), steps) for state, (cost, steps) in tokens.items()]
    cost, steps = min(endings, default=(math.inf, ()))
    return Path(np.array(list(steps), STEP), cost, len(scores)) if cost < math.inf else None


def _emit(graph: Graph, tokens: Tokens, frame: int, row: list[float]) -> Tokens:
    following: Tokens = {}
    for state, (cost, steps) in tokens.items():
        first_arc, first_epsilon, own_column, loop_cost = graph.states[state].tolist()
        if graph.state_label[state]:
            _offer(following, state, cost + loop_cost - row[own_column], steps)
        for target, column, arc_cost, output in graph.arcs[first_arc:first_epsilon].tolist():
            _offer(following, target, cost + arc_cost - row[column], (*steps, (frame, output, target)))
    return following


def _follow_epsilons(graph: Graph, tokens: Tokens, frame: int) -> Tokens:
    improved = list(tokens)
    while improved:
        state = improved.pop()
        cost, steps = tokens[state]
        epsilons = graph.arcs[graph.states[state]["first_epsilon"] : graph.states[state + 1]["first_arc"]]
        for target, _, arc_cost, output in epsilons.tolist():
            if _offer(tokens, target, cost + arc_cost, (*steps, (frame, output, target))):
                improved.append(target)
    return tokens


def _offer(tokens: Tokens, state: int, cost: float, steps: Steps) -> bool:
    better = cost < tokens.get(state, (math.inf,))[0]
    if better:
        tokens[state] = (cost, steps)
    return better
