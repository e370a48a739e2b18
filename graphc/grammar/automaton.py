"""A word acceptor under construction, and the steps that shrink it without changing any sentence's cost."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from decoder.graph.word_graph import EPSILON, WordGraph

MAX_ARCS = 2_000_000

Arc = tuple[int, float, int]  # word, cost, target


@dataclass(eq=False)
class Automaton:
    """State 0 is the start. Costs are not negative; ambiguity, dead ends and epsilon cycles are allowed."""

    arcs: list[list[Arc]] = field(default_factory=list)  # by the state they leave
    final_cost: dict[int, float] = field(default_factory=dict)

    @property
    def num_arcs(self) -> int:
        return sum(map(len, self.arcs))

    def add_state(self) -> int:
        self.arcs.append([])
        return len(self.arcs) - 1

    def to_word_graph(self, words: Sequence[str]) -> WordGraph:
        """The accessible part, with only the words it uses. It must have a WordGraph's invariants."""
        order = _postorder(self)[::-1]
        number = {state: index for index, state in enumerate(order)}
        arcs = [arc for state in order for arc in self.arcs[state]]
        used = sorted({EPSILON, *(arc[0] for arc in arcs)})
        label = {word: index for index, word in enumerate(used)}
        return WordGraph.from_arcs(
            [words[word] for word in used],
            [index for index, state in enumerate(order) for _ in self.arcs[state]],
            [label[arc[0]] for arc in arcs],
            [number[arc[2]] for arc in arcs],
            [arc[1] for arc in arcs],
            [self.final_cost.get(state, math.inf) for state in order],
        )


class Symbols(dict[str, int]):
    """Numbers strings as they are first looked up."""

    def __missing__(self, symbol: str) -> int:
        self[symbol] = len(self)
        return self[symbol]


def word_symbols() -> Symbols:
    return Symbols({"": EPSILON})


def reachable(seeds: Iterable[int], neighbours: Mapping[int, Sequence[int]]) -> set[int]:
    found = set(seeds)
    pending = list(found)
    while pending:
        for neighbour in neighbours.get(pending.pop(), ()):
            if neighbour not in found:
                found.add(neighbour)
                pending.append(neighbour)
    return found


def cheapest_costs(
    seeds: Iterable[tuple[int, float]], steps: Mapping[int, Sequence[tuple[float, int]]]
) -> dict[int, float]:
    """Dijkstra's algorithm from several states at once. A step is a cost and a target."""
    costs: dict[int, float] = {}
    heap = sorted((cost, state) for state, cost in seeds)
    while heap:
        cost, state = heapq.heappop(heap)
        if state not in costs:
            costs[state] = cost
            for step, target in steps.get(state, ()):
                heapq.heappush(heap, (cost + step, target))
    return costs


def epsilon_steps(automaton: Automaton) -> dict[int, list[tuple[float, int]]]:
    steps = defaultdict(list)
    for state, arcs in enumerate(automaton.arcs):
        for word, cost, target in arcs:
            if word == EPSILON:
                steps[state].append((cost, target))
    return dict(steps)


def simplify(automaton: Automaton) -> Automaton | None:
    """Drop dead ends, bypass states that only pass on, and merge states whose arcs are the same.

    None if no sentence is accepted.
    """
    predecessors = defaultdict(list)
    for state, arcs in enumerate(automaton.arcs):
        for arc in arcs:
            predecessors[arc[2]].append(state)
    alive = reachable(automaton.final_cost, predecessors)
    del predecessors
    if 0 not in alive:
        return None

    result = Automaton([[] for _ in automaton.arcs])
    stand_in = [(0.0, state) for state in range(len(automaton.arcs))]  # the cost of getting there, and where
    awaited = {0}  # states that something points at already, so they must stay
    owner: dict[tuple[float | None, frozenset[Arc]], int] = {}
    done = bytearray(len(automaton.arcs))
    for state in _postorder(automaton):
        arcs = []
        for word, cost, target in automaton.arcs[state]:
            if target in alive:
                if not done[target]:
                    awaited.add(target)
                detour, target = stand_in[target]
                arcs.append((word, cost + detour, target))
        done[state] = True
        final_cost = automaton.final_cost.get(state)
        if state not in awaited and final_cost is None and len(arcs) == 1 and arcs[0][0] == EPSILON:
            stand_in[state] = arcs[0][1:]
            continue
        twin = owner.setdefault((final_cost, frozenset(arcs)), state)
        if twin != state and state not in awaited:
            stand_in[state] = 0.0, twin
            continue
        result.arcs[state] = arcs
        if final_cost is not None:
            result.final_cost[state] = final_cost
    return result


def _postorder(automaton: Automaton) -> list[int]:
    """The accessible states, each after those it leads to, as far as cycles allow. The start is last."""
    order, seen = [], bytearray(len(automaton.arcs))
    seen[0] = True
    stack = [(0, iter(automaton.arcs[0]))]
    while stack:
        for _, _, target in stack[-1][1]:
            if not seen[target]:
                seen[target] = True
                stack.append((target, iter(automaton.arcs[target])))
                break
        else:
            order.append(stack.pop()[0])
    return order
