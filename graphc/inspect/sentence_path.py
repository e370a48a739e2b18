"""The cheapest path through a machine that writes a given sentence."""

from collections.abc import Sequence

import numpy as np

from decoder.graph.word_graph import joined_ranges
from decoder.support.errors import GraphcError
from graphc.inspect.machines import Machine

_NO_ARC = -1


def sentence_path(machine: Machine, sentence: Sequence[str]) -> list[int]:
    """Its arcs, in order. The search goes a word at a time, and on arrays, since HCLG can be huge."""
    if machine.arc_word is None:
        raise GraphcError(
            f"{machine.title} has no words, so it has no path for a sentence; use another --stage"
        )
    labels = {word: label for label, word in enumerate(machine.words)}
    written = np.where(machine.arc_word < len(machine.words), machine.arc_word, 0)  # #0 is no word

    best = _Best(machine, written)
    best.cost[machine.start] = 0
    entered_by = []  # after each number of words: the states reached, and the best arc into each
    for word in sentence:
        states = best.follow_wordless_arcs()
        entered_by.append((states, best.arc[states]))
        earlier, best = best, _Best(machine, written)
        best.relax(states, earlier.cost[states], labels[word])
    states = best.follow_wordless_arcs()
    entered_by.append((states, best.arc[states]))

    totals = best.cost + machine.final_cost
    if totals[state := int(totals.argmin())] == np.inf:
        raise GraphcError(f"{machine.title} has no path for this sentence; the lexicon may lack a word of it")
    path = []
    while (arc := int(entered_by[-1][1][entered_by[-1][0].searchsorted(state)])) != _NO_ARC:
        path.append(arc)
        state = machine.source(arc)
        if written[arc]:
            entered_by.pop()
    return path[::-1]


class _Best:
    """The best way into each state, among the paths that have written the same words."""

    def __init__(self, machine: Machine, written: np.ndarray) -> None:
        self.machine, self.written = machine, written
        self.cost = np.full(machine.num_states, np.inf)
        self.arc = np.full(machine.num_states, _NO_ARC, np.int32)

    def relax(self, states: np.ndarray, costs: np.ndarray, label: int) -> np.ndarray:
        """Follow the arcs that leave `states` and write `label`. Returns the targets that they improved."""
        first, end = self.machine.first_arc[states], self.machine.first_arc[states + 1]
        arcs = joined_ranges(first, end)
        wanted = self.written[arcs] == label
        arcs = arcs[wanted]
        targets = self.machine.targets[arcs]
        totals = np.repeat(costs, end - first)[wanted] + self.machine.costs[arcs]
        before = self.cost[targets]
        np.minimum.at(self.cost, targets, totals)
        wins = (totals < before) & (totals == self.cost[targets])
        self.arc[targets[wins]] = arcs[wins]
        return np.unique(targets[wins])

    def follow_wordless_arcs(self) -> np.ndarray:
        """Bellman-Ford, as back-off costs can be negative. Returns all the states reached."""
        improved = np.flatnonzero(self.cost < np.inf)
        for _ in range(self.machine.num_states):
            if not len(improved := self.relax(improved, self.cost[improved], 0)):
                return np.flatnonzero(self.cost < np.inf)
        raise GraphcError(f"{self.machine.title} has a loop of negative cost, so no path is the best")
