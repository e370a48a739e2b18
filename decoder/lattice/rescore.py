"""Replacing a lattice's language model with another."""

import heapq
import math
from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np

from decoder.graph.language_model import END, GrammarModel, LanguageModel, Subset
from decoder.graph.word_graph import GARBAGE
from decoder.lattice.classes import with_classes
from decoder.lattice.lattice import LATTICE_ARC, Lattice
from decoder.support.errors import GraphcError

History = tuple[Subset, Hashable]  # the states of the old language model and of the new


def rescore(lattice: Lattice, model: LanguageModel, most_histories: int) -> Lattice:
    """Split each node by history, keeping its `most_histories` best, and swap each word's cost."""
    if lattice.grammar is None:
        raise GraphcError("this lattice does not know the grammar it was made with, so it cannot be rescored")
    old, new = GrammarModel(lattice.grammar), with_classes(model, lattice.classes)
    start = (old.start(), new.start())
    scores_garbage = new is not model and any(GARBAGE in G.word_ids for G in lattice.classes.values())

    @cache
    def change(history: History, word: str) -> tuple[float, History]:
        """What a word costs more than it did, and the history after it. A pause changes nothing."""
        if not word:
            return 0.0, history
        if word == GARBAGE and not scores_garbage:  # it keeps its cost, and the new model never hears of it
            return 0.0, (old.step(history[0], word)[1], history[1])
        (old_cost, subset), new_cost = old.step(history[0], word), float(new.costs(history[1], [word])[0])
        if not new_cost > -math.inf:
            raise GraphcError(f"the language model gave the cost {new_cost} for {word!r} after {history[1]}")
        goes_on = word != END and new_cost < math.inf
        following = (subset, new.advance(history[1], word)) if goes_on else start
        return lattice.lm_weight * (new_cost - old_cost), following

    entering = lattice.arcs[np.argsort(lattice.arcs["target"], kind="stable")].tolist()
    copies = {0: [(0.0, 0, start)]}  # for each node: best cost, new number, history
    times, arcs, end = [lattice.times[0]], [], len(lattice.times) - 1
    for node, group in groupby(entering, key=lambda arc: arc[1]):
        offers: dict[History, list[tuple[float, int, int, float, float]]] = {}
        for source, _, word, acoustic, graph in group:
            for cost, number, history in copies.get(source, ()):
                extra, following = change(history, lattice.words[word])
                if node == end and math.isfinite(extra):
                    extra, following = extra + change(following, END)[0], start
                if math.isfinite(extra):
                    offer = (cost + acoustic + graph + extra, number, word, acoustic, graph + extra)
                    offers.setdefault(following, []).append(offer)
        copies[node] = []
        for kept, ways in heapq.nsmallest(most_histories, offers.items(), key=lambda item: min(item[1])):
            copies[node].append((min(ways)[0], len(times), kept))
            arcs += [(number, len(times), word, acoustic, graph) for _, number, word, acoustic, graph in ways]
            times.append(lattice.times[node])
    if not copies[end]:
        raise GraphcError(
            "the new language model allows no sentence of the lattice; do they share a vocabulary?"
        )
    rescored = replace(lattice, times=np.array(times), arcs=np.array(arcs, LATTICE_ARC), grammar=None)
    return rescored.pruned(math.inf)
