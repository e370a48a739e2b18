"""Frames for audio that is still arriving, handed out from where speech starts.

Everything advances in fixed steps of frames, so how the audio was chunked changes nothing.
"""

from typing import Protocol

import numpy as np

from decoder.audio.live import LiveInput
from decoder.support.errors import GraphcError

_MAX_SAMPLE = 1e12  # a power spectrum must fit float32
_STEP_SECONDS = 0.16
_ONSET_SECONDS = 0.5  # speech starts when the level moves within this long; it is also the lead-in kept
_ONSET_DECIBELS = 10.0


class Analyser(Protocol):
    """Turns the samples of one recording into frames. How they are chunked must not change the frames."""

    def feed(self, samples: np.ndarray) -> np.ndarray:
        """[frames, width] for the frames that these samples complete, which may be none."""

    def flush(self) -> np.ndarray:
        """The frames still held back."""


def checked_samples(samples: np.ndarray) -> np.ndarray:
    """As an analyser's kernels take them: mono float32, finite and not absurd."""
    samples = np.asarray(samples, np.float32)
    if samples.ndim != 1:
        raise GraphcError(f"the front end takes mono samples, not an array of shape {samples.shape}")
    if not -_MAX_SAMPLE <= samples.min(initial=0) <= samples.max(initial=0) <= _MAX_SAMPLE:
        raise GraphcError("the audio holds samples that are NaN, infinite or absurdly large")
    return samples


class Loudness:
    """The level of each frame's samples, for models whose frames do not tell it."""

    def __init__(self, sample_rate: int, frame_rate: float) -> None:
        self.num_samples, self.is_silent = 0, True
        self._hop, self._num_frames = sample_rate / frame_rate, 0
        self._pending = np.empty(0, np.float32)

    def feed(self, samples: np.ndarray) -> np.ndarray:
        """In decibels, for the frames that these samples complete."""
        self.num_samples += len(samples)
        self.is_silent &= not np.any(np.abs(samples) > 1)
        pending, complete = np.concatenate([self._pending, samples]), int(self.num_samples / self._hop)
        edges = (np.arange(self._num_frames, complete + 1) * self._hop).astype(int)
        edges -= edges[0]
        self._pending, self._num_frames = pending[edges[-1] :], complete
        # Differences between neighbours leave out hum and any constant offset.
        squares = np.diff(pending[: edges[-1]].astype(float), prepend=0) ** 2
        squares[edges[:-1]] = 0
        return 10 * np.log10(1 + np.add.reduceat(squares, edges[:-1]) / self._hop)


class Listener:
    """Call `find_onset` until it succeeds, then `next_step` until the utterance ends, and so on."""

    def __init__(
        self, analyser: Analyser, model_rate: int, frame_rate: float, input_rate: int | None
    ) -> None:
        self.frame_rate = frame_rate
        self.position = 0  # the next frame to look at; move it back to hand frames back
        self.closed = False
        self._analyser, self._model_rate = analyser, model_rate
        self._input = LiveInput(input_rate or model_rate, model_rate)
        self._loudness, self._levels = Loudness(model_rate, frame_rate), np.empty(0)
        self._rows = analyser.feed(np.empty(0, np.float32))
        self._first = 0  # the frame with which the rows and levels begin
        self.step, self._lead_in = self._frames(_STEP_SECONDS), self._frames(_ONSET_SECONDS)
        self._history = self._lead_in + self.step  # frames kept behind `position`
        self._num_samples = self._quiet_since = 0

    def feed(self, audio: bytes | np.ndarray) -> None:
        """Mono audio at the stream's rate: 16-bit PCM as bytes or integers, or floats from -1 to 1."""
        self.feed_converted(self._input.convert(audio))

    def feed_converted(self, samples: np.ndarray) -> None:
        """Samples as our audio readers give them: at the model's rate, on the scale of int16."""
        if self.closed:
            raise GraphcError("this stream is finished; ask the recogniser for a new one")
        self._keep(self._analyser.feed(samples), samples)
        self._num_samples += len(samples)

    def close(self) -> None:
        if not self.closed:
            self.feed_converted(self._input.flush())
            self._keep(self._analyser.flush(), np.empty(0, np.float32))
            self.closed = True

    @property
    def seconds(self) -> float:
        return self._num_samples / self._model_rate

    @property
    def exhausted(self) -> bool:
        return self.closed and self.position >= self._end

    def find_onset(self) -> bool:
        """Pass over steady sound. On success, `position` goes back to a little before the speech."""
        while self._has(self.position + self.step):
            self.position = min(self.position + self.step, self._end)
            start = max(self._quiet_since, self.position - self._lead_in)
            levels = self._levels[start - self._first : self.position - self._first]
            if len(levels) and np.ptp(levels) > _ONSET_DECIBELS:
                self.position = start
                return True
        return False

    def next_step(self, count: int = 1) -> np.ndarray | None:
        """The frames of the next step, or of several, or None until more audio has come."""
        if not self._has(end := self.position + count * self.step):
            return None
        start, self.position = self.position, min(end, self._end)
        return self._slice(start, self.position)

    def preview(self) -> np.ndarray | None:
        """Rough frames for any audio that `next_step` is holding back at the start of an utterance."""
        return None

    def is_narrow_band(self) -> bool:
        """Whether the utterance lacks high frequencies that the model needs."""
        return False

    def end_utterance(self, was_speech: bool) -> None:
        self._quiet_since = self.position

    def allow_overlap(self) -> None:
        """After `end_utterance`: the next lead-in may hand out its last frames again."""
        self._quiet_since = max(0, self.position - self._lead_in)

    def _new_levels(self, rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return self._loudness.feed(samples)

    def _keep(self, rows: np.ndarray, samples: np.ndarray) -> None:
        spent = min(max(0, self.position - self._history - self._first), len(self._levels))
        self._rows = np.concatenate([self._rows[spent:], rows])
        self._levels = np.concatenate([self._levels[spent:], self._new_levels(rows, samples)])
        self._first += spent

    @property
    def _end(self) -> int:
        return self._first + len(self._rows)

    def _has(self, end: int) -> bool:
        if self.closed:
            return self.position < self._end
        return end <= min(self._end, self._first + len(self._levels))

    def _slice(self, start: int, end: int) -> np.ndarray:
        return self._rows[start - self._first : end - self._first]

    def _frames(self, seconds: float) -> int:
        return max(1, round(seconds * self.frame_rate))
