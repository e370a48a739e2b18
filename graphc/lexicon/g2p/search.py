"""Beam search for the graphone sequences that spell a word."""

import numpy as np

from decoder.support.kernels import inline, kernel
from graphc.lexicon.g2p.ngram import Trie


@kernel
def search(
    trie: Trie, choices: np.ndarray, edge: int, width: int, beam: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Keep the `width` best hypotheses after each step, in order of cost.

    `choices[i, n]` is the range of tokens that cover steps i to i + n. The steps are the letters, then the
    closing edge. The results are [steps + 1, width]: each hypothesis's cost (inf if there is none), its
    last token, and the flat index of the hypothesis that it extends.
    """
    steps = len(choices)
    costs = np.full((steps + 1, width), np.inf)
    nodes = np.zeros((steps + 1, width), np.int64)
    sources = np.zeros((steps + 1, width), np.int64)
    scored_for = np.full(edge + 1, -1, np.int64)
    costs[0, 0], nodes[0, 0] = 0.0, edge + 1
    for step in range(steps):
        for rank in range(width):
            if costs[step, rank] == np.inf or costs[step, rank] > costs[step, 0] + beam:
                break
            source = step * width + rank
            for extra in range(min(choices.shape[1], steps - step)):
                first, end = choices[step, extra, 0], choices[step, extra, 1]
                after = step + extra + 1
                history, cost = nodes[step, rank], costs[step, rank]
                # Each token is scored by the longest history that has seen it.
                while first < end and cost < costs[after, -1]:
                    child = _first_child_from(trie, history, first)
                    while child < trie.first_child[history + 1] and trie.token[child] < end:
                        if scored_for[trie.token[child]] != source:
                            scored_for[trie.token[child]] = source
                            _offer(costs, nodes, sources, after, cost + trie.cost[child], child, source)
                        child += 1
                    if history == 0:
                        break
                    history, cost = trie.suffix[history], cost + trie.backoff_cost[history]
    tokens = np.zeros((steps + 1, width), np.int64)
    for step in range(steps + 1):
        for rank in range(width):
            tokens[step, rank] = trie.token[nodes[step, rank]]
    return costs, tokens, sources


@inline
def _first_child_from(trie: Trie, node: int, token: int) -> int:
    low, high = trie.first_child[node], trie.first_child[node + 1]
    while low < high:
        middle = (low + high) // 2
        if trie.token[middle] < token:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _offer(
    costs: np.ndarray, nodes: np.ndarray, sources: np.ndarray, step: int, cost: float, node: int, source: int
) -> None:
    """Insert a hypothesis among a step's, pushing out the worst."""
    rank = costs.shape[1] - 1
    if cost < costs[step, rank]:
        while rank > 0 and cost < costs[step, rank - 1]:
            costs[step, rank] = costs[step, rank - 1]
            nodes[step, rank] = nodes[step, rank - 1]
            sources[step, rank] = sources[step, rank - 1]
            rank -= 1
        costs[step, rank], nodes[step, rank], sources[step, rank] = cost, node, source
