"""What is aligned, be it audio or a score matrix: frames, a way to score them, and their times."""

from collections.abc import Callable
from dataclasses import dataclass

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
    def of(cls, recording: Recording, model: AcousticModel) -> "Timeline":
        if len(recording.frames) and recording.is_silent:
            raise GraphcError("the recording is silent")
        return cls(
            recording, model.scorer, Clock(model.frame_rate, model.time_offset, end=recording.duration)
        )

    @classmethod
    def from_scores(cls, scores: np.ndarray, num_pdfs: int, frame_rate: float) -> "Timeline":
        recording = as_recording(scores, num_pdfs, frame_rate)
        return cls(recording, column_scorer, Clock(frame_rate, end=recording.duration))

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

    def seconds(self, frame: int) -> float:
        return self.clock.seconds(frame, self.num_frames)
