"""What is aligned, be it audio or a score matrix: frames, their scores and their times."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from decoder.acoustic.features import CepstraStream, FrontEnd
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.scorer import Scorer
from decoder.align import Clock
from decoder.errors import GraphcError
from decoder.graph import LARGEST_COST
from decoder.matrices import checked_matrix, take_columns

UTTERANCE_SECONDS = 45  # up to this, a recording is taken in one piece
_MEAN_SECONDS = 12
_CHECKED_AT_ONCE = 4096

Scoring = Callable[[np.ndarray], np.ndarray]  # rows of `Recording.frames` to log-likelihoods


@dataclass(frozen=True, eq=False)
class Recording:
    frames: np.ndarray  # features if there is a model, and otherwise the scores of all pdfs
    model: AcousticModel | None
    frame_rate: float
    duration: float
    quiet: np.ndarray  # for each frame, whether it is known to be too faint for speech
    delay: float = 0.0  # of the boundary between two frames, after the second one's start

    @classmethod
    def from_samples(cls, blocks: Iterable[np.ndarray], model: AcousticModel) -> "Recording":
        front_end = model.front_end
        stream, cepstra, num_samples = CepstraStream(front_end), [], 0
        for block in blocks:
            cepstra.append(stream.feed(block))
            num_samples += len(block)
        whole = np.concatenate([*cepstra, stream.flush()])
        if len(whole) and not front_end.audible_frames(whole).any():
            raise GraphcError("the recording is silent")
        features = front_end.add_deltas(whole - _local_means(whole, front_end))
        rate, shift = front_end.sample_rate, front_end.frame_shift
        # Windows overlap, so a boundary lies midway between their centres, not where the second begins.
        delay = round((front_end.frame_length - shift) / 2 / rate, 3)
        return cls(features, model, rate / shift, num_samples / rate, ~front_end.speech_frames(whole), delay)

    @classmethod
    def from_scores(cls, scores: np.ndarray, num_pdfs: int, frame_rate: float) -> "Recording":
        scores = checked_matrix(scores, num_pdfs)
        for start in range(0, len(scores), _CHECKED_AT_ONCE):
            best = scores[start : start + _CHECKED_AT_ONCE].max(axis=1).astype(float)
            if not (usable := np.abs(best) < LARGEST_COST).all():
                frame = start + int(usable.argmin())
                raise GraphcError(
                    f"the scores hold NaN or infinity, first in frame {frame}; give log-likelihoods"
                )
        return cls(scores, None, frame_rate, len(scores) / frame_rate, np.zeros(len(scores), bool))

    def frames_in(self, seconds: float) -> int:
        return max(1, round(seconds * self.frame_rate))

    def seconds(self, frame: int) -> float:
        """When a frame begins. The first and the last stretch to the ends of the recording."""
        if frame >= len(self.frames):
            return self.duration
        return round(frame / self.frame_rate + self.delay, 6) if frame else 0.0

    def scoring(self, pdfs: np.ndarray) -> Scoring:
        if self.model:
            return Scorer(self.model.mixtures, pdfs).score
        return lambda scores: take_columns(scores, pdfs)


@dataclass(frozen=True, kw_only=True)
class PassageClock(Clock):
    """For a path that begins at frame `first` of a recording."""

    recording: Recording
    first: int

    def seconds(self, frame: int, num_frames: int) -> float:
        return self.recording.seconds(self.first + frame)


def _local_means(cepstra: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """Speakers and channels change in a long recording, so a frame takes the mean of the speech near it."""
    if len(cepstra) <= UTTERANCE_SECONDS * front_end.frame_rate or front_end.mean_over == "none":
        return front_end.mean(cepstra)
    counted = front_end.mean_frames(cepstra)
    totals = np.cumsum(np.pad(cepstra[counted], [(1, 0), (0, 0)]), axis=0, dtype=float)
    width = min(_MEAN_SECONDS * front_end.frame_rate, len(totals) - 1)
    means = ((totals[width:] - totals[:-width]) / width).astype(np.float32)
    return means.take(np.cumsum(counted) - width // 2, axis=0, mode="clip")
