"""One sentence of any length: audio or scores go in by chunks, and words come out once they are certain."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from decoder.acoustic.ctc_scores import log_probabilities
from decoder.acoustic.listener import Listener
from decoder.acoustic.model import AcousticModel, Scorer, column_scorer
from decoder.acoustic.scoring import BlockScorer, in_blocks
from decoder.recognition.result import Result
from decoder.recognition.sentence import with_garbage_apart
from decoder.search.stack.links import Step
from decoder.search.stack.search import StackSearch
from decoder.search.stack.transcriber import Transcriber
from decoder.search.stack.window import BLOCK
from decoder.search.timing import Clock
from decoder.search.words import Word
from decoder.support.errors import GraphcError

_LONGEST_PATIENCE = 1 << 31  # frames


class StackStream:
    """Made by `StackRecognizer.stream`. How input is chunked changes no word, and memory stays flat."""

    def __init__(
        self,
        search: StackSearch,
        transcriber: Transcriber,
        model: AcousticModel,
        block_scorer: Callable[[Callable[[np.ndarray], Scorer]], BlockScorer],
        frame_rate: float,
        sample_rate: int | None,
        patience: float,
    ) -> None:
        if not patience > 0:
            raise GraphcError(f"patience must be a positive number of seconds, not {patience}")
        self._search, self._transcriber, self._model = search, transcriber, model
        self._block_scorer, self._frame_rate, self._sample_rate = block_scorer, frame_rate, sample_rate
        self._patience = math.ceil(min(patience * frame_rate, _LONGEST_PATIENCE))
        self._audio: Listener | None = None
        self._onset: int | None = None  # the frame at which speech first starts
        self._garbage: list[Word] = []
        self._has_words = self._finished = False

    def feed(self, audio: bytes | np.ndarray) -> tuple[Word, ...]:
        """Take mono audio: 16-bit PCM as bytes or integers, or floats from -1 to 1. Returns the new words."""
        self._check(is_audio=True)
        self._audio = self._audio or self._model.listen(self._sample_rate)
        self._audio.feed(audio)
        return self._drain(self._audio)

    def feed_scores(self, scores: np.ndarray) -> tuple[Word, ...]:
        """Take [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities. Returns the new words."""
        self._check(is_audio=False)
        units = self._model.units
        scores = log_probabilities(scores, units.num_pdfs, units.phones, units.blank)
        blocks = map(self._column_scorer, in_blocks(scores))
        return tuple(word for block in blocks for word in self._advance(block.for_search))

    def finish(self) -> Result:
        """The words not yet returned and the cost of the whole, or "no_match" if no sentence ends here."""
        self._check(is_audio=self._audio is not None)
        self._finished, words = True, tuple[Word, ...]()
        if self._audio:
            self._audio.close()
            words = self._drain(self._audio)
        end = self._audio.seconds if self._audio else self._search.num_frames / self._frame_rate
        if (outcome := self._search.finish()) is None:
            return Result(status="no_match", end=end)
        words += self._words(outcome.steps, self._clock(end))
        result = Result(words=words, garbage=tuple(self._garbage), cost=outcome.cost, end=end)
        return replace(result, status="no_match") if self._garbage and not self._has_words else result

    def _check(self, is_audio: bool) -> None:
        if self._finished:
            raise GraphcError("this stream is finished; ask the recogniser for a new one")
        if (self._audio or self._search.num_frames) and is_audio != (self._audio is not None):
            raise GraphcError("a stream takes either audio or scores, not both")

    def _clock(self, end: float | None = None) -> Clock:
        offset = self._model.time_offset if self._audio else 0.0
        return Clock(self._frame_rate, offset, first=self._onset or 0, end=end)

    @cached_property
    def _scorer(self) -> BlockScorer:
        return self._block_scorer(self._model.scorer)

    @cached_property
    def _column_scorer(self) -> BlockScorer:
        return self._block_scorer(column_scorer)

    def _drain(self, audio: Listener) -> tuple[Word, ...]:
        if self._onset is None and audio.find_onset():
            self._onset = audio.position
        words: list[Word] = []
        while self._onset is not None and (frames := audio.next_step()) is not None:
            words += self._advance(self._scorer(frames).for_search)
        return tuple(words)

    def _advance(self, scores: np.ndarray) -> Iterator[Word]:
        """Seeking agreement can end a dispute, so it is done at fixed frames, however input is chunked."""
        search, clock = self._search, self._clock()
        while len(scores):
            room = BLOCK - search.num_frames % BLOCK
            search.advance(scores[:room])
            scores = scores[room:]
            if not search.num_frames % BLOCK:
                yield from self._words(search.agreed_steps(self._patience), clock)

    def _words(self, steps: list[Step], clock: Clock) -> tuple[Word, ...]:
        """Garbage is kept for the final result."""
        heard = with_garbage_apart(
            Result(words=self._transcriber.words(steps, clock, self._search.num_frames))
        )
        self._garbage += heard.garbage
        self._has_words |= bool(heard.words)
        return heard.words
