"""One utterance on its way from scores to a result. Files and streams both go through here."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from decoder.align import Clock, timed_words
from decoder.graph import Graph
from decoder.options import DecodeOptions
from decoder.result import Result
from decoder.search.path import Detail, Path
from decoder.search.tokens import TokenSearch

if TYPE_CHECKING:
    from decoder.lattice.lattice import Lattice


class Utterance:
    """Plain one-best decoding. It is reused from one utterance to the next, by one thread at a time."""

    def __init__(self, graph: Graph, options: DecodeOptions) -> None:
        self.graph, self.options = graph, options
        self.search = self._make_search(Detail.PHONES if options.phones else Detail.WORDS)

    def _make_search(self, detail: Detail) -> TokenSearch:
        return TokenSearch(self.graph, detail=detail)

    def begin(self, widening: float = 1.0) -> None:
        self.search.pruning = self.options.pruning(self.graph).widened(widening)
        self.search.reset()

    def advance(self, scores: np.ndarray) -> None:
        self.search.advance(scores)

    def finish(self, clock: Clock) -> "tuple[Result, Lattice | None] | None":
        """None if no path ends in a final state."""
        path = self.search.best_path()
        return (self._result(path, clock), None) if path else None

    def _result(self, path: Path, clock: Clock) -> Result:
        words = timed_words(self.graph, path, clock, self.search.detail)
        return with_tags(Result(words=words, cost=path.cost), self.graph)


def with_tags(result: Result, graph: Graph) -> Result:
    """Tags would drift like word labels in the graph, so the words are parsed again instead."""
    match = graph.tagger.match([word.word for word in result.words]) if graph.tagger else None
    return replace(result, rule=match.rule, tags=match.tags) if match else result
