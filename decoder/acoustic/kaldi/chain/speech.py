"""Which frames should shape an i-vector.

Vosk leaves out those that its search calls silence. A model here knows no search, so it goes by level:
speech stands out from the quietest moment just before it.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoder.acoustic.kaldi.mel import MelOptions
from decoder.acoustic.listener import Loudness

_FLOOR_SECONDS, _SPEECH_DECIBELS = 2.0, 10.0
_PAUSE_SECONDS = 0.5  # more of a pause than this would make the running mean unlike those of training
_DIGITAL_SILENCE = 3.0  # decibels; it is no measure of the room


class SpeechMarks:
    def __init__(self, features: MelOptions) -> None:
        self._loudness = Loudness(features.sample_rate, features.frame_rate)
        self._past = math.ceil(_FLOOR_SECONDS * features.frame_rate)
        self._longest_pause = round(_PAUSE_SECONDS * features.frame_rate)
        self._levels = np.zeros(self._past)
        self._last_speech = -1  # counting from the next frame

    def feed(self, samples: np.ndarray) -> None:
        self._levels = np.append(self._levels, self._loudness.feed(samples))

    def take(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """For the next frames: whether each is speech, and whether it is that or a short pause."""
        levels = np.zeros(self._past + count + 1)  # the very last frame may have no level
        levels[: len(self._levels)] = self._levels[: len(levels)]
        self._levels = self._levels[count:]
        audible, own = np.where(levels > _DIGITAL_SILENCE, levels, np.inf), levels[self._past : -1]
        is_speech = own > sliding_window_view(audible, self._past + 1)[:count].min(axis=1) + _SPEECH_DECIBELS

        frames = np.arange(count)
        last_speech = np.maximum.accumulate(np.where(is_speech, frames, self._last_speech))
        self._last_speech = last_speech.max(initial=self._last_speech) - count
        return is_speech, (frames - last_speech <= self._longest_pause) & (own > _DIGITAL_SILENCE)
