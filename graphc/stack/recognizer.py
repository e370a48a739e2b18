"""Recognition by stack search, of whole recordings and score matrices."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.audio import Audio, as_audio, read_audio
from decoder.align import Clock
from decoder.errors import GraphcError, naming
from decoder.files import PathLike
from decoder.result import Hypothesis, Result
from decoder.scores import in_blocks, is_score_file, read_scores
from decoder.search.stack.pruning import StackPruning
from decoder.search.stack.search import Outcome
from graphc.grammar.model import Grammar
from graphc.options import CompileOptions
from graphc.parts import Parts
from graphc.stack.engine import Engine
from graphc.stack.language_model import LanguageModel
from graphc.stack.stream import StackStream

_WIDENINGS = (1.0, 1.5, 2.25)  # a sentence's only ending may fall out of the beam, so failure tries again


class StackRecognizer:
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
        if nbest < 0:
            raise GraphcError(f"nbest cannot be negative, but is {nbest}")
        parts = Parts(CompileOptions(**options))
        self._pruning, self._nbest = StackPruning(parts.tuning.beam if beam is None else beam), nbest
        self._engine = Engine(language_model, parts, phone_times)
        if not self._engine.language_model.priors.any():
            self._pruning = self._pruning.without_priors()

    def decode(self, audio: PathLike | np.ndarray, sample_rate: int | None = None) -> Result:
        """Recognise an audio file, a `.npy` score file, or samples (at the model's rate unless told)."""
        if not isinstance(audio, str | os.PathLike):
            rate = self._engine.model.front_end.sample_rate
            return self._decode_audio(as_audio(audio, sample_rate or rate, rate))
        with naming(audio):
            if is_score_file(audio):
                result = self.decode_scores(read_scores(audio))
            else:
                result = self._decode_audio(read_audio(audio, self._engine.model.front_end.sample_rate))
        return replace(result, id=Path(audio).stem, message=result.message and f"{audio}: {result.message}")

    def decode_scores(self, scores: np.ndarray, frame_rate: float | None = None) -> Result:
        """Recognise [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities."""
        scores, rate = self._engine.checked(scores), frame_rate or self._engine.frame_rate
        return self._decode(scores, self._engine.select_columns, Clock(rate, end=len(scores) / rate))

    def stream(self, sample_rate: int | None = None, *, patience: float = 5.0) -> StackStream:
        """Begin an input of any length. A word still disputed after `patience` seconds goes to the leader."""
        return StackStream(self._engine, self._pruning, sample_rate, patience)

    def _decode_audio(self, audio: Audio) -> Result:
        front_end = self._engine.model.front_end
        cepstra = front_end.cepstra(audio.samples)
        if not front_end.audible_frames(cepstra).any():
            return Result(status="no_match", end=audio.duration, message="the audio is silent")
        features = front_end.add_deltas(cepstra - front_end.mean(cepstra))
        return self._decode(
            features, self._engine.scorer.score, Clock(front_end.frame_rate, end=audio.duration)
        )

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
        match = engine.tagger.match([word.word for word in words]) if engine.tagger else None
        return replace(result, rule=match.rule, tags=match.tags) if match else result
