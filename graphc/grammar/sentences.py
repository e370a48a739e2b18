"""The sentences of a grammar: drawn at random, or all in order."""

import math
import random
from collections import defaultdict, deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from decoder.graph.word_graph import EPSILON, WordGraph, has_cycle
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.grammar.grammar import Grammar
from graphc.grammar.load import load_grammar

_LONG_WALK = 1000  # arcs, after which a random sentence takes the shortest way out
_LOOKAHEAD = 30  # arcs
_STOP = -1


def generate(grammar: Grammar | PathLike, n: int = 10, seed: int | None = None) -> list[str]:
    """Draw `n` sentences by their probability. The same seed gives the same sentences."""
    grammar = load_grammar(grammar)
    # Each state of a language model is a distribution already, and back-off paths count mass twice.
    sampler = _Sampler(grammar.acceptor, 0 if grammar.kind == "arpa" else _LOOKAHEAD, random.Random(seed))
    return [sampler.sentence() for _ in range(n)]


def all_sentences(grammar: Grammar | PathLike) -> Iterator[str]:
    """Every sentence, once, in alphabetical order and made only when asked for."""
    grammar = load_grammar(grammar)
    graph = grammar.acceptor
    if has_cycle(graph.sources(), graph.arc_target, graph.num_states):
        raise GraphcError(
            f"'{grammar.name}' has infinitely many sentences, as it has a loop; ask for a number of them"
        )
    return _enumerate(graph)


def _enumerate(graph: WordGraph) -> Iterator[str]:
    """Walk sets of states, as epsilon arcs can give one sentence several paths."""
    first_arc, arc_word, arc_target = graph.first_arc.data, graph.arc_word.data, graph.arc_target.data
    words: list[str] = []
    stack = [(0, "", {0})]
    while stack:
        length, word, states = stack.pop()
        words[length:] = [word]
        targets_of = defaultdict(set)
        pending = list(states)
        for state in pending:
            for arc in range(first_arc[state], first_arc[state + 1]):
                if arc_word[arc] != EPSILON:
                    targets_of[graph.words[arc_word[arc]]].add(arc_target[arc])
                elif arc_target[arc] not in states:
                    states.add(arc_target[arc])
                    pending.append(arc_target[arc])
        if any(graph.final_cost[state] < math.inf for state in states):
            yield " ".join(words[1:])
        stack += [(length + 1, word, targets_of[word]) for word in sorted(targets_of, reverse=True)]


class _Sampler:
    def __init__(self, graph: WordGraph, lookahead: int, generator: random.Random) -> None:
        self.graph = graph
        self.generator = generator
        self.onward_cost = onward_costs(graph, lookahead)
        self.cumulative: dict[int, np.ndarray] = {}

    def sentence(self) -> str:
        state, labels = 0, list[int]()
        while (arc := self._draw(state) if len(labels) < _LONG_WALK else self._way_out[state]) != _STOP:
            labels.append(self.graph.arc_word.item(arc))
            state = self.graph.arc_target.item(arc)
        return " ".join(self.graph.words[label] for label in labels if label != EPSILON)

    def _draw(self, state: int) -> int:
        graph = self.graph
        first, stop = graph.first_arc[state : state + 2].tolist()
        if state not in self.cumulative:
            costs = graph.arc_cost[first:stop] + self.onward_cost[graph.arc_target[first:stop]]
            costs = np.append(costs, graph.final_cost[state])
            self.cumulative[state] = np.cumsum(np.exp(costs.min() - costs))
        weights = self.cumulative[state]
        arc = first + int(weights.searchsorted(self.generator.random() * weights[-1], "right"))
        return arc if arc < stop else _STOP

    @cached_property
    def _way_out(self) -> dict[int, int]:
        """Each state's first arc on a shortest path to the end."""
        entering, sources = defaultdict(list), self.graph.sources().tolist()
        for arc, target in enumerate(self.graph.arc_target.tolist()):
            entering[target].append(arc)
        way_out = dict.fromkeys(np.flatnonzero(self.graph.final_cost < np.inf).tolist(), _STOP)
        pending = deque(way_out)
        while pending:
            for arc in entering[pending.popleft()]:
                if sources[arc] not in way_out:
                    way_out[sources[arc]] = arc
                    pending.append(sources[arc])
        return way_out


def onward_costs(graph: WordGraph, lookahead: int, tolerance: float = 1e-3) -> np.ndarray:
    """The cost of all continuations of each state together.

    Determinization leaves a shared first word with the cost of its best sentence, not of them all.
    """
    onward = np.zeros(graph.num_states)
    has_arcs = np.diff(graph.first_arc) > 0
    for _ in range(lookahead):
        mass = -graph.final_cost.astype(float)
        by_arc = -(graph.arc_cost + onward[graph.arc_target])
        by_state = np.logaddexp.reduceat(by_arc, graph.first_arc[:-1][has_arcs])
        mass[has_arcs] = np.logaddexp(mass[has_arcs], by_state)
        if np.allclose(onward, -mass, rtol=tolerance / 100, atol=tolerance):
            break
        onward = -mass
    return onward
