"""Features for audio that is still arriving: finding where speech starts, and a running mean.

Everything advances in fixed steps of frames, so how the audio was chunked changes nothing.
"""

import math

import numpy as np

from decoder.acoustic.features import CepstraStream, FrontEnd

STEP = 16  # frames

_ONSET_SECONDS = 0.5  # speech starts when the level moves within this long; it is also the lead-in kept
_ONSET_DECIBELS = 10.0
_WARM_UP_SECONDS = 1.5  # heard before the first frame is normalized: a delay, but only once in a stream
_MEMORY_SECONDS = 15.0  # of the running mean


class LiveFeatures:
    """Call `find_onset` until it succeeds, then `next_step` until the utterance ends, and so on."""

    def __init__(self, front_end: FrontEnd) -> None:
        self.front_end = front_end
        self.position = 0  # the next frame to look at
        self.closed = False
        self._stream = CepstraStream(front_end)
        self._cepstra, self._first = np.empty((0, front_end.num_cepstra), np.float32), 0
        self._quiet_since = self._counted_to = 0
        self._mean = self._mean_at_onset = (np.zeros(front_end.num_cepstra), 0.0)  # sum and weight
        filters = front_end.filters
        c0_scale = {"orthonormal": math.sqrt(filters), "htk": math.sqrt(2 * filters), "legacy": 1}[
            front_end.dct
        ]
        self._onset_range = c0_scale * _ONSET_DECIBELS * math.log(10) / 10

    def feed(self, samples: np.ndarray) -> None:
        self._keep(self._stream.feed(samples))

    def close(self) -> None:
        self._keep(self._stream.flush())
        self.closed = True

    @property
    def exhausted(self) -> bool:
        return self.closed and self.position >= self._end

    def find_onset(self) -> bool:
        """Pass over steady sound. On success, `position` goes back to a little before the speech."""
        while self._has(self.position + STEP):
            self.position = min(self.position + STEP, self._end)
            start = max(self._quiet_since, self.position - self._frames(_ONSET_SECONDS))
            if np.ptp(self._slice(start, self.position)[:, 0].clip(0)) > self._onset_range:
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
        window = self._slice(start - before, self.position + reach) - (total / (weight or 1)).astype(
            np.float32
        )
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
