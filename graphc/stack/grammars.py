"""A grammar as a `LanguageModel`."""

from collections.abc import Sequence

from decoder.subsets import Determinized, Subset
from decoder.word_graph import WordGraph
from graphc.stack.language_model import END


class GrammarModel:
    def __init__(self, acceptor: WordGraph) -> None:
        self.words = acceptor.words[1:]
        self._graph, self._labels = Determinized(acceptor), acceptor.word_ids

    def start(self) -> Subset:
        return self._graph.start

    def advance(self, state: Subset, word: str) -> Subset:
        return self._graph.advance(state, self._labels[word])

    def costs(self, state: Subset, words: Sequence[str]) -> list[float]:
        return [self._graph.cost(state, None if word == END else self._labels[word]) for word in words]
