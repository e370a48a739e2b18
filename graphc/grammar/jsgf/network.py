"""The rules in use as a recursive transition network: a small automaton each, which may call the others."""

import math
from collections.abc import Iterator, Sequence

from decoder.graph.tags import CALL, CLOSE_TAG, OPEN_TAG, READ, SKIP
from decoder.graph.word_graph import GARBAGE
from decoder.support.errors import Location
from graphc.grammar.automaton import Symbols, word_symbols
from graphc.grammar.jsgf.names import Library
from graphc.grammar.jsgf.syntax import (
    GARBAGE_RULE,
    NULL,
    VOID,
    Choice,
    Expansion,
    Option,
    Reference,
    Repeat,
    Rule,
    Series,
    Tagged,
    Terminal,
)
from graphc.grammar.source import WordLocations

NetworkArc = tuple[int, int, float, int]  # action, value, cost, target
_Task = tuple[Expansion, int, int, float]  # what to build, between which states, and the cost of entering


class Network:
    """Rule r owns the states `spans[r]`: first its start, then its end, which no arc leaves.

    Rule 0 is the root. It has no name and calls one of the active rules, each equally likely.
    """

    def __init__(self, active: Sequence[Rule], library: Library) -> None:
        self.words = word_symbols()
        self.tags = Symbols()
        self.locations = WordLocations()
        self.rules = dict(enumerate(active, 1))
        self.arcs: list[list[NetworkArc]] = [
            [(CALL, rule, math.log(len(active)), 1) for rule in self.rules],
            [],
        ]
        self.spans = [range(2)]
        self._numbers = {rule: number for number, rule in self.rules.items()}
        self._call_offsets: dict[tuple[int, int], int] = {}
        self._library = library
        while len(self.spans) <= len(self.rules):
            self._add_rule(self.rules[len(self.spans)])

    def name(self, rule: int) -> str:
        return f"<{self.rules[rule].name}>"

    def locate_call(self, caller: int, state: int, callee: int) -> Location:
        return self.rules[caller].file.source.locate(self._call_offsets[state, callee])

    def calls(self, arcs: list[list[NetworkArc]]) -> Iterator[tuple[int, int, NetworkArc]]:
        """Each call among `arcs`, after its rule and its state."""
        for rule, span in enumerate(self.spans):
            for state in span:
                for arc in arcs[state]:
                    if arc[0] == CALL:
                        yield rule, state, arc

    def _add_rule(self, rule: Rule) -> None:
        start, end = self._add_state(), self._add_state()
        tasks: list[_Task] = [(rule.body, start, end, 0.0)]
        while tasks:
            tasks += reversed(self._build(rule, *tasks.pop()))
        self.spans.append(range(start, len(self.arcs)))

    def _build(self, rule: Rule, node: Expansion, source: int, target: int, cost: float) -> Sequence[_Task]:
        """Add a node's own arcs and return its parts.

        No arc enters `source` or leaves `target`, which is what lets alternatives share them.
        """
        match node:
            case Terminal():
                self.arcs[source].append((READ, self.words[node.text], cost, target))
                self.locations.add(node.text, rule.file.source, node.offset)
            case Series(items):
                states = [source, *(self._add_state() for _ in items[1:]), target]
                return [(item, states[i], states[i + 1], 0.0 if i else cost) for i, item in enumerate(items)]
            case Choice(alternatives):
                return [(item, source, target, cost + own_cost) for own_cost, item in alternatives]
            case Option(item, probability):
                ways = (item, probability), (Reference(NULL, 0), 1 - probability)
                return [(way, source, target, cost - math.log(share)) for way, share in ways if share]
            case Repeat(item, probability):
                before, after = self._add_state(), self._add_state()
                self.arcs[source].append((SKIP, 0, cost, before))
                onward = (before, probability), (target, 1 - probability)
                self.arcs[after] += [(SKIP, 0, -math.log(share), state) for state, share in onward if share]
                return [(item, before, after, 0.0)]
            case Tagged(item, tag):
                before, after = self._add_state(), self._add_state()
                self.arcs[source].append((OPEN_TAG, 0, cost, before))
                self.arcs[after].append((CLOSE_TAG, self.tags[tag], 0.0, target))
                return [(item, before, after, 0.0)]
            case Reference(name) if name == NULL:
                self.arcs[source].append((SKIP, 0, cost, target))
            case Reference(name, offset) if name != VOID:
                callee = self._library.resolve(rule.file, node)
                if callee is None and name == GARBAGE_RULE:
                    return [(Option(Terminal(GARBAGE, offset)), source, target, cost)]
                if callee is None:  # already reported; a word in its place lets the other checks go on
                    return [(Terminal(name, offset), source, target, cost)]
                number = self._numbers.setdefault(callee, len(self.rules) + 1)
                self.rules[number] = callee
                self._call_offsets.setdefault((source, number), offset)
                self.arcs[source].append((CALL, number, cost, target))
        return ()

    def _add_state(self) -> int:
        self.arcs.append([])
        return len(self.arcs) - 1
