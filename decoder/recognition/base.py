"""What every recogniser does with its input before searching it, whichever the search."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.matrices import is_score_file, read_scores
from decoder.acoustic.model import AcousticModel, column_scorer
from decoder.acoustic.scoring import NO_PDFS, BlockScorer
from decoder.audio.reading import as_audio, audio_blocks
from decoder.graph.columns import checked_matrix
from decoder.recognition.result import Result
from decoder.search.timing import Clock
from decoder.support.errors import naming
from decoder.support.files import PathLike

Blocks = Callable[[], Iterator[np.ndarray]]  # each call reads the samples from their start


class BaseRecognizer(ABC):
    """A subclass says which pdfs its search reads, and searches blocks of their scores."""

    def __init__(self, pdfs: np.ndarray, num_pdfs: int, frame_rate: float) -> None:
        self._pdfs, self._num_pdfs, self._frame_rate = pdfs, num_pdfs, frame_rate

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scorer"}

    @property
    @abstractmethod
    def model(self) -> AcousticModel: ...

    @abstractmethod
    def _search(self, frames: np.ndarray, scorer: BlockScorer, clock: Clock) -> Result: ...

    @property
    def _garbage_pdfs(self) -> np.ndarray:
        return NO_PDFS

    @cached_property
    def _scorer(self) -> BlockScorer:
        return BlockScorer(self.model.scorer, self._pdfs, self._garbage_pdfs)

    def decode_scores(self, scores: np.ndarray, frame_rate: float | None = None) -> Result:
        """Recognise [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities."""
        scores, rate = checked_matrix(scores, self._num_pdfs), frame_rate or self._frame_rate
        scorer = BlockScorer(column_scorer, self._pdfs, self._garbage_pdfs)
        return self._search(scores, scorer, Clock(rate, end=len(scores) / rate))

    def decode_frames(self, frames: np.ndarray, duration: float) -> Result:
        """Recognise the frames that the model has made of a recording."""
        return self._search(frames, self._scorer, Clock(self.model.frame_rate, end=duration))

    def decode(self, audio: PathLike | np.ndarray, sample_rate: int | None = None) -> Result:
        """Recognise an audio file, a `.npy` score file, or samples (at the model's rate unless told)."""
        if not isinstance(audio, str | os.PathLike):
            rate = self.model.sample_rate
            samples = as_audio(audio, sample_rate or rate, rate).samples
            return self._decode_audio(lambda: iter(np.array_split(samples, 1 + len(samples) // (10 * rate))))
        with naming(audio):
            if is_score_file(audio):
                result = self.decode_scores(read_scores(audio))
            else:
                result = self._decode_audio(lambda: audio_blocks(audio, self.model.sample_rate))
        return replace(result, id=Path(audio).stem, message=result.message and f"{audio}: {result.message}")

    def _decode_audio(self, read: Blocks) -> Result:
        """As one utterance."""
        recording = self.model.hear(read())
        if recording.is_silent:
            return Result(status="no_match", end=recording.duration, message="the audio is silent")
        return self.decode_frames(recording.frames, recording.duration)
