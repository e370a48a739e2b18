"""A grammar as a `LanguageModel`."""

import math
from collections.abc import Sequence

from decoder.word_graph import EPSILON, WordGraph
from graphc.stack.language_model import END

# The states of the grammar that a history can be in, each with what it costs more than the best.
Subset = tuple[tuple[int, float], ...]


class GrammarModel:
    """Determinizes the acceptor as it goes, so the costs of a sentence's words add up to its best path's."""

    def __init__(self, acceptor: WordGraph) -> None:
        self._acceptor = acceptor
        self.words = acceptor.words[1:]

    def start(self) -> Subset:
        return self._closed({0: 0.0})

    def advance(self, state: Subset, word: str) -> Subset:
        reached = self._reached(state, word)
        best = min(reached.values())
        return self._closed({target: cost - best for target, cost in reached.items()})

    def costs(self, state: Subset, words: Sequence[str]) -> list[float]:
        return [
            min(cost + self._acceptor.final_cost.item(source) for source, cost in state)
            if word == END
            else min(self._reached(state, word).values(), default=math.inf)
            for word in words
        ]

    def _reached(self, state: Subset, word: str) -> dict[int, float]:
        reached: dict[int, float] = {}
        for source, cost in state:
            self._follow(source, cost, self._acceptor.word_ids[word], reached)
        return reached

    def _closed(self, reached: dict[int, float]) -> Subset:
        """With all that epsilon arcs lead to. Costs are rounded, so that equal subsets compare equal."""
        pending = list(reached)
        for source in pending:
            pending += self._follow(source, reached[source], EPSILON, reached)
        return tuple(sorted((target, round(cost, 5)) for target, cost in reached.items()))

    def _follow(self, source: int, cost: float, word: int, reached: dict[int, float]) -> list[int]:
        """Relax the arcs that read `word`. Returns the targets that they improved."""
        improved = []
        for arc in self._acceptor.arcs(source, word):
            target, total = self._acceptor.arc_target.item(arc), cost + self._acceptor.arc_cost.item(arc)
            if total < reached.get(target, math.inf):
                reached[target] = total
                improved.append(target)
        return improved
