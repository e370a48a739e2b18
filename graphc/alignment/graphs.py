"""G for a stretch of transcript, with more or less freedom to leave it.

Each word has labels of its own, so a path tells which "the" it took.
"""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from decoder.acoustic.defaults import Tolerance
from decoder.acoustic.units import GARBAGE_PHONE, Units
from decoder.graph.graph import Graph
from decoder.graph.word_graph import EPSILON, WordGraph
from graphc.alignment.script import Script
from graphc.compile import build_graph
from graphc.grammar.grammar import Grammar
from graphc.grammar.transcript import TranscriptAutomaton
from graphc.lexicon.pronunciation import Pronunciation
from graphc.target import Target
from graphc.topology.garbage import with_garbage

NO_POSITION = -1

_GARBAGE_LABEL = 1
_RESTART_WORDS = 3  # how far back a speaker may go
_FRAGMENT_PHONES = 4
_BLOCK = 4  # words that a skip passes with one epsilon arc; longer blocks mean more copies of each word


class Freedom(Enum):
    STRICT = auto()  # every word, in order
    TOLERANT = auto()  # garbage may come anywhere, and any words may be left out, broken off or repeated
    SEEKING = auto()  # one run of words from anywhere in the text, with garbage around it


class Label(NamedTuple):
    spoken: str  # a word of the lexicon
    position: int = NO_POSITION  # of the transcript's word, of whose reading it is a part
    is_last: bool = False  # of that reading


class ScriptGraph(NamedTuple):
    graph: Graph
    labels: Sequence[Label]  # for each of its words
    closed: bool  # if not, a path may end anywhere, even inside a word
    plain_pdfs: np.ndarray  # for each label of its states, the pdf that it would have out of context


class GraphMaker:
    def __init__(self, target: Target, tolerance: Tolerance) -> None:
        self.tolerance, self.garbage_pdf = tolerance, target.units.num_pdfs
        self.noises = target.pauses.noises
        # Garbage is a word, so the pauses stay those of the model's own units.
        self._target = Target(with_garbage(target.units), target.tuning, target.pauses, target.link)
        self._plain_pdfs = _context_independent_pdfs(self._target.units)

    def make(
        self,
        script: Script,
        positions: Sequence[int],
        freedom: Freedom,
        *,
        closed: bool,
        caution: float = 1.0,
    ) -> ScriptGraph:
        """A `closed` graph ends after the last of the words at `positions`; an open one ends anywhere.

        `caution` multiplies the costs of leaving the text.
        """
        labels = [Label(""), Label(GARBAGE_PHONE)]

        def new_label(word: str, index: int, is_last: bool) -> int:
            labels.append(Label(word, positions[index], is_last))
            return len(labels) - 1

        text = TranscriptAutomaton((script.words[position].readings for position in positions), new_label)
        # With two phones, what follows garbage has one left context, whichever word came before it.
        garbage = (Pronunciation((GARBAGE_PHONE, GARBAGE_PHONE)),)
        pronunciations = [(), garbage, *(script.pronunciations[label.spoken] for label in labels[2:])]
        if freedom is Freedom.TOLERANT:
            fragments = [_fragments(script, position) for position in positions]
            _allow_restarts(text, fragments, len(labels), self.tolerance)
            labels += [Label(GARBAGE_PHONE)] * len(fragments)
            pronunciations += fragments
            _tolerate_faults(text, self.tolerance, seamless=self._target.units.blank is not None)
        elif freedom is Freedom.SEEKING:
            _begin_anywhere(text, self.tolerance)
        acceptor = _as_word_graph(text, labels, closed, self._target.tuning.lm_weight / caution)
        graph = build_graph(Grammar("the transcript", "fsg", acceptor), pronunciations, self._target)
        plain = self._plain_pdfs[graph.labels["phone"], graph.labels["state"]]
        return ScriptGraph(graph, labels, closed, np.where(plain >= 0, plain, graph.labels["pdf"]))


