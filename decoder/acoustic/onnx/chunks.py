"""Running a network on overlapping chunks of a recording or a stream.

A network sees all of its input at once, and its memory grows with that, often as the square. So it is given
a chunk at a time, with context on both sides whose own frames are thrown away.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from decoder.acoustic.onnx.scorer import TokenScorer


@dataclass(frozen=True)
class Chunking:
    """In seconds."""

    before: float
    length: float
    after: float


FOR_FILES = Chunking(before=3.0, length=24.0, after=3.0)  # some networks stop at 30 s
FOR_STREAMS = Chunking(before=3.0, length=1.0, after=1.0)


class ChunkedAnalyser:
    """Chunks begin at fixed frames, so how the samples arrive changes nothing."""

    def __init__(
        self, scorer: TokenScorer, chunking: Chunking, finish: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """`finish` makes the model's frames of the network's."""
        self._scorer, self._finish = scorer, finish
        self._before, self._length, self._after = (
            math.ceil(seconds * scorer.frame_rate)
            for seconds in (chunking.before, chunking.length, chunking.after)
        )
        self._pieces: list[np.ndarray] = []  # the samples that are still needed
        self._num_samples = 0  # in those
        self._spent = 0  # frames at their start that have been handed out, and are now only context
        self._nothing = finish(np.empty((0, scorer.width), np.float32))

    def feed(self, samples: np.ndarray) -> np.ndarray:
        self._pieces.append(np.array(samples, np.float32))
        self._num_samples += len(samples)
        frames, stride = [self._nothing], self._scorer.stride
        while self._num_samples >= (needed := (self._spent + self._length + self._after) * stride):
            held, end = self._held(), self._spent + self._length
            frames.append(self._finish(self._scorer(held[:needed])[self._spent : end]))
            self._spent = min(end, self._before)
            self._pieces = [held[(end - self._spent) * stride :]]
            self._num_samples = len(self._pieces[0])
        return np.concatenate(frames)

    def flush(self) -> np.ndarray:
        if not self._num_samples:
            return self._nothing
        held, self._pieces, self._num_samples = self._held(), [], 0
        return self._finish(self._scorer(held)[self._spent :])

    def _held(self) -> np.ndarray:
        return self._pieces[0] if len(self._pieces) == 1 else np.concatenate(self._pieces)
