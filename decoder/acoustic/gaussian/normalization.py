"""What all front ends of Gaussian models do alike: cepstra lose their mean, and then gain context."""

from abc import ABC, abstractmethod
from dataclasses import asdict
from typing import Any, ClassVar, Literal

import numpy as np

from decoder.acoustic.listener import Analyser

MeanOver = Literal["all", "speech", "none"]

_SPEECH_LEVEL = 0.35  # of the way from the quietest frames' log energy to the loudest's
_ONE_VOICE_SECONDS = 45  # a longer recording may change its speaker or channel
_LOCAL_MEAN_SECONDS = 12
_PAUSE_SECONDS = 0.5  # frames further than this from speech are no part of an utterance
_ROOM_DECIBELS = 55  # frames further than this below the loudest are padding or gating, not the room


class CepstralFrontEnd(ABC):
    """Sphinx's and Kaldi's are frozen dataclasses."""

    sample_rate: int
    frame_rate: int
    lowest_frequency: float
    highest_frequency: float
    num_cepstra: int
    lifter: float
    mean_over: MeanOver
    mean_by_speaker: ClassVar[bool] = False  # whether it was trained so, rather than by recording

    @property
    @abstractmethod
    def frame_shift(self) -> int:
        """In samples."""

    @property
    @abstractmethod
    def time_offset(self) -> float:
        """Windows overlap, so a boundary lies midway between their centres, not where the second begins."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """Of the features."""

    @property
    @abstractmethod
    def decibel(self) -> float:
        """How much `energies` rise with a decibel of gain."""

    @property
    @abstractmethod
    def delta_reach(self) -> int:
        """How many frames on each side a feature vector depends on."""

    @abstractmethod
    def stream(self) -> Analyser:
        """It gives cepstra."""

    @abstractmethod
    def add_deltas(self, cepstra: np.ndarray) -> np.ndarray:
        """Features from normalized cepstra. The first and last frames stand in for those beyond the ends."""

    @classmethod
    @abstractmethod
    def from_settings(cls, settings: dict[str, Any]) -> "CepstralFrontEnd":
        """The inverse of `settings` after a trip through JSON."""

    def settings(self) -> dict[str, Any]:
        """Fit for JSON."""
        return asdict(self)  # type: ignore[call-overload]

    @property
    def orders(self) -> np.ndarray:
        """Which cepstrum each column holds."""
        return np.arange(self.num_cepstra)

    @property
    def liftering(self) -> np.ndarray:
        """What each column was multiplied by."""
        return 1 + self.lifter / 2 * np.sin(np.pi * self.orders / (self.lifter or 1))

    def spectral_change(self, cepstra: np.ndarray) -> np.ndarray:
        """For each frame, the distance in log spectrum from the two frames before it to it and the next."""
        if not len(cepstra):
            return np.empty(0, np.float32)
        padded = cepstra.take(np.arange(-2, len(cepstra) + 1), axis=0, mode="clip")
        pairs = padded[:-1] + padded[1:]
        steps = (pairs[2:] - pairs[:-2]) / np.abs(self.liftering).clip(1).astype(np.float32)
        return np.sqrt(np.einsum("fi,fi->f", steps, steps))

    def energies(self, cepstra: np.ndarray) -> np.ndarray:
        """Of each frame, on a log scale whose zero is about the noise that rounding to 16 bits adds."""
        return cepstra[:, 0]

    def mean(self, cepstra: np.ndarray) -> np.ndarray:
        """The mean over `mean_frames`; zero if the model subtracts none."""
        if self.mean_over == "none" or not len(cepstra):
            return np.zeros(self.num_cepstra, np.float32)
        counted = self.mean_frames(cepstra)
        return (cepstra[counted] if counted.any() else cepstra).mean(axis=0, dtype=float).astype(np.float32)

    def is_one_voice(self, cepstra: np.ndarray) -> bool:
        return len(cepstra) <= _ONE_VOICE_SECONDS * self.frame_rate

    def local_means(self, cepstra: np.ndarray) -> np.ndarray:
        """Like `mean`, but in a long recording each frame takes the mean of the speech near it."""
        if self.is_one_voice(cepstra) or self.mean_over == "none":
            return self.mean(cepstra)
        if not (counted := self.mean_frames(cepstra)).any():
            return self.mean(cepstra)
        totals = np.cumsum(np.pad(cepstra[counted], [(1, 0), (0, 0)]), axis=0, dtype=float)
        width = min(_LOCAL_MEAN_SECONDS * self.frame_rate, len(totals) - 1)
        means = ((totals[width:] - totals[:-width]) / width).astype(np.float32)
        return means.take(np.cumsum(counted) - width // 2, axis=0, mode="clip")

    def mean_frames(self, cepstra: np.ndarray) -> np.ndarray:
        """Which frames count towards the mean. Even "all" omits digital silence and most of a long pause."""
        speech = self.speech_frames(cepstra)
        if self.mean_over == "speech":
            return speech
        near_speech = _window_sums(speech, round(_PAUSE_SECONDS * self.frame_rate)) > 0
        loudest = self.energies(cepstra).max(initial=0)
        return (
            near_speech
            & self.audible_frames(cepstra)
            & (self.energies(cepstra) > loudest - _ROOM_DECIBELS * self.decibel)
        )

    def audible_frames(self, cepstra: np.ndarray) -> np.ndarray:
        """False for digital silence: less energy than rounding to 16 bits would add."""
        return self.energies(cepstra) >= 0

    def speech_frames(self, cepstra: np.ndarray) -> np.ndarray:
        """Which frames are loud for this recording. It is an energy test: loud noise passes it too."""
        audible = self.audible_frames(cepstra)
        if not audible.any():
            return audible
        energies = np.sort(self.energies(cepstra)[audible])
        quiet = energies[len(energies) // 20]
        # A fixed count, not a percentile: it passes over a click, yet finds one word in a long silence.
        loud = energies[-1 - min(self.frame_rate // 10, len(energies) // 10)]
        return self.energies(cepstra) >= quiet + _SPEECH_LEVEL * (loud - quiet)


def _window_sums(values: np.ndarray, reach: int) -> np.ndarray:
    """For each element, the sum of those at most `reach` away."""
    totals = np.concatenate([[0], np.cumsum(values)])
    centres = np.arange(len(values))
    return totals.take(centres + reach + 1, mode="clip") - totals.take(centres - reach, mode="clip")
