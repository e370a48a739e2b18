"""From any automaton to a WordGraph, in bounded time, with each sentence at the cost of its best path.

Weighted determinization need not end (Mohri 1997), and where it does it can square a graph's size. So it
runs on a budget. When that is spent, the choices are left open, as epsilon arcs.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from decoder.graph.word_graph import EPSILON, WordGraph, has_cycle
from decoder.support.errors import GraphcError, Location
from graphc.grammar.automaton import MAX_ARCS, Arc, Automaton, cheapest_costs, epsilon_steps, simplify
from graphc.grammar.minimize import minimize

# The budget, as an allowance for small graphs plus a multiple of the arcs given.
_SPARE_ARCS, _ARC_GROWTH = 5_000, 4
_SPARE_STEPS, _STEP_GROWTH = 300_000, 8
_DIGITS = 8  # costs that agree this far are equal
_SHARED_WORDS = 4  # how deep open choices still share their first words

_Subset = tuple[tuple[int, float], ...]  # states, each with the cost still owed on getting there


def optimize(automaton: Automaton, words: Sequence[str], what: str, where: Location) -> WordGraph:
    """`what` and `where` name the automaton in errors."""
    simple = simplify(automaton)
    if simple is None:
        raise GraphcError(f"{what} accepts no sentence: no path leads from its start to its end", where)
    if deterministic := _Determinizer(simple).run():
        return minimize(deterministic).to_word_graph(words)
    if not _break_epsilon_cycles(simple):
        cause = f"{what} repeats so many optional items that it needs over {MAX_ARCS:,} arcs"
        raise GraphcError(f"{cause}; write ([a] [b])* as (a | b)*", where)
    for state in range(len(simple.arcs)):
        simple.arcs[state] = _one_arc_per_word(simple, simple.arcs[state], _SHARED_WORDS)
    return simple.to_word_graph(words)


class _Determinizer:
    """The subset construction in the tropical semiring, removing epsilons on the way."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.epsilons = epsilon_steps(automaton)
        self.arcs_left = min(MAX_ARCS, _SPARE_ARCS + _ARC_GROWTH * automaton.num_arcs)
        self.steps_left = _SPARE_STEPS + _STEP_GROWTH * automaton.num_arcs
        self.subsets: list[_Subset] = [((0, 0.0),)]
        self.numbers = {self.subsets[0]: 0}

    def run(self) -> Automaton | None:
        result, final_costs = Automaton(), self.automaton.final_cost
        for number, subset in enumerate(self.subsets):  # which grows meanwhile
            final_cost = math.inf
            targets_of: defaultdict[int, dict[int, float]] = defaultdict(dict)
            for state, owed in cheapest_costs(subset, self.epsilons).items():
                if state in final_costs:
                    final_cost = min(final_cost, owed + final_costs[state])
                self.steps_left -= len(self.automaton.arcs[state])
                for word, cost, target in self.automaton.arcs[state]:
                    if word != EPSILON and owed + cost < targets_of[word].get(target, math.inf):
                        targets_of[word][target] = owed + cost
            self.arcs_left -= len(targets_of)
            if self.arcs_left < 0 or self.steps_left < 0:
                return None
            result.arcs.append([self._arc(word, targets) for word, targets in targets_of.items()])
            if final_cost < math.inf:
                result.final_cost[number] = final_cost
        return result

    def _arc(self, word: int, targets: dict[int, float]) -> Arc:
        if len(targets) == 1:  # as most are
            ((state, best),) = targets.items()
            subset: _Subset = ((state, 0.0),)
        else:
            best = min(targets.values())
            subset = tuple(sorted([(state, round(cost - best, _DIGITS)) for state, cost in targets.items()]))
        number = self.numbers.setdefault(subset, len(self.subsets))
        if number == len(self.subsets):
            self.subsets.append(subset)
        return word, best, number


def _break_epsilon_cycles(automaton: Automaton) -> bool:
    """Give each state on such a cycle direct arcs to the exits of all the others. False if too many."""
    steps = epsilon_steps(automaton)
    edges = [(state, target) for state, own in steps.items() for _, target in own]
    sources, targets = np.array(edges, int).reshape(-1, 2).T
    if not has_cycle(sources, targets, len(automaton.arcs)):
        return True
    import networkx

    cycles = [
        states
        for states in networkx.strongly_connected_components(networkx.DiGraph(edges))
        if len(states) > 1 or any(target in states for _, target in steps.get(min(states), ()))
    ]
    if sum(len(states) * sum(len(steps[state]) for state in states) for states in cycles) > MAX_ARCS:
        return False
    for states in cycles:
        inner = {state: [step for step in steps[state] if step[1] in states] for state in states}
        exit_of = {}
        for state in sorted(states):
            leaving = [arc for arc in automaton.arcs[state] if arc[0] != EPSILON or arc[2] not in states]
            if leaving or state in automaton.final_cost:
                exit_of[state] = automaton.add_state()
                automaton.arcs[exit_of[state]] = leaving
            if state in automaton.final_cost:
                automaton.final_cost[exit_of[state]] = automaton.final_cost.pop(state)
        for state in states:
            costs = cheapest_costs([(state, 0.0)], inner)
            automaton.arcs[state] = [(EPSILON, costs[other], way_out) for other, way_out in exit_of.items()]
    return True


def _one_arc_per_word(automaton: Automaton, arcs: list[Arc], depth: int) -> list[Arc]:
    """Lead arcs that share a word to a new state, and choose between their targets from there."""
    targets_of: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for word, cost, target in arcs:
        targets_of[word][target] = min(cost, targets_of[word].get(target, math.inf))
    result = []
    for word, targets in targets_of.items():
        if word == EPSILON or len(targets) == 1:
            result += [(word, cost, target) for target, cost in targets.items()]
            continue
        best, onward = min(targets.values()), []
        for target, cost in targets.items():
            if depth and len(automaton.arcs[target]) == 1 and target not in automaton.final_cost:
                next_word, next_cost, next_target = automaton.arcs[target][0]
                onward.append((next_word, cost - best + next_cost, next_target))
            else:
                onward.append((EPSILON, cost - best, target))
        choice = automaton.add_state()
        automaton.arcs[choice] = _one_arc_per_word(automaton, onward, depth - 1)
        result.append((word, best, choice))
    return result
