"""One sentence of any length: audio or scores go in by chunks, and words come out once they are certain."""

import math
from collections.abc import Iterator

import numpy as np

from decoder.acoustic.live import LiveFeatures
from decoder.align import Clock
from decoder.errors import GraphcError
from decoder.result import Result, Word
from decoder.scores import in_blocks
from decoder.search.stack.pruning import StackPruning
from decoder.search.stack.window import BLOCK
from graphc.stack.engine import Engine

_LONGEST_PATIENCE = 1 << 31  # frames


class StackStream:
    """Made by `StackRecognizer.stream`. How input is chunked changes no word, and memory stays flat."""

    def __init__(
        self, engine: Engine, pruning: StackPruning, sample_rate: int | None, patience: float
    ) -> None:
        if not patience > 0:
            raise GraphcError(f"patience must be a positive number of seconds, not {patience}")
        self._engine, self._sample_rate = engine, sample_rate
        self._patience = math.ceil(min(patience * engine.frame_rate, _LONGEST_PATIENCE))
        self._search, self._timer = engine.search(pruning), engine.timer()
        self._audio: _LiveAudio | None = None
        self._finished = False

    def feed(self, audio: bytes | np.ndarray) -> tuple[Word, ...]:
        """Take mono audio: 16-bit PCM as bytes or integers, or floats from -1 to 1. Returns the new words."""
        self._check(is_audio=True)
        self._audio = self._audio or _LiveAudio(self._engine.model.front_end, self._sample_rate)
        self._audio.feed(audio)
        return self._drain(self._audio)

    def feed_scores(self, scores: np.ndarray) -> tuple[Word, ...]:
        """Take [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities. Returns the new words."""
        self._check(is_audio=False)
        blocks = map(self._engine.select_columns, in_blocks(self._engine.checked(scores)))
        return tuple(word for block in blocks for word in self._advance(block))

    def finish(self) -> Result:
        """The words not yet returned and the cost of the whole, or "no_match" if no sentence ends here."""
        self._check(is_audio=self._audio is not None)
        self._finished, words = True, tuple[Word, ...]()
        if self._audio:
            self._audio.close()
            words = self._drain(self._audio)
        num_frames, rate = self._search.num_frames, self._engine.frame_rate
        end = self._audio.seconds if self._audio else num_frames / rate
        if (outcome := self._search.finish()) is None:
            return Result(status="no_match", end=end)
        words += self._timer.words(outcome.steps, Clock(rate, self._start, end), num_frames)
        return Result(words=words, cost=outcome.cost, end=end)

    def _check(self, is_audio: bool) -> None:
        if self._finished:
            raise GraphcError("this stream is finished; ask the recogniser for a new one")
        if (self._audio or self._search.num_frames) and is_audio != (self._audio is not None):
            raise GraphcError("a stream takes either audio or scores, not both")

    @property
    def _start(self) -> float:
        return (self._audio.onset or 0) / self._engine.frame_rate if self._audio else 0.0

    def _drain(self, audio: "_LiveAudio") -> tuple[Word, ...]:
        words: list[Word] = []
        while (features := audio.next_features()) is not None:
            words += self._advance(self._engine.scorer.score(features))
        return tuple(words)

    def _advance(self, scores: np.ndarray) -> Iterator[Word]:
        """Seeking agreement can end a dispute, so it is done at fixed frames, however input is chunked."""
        search, clock = self._search, Clock(self._engine.frame_rate, self._start)
        while len(scores):
            room = BLOCK - search.num_frames % BLOCK
            search.advance(scores[:room])
            scores = scores[room:]
            if not search.num_frames % BLOCK:
                yield from self._timer.words(search.agreed_steps(self._patience), clock, search.num_frames)


class _LiveAudio(LiveFeatures):
    """One utterance, from where speech first starts."""

    onset: int | None = None  # a frame

    def next_features(self) -> np.ndarray | None:
        if self.onset is None and self.find_onset():
            self.onset = self.position
        return None if self.onset is None else self.next_step()
