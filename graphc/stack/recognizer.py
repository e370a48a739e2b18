"""Recognition by stack search, of whole recordings and score matrices."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.align import Clock
from decoder.base_recognizer import BaseRecognizer
from decoder.files import PathLike
from decoder.options import DecodeOptions
from decoder.result import Hypothesis, Result
from decoder.scores import in_blocks
from decoder.search.stack.pruning import StackPruning
from decoder.search.stack.search import Outcome
from decoder.utterance import with_tags
from graphc.grammar.model import Grammar
from graphc.options import CompileOptions
from graphc.parts import Parts
from graphc.stack.engine import Engine
from graphc.stack.language_model import LanguageModel
from graphc.stack.stream import StackStream

_WIDENINGS = (1.0, 1.5, 2.25)  # a sentence's only ending may fall out of the beam, so failure tries again


class StackRecognizer(BaseRecognizer):
    """Decodes with a language model that is never compiled: a path, a `Grammar` or a `LanguageModel`.

    `beam` is in natural-log units; wider is slower and more accurate, and infinity is an exact search.
    The other `options` are those of `CompileOptions`. Any number of threads can share a recogniser.
    """

    def __init__(
        self,
        language_model: LanguageModel | Grammar | PathLike,
        *,
        nbest: int = 0,
        phone_times: bool = False,
        beam: float | None = None,
        **options: Any,
    ) -> None:
        DecodeOptions(beam=beam, nbest=nbest)  # checks them
        parts = Parts(CompileOptions(**options))
        self._pruning, self._nbest = StackPruning(parts.tuning.beam if beam is None else beam), nbest
        self._engine = Engine(language_model, parts, phone_times)
        if not self._engine.language_model.priors.any():
            self._pruning = self._pruning.without_priors()

    @property
    def model(self) -> AcousticModel:
        return self._engine.model

    def decode_features(self, features: np.ndarray, duration: float | None = None) -> Result:
        """Recognise [frames, dimension] features, as the model's front end makes them."""
        rate = self._engine.frame_rate
        return self._decode(
            features, self._engine.scorer.score, Clock(rate, end=duration or len(features) / rate)
        )

    def decode_scores(self, scores: np.ndarray, frame_rate: float | None = None) -> Result:
        """Recognise [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities."""
        scores, rate = self._engine.checked(scores), frame_rate or self._engine.frame_rate
        return self._decode(scores, self._engine.select_columns, Clock(rate, end=len(scores) / rate))

    def stream(self, sample_rate: int | None = None, *, patience: float = 5.0) -> StackStream:
        """Begin an input of any length. A word still disputed after `patience` seconds goes to the leader."""
        return StackStream(self._engine, self._pruning, sample_rate, patience)

    def _decode(self, frames: np.ndarray, score: Callable[[np.ndarray], np.ndarray], clock: Clock) -> Result:
        for beam in dict.fromkeys(self._pruning.beam * widening for widening in _WIDENINGS):
            search = self._engine.search(replace(self._pruning, beam=beam), self._nbest)
            for block in in_blocks(frames):
                search.advance(score(block))
            if outcome := search.finish():
                return self._result(outcome, clock, len(frames))
        return Result(status="no_match", end=clock.end or 0.0)

    def _result(self, outcome: Outcome, clock: Clock, num_frames: int) -> Result:
        engine = self._engine
        words = engine.timer().words(outcome.steps, clock, num_frames)
        nbest = tuple(
            Hypothesis(" ".join(engine.words[w] for w in said), cost) for cost, said in outcome.nbest
        )
        result = Result(words=words, nbest=nbest, cost=outcome.cost, end=clock.end or 0.0)
        return with_tags(result, engine.tagger)
