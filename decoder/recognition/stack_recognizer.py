"""Recognition by stack search: a compiled tree, a language model to ask, and an acoustic model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.scoring import NO_PDFS, BlockScorer, in_blocks
from decoder.graph.metadata import Tuning
from decoder.graph.tags import Tagger
from decoder.recognition.base import BaseRecognizer
from decoder.recognition.options import DecodeOptions
from decoder.recognition.result import Result
from decoder.recognition.sentence import with_garbage_apart, with_tags, without_garbage
from decoder.recognition.stack_stream import StackStream
from decoder.search.path import Detail
from decoder.search.stack.pruning import StackPruning
from decoder.search.stack.search import Histories, Outcome, StackSearch
from decoder.search.stack.transcriber import Transcriber
from decoder.search.stack.tree import CompiledTree
from decoder.search.timing import Clock
from decoder.search.words import Hypothesis

_WIDENINGS = (1.0, 1.5, 2.25)  # a sentence's only ending may fall out of the beam, so failure tries again


class HistorySource(Protocol):
    """A language model that is ready for the search. The first of its words is "", for a pause."""

    words: tuple[str, ...]
    priors: np.ndarray

    def histories(self) -> Histories:
        """For one utterance."""


class TreeRecognizer(BaseRecognizer):
    """It is read-only, so any number of threads can share one."""

    def __init__(
        self,
        compiled: CompiledTree,
        language_model: HistorySource,
        tagger: Tagger | None,
        model: AcousticModel,
        tuning: Tuning,
        options: DecodeOptions,
        garbage_toll: float | None = None,
    ) -> None:
        num_pdfs = model.units.num_pdfs + (garbage_toll is not None)
        super().__init__(compiled.pdfs, num_pdfs, tuning.frame_rate, garbage_toll)
        self.compiled, self.language_model = compiled, language_model
        self._tagger, self._model, self._lm_weight = tagger, model, tuning.lm_weight
        self._nbest, self._detail = options.nbest, Detail.PHONES if options.phone_times else Detail.WORDS
        pruning = StackPruning(options.beam or tuning.beam)
        if not compiled.tree.hmms["is_chain"].any():
            pruning = pruning.for_brief_phones()
        self.pruning = pruning if language_model.priors.any() else pruning.without_priors()

    @property
    def model(self) -> AcousticModel:
        return self._model

    @property
    def _tokens(self) -> tuple[Sequence[str], str | None]:
        return self._model.units.phones, self._model.units.blank

    @property
    def _garbage_pdfs(self) -> np.ndarray:
        return NO_PDFS if self._toll is None else self._model.garbage_pdfs

    def stream(self, sample_rate: int | None = None, *, patience: float = 5.0) -> StackStream:
        """Begin an input of any length. A word still disputed after `patience` seconds goes to the leader."""
        search, transcriber = self.new_search(self.pruning), Transcriber(self.compiled, self._detail)
        return StackStream(
            search, transcriber, self.model, self.block_scorer, self._frame_rate, sample_rate, patience
        )

    def new_search(
        self, pruning: StackPruning, nbest: int = 0, kind: type[StackSearch] = StackSearch
    ) -> StackSearch:
        tree, pools, histories = self.compiled.tree, self.compiled.pools, self.language_model.histories()
        return kind(tree, pools, histories, self._lm_weight, pruning, nbest)

    def _search(self, frames: np.ndarray, scorer: BlockScorer, clock: Clock) -> Result:
        for beam in dict.fromkeys(self.pruning.beam * widening for widening in _WIDENINGS):
            search = self.new_search(replace(self.pruning, beam=beam), self._nbest)
            for block in in_blocks(frames):
                search.advance(scorer(block).for_search)
            if outcome := search.finish():
                return self._result(outcome, clock, len(frames))
        return Result(status="no_match", end=clock.end or 0.0)

    def _result(self, outcome: Outcome, clock: Clock, num_frames: int) -> Result:
        words = Transcriber(self.compiled, self._detail).words(outcome.steps, clock, num_frames)
        spellings = self.compiled.words
        nbest = (Hypothesis(" ".join(spellings[w] for w in said), cost) for cost, said in outcome.nbest)
        result = Result(words=words, nbest=without_garbage(nbest), cost=outcome.cost, end=clock.end or 0.0)
        return with_tags(with_garbage_apart(result), self._tagger)
