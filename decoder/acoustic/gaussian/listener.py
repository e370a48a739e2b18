"""Features for audio that is still arriving: cepstra less a running mean of the speech so far."""

import math

import numpy as np

from decoder.acoustic.gaussian.normalization import CepstralFrontEnd
from decoder.acoustic.listener import Listener

_WARM_UP_SECONDS = 1.5  # heard before the first frame is normalized: a delay, but only once in a stream
_MEMORY_SECONDS = 15.0  # of the running mean


class CepstralListener(Listener):
    """It keeps cepstra, and makes features of them only as they are asked for."""

    def __init__(self, front_end: CepstralFrontEnd, frame_rate: float, input_rate: int | None) -> None:
        super().__init__(front_end.stream(), front_end.sample_rate, frame_rate, input_rate)
        self.front_end = front_end
        self._history += self._frames(_WARM_UP_SECONDS)
        self._counted_to = 0
        self._mean = self._mean_at_onset = (np.zeros(front_end.num_cepstra), 0.0)  # sum and weight

    def find_onset(self) -> bool:
        if found := super().find_onset():
            self._mean_at_onset, self._counted_to = self._mean, max(self._counted_to, self.position)
        return found

    def next_step(self) -> np.ndarray | None:
        front_end, start, reach = self.front_end, self.position, self.front_end.delta_reach
        warming = self._frames(_WARM_UP_SECONDS) if front_end.mean_over != "none" and not self._mean[1] else 0
        if not self._has(horizon := start + max(self._step + reach, warming)):
            return None
        self._count(min(horizon, self._end))
        self.position, before = min(start + self._step, self._end), min(reach, start)
        total, weight = self._mean
        mean = (total / (weight or 1)).astype(np.float32)
        window = self._slice(start - before, self.position + reach) - mean
        return front_end.add_deltas(window)[before : before + self.position - start]

    def end_utterance(self, was_speech: bool) -> None:
        super().end_utterance(was_speech)
        if not was_speech:
            self._mean = self._mean_at_onset

    def _new_levels(self, rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return self.front_end.energies(rows).clip(0) / self.front_end.decibel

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
