"""One utterance on its way from scores to a result. Files and streams both go through here."""

from collections.abc import Callable

from decoder.acoustic.scoring import Scores
from decoder.graph.graph import Graph
from decoder.recognition.options import DecodeOptions
from decoder.recognition.result import Result
from decoder.recognition.sentence import with_garbage_apart, with_tags
from decoder.search.path import Detail, Path
from decoder.search.timing import Clock, timed_words
from decoder.search.token.search import TokenSearch


class UtteranceDecoder:
    """Plain one-best decoding. It is reused from one utterance to the next, by one thread at a time."""

    def __init__(self, graph: Graph, options: DecodeOptions) -> None:
        self.graph, self.options = graph, options
        self.search = self._make_search(Detail.PHONES if options.phone_times else Detail.WORDS)

    def _make_search(self, detail: Detail) -> TokenSearch:
        return TokenSearch(self.graph, detail=detail)

    def begin(self, widening: float = 1.0) -> None:
        self.search.pruning = self.options.pruning(self.graph).widened(widening)
        self.search.reset()

    def advance(self, scores: Scores) -> None:
        self.search.advance(scores.for_search)

    def allow_for_narrow_band(self, is_narrow: Callable[[], bool]) -> None:
        """For the utterance under way. Only rejection cares, so only it asks."""

    def finish(self, clock: Clock) -> Result | None:
        """None if no path ends in a final state."""
        path = self.search.best_path()
        return with_tags(self._result(path, clock), self.graph.tagger) if path else None

    def _result(self, path: Path, clock: Clock) -> Result:
        words = timed_words(self.graph, path, clock, self.search.detail)
        return with_garbage_apart(Result(words=words, cost=path.cost))
