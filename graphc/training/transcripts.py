"""Utterance graphs: what a transcript allows, compiled once and priced anew for every iteration."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from decoder.acoustic.units import Units, transition_array
from decoder.graph.graph import Graph
from decoder.graph.metadata import Tuning
from decoder.support.errors import GraphcError, Location
from graphc.compile import build_graph
from graphc.corpus.transcript import read_transcript
from graphc.grammar.automaton import word_symbols
from graphc.grammar.determinize import optimize
from graphc.grammar.grammar import Grammar
from graphc.grammar.transcript import Readings, TranscriptAutomaton
from graphc.lexicon.pronunciation import Pronunciation
from graphc.options import CompileOptions
from graphc.target import Target
from graphc.training.transitions import as_topologies

_PAUSE_PROBABILITY = 0.3


class UtteranceGraph(NamedTuple):
    """The arrays of a `Graph` whose costs leave out the HMMs' transitions."""

    states: np.ndarray
    arcs: np.ndarray
    final_cost: np.ndarray
    state_label: np.ndarray
    labels: np.ndarray
    arc_transition: np.ndarray  # for each arc, a flat index into the array of transitions, or -1
    loop_transition: np.ndarray  # the same for each state's self-loop
    phones: np.ndarray  # those of the usual reading, without pauses

    def priced(self, transition_costs: np.ndarray, tying: np.ndarray, phones: tuple[str, ...]) -> Graph:
        """A graph to search, in which pdf k of the compiler's units has become `tying[k]`."""
        costs = np.append(transition_costs, 0)
        states, arcs, labels = self.states.copy(), self.arcs.copy(), self.labels.copy()
        emitting = np.flatnonzero(self.state_label)
        labels["pdf"] = tying[labels["pdf"]]
        pdfs, columns = np.unique(labels["pdf"][1:], return_inverse=True)
        states["column"][emitting] = columns[self.state_label[emitting] - 1]
        states["loop_cost"][:-1] += costs[self.loop_transition]
        arcs["column"] = states["column"][arcs["target"]]
        arcs["cost"] += costs[self.arc_transition]
        arcs["output"] = 0
        return Graph(
            states, arcs, self.final_cost, self.state_label, labels, pdfs, pdfs[-1] + 1, ("",), phones
        )


class TranscriptCompiler:
    """Compiles transcripts for these units, with optional pauses. `options` are `CompileOptions`."""

    def __init__(self, units: Units, **options: Any) -> None:
        allowed = transition_array(units.topologies) > 0
        free = replace(units, topologies=as_topologies(allowed.astype(float), units.topologies))
        chosen = CompileOptions(**options)
        tuning = Tuning(lm_weight=1.0, silence_probability=_PAUSE_PROBABILITY).overridden(options)
        # With non-emitting states between the units, each arc is just one transition of one HMM.
        self._target = Target.of(free, tuning, link="null")
        self._pronouncer = chosen.pronouncer(self._target)
        self.guesses_words = chosen.g2p
        self.unknown_words: set[str] = set()  # of all the transcripts read
        self._shape = allowed.shape
        self._guesses: dict[str, tuple[Pronunciation, ...]] = {}

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and (
            word in self._pronouncer.lexicon or bool(self._pronouncer.lookup(word))
        )

    def read(self, text: str) -> list[Readings]:
        """The words of a transcript. Notes such as [laughter] that have no entry are left to the pauses."""
        spoken: list[Readings] = []
        unknown = []
        for word in read_transcript(text, self):
            if word.is_noise and not self._pronouncer.lookup(word.spelling):
                continue
            known = [reading for reading in word.readings if all(map(self._pronouncer.lookup, reading))]
            spoken.append(
                known or [reading for reading in word.readings[:1] if all(map(self._guess, reading))]
            )
            if not spoken[-1]:
                unknown.append(word.spelling)
        if unknown:
            self.unknown_words.update(unknown)
            raise GraphcError(f"the lexicon lacks {', '.join(dict.fromkeys(unknown))}")
        return spoken

    def compile(self, words: Sequence[Readings]) -> UtteranceGraph:
        grammar = _one_after_another(words)
        pronunciations = [(), *map(self._pronounce, grammar.acceptor.words[1:])]
        graph = build_graph(grammar, pronunciations, self._target)
        usual = [phone for each in words for word in each[0] for phone in self._pronounce(word)[0].phones]
        return UtteranceGraph(
            graph.states,
            graph.arcs,
            graph.final_cost,
            graph.state_label,
            graph.labels,
            self._transitions(graph, graph.sources(), graph.arcs["target"]),
            self._transitions(graph, np.arange(graph.num_states), np.arange(graph.num_states)),
            np.array([graph.phones.index(phone) for phone in usual], np.int32),
        )

    def compile_for(self, units: Units, grammar: Grammar, transition_scale: float) -> Graph:
        """A grammar of words that have been read, for trained units, with the pauses of a transcript."""
        tuning = replace(self._target.tuning, transition_scale=transition_scale)
        pronunciations = [(), *map(self._pronounce, grammar.acceptor.words[1:])]
        return build_graph(grammar, pronunciations, Target.of(units, tuning))

    def _pronounce(self, word: str) -> tuple[Pronunciation, ...]:
        return self._pronouncer.lookup(word) or self._guesses[word]

    def _guess(self, word: str) -> tuple[Pronunciation, ...]:
        if word not in self._guesses:
            self._guesses[word] = self._pronouncer.guess(word) if self._pronouncer.g2p else ()
        return self._pronounce(word)

    def _transitions(self, graph: Graph, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        source, target = graph.state_label[sources], graph.state_label[targets]
        state = np.append(self._shape[1] - 1, graph.labels["state"][1:])
        topology = graph.labels["topology"][np.where(source, source, target)]
        index = np.ravel_multi_index((topology, state[source], state[target]), self._shape)
        return np.where(source | target, index, -1).astype(np.int32)


def _one_after_another(words: Sequence[Readings]) -> Grammar:
    symbols = word_symbols()
    automaton = TranscriptAutomaton(words, lambda word, *_: symbols[word])
    acceptor = optimize(automaton, list(symbols), "this transcript", Location("transcript"))
    return Grammar("transcript", "phrases", acceptor)
