"""Replacing a lattice's language model with another."""

import heapq
import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np

from decoder.errors import GraphcError
from decoder.lattice.lattice import LATTICE_ARC, Lattice
from decoder.word_graph import EPSILON, WordGraph

# From a model's state and a word, or None for the end: the word's cost and the next state.
Advance = Callable[[Hashable, str | None], tuple[float, Hashable]]

Subset = tuple[tuple[int, float], ...]  # states of a word graph, each with its cost above the best


def rescore(lattice: Lattice, start: Hashable, advance: Advance, most_histories: int) -> Lattice:
    """Split each node by history, keeping its `most_histories` best, and swap each word's cost."""
    if lattice.grammar is None:
        raise GraphcError("this lattice does not know the grammar it was made with, so it cannot be rescored")
    old = _Determinized(lattice.grammar)

    @cache
    def change(history: tuple[Subset, Hashable], word: int | None) -> tuple[float, tuple[Subset, Hashable]]:
        if word == EPSILON:
            return 0.0, history
        old_cost, subset = old.advance(history[0], word)
        new_cost, state = advance(history[1], None if word is None else lattice.words[word])
        return lattice.lm_weight * (new_cost - old_cost), (subset, state)

    entering = lattice.arcs[np.argsort(lattice.arcs["target"], kind="stable")].tolist()
    copies = {0: [(0.0, 0, (old.start, start))]}  # for each node: best cost, new number, history
    times, arcs, end = [lattice.times[0]], [], len(lattice.times) - 1
    for node, group in groupby(entering, key=lambda arc: arc[1]):
        offers: dict[Hashable, list[tuple[float, int, int, float, float]]] = {}
        for source, _, word, acoustic, graph in group:
            for cost, number, history in copies.get(source, ()):
                extra, following = change(history, word)
                if node == end:
                    extra, following = extra + change(following, None)[0], (old.start, start)
                if math.isfinite(extra):
                    offer = (cost + acoustic + graph + extra, number, word, acoustic, graph + extra)
                    offers.setdefault(following, []).append(offer)
        copies[node] = []
        for kept, ways in heapq.nsmallest(most_histories, offers.items(), key=lambda item: min(item[1])):
            copies[node].append((min(ways)[0], len(times), kept))  # type: ignore[arg-type]
            arcs += [(number, len(times), word, acoustic, graph) for _, number, word, acoustic, graph in ways]
            times.append(lattice.times[node])
    if not copies[end]:
        raise GraphcError(
            "the new language model allows no sentence of the lattice; do they share a vocabulary?"
        )
    return replace(lattice, times=np.array(times), arcs=np.array(arcs, LATTICE_ARC), grammar=None).pruned(
        math.inf
    )


class _Determinized:
    """A word graph's cheapest cost for each next word, whichever epsilon arcs that takes."""

    def __init__(self, graph: WordGraph) -> None:
        self._graph = graph
        self.start = self._closed({0: 0.0}, 0.0)

    def advance(self, subset: Subset, word: int | None) -> tuple[float, Subset]:
        if word is None:
            return min((cost + float(self._graph.final_cost[state]) for state, cost in subset), default=0), ()
        reached: dict[int, float] = {}
        for state, cost in subset:
            for target, step in self._arcs(state, word):
                reached[target] = min(cost + step, reached.get(target, math.inf))
        best = min(reached.values(), default=math.inf)
        return best, self._closed(reached, best)

    def _arcs(self, state: int, word: int) -> list[tuple[int, float]]:
        graph = self._graph
        return [(int(graph.arc_target[a]), float(graph.arc_cost[a])) for a in graph.arcs(state, word)]

    def _closed(self, reached: dict[int, float], best: float) -> Subset:
        improved = list(reached)
        while improved:
            state = improved.pop()
            for target, step in self._arcs(state, EPSILON):
                if reached[state] + step < reached.get(target, math.inf):
                    reached[target] = reached[state] + step
                    improved.append(target)
        return tuple(sorted((state, round(cost - best, 4)) for state, cost in reached.items()))
