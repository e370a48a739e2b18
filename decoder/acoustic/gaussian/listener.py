"""Features for audio that is still arriving: cepstra less a running mean of the speech so far."""

import math

import numpy as np

from decoder.acoustic.gaussian.normalization import CepstralFrontEnd
from decoder.acoustic.listener import Listener
from decoder.audio.band import BAND_SECONDS, is_too_narrow

_WARM_UP_SECONDS = 1.5  # the most that is heard before a stream's first frame is normalized
_WORD_SECONDS, _PAUSE_SECONDS = 0.2, 0.3  # this much speech, and then this long a pause, end the wait sooner
_MEMORY_SECONDS = 15.0  # of the running mean


class CepstralListener(Listener):
    """It keeps cepstra, and makes features of them only as they are asked for."""

    def __init__(self, front_end: CepstralFrontEnd, frame_rate: float, input_rate: int | None) -> None:
        super().__init__(front_end.stream(), front_end.sample_rate, frame_rate, input_rate)
        self.front_end = front_end
        self._history += self._frames(_WARM_UP_SECONDS)
        self._counted_to = 0
        self._mean = self._mean_at_onset = (np.zeros(front_end.num_cepstra), 0.0)  # sum and weight
        self._samples = np.empty(0, np.float32)  # from the frame `_first` on
        self._opening: list[np.ndarray] = []  # the samples of the utterance's first steps

    def find_onset(self) -> bool:
        if found := super().find_onset():
            self._mean_at_onset, self._counted_to = self._mean, max(self._counted_to, self.position)
            self._opening = []
        return found

    def next_step(self, count: int = 1) -> np.ndarray | None:
        front_end, start, reach = self.front_end, self.position, self.front_end.delta_reach
        if not self._has(horizon := start + max(count * self.step + reach, self._warm_up())):
            return None
        self._count(min(horizon, self._end))
        self.position, before = min(start + count * self.step, self._end), min(reach, start)
        if sum(map(len, self._opening)) < BAND_SECONDS * front_end.sample_rate:
            first, end = ((frame - self._first) * front_end.frame_shift for frame in (start, self.position))
            self._opening.append(self._samples[first:end].copy())
        total, weight = self._mean
        mean = (total / (weight or 1)).astype(np.float32)
        window = self._slice(start - before, self.position + reach) - mean
        return front_end.add_deltas(window)[before : before + self.position - start]

    def preview(self) -> np.ndarray | None:
        heard = (self._end - self.position) // self.step * self.step
        if not (self._lacks_mean and heard):
            return None
        cepstra = self._slice(self.position, self.position + heard)
        return self.front_end.add_deltas(cepstra - self.front_end.mean(cepstra))

    def is_narrow_band(self) -> bool:
        return is_too_narrow(self._opening, self.front_end.sample_rate, self.front_end.highest_frequency)

    def end_utterance(self, was_speech: bool) -> None:
        super().end_utterance(was_speech)
        if not was_speech:
            self._mean = self._mean_at_onset

    @property
    def _lacks_mean(self) -> bool:
        return self.front_end.mean_over != "none" and not self._mean[1]

    def _warm_up(self) -> int:
        """How many frames to hear for a first mean. Once the speaker has stopped, waiting adds nothing."""
        if not self._lacks_mean:
            return 0
        longest, word, pause = map(self._frames, (_WARM_UP_SECONDS, _WORD_SECONDS, _PAUSE_SECONDS))
        for length in range(word + pause, min(longest, self._end - self.position + 1), self.step):
            energies = self.front_end.energies(self._slice(self.position, self.position + length)).clip(0)
            is_loud = energies > (energies.min() + energies.max()) / 2
            if is_loud.sum() >= word and not is_loud[-pause:].any():
                return length
        return longest

    def _keep(self, rows: np.ndarray, samples: np.ndarray) -> None:
        first = self._first
        super()._keep(rows, samples)
        spent = (self._first - first) * self.front_end.frame_shift
        self._samples = np.concatenate([self._samples[spent:], samples])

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
