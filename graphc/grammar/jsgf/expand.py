"""Replacing each call by a copy of the rule called, which leaves one finite automaton."""

from collections import Counter

from decoder.graph.tags import CALL, READ, ROOT_RULE
from decoder.graph.word_graph import EPSILON
from decoder.support.errors import GraphcError
from graphc.grammar.automaton import MAX_ARCS, Automaton
from graphc.grammar.jsgf.network import Network
from graphc.grammar.jsgf.recursion import Recursion

MAX_UNROLL = 100

_Nesting = tuple[int, ...]  # the rules of an embedded recursion that are under way, outermost first


def expand_rules(network: Network, recursion: Recursion, unroll: int) -> Automaton:
    return _Expander(network, recursion, unroll).run()


class _Expander:
    """Calls of one rule that go on from the same state share a copy.

    That alone turns right recursion into a loop: a call in last place goes on where its caller does.
    """

    def __init__(self, network: Network, recursion: Recursion, unroll: int) -> None:
        self.network = network
        self.recursion = recursion
        self.unroll = unroll
        self.automaton = Automaton([[], []], {1: 0.0})
        self.entries: dict[tuple[int, int, _Nesting], int] = {}
        self.pending: list[tuple[int, int, int, _Nesting]] = []
        self.copies: Counter[int] = Counter()
        self.size = 0

    def run(self) -> Automaton:
        for _, active, cost, _ in self.recursion.arcs[self.network.spans[ROOT_RULE][0]]:
            self._call(0, active, cost, 1, ())
            while self.pending:
                rule, entry, onward, nesting = self.pending.pop()
                if rule in self.recursion.left:
                    self._copy_left_recursion(rule, entry, onward)
                else:
                    self._copy(rule, entry, onward, nesting, {})
                if self.size > MAX_ARCS:
                    raise self._too_large(active)
        return self.automaton

    def _call(self, source: int, rule: int, cost: float, onward: int, nesting: _Nesting) -> None:
        if rule in self.recursion.embedded:
            nesting = (*nesting, rule) if nesting and nesting[0] in self.recursion.embedded[rule] else (rule,)
            self.size += len(nesting) // 16  # long nestings take memory too
            if nesting.count(rule) > 1 + self.unroll:
                return
        else:
            nesting = ()
        if (rule, onward, nesting) not in self.entries:
            entry = self.entries[rule, onward, nesting] = self.automaton.add_state()
            self.pending.append((rule, entry, onward, nesting))
        self.automaton.arcs[source].append((EPSILON, cost, self.entries[rule, onward, nesting]))

    def _copy(self, rule: int, entry: int, onward: int, nesting: _Nesting, left_ends: dict[int, int]) -> None:
        span, arcs = self.network.spans[rule], self.automaton.arcs
        copy_of = [entry, onward, *range(len(arcs), len(arcs) + len(span) - 2)]
        arcs += ([] for _ in span[2:])
        self.copies[rule] += 1
        self.size += len(span) // 4  # so that states without arcs are not free
        for state, source in zip(span, copy_of, strict=True):
            self.size += len(self.recursion.arcs[state])
            for action, value, cost, target in self.recursion.arcs[state]:
                target = copy_of[target - span.start]
                if action != CALL:
                    arcs[source].append((value if action == READ else EPSILON, cost, target))
                elif value in left_ends:
                    cost += self.recursion.cost_from_start[state]
                    arcs[left_ends[value]].append((EPSILON, cost, target))
                else:
                    self._call(source, value, cost, target, nesting)

    def _copy_left_recursion(self, rule: int, entry: int, onward: int) -> None:
        """Begin with the innermost rule; the end of each rule then resumes those that call it first."""
        ends = {member: self.automaton.add_state() for member in sorted(self.recursion.left[rule])}
        self.automaton.arcs[ends[rule]].append((EPSILON, 0.0, onward))
        for member, end in ends.items():
            self._copy(member, entry, end, (), ends)

    def _too_large(self, active: int) -> GraphcError:
        def arcs_of(rule: int) -> int:
            return self.copies[rule] * sum(
                len(self.network.arcs[state]) for state in self.network.spans[rule]
            )

        network, largest = self.network, max(self.copies, key=arcs_of)
        advice = "unroll less deeply" if self.recursion.embedded else "use it in fewer places, or use * or +"
        return GraphcError(
            f"{network.name(active)} expands past the limit of {MAX_ARCS:,} arcs, by then with "
            f"{self.copies[largest]:,} copies of {network.name(largest)}; {advice}",
            network.rules[active].location,
        )