def _context_independent_pdfs(units: Units) -> np.ndarray:
    """[phones, states], or -1. Kaldi's phones have none: one of their triphones only stands in."""
    is_own = (
        ~np.isin(units.independent, units.table[units.seen])
        & (units.context == "triphone")
        & (not units.sides)
    )
    return np.where(is_own[:, None], units.hmm_pdfs[units.independent], -1)


def _tolerate_faults(text: TranscriptAutomaton, costs: Tolerance, seamless: bool) -> None:
    """Garbage leads to a twin of each state, from which the text goes on, there or further ahead.

    A skip of more than one word passes through garbage, if only for two frames, or every pair of words
    would need its own cross-word contexts. CTC has none to speak of, so it can be `seamless`.
    """
    end = text.num_words
    twins = [text.add_state() for _ in range(end + 1)]
    hubs = {start: text.add_state() for start in range(_BLOCK, end, _BLOCK)}

    def fan_out(source: int, first: int, skip: float) -> None:
        """To the words from `first` to the end of its block, and to the next block's hub."""
        following = first - first % _BLOCK + _BLOCK
        for index in range(first, min(following, end)):
            text.add_way_into(index, source, skip * (index > first) + costs.skipped_word * (index - first))
        if following in hubs:
            text.arcs[source].append(
                (EPSILON, skip + costs.skipped_word * (following - first), hubs[following])
            )

    for index, twin in enumerate(twins):
        text.arcs[index].append((_GARBAGE_LABEL, costs.garbage, twin))
        text.arcs[twin].append((_GARBAGE_LABEL, costs.resumed, twin))
        if seamless:
            text.arcs[index].append((EPSILON, costs.garbage, twin))
        text.final_cost[twin] = costs.skip * (index < end)
        text.final_cost.setdefault(index, costs.garbage)
        fan_out(twin, index, costs.skip)
    for start, hub in hubs.items():
        fan_out(hub, start, 0.0)
    for index in range(end - 1):
        text.add_way_into(index + 1, index, costs.garbage + costs.skip)


def _allow_restarts(
    text: TranscriptAutomaton,
    fragments: Sequence[Sequence[Pronunciation]],
    first_label: int,
    costs: Tolerance,
) -> None:
    """As in "set the tem- set the temperature". A label for each word's fragments follows `first_label`."""
    for index, own in enumerate(fragments):
        if own:
            text.arcs[index].append((first_label + index, costs.garbage, index))
        for source in range(index + 1, min(index + _RESTART_WORDS, text.num_words) + 1):
            text.add_way_into(index, source, costs.garbage)


def _fragments(script: Script, position: int) -> tuple[Pronunciation, ...]:
    """The ways in which a word may be broken off."""
    spoken = script.words[position].readings[0][0]
    phones = script.pronunciations[spoken][0].phones
    lengths = () if GARBAGE_PHONE in phones else range(1, min(len(phones), _FRAGMENT_PHONES + 1))
    return tuple(Pronunciation(phones[:length]) for length in lengths)


def _begin_anywhere(text: TranscriptAutomaton, costs: Tolerance) -> None:
    before, after = text.add_state(), text.add_state()
    for source, target in ((0, before), (before, before), (after, after)):
        text.arcs[source].append((_GARBAGE_LABEL, costs.resumed, target))
    for index in range(text.num_words):
        text.add_way_into(index, before, costs.skipped_word * np.sqrt(index))
        text.arcs[index + 1].append((_GARBAGE_LABEL, 0.0, after))


def _as_word_graph(
    text: TranscriptAutomaton, labels: Sequence[Label], closed: bool, lm_weight: float
) -> WordGraph:
    """Its costs are divided by the weight that the compiler will give them."""
    final_costs = np.full(len(text.arcs), np.inf if closed else 0.0)
    if closed:
        final_costs[list(text.final_cost)] = list(text.final_cost.values())
    rows = [(source, *arc) for source, arcs in enumerate(text.arcs) for arc in arcs]
    sources, words, costs, targets = np.array(rows).reshape(-1, 4).T
    names = ["", *(f"{label.spoken}/{number}" for number, label in enumerate(labels) if number)]
    return WordGraph.from_arcs(names, sources, words, targets, costs / lm_weight, final_costs / lm_weight)
