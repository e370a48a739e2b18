"""An utterance decoded with a lattice, for confidence, rejection, N-best lists and rescoring."""

from dataclasses import replace

import numpy as np

from decoder.acoustic.defaults import Calibration
from decoder.acoustic.scoring import Scores
from decoder.graph.graph import Graph
from decoder.graph.word_graph import GARBAGE
from decoder.lattice.build import build_lattice
from decoder.lattice.lattice import Lattice
from decoder.recognition.options import DecodeOptions
from decoder.recognition.rejection import Judge
from decoder.recognition.result import Result
from decoder.recognition.sentence import sentence_of, with_garbage_apart, without_garbage
from decoder.recognition.utterance import UtteranceDecoder
from decoder.search.path import Detail, Path
from decoder.search.timing import Clock
from decoder.search.token.trellis import TrellisSearch
from decoder.search.words import Hypothesis

_GRAPH_COST_SHARE = 0.5
_WAYS_WITH_GARBAGE = 4  # of saying one sentence, if garbage may or may not come at each end


class LatticeDecoder(UtteranceDecoder):
    search: TrellisSearch

    def __init__(self, graph: Graph, options: DecodeOptions, calibration: Calibration) -> None:
        super().__init__(graph, options)
        self._calibration = calibration

    def _make_search(self, detail: Detail) -> TrellisSearch:
        return TrellisSearch(self.graph, None, detail)

    def begin(self, widening: float = 1.0) -> None:
        richer = widening**2 if self.options.nbest else 1
        self.search.lattice_beam = self.options.lattice_beam_for(self.graph) * richer
        super().begin(widening)
        self._judge = Judge(self._calibration)

    def advance(self, scores: Scores) -> None:
        super().advance(scores)
        self._judge.advance(scores.for_garbage)

    def _result(self, path: Path, clock: Clock) -> Result:
        options, result, trellis = self.options, super()._result(path, clock), self.search.trellis()
        assert trellis, "the best path is one of its paths"
        lattice = build_lattice(trellis, clock)
        if options.rescore:
            lattice = options.rescore(lattice)
            result = _from_best_path(lattice, result)
        fit, word_fits = self._fits(lattice, clock)
        if fit < options.least_fit:
            return Result(status="no_match", confidence=fit, garbage=result.garbage)

        if self.graph.metadata.is_language_model:  # it can say nearly anything, so it has rivals enough
            fit, word_fits = 1.0, []
        if len(word_fits) != len(result.words):
            word_fits = [fit] * len(result.words)
        pairs = zip(result.words, word_fits, strict=True)
        return replace(
            result,
            words=tuple(replace(word, confidence=fit * lattice.word_posterior(word)) for word, fit in pairs),
            confidence=fit * lattice.sentence_posterior(sentence_of(result)),
            nbest=self._nbest(lattice),
            lattice=lattice if options.lattice else None,
        )

    def _nbest(self, lattice: Lattice) -> tuple[Hypothesis, ...]:
        wanted = self.options.nbest
        if not self.graph.has_garbage:
            return lattice.nbest(wanted)
        return without_garbage(lattice.nbest(wanted * _WAYS_WITH_GARBAGE))[:wanted]

    def _fits(self, lattice: Lattice, clock: Clock) -> tuple[float, list[float]]:
        best = lattice.arcs[lattice.best_arcs()]
        starts = clock.frames(lattice.times[best["source"]])
        edges = np.append(starts, self.search.num_frames).clip(0, self.search.num_frames)
        # The more sentences a grammar has, the better one fits by chance, so its costs count in part.
        each_frame = self._calibration.transition_cost * self.graph.metadata.tuning.transition_scale
        usual_transitions = each_frame * np.diff(edges)
        costs = best["acoustic_cost"] + _GRAPH_COST_SHARE * (best["graph_cost"] - usual_transitions)
        is_garbage = np.array([lattice.words[word] == GARBAGE for word in best["word"].tolist()], bool)
        costs[is_garbage] = -np.inf  # the grammar allows any speech there, so it is never the worst span
        return self._judge.fits(edges, -costs, (best["word"] != 0) & ~is_garbage)


def _from_best_path(lattice: Lattice, first_pass: Result) -> Result:
    """A lattice has no phones, so only the words that rescoring left in place keep theirs."""
    known = {(word.word, word.start, word.end): word for word in first_pass.words}
    words = tuple(known.get((word.word, word.start, word.end), word) for word in lattice.best_words())
    return with_garbage_apart(Result(words=words, cost=float(lattice.costs[lattice.best_arcs()].sum())))
