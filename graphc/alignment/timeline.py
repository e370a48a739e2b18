"""What is aligned, be it audio or a score matrix: frames, a way to score them, and their times."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from decoder.acoustic.matrices import as_recording
from decoder.acoustic.model import AcousticModel, Recording, Scorer, column_scorer
from decoder.search.timing import Clock
from decoder.support.errors import GraphcError

UTTERANCE_SECONDS = 45  # up to this, a recording is taken in one piece


@dataclass(frozen=True, eq=False)
class Timeline:
    recording: Recording
    scorer_for: Callable[[np.ndarray], Scorer]
    clock: Clock

    @classmethod
    def of(cls, recording: Recording, model: AcousticModel, pace: float = 1.0) -> "Timeline":
        """The recording has `pace` frames for each of the model's own."""
        if len(recording.frames) and recording.is_silent:
            raise GraphcError("the recording is silent")
        clock = Clock(model.frame_rate * pace, model.time_offset, end=recording.duration)
        return cls(recording, model.scorer, clock)

    @classmethod
    def from_scores(cls, scores: np.ndarray, num_pdfs: int, frame_rate: float) -> "Timeline":
        recording = as_recording(scores, num_pdfs, frame_rate)
        return cls(recording, column_scorer, Clock(frame_rate, end=recording.duration))

    def rough(self) -> "Timeline":
        """For a first look: every second frame is scored, and stands for the next too."""

        def scorer_for(pdfs: np.ndarray) -> Scorer:
            score = self.scorer_for(pdfs)
            return lambda frames: score(frames[::2]).repeat(2, axis=0)[: len(frames)]

        return replace(self, scorer_for=scorer_for)

    @property
    def frame_rate(self) -> float:
        return self.clock.frame_rate

    @property
    def num_frames(self) -> int:
        return len(self.recording.frames)

    @property
    def duration(self) -> float:
        return self.recording.duration

    def frames_in(self, seconds: float) -> int:
        return max(1, round(seconds * self.frame_rate))
