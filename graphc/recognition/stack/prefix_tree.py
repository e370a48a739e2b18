"""L, unfolded into one prefix tree.

L's junctions are the states between words. Every path from one to the next, a word or a pause, becomes a
branch of the tree, so silence modes and pronunciation probabilities need no code here.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from decoder.acoustic.units import Position
from decoder.search.stack.tree import ENDING, NODE, ROOT
from decoder.support.errors import GraphcError
from graphc.fst.arrays import ArrayFst
from graphc.lexicon.alphabet import position_of

MOST_PATHS = 8192  # that begin with one arc of a pronunciation network

_Path = tuple[tuple[int, ...], int, int, float]  # its symbols, its word, the state it reaches, and its cost


@dataclass(frozen=True, eq=False)
class Prefixes:
    """The fields of a `Tree` that L decides."""

    nodes: np.ndarray
    endings: np.ndarray
    ending_cost: np.ndarray
    final_cost: np.ndarray
    starts: list[tuple[int, float]]  # junctions, each with its cost


def unfold(lexicon: ArrayFst, first_disambiguator: int, words: Sequence[str]) -> Prefixes:
    paths = _Paths(lexicon, first_disambiguator, words)
    starts = list(paths.skipping(lexicon.start, 0.0))
    states = list(dict.fromkeys(state for state, _ in starts))  # of each junction
    costs: dict[tuple[tuple[int, ...], int, int], list[tuple[int, float]]] = {}
    for source, state in enumerate(states):
        for symbols, word, target, cost in paths.leaving(state):
            if target not in states:
                states.append(target)
            costs.setdefault((symbols, word, states.index(target)), []).append((source, cost))

    prefixes = {symbols[:length] for symbols, _, _ in costs for length in range(len(symbols) + 1)}
    node_of = {prefix: node for node, prefix in enumerate(sorted(prefixes, key=lambda p: (len(p), p)))}
    keys = sorted(costs, key=lambda key: node_of[key[0]])
    endings = np.array([(node_of[symbols], word, junction) for symbols, word, junction in keys], ENDING)
    ending_cost = np.full((len(states), len(keys)), np.inf, np.float32)
    for ending, key in enumerate(keys):
        for source, cost in sorted(costs[key], reverse=True):  # the cheapest last
            ending_cost[source, ending] = cost

    nodes, numbers = np.zeros(len(node_of), NODE), np.arange(len(node_of) + 1)
    nodes["symbol"][1:] = [prefix[-1] for prefix in node_of if prefix]
    nodes["parent"] = [node_of[prefix[:-1]] if prefix else ROOT for prefix in node_of]
    children, leaves = 1 + nodes["parent"][1:].searchsorted(numbers), endings["node"].searchsorted(numbers)
    nodes["first_child"], nodes["end_child"] = children[:-1], children[1:]
    nodes["first_ending"], nodes["end_ending"] = leaves[:-1], leaves[1:]
    junctions = [(states.index(state), cost) for state, cost in starts]
    return Prefixes(nodes, endings, ending_cost, lexicon.final_cost[states], junctions)


class _Paths:
    def __init__(self, lexicon: ArrayFst, first_disambiguator: int, words: Sequence[str]) -> None:
        self._lexicon, self._first_disambiguator, self._words = lexicon, first_disambiguator, words
        self._skips: dict[int, list[tuple[int, float]]] = {}
        is_skip, sources = lexicon.arcs["input"] >= first_disambiguator, lexicon.sources()
        for source, (_, _, cost, target) in zip(
            sources[is_skip].tolist(), lexicon.arcs[is_skip].tolist(), strict=True
        ):
            self._skips.setdefault(source, []).append((target, cost))
        self._is_useful = lexicon.final_cost < math.inf
        self._is_useful[sources[~is_skip]] = True

    def skipping(self, state: int, cost: float) -> Iterator[tuple[int, float]]:
        """The states that disambiguation symbols lead to, which are epsilons here."""
        if self._is_useful[state]:
            yield state, cost
        for target, more in self._skips.get(state, ()):
            yield from self.skipping(target, cost + more)

    def leaving(self, junction: int) -> Iterator[_Path]:
        for symbol, word, cost, target in self._arcs(junction):
            pending: list[tuple[tuple[int, ...], int, float]]
            pending, count = [((symbol,), *reached) for reached in self.skipping(target, cost)], 0
            while pending:
                symbols, state, cost = pending.pop()
                if position_of(symbols[-1]) in (Position.BEGIN, Position.INTERNAL):
                    for following, _, more, target in self._arcs(state):
                        pending += [((*symbols, following), *to) for to in self.skipping(target, cost + more)]
                    continue
                if (count := count + 1) > MOST_PATHS:
                    raise GraphcError(
                        f'"{self._words[word]}" can be said in thousands of ways, and the stack '
                        "search lists them all; simplify its pronunciation network, or use --search token"
                    )
                yield symbols, word, state, cost

    def _arcs(self, state: int) -> list[tuple[int, int, float, int]]:
        first, end = self._lexicon.first_arc[state : state + 2].tolist()
        return [arc for arc in self._lexicon.arcs[first:end].tolist() if arc[0] < self._first_disambiguator]
