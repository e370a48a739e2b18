"""What every recogniser does with its input before searching it, whichever the search."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from decoder.acoustic.audio import as_audio, audio_blocks
from decoder.acoustic.model import AcousticModel
from decoder.errors import naming
from decoder.files import PathLike
from decoder.matrices import is_score_file, read_scores
from decoder.result import Result

Blocks = Callable[[], Iterator[np.ndarray]]  # each call reads the samples from their start


class BaseRecognizer(ABC):
    @property
    @abstractmethod
    def model(self) -> AcousticModel: ...

    @abstractmethod
    def decode_scores(self, scores: np.ndarray, frame_rate: float | None = None) -> Result: ...

    @abstractmethod
    def decode_features(self, features: np.ndarray, duration: float | None = None) -> Result: ...

    def decode(self, audio: PathLike | np.ndarray, sample_rate: int | None = None) -> Result:
        """Recognise an audio file, a `.npy` score file, or samples (at the model's rate unless told)."""
        if not isinstance(audio, str | os.PathLike):
            rate = self.model.front_end.sample_rate
            samples = as_audio(audio, sample_rate or rate, rate).samples
            return self._decode_audio(lambda: iter(np.array_split(samples, 1 + len(samples) // (10 * rate))))
        with naming(audio):
            if is_score_file(audio):
                result = self.decode_scores(read_scores(audio))
            else:
                result = self._decode_audio(lambda: audio_blocks(audio, self.model.front_end.sample_rate))
        return replace(result, id=Path(audio).stem, message=result.message and f"{audio}: {result.message}")

    def _decode_audio(self, read: Blocks) -> Result:
        """As one utterance."""
        front_end, samples = self.model.front_end, np.concatenate([np.empty(0, np.float32), *read()])
        cepstra, duration = front_end.cepstra(samples), len(samples) / front_end.sample_rate
        if not front_end.audible_frames(cepstra).any():
            return Result(status="no_match", end=duration, message="the audio is silent")
        return self.decode_features(front_end.add_deltas(cepstra - front_end.mean(cepstra)), duration)
