"""Utterance graphs: what a transcript allows, compiled once and priced anew for every iteration."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from decoder.acoustic.features import FrontEnd
from decoder.acoustic.mixtures import GaussianMixtures
from decoder.acoustic.model import AcousticModel
from decoder.errors import GraphcError, Location
from decoder.graph import Graph
from decoder.units import Units, transition_array
from graphc.compile import build_graph
from graphc.grammar.automaton import Automaton, word_symbols
from graphc.grammar.determinize import optimize
from graphc.grammar.model import Grammar
from graphc.grammar.transcript import read_transcript
from graphc.lexicon.pronunciation import Pronunciation
from graphc.options import CompileOptions
from graphc.parts import Parts
from graphc.training.transitions import as_topologies

_PAUSE_PROBABILITY = 0.3

Readings = list[tuple[str, ...]]  # the ways to say one written word, the usual one first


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
        settings = {"silence": "looped", "silence_probability": _PAUSE_PROBABILITY, **options}
        # With non-emitting states between the units, each arc is just one transition of one HMM.
        settings |= {"model": _model_of(free), "link": "null", "lm_weight": 1.0, "word_penalty": 0.0}
        self._parts = Parts(CompileOptions(**settings))
        self.unknown_words: set[str] = set()  # of all the transcripts read
        self._shape = allowed.shape
        self._guesses: dict[str, tuple[Pronunciation, ...]] = {}

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and (word in self._parts.lexicon or bool(self._parts.lookup(word)))

    def read(self, text: str) -> list[Readings]:
        """The words of a transcript. Notes such as [laughter] that have no entry are left to the pauses."""
        spoken, unknown = [], []
        for word in read_transcript(text, self):
            if word.is_noise and not self._parts.lookup(word.spelling):
                continue
            known = [reading for reading in word.readings if all(map(self._parts.lookup, reading))]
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
        graph = build_graph(grammar, pronunciations, self._parts)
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

    def _pronounce(self, word: str) -> tuple[Pronunciation, ...]:
        return self._parts.lookup(word) or self._guesses[word]

    def _guess(self, word: str) -> tuple[Pronunciation, ...]:
        if word not in self._guesses:
            self._guesses[word] = self._parts.guess(word) if self._parts.options.g2p else ()
        return self._pronounce(word)

    def _transitions(self, graph: Graph, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        source, target = graph.state_label[sources], graph.state_label[targets]
        state = np.append(self._shape[1] - 1, graph.labels["state"][1:])
        topology = graph.labels["topology"][np.where(source, source, target)]
        index = np.ravel_multi_index((topology, state[source], state[target]), self._shape)
        return np.where(source | target, index, -1).astype(np.int32)


def _one_after_another(words: Sequence[Readings]) -> Grammar:
    automaton, symbols = Automaton(), word_symbols()
    here = automaton.add_state()
    for readings in words:
        after = automaton.add_state()
        for reading in readings:
            path = [here, *(automaton.add_state() for _ in reading[1:]), after]
            for source, target, word in zip(path, path[1:], reading, strict=False):
                automaton.arcs[source].append((symbols[word], 0.0, target))
        here = after
    automaton.final_cost[here] = 0.0
    acceptor = optimize(automaton, list(symbols), "this transcript", Location("transcript"))
    return Grammar("transcript", "phrases", acceptor)


def _model_of(units: Units) -> AcousticModel:
    """The compiler takes its units from a model, and never looks at the Gaussians."""
    front_end, pdfs = FrontEnd(), units.num_pdfs
    ones = np.ones((1, 1, front_end.dimension), np.float32)
    mixtures = GaussianMixtures(
        ones, ones, np.ones((pdfs, 1, 1), np.float32), np.zeros(pdfs, np.int32), (front_end.dimension,)
    )
    return AcousticModel("being trained", "", front_end, units, mixtures)
