"""A first pass by the stack search. That keeps no HMM states, so the phones that it finds are aligned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.scoring import BlockScorer, in_blocks
from decoder.graph.graph import Graph
from decoder.graph.word_graph import WordGraph
from decoder.recognition.base import BaseRecognizer
from decoder.recognition.stack_recognizer import TreeRecognizer
from decoder.search.path import Detail, Pruning
from decoder.search.stack.histories import AskedModel
from decoder.search.stack.transcriber import Transcriber
from decoder.search.timing import Clock
from decoder.search.token.search import TokenSearch
from decoder.support.errors import GraphcError
from graphc.adaptation.first_pass import NO_SPEECH, FirstPass
from graphc.compile import build_graph
from graphc.grammar.grammar import Grammar
from graphc.lexicon.pronunciation import Pronunciation
from graphc.target import Target


@dataclass(frozen=True, eq=False)
class StackPass(FirstPass):
    recognizer: TreeRecognizer

    @classmethod
    def of(cls, recognizer: BaseRecognizer, model: GaussianModel) -> "StackPass":
        if not isinstance(recognizer, TreeRecognizer):
            raise GraphcError(f"adaptation needs a Recognizer or a StackRecognizer, not {recognizer!r}")
        # Of a model that has to be asked, nothing says that a sentence may end anywhere.
        return cls(recognizer, model, may_cut=not isinstance(recognizer.language_model, AskedModel))

    def pdfs(self, features: np.ndarray) -> np.ndarray:
        try:
            words = self._pronunciations_in(features)
        except GraphcError:  # the second pass will report it, for this file alone
            words = []
        if not words:
            return np.full(len(features), NO_SPEECH, np.int32)
        graph = self._graph_of(words)
        search = TokenSearch(graph, Pruning(self._target.tuning.beam), Detail.STATES)
        return self._best_path(search, BlockScorer(self.model.scorer, graph.pdfs), features)

    def _pronunciations_in(self, features: np.ndarray) -> list[tuple[str, ...]]:
        search = self.recognizer.new_search(self.recognizer.pruning)
        for block in in_blocks(features):
            search.advance(self._scorer(block).for_search)
        if not (outcome := search.finish()):
            return []
        transcriber = Transcriber(self.recognizer.compiled, Detail.PHONES)
        words = transcriber.words(outcome.steps, Clock(self.model.frame_rate), len(features))
        return [tuple(phone.phone for phone in word.phones) for word in words]

    def _graph_of(self, words: list[tuple[str, ...]]) -> Graph:
        """Of these pronunciations one after another, with optional pauses."""
        numbers = {phones: number for number, phones in enumerate(dict.fromkeys(words), 1)}
        names, places = ["", *map(str, numbers.values())], np.arange(len(words))
        labels, ends = [numbers[phones] for phones in words], [np.inf] * len(words) + [0]
        chain = WordGraph.from_arcs(names, places, labels, places + 1, np.zeros(len(words)), ends)
        pronunciations = [(), *([Pronunciation(phones)] for phones in numbers)]
        return build_graph(Grammar("the first pass", "phrases", chain), pronunciations, self._target)

    @cached_property
    def _target(self) -> Target:
        return Target.of(self.model.units, self.model.defaults.tuning)
