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
from decoder.subsets import Determinized, Subset
from decoder.word_graph import EPSILON

# From a model's state and a word, or None for the end: the word's cost and the next state.
Advance = Callable[[Hashable, str | None], tuple[float, Hashable]]


def rescore(lattice: Lattice, start: Hashable, advance: Advance, most_histories: int) -> Lattice:
    """Split each node by history, keeping its `most_histories` best, and swap each word's cost."""
    if lattice.grammar is None:
        raise GraphcError("this lattice does not know the grammar it was made with, so it cannot be rescored")
    old = Determinized(lattice.grammar)

    @cache
    def change(history: tuple[Subset, Hashable], word: int | None) -> tuple[float, tuple[Subset, Hashable]]:
        if word == EPSILON:
            return 0.0, history
        subset = () if word is None else old.advance(history[0], word)
        new_cost, state = advance(history[1], None if word is None else lattice.words[word])
        return lattice.lm_weight * (new_cost - old.cost(history[0], word)), (subset, state)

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
    rescored = replace(lattice, times=np.array(times), arcs=np.array(arcs, LATTICE_ARC), grammar=None)
    return rescored.pruned(math.inf)
