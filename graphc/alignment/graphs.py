"""G for a stretch of transcript, with more or less freedom to leave it.

State k lies before the stretch's k-th word. Each word has labels of its own, so a path tells which
"the" it took. A word with several readings, such as "42", is a small tree between two states.
"""

import copy
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from decoder.graph import Graph
from decoder.word_graph import EPSILON, WordGraph
from graphc.alignment.garbage import GARBAGE, Tolerance, with_garbage
from graphc.alignment.script import Script
from graphc.compile import build_graph
from graphc.grammar.model import Grammar
from graphc.lexicon.pronunciation import Pronunciation
from graphc.parts import Parts
from graphc.symbols import Alphabet

NO_POSITION = -1

_GARBAGE_LABEL = 1
_BLOCK = 4  # words that a skip passes with one epsilon arc; longer blocks mean more copies of each word


class Freedom(Enum):
    STRICT = auto()  # every word, in order
    TOLERANT = auto()  # garbage may come anywhere, and any words may be left out
    SEEKING = auto()  # one run of words from anywhere in the text, with garbage around it


class Label(NamedTuple):
    spoken: str  # a word of the lexicon
    position: int = NO_POSITION  # of the transcript's word, of whose reading it is a part
    is_last: bool = False  # of that reading


class ScriptGraph(NamedTuple):
    graph: Graph
    labels: Sequence[Label]  # for each of its words
    closed: bool  # if not, a path may end anywhere, even inside a word


class GraphMaker:
    def __init__(self, parts: Parts, tolerance: Tolerance) -> None:
        self.tolerance = tolerance
        self._parts = copy.copy(parts)
        self._parts.pauses = parts.pauses  # garbage is a word, and must not be taken for one more noise
        self._parts.units = with_garbage(parts.units)
        self._parts.alphabet = Alphabet(self._parts.units.phones)

    def make(
        self, script: Script, positions: Sequence[int], freedom: Freedom, *, closed: bool
    ) -> ScriptGraph:
        """A `closed` graph ends after the last of the words at `positions`; an open one ends anywhere."""
        builder = _Builder(script, positions, self.tolerance)
        if freedom is Freedom.TOLERANT:
            builder.tolerate_faults(seamless=self._parts.units.context == "ctc")
        elif freedom is Freedom.SEEKING:
            builder.begin_anywhere()
        acceptor = builder.finish(closed, self._parts.lm_weight)
        # With two phones, what follows garbage has one left context, whichever word came before it.
        garbage = (Pronunciation((GARBAGE, GARBAGE)),)
        pronunciations = [(), garbage, *(script.pronunciations[label.spoken] for label in builder.labels[2:])]
        graph = build_graph(Grammar("the transcript", "fsg", acceptor), pronunciations, self._parts)
        return ScriptGraph(graph, builder.labels, closed)


class _Builder:
    def __init__(self, script: Script, positions: Sequence[int], tolerance: Tolerance) -> None:
        self.tolerance, self.end = tolerance, len(positions)
        self.labels = [Label(""), Label(GARBAGE)]
        self.num_states = self.end + 1
        self.arcs: list[tuple[int, int, int, float]] = []  # source, label, target, cost
        self.final_costs = {self.end: 0.0}
        self.openings = [
            self._add_readings(index, position, script.words[position].readings)
            for index, position in enumerate(positions)
        ]
        for index in range(self.end):
            self._enter(index, index, 0.0)

    def tolerate_faults(self, seamless: bool) -> None:
        """Garbage leads to a twin of each state, from which the text goes on, there or further ahead.

        A skip of more than one word passes through garbage, if only for two frames, or every pair of words
        would need its own cross-word contexts. CTC has none to speak of, so it can be `seamless`.
        """
        costs, twins = self.tolerance, [self._new_state() for _ in range(self.end + 1)]
        hubs = {start: self._new_state() for start in range(_BLOCK, self.end, _BLOCK)}
        for index, twin in enumerate(twins):
            self.arcs.append((index, _GARBAGE_LABEL, twin, costs.garbage))
            self.arcs.append((twin, _GARBAGE_LABEL, twin, costs.resumed))
            if seamless:
                self.arcs.append((index, EPSILON, twin, costs.garbage))
            self.final_costs[twin] = costs.skip * (index < self.end)
            self.final_costs.setdefault(index, costs.garbage)
            self._fan_out(twin, index, hubs, costs.skip)
        for start, hub in hubs.items():
            self._fan_out(hub, start, hubs, 0.0)
        for index in range(self.end - 1):
            self._enter(index, index + 1, costs.garbage + costs.skip)

    def begin_anywhere(self) -> None:
        before, after = self._new_state(), self._new_state()
        for source, target in ((0, before), (before, before), (after, after)):
            self.arcs.append((source, _GARBAGE_LABEL, target, self.tolerance.resumed))
        for index in range(self.end):
            self._enter(before, index, self.tolerance.skipped_word * np.sqrt(index))
            self.arcs.append((index + 1, _GARBAGE_LABEL, after, 0.0))

    def finish(self, closed: bool, lm_weight: float) -> WordGraph:
        final_costs = np.full(self.num_states, np.inf if closed else 0.0)
        if closed:
            final_costs[list(self.final_costs)] = list(self.final_costs.values())
        sources, labels, targets, costs = np.array(self.arcs).reshape(-1, 4).T
        names = ["", *(f"{label.spoken}/{number}" for number, label in enumerate(self.labels) if number)]
        return WordGraph.from_arcs(
            names, sources, labels, targets, costs / lm_weight, final_costs / lm_weight
        )

    def _new_state(self) -> int:
        self.num_states += 1
        return self.num_states - 1

    def _add_readings(
        self, index: int, position: int, readings: Sequence[tuple[str, ...]]
    ) -> list[tuple[int, int]]:
        """Add all arcs but those that open a reading. Their labels and targets are returned."""
        openings, inner = [], {}
        for reading in dict.fromkeys(readings):
            for length, word in enumerate(reading, 1):
                if length == len(reading):
                    target = index + 1
                elif reading[:length] in inner:
                    continue
                else:
                    target = inner[reading[:length]] = self._new_state()
                if length == 1:
                    openings.append((len(self.labels), target))
                else:
                    self.arcs.append((inner[reading[: length - 1]], len(self.labels), target, 0.0))
                self.labels.append(Label(word, position, length == len(reading)))
        return openings

    def _enter(self, source: int, index: int, cost: float) -> None:
        self.arcs += [(source, label, target, cost) for label, target in self.openings[index]]

    def _fan_out(self, source: int, first: int, hubs: dict[int, int], skip: float) -> None:
        """To the words from `first` to the end of its block, and to the next block's hub."""
        following, each = first - first % _BLOCK + _BLOCK, self.tolerance.skipped_word
        for index in range(first, min(following, self.end)):
            self._enter(source, index, skip * (index > first) + each * (index - first))
        if following in hubs:
            self.arcs.append((source, EPSILON, hubs[following], skip + each * (following - first)))
