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
    frame_rate: float
    time_offset: float = 0.0

    @classmethod
    def of(cls, recording: Recording, model: AcousticModel) -> "Timeline":
        if len(recording.frames) and recording.is_silent:
            raise GraphcError("the recording is silent")
        return cls(recording, model.scorer, model.frame_rate, model.time_offset)

    @classmethod
    def from_scores(cls, scores: np.ndarray, num_pdfs: int, frame_rate: float) -> "Timeline":
        return cls(as_recording(scores, num_pdfs, frame_rate), column_scorer, frame_rate)

    @property
    def num_frames(self) -> int:
        return len(self.recording.frames)

    @property
    def duration(self) -> float:
        return self.recording.duration

    def frames_in(self, seconds: float) -> int:
        return max(1, round(seconds * self.frame_rate))

    def seconds(self, frame: int) -> float:
        """When a frame begins. The first and the last stretch to the ends of the recording."""
        if frame >= self.num_frames:
            return self.duration
        return round(frame / self.frame_rate + self.time_offset, 6) if frame else 0.0


@dataclass(frozen=True, kw_only=True)
class PassageClock(Clock):
    """For a path that begins at frame `first` of a recording."""

    timeline: Timeline
    first: int

    def seconds(self, frame: int, num_frames: int) -> float:
        return self.timeline.seconds(self.first + frame)
