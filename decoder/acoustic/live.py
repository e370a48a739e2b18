"""Features for audio that is still arriving: finding where speech starts, and a running mean.

Everything advances in fixed steps of frames, so how the audio was chunked changes nothing.
"""

import math

import numpy as np

from decoder.acoustic.audio import Resampler
from decoder.acoustic.containers import FULL_SCALE
from decoder.acoustic.features import CepstraStream, FrontEnd
from decoder.errors import GraphcError

STEP = 16  # frames

_ONSET_SECONDS = 0.5  # speech starts when the level moves within this long; it is also the lead-in kept
_ONSET_DECIBELS = 10.0
_WARM_UP_SECONDS = 1.5  # heard before the first frame is normalized: a delay, but only once in a stream
_MEMORY_SECONDS = 15.0  # of the running mean


class LiveFeatures:
    """Call `find_onset` until it succeeds, then `next_step` until the utterance ends, and so on."""

    def __init__(self, front_end: FrontEnd, sample_rate: int | None = None) -> None:
        self.front_end = front_end
        self.position = 0  # the next frame to look at
        self.closed = False
        self._resampler = Resampler(sample_rate or front_end.sample_rate, front_end.sample_rate)
        self._num_samples, self._half_sample = 0, b""
        self._stream = CepstraStream(front_end)
        self._cepstra, self._first = np.empty((0, front_end.num_cepstra), np.float32), 0
        self._quiet_since = self._counted_to = 0
        self._mean = self._mean_at_onset = (np.zeros(front_end.num_cepstra), 0.0)  # sum and weight

    def feed(self, audio: bytes | np.ndarray) -> None:
        """Mono audio at the stream's rate: 16-bit PCM as bytes or integers, or floats from -1 to 1."""
        if isinstance(audio, bytes | bytearray | memoryview):
            data = self._half_sample + bytes(audio)
            audio, self._half_sample = np.frombuffer(data, "<i2", len(data) // 2), data[len(data) // 2 * 2 :]
        audio = np.asarray(audio)
        if (
            not audio.ndim
            or audio.shape[1:] not in ((), (1,))
            or not (audio.dtype == np.int16 or audio.dtype.kind == "f")
        ):
            raise GraphcError(
                f"a stream takes mono int16 or float samples, not {audio.dtype} of shape {audio.shape}"
            )
        scale = FULL_SCALE if audio.dtype.kind == "f" else 1
        self.feed_converted(self._resampler.feed(audio.ravel().astype(np.float32) * scale))

    def feed_converted(self, samples: np.ndarray) -> None:
        """Samples as our audio readers give them: at the model's rate, on the scale of int16."""
        if self.closed:
            raise GraphcError("this stream is finished; ask the recogniser for a new one")
        self._keep(self._stream.feed(samples))
        self._num_samples += len(samples)

    def close(self) -> None:
        if not self.closed:
            self.feed_converted(self._resampler.flush())
            self._keep(self._stream.flush())
            self.closed = True

    @property
    def seconds(self) -> float:
        return self._num_samples / self.front_end.sample_rate

    @property
    def exhausted(self) -> bool:
        return self.closed and self.position >= self._end

    def find_onset(self) -> bool:
        """Pass over steady sound. On success, `position` goes back to a little before the speech."""
        while self._has(self.position + STEP):
            self.position = min(self.position + STEP, self._end)
            start = max(self._quiet_since, self.position - self._frames(_ONSET_SECONDS))
            levels = self._slice(start, self.position)[:, 0].clip(0)
            if np.ptp(levels) > _ONSET_DECIBELS * self.front_end.decibel:
                self.position, self._mean_at_onset = start, self._mean
                self._counted_to = max(self._counted_to, start)
                return True
        return False

    def next_step(self) -> np.ndarray | None:
        """The next frames' features, or None until more audio has come."""
        front_end, start, reach = self.front_end, self.position, self.front_end.delta_reach
        warming = self._frames(_WARM_UP_SECONDS) if front_end.mean_over != "none" and not self._mean[1] else 0
        if not self._has(horizon := start + max(STEP + reach, warming)):
            return None
        self._count(min(horizon, self._end))
        self.position, before = min(start + STEP, self._end), min(reach, start)
        total, weight = self._mean
        mean = (total / (weight or 1)).astype(np.float32)
        window = self._slice(start - before, self.position + reach) - mean
        return front_end.add_deltas(window)[before : before + self.position - start]

    def end_utterance(self, was_speech: bool) -> None:
        self._quiet_since = self.position
        if not was_speech:
            self._mean = self._mean_at_onset

    def _count(self, horizon: int) -> None:
        """Add the frames up to `horizon` to the running mean, judging them among their neighbours."""
        if horizon <= self._counted_to or self.front_end.mean_over == "none":
            return
        start = max(0, min(self._counted_to, horizon - self._frames(_WARM_UP_SECONDS)))
        recent = self._slice(start, horizon)
        counted = self.front_end.mean_frames(recent)
        counted[: self._counted_to - start] = False
        fading = math.exp(-counted.sum() / self._frames(_MEMORY_SECONDS))
        total, weight = self._mean
        self._mean = (
            total * fading + recent[counted].sum(axis=0, dtype=float),
            weight * fading + counted.sum(),
        )
        self._counted_to = horizon

    def _keep(self, cepstra: np.ndarray) -> None:
        needed_from = max(
            0, self.position - self._frames(_WARM_UP_SECONDS + _ONSET_SECONDS) - STEP, self._first
        )
        self._cepstra = np.concatenate([self._cepstra[needed_from - self._first :], cepstra])
        self._first = needed_from

    @property
    def _end(self) -> int:
        return self._first + len(self._cepstra)

    def _has(self, end: int) -> bool:
        return self.position < self._end if self.closed else end <= self._end

    def _slice(self, start: int, end: int) -> np.ndarray:
        return self._cepstra[start - self._first : end - self._first]

    def _frames(self, seconds: float) -> int:
        return max(1, round(seconds * self.front_end.frame_rate))
