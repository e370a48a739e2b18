"""An utterance decoded with a lattice, for confidence, rejection, N-best lists and rescoring."""

from collections.abc import Callable
from dataclasses import replace

from decoder.acoustic.defaults import Calibration
from decoder.acoustic.rival import Rival
from decoder.acoustic.scoring import Scores
from decoder.graph.graph import Graph
from decoder.lattice.build import build_lattice
from decoder.lattice.homophones import without_homophones
from decoder.lattice.lattice import Lattice
from decoder.recognition.options import DecodeOptions
from decoder.recognition.rejection import Judge, best_frames
from decoder.recognition.result import Result
from decoder.recognition.sentence import sentence_of, with_garbage_apart, without_garbage
from decoder.recognition.utterance import UtteranceDecoder
from decoder.search.path import Detail, Path
from decoder.search.timing import Clock
from decoder.search.token.trellis import TrellisSearch
from decoder.search.words import Hypothesis

_WAYS_WITH_GARBAGE = 4  # of saying one sentence, if garbage may or may not come at each end


class LatticeDecoder(UtteranceDecoder):
    search: TrellisSearch

    def __init__(
        self, graph: Graph, options: DecodeOptions, rival: Rival | None, calibration: Calibration
    ) -> None:
        super().__init__(graph, options)
        self._rival, self._calibration = rival, calibration

    def _make_search(self, detail: Detail) -> TrellisSearch:
        return TrellisSearch(self.graph, None, detail)

    def begin(self, widening: float = 1.0) -> None:
        richer = widening**2 if self.options.nbest else 1
        self.search.lattice_beam = self.options.lattice_beam_for(self.graph) * richer
        super().begin(widening)
        self._judge = Judge(self._rival, self._calibration) if self._rival else None

    def advance(self, scores: Scores) -> None:
        super().advance(scores)
        if self._judge:
            self._judge.advance(scores.for_garbage)

    def allow_for_narrow_band(self, is_narrow: Callable[[], bool]) -> None:
        if self._judge:
            self._judge.is_narrow_band = is_narrow()

    def _result(self, path: Path, clock: Clock) -> Result:
        options, result, trellis = self.options, super()._result(path, clock), self.search.trellis()
        assert trellis, "the best path is one of its paths"
        fit, word_fits = self._judge.fits(best_frames(trellis)) if self._judge else (1.0, [])
        if fit < options.least_fit:
            return Result(status="no_match", confidence=fit, garbage=result.garbage)

        lattice, heard = build_lattice(trellis, clock), result.text
        if options.rescore:
            lattice = options.rescore(lattice)
            result = _from_best_path(lattice, result)
        if self.graph.metadata.is_language_model:  # it has rivals enough, and chooses among homophones
            fit, word_fits, sounds, spelled = 1.0, [], lattice, dict[str, str]()
        else:
            sounds, spelled = without_homophones(lattice)
        if result.text != heard or len(word_fits) != len(result.words):
            word_fits = [fit] * len(result.words)
        posteriors = (
            sounds.word_posterior(replace(w, word=spelled.get(w.word, w.word))) for w in result.words
        )
        triples = zip(result.words, word_fits, posteriors, strict=True)
        return replace(
            result,
            words=tuple(replace(word, confidence=fit * posterior) for word, fit, posterior in triples),
            confidence=fit * sounds.sentence_posterior([spelled.get(w, w) for w in sentence_of(result)]),
            nbest=self._nbest(lattice),
            lattice=lattice if options.lattice else None,
        )

    def _nbest(self, lattice: Lattice) -> tuple[Hypothesis, ...]:
        wanted = self.options.nbest
        if not self.graph.has_garbage:
            return lattice.nbest(wanted)
        return without_garbage(lattice.nbest(wanted * _WAYS_WITH_GARBAGE))[:wanted]


def _from_best_path(lattice: Lattice, first_pass: Result) -> Result:
    """A lattice has no phones, so only the words that rescoring left in place keep theirs."""
    known = {(word.word, word.start, word.end): word for word in first_pass.words}
    words = tuple(known.get((word.word, word.start, word.end), word) for word in lattice.best_words())
    return with_garbage_apart(Result(words=words, cost=float(lattice.costs[lattice.best_arcs()].sum())))
