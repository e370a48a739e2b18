"""What a language model must offer, to the stack search and to rescoring; and a word graph as one."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, Protocol

import numpy as np

from decoder.graph.word_graph import EPSILON, WordGraph

END = "</s>"

# The states of a word graph that a history can be in, each with what it costs more than the best.
Subset = tuple[tuple[int, float], ...]


class LanguageModel(Protocol):
    """Prices the next word after a history, which it sums up in a state of its own choosing.

    A state is any hashable value. Equal states must have the same future, and the search keeps only the
    better of two theories in them, so a state that forgets what no longer matters is faster.

    A model may also have `priors`, a cost for each of `words` that holds roughly whatever the history, such
    as its unigram's. With thousands of words it is then asked much less.
    """

    @property
    def words(self) -> Sequence[str]:
        """The vocabulary."""

    def start(self) -> Hashable:
        """The state before the first word."""

    def advance(self, state: Any, word: str, /) -> Hashable:
        """The state after a word whose cost was finite."""

    def costs(self, state: Any, words: Sequence[str], /) -> Sequence[float] | np.ndarray:
        """The negative natural log of each word's probability; inf forbids it. "</s>" ends the sentence."""


class GrammarModel:
    """A word graph determinized as it is walked, so a sentence's word costs add up to its best path's."""

    def __init__(self, graph: WordGraph) -> None:
        self.words, self._graph = graph.words[1:], graph

    def start(self) -> Subset:
        return self._closed({0: 0.0})

    def advance(self, subset: Subset, word: str) -> Subset:
        return self.step(subset, word)[1]

    def costs(self, subset: Subset, words: Sequence[str]) -> list[float]:
        return [min(self._reached(subset, word).values(), default=math.inf) for word in words]

    def step(self, subset: Subset, word: str) -> tuple[float, Subset]:
        """A word's cost and the state after it, for the work of one."""
        reached = self._reached(subset, word)
        best = min(reached.values(), default=math.inf)
        if word == END:
            return best, ()
        return best, self._closed({state: cost - best for state, cost in reached.items()})

    def _reached(self, subset: Subset, word: str) -> dict[int, float]:
        if word == END:
            return {state: cost + self._graph.final_cost.item(state) for state, cost in subset}
        reached: dict[int, float] = {}
        for state, cost in subset:
            self._follow(state, cost, self._graph.word_ids[word], reached)
        return reached

    def _closed(self, reached: dict[int, float]) -> Subset:
        """With all that epsilon arcs lead to. Costs are rounded, so that equal subsets compare equal."""
        pending = list(reached)
        for state in pending:
            pending += self._follow(state, reached[state], EPSILON, reached)
        return tuple(sorted((state, round(cost, 5)) for state, cost in reached.items()))

    def _follow(self, source: int, cost: float, word: int, reached: dict[int, float]) -> list[int]:
        """Relax the arcs that read `word`. Returns the targets that they improved."""
        improved = []
        for arc in self._graph.arcs(source, word):
            target, total = self._graph.arc_target.item(arc), cost + self._graph.arc_cost.item(arc)
            if total < reached.get(target, math.inf):
                reached[target] = total
                improved.append(target)
        return improved
