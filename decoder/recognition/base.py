"""What every recogniser does with its input before searching it, whichever the search."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from decoder.acoustic.ctc_scores import log_probabilities
from decoder.acoustic.model import AcousticModel, Recording, Scorer, column_scorer
from decoder.acoustic.scoring import NO_PDFS, BlockScorer, saved_scores
from decoder.audio.clip import AudioLike, as_clip
from decoder.recognition.placing import placed
from decoder.recognition.result import Result
from decoder.search.timing import Clock
from decoder.support.relay import each_warning_once

Blocks = Callable[[], Iterator[np.ndarray]]  # each call reads the samples from their start


class BaseRecognizer(ABC):
    """A subclass says which pdfs its search reads, and searches blocks of their scores."""

    def __init__(self, pdfs: np.ndarray, num_pdfs: int, frame_rate: float, toll: float | None = None) -> None:
        """With a `toll`, the last of the pdfs is the garbage phone's, which users' matrices do not have."""
        self._pdfs, self._num_pdfs = pdfs, num_pdfs - (toll is not None)
        self._frame_rate, self._toll = frame_rate, toll

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scorer"}

    @property
    @abstractmethod
    def model(self) -> AcousticModel: ...

    @property
    @abstractmethod
    def _tokens(self) -> tuple[Sequence[str], str | None]:
        """The phones or tokens, and the CTC blank if there is one."""

    @abstractmethod
    def _search(self, frames: np.ndarray, scorer: BlockScorer, clock: Clock) -> Result: ...

    @property
    def _garbage_pdfs(self) -> np.ndarray:
        return NO_PDFS

    @property
    def _rival_pdfs(self) -> np.ndarray | None:
        return None

    def block_scorer(self, scorer_for: Callable[[np.ndarray], Scorer]) -> BlockScorer:
        return BlockScorer(scorer_for, self._pdfs, self._garbage_pdfs, self._toll, self._rival_pdfs)

    @property
    def _clock(self) -> Clock:
        """For the model's own frames. Those of a score matrix have no offset."""
        return Clock(self.model.frame_rate, self.model.time_offset)

    @cached_property
    def _scorer(self) -> BlockScorer:
        return self.block_scorer(self.model.scorer)

    def decode_scores(self, scores: np.ndarray, frame_rate: float | None = None) -> Result:
        """Recognise [frames, pdfs] log-likelihoods, or a CTC model's scores on any of the usual scales."""
        scores, rate = (
            log_probabilities(scores, self._num_pdfs, *self._tokens),
            frame_rate or self._frame_rate,
        )
        scorer = self.block_scorer(column_scorer)
        return self._search(scores, scorer, Clock(rate, end=len(scores) / rate))

    def decode_frames(self, frames: np.ndarray, duration: float, scorer: BlockScorer | None = None) -> Result:
        """Recognise the frames that the model has made of a recording. `scorer` is from `block_scorer`."""
        return self._search(frames, scorer or self._scorer, replace(self._clock, end=duration))

    def decode(
        self, audio: AudioLike, sample_rate: int | None = None, *, channel: int | None = None
    ) -> Result:
        """Recognise an audio file (a path, its bytes or a file object), a `.npy` score file, or samples.

        `sample_rate` is that of raw PCM, or of samples that are not at the model's. Channels count from 1.
        """
        clip = as_clip(audio, sample_rate, channel)
        with clip.naming(), each_warning_once():  # a long recording may be read twice
            if (scores := saved_scores(clip)) is not None:
                result = self.decode_scores(scores)
            else:
                result = self._decode_audio(lambda: self.model.read(clip))
        if clip.name and result.message:
            result = replace(result, message=f"{clip}: {result.message}")
        return placed(result, clip, clip.stem)

    def _decode_audio(self, read: Blocks) -> Result:
        """As one utterance."""
        recording = self.model.hear(read())
        if recording.is_silent:
            return Result(status="no_match", end=recording.duration, message="the audio is silent")
        return self._decode_recording(recording, read)

    def _decode_recording(self, recording: Recording, read: Blocks) -> Result:
        return self.decode_frames(recording.frames, recording.duration)
