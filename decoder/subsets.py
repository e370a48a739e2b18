"""A word graph determinized as it is walked, so that a sentence's word costs add up to its best path's."""

import math

from decoder.word_graph import EPSILON, WordGraph

# The states that a history can be in, each with what it costs more than the best.
Subset = tuple[tuple[int, float], ...]


class Determinized:
    def __init__(self, graph: WordGraph) -> None:
        self._graph = graph
        self.start = self._closed({0: 0.0})

    def cost(self, subset: Subset, word: int | None) -> float:
        """Of a word, or of ending if it is None; inf if that cannot come next."""
        if word is None:
            return min(
                (cost + self._graph.final_cost.item(state) for state, cost in subset), default=math.inf
            )
        return min(self._reached(subset, word).values(), default=math.inf)

    def advance(self, subset: Subset, word: int) -> Subset:
        reached = self._reached(subset, word)
        best = min(reached.values(), default=0.0)
        return self._closed({state: cost - best for state, cost in reached.items()})

    def _reached(self, subset: Subset, word: int) -> dict[int, float]:
        reached: dict[int, float] = {}
        for state, cost in subset:
            self._follow(state, cost, word, reached)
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
