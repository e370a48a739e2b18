"""Noticing telephone-band audio that is given to a model which listens above that band."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from decoder.support.errors import log

_TELEPHONE_RATE = 9000
_TELEPHONE_DROP = 1e-4  # in power, from just below 4 kHz to just above
_BELOW, _ABOVE = (2000, 3400), (4500, 6000)  # Hz
BAND_SECONDS = 4  # of audio are enough to judge by
_POINTS = 256


def lacks_highs(samples: np.ndarray, sample_rate: int) -> bool:
    """Whether they have almost nothing above 4 kHz, though their rate has room for it."""
    frames = samples[: len(samples) - len(samples) % _POINTS].reshape(-1, _POINTS)[::2]
    below, above = ((frames @ _band_basis(band, sample_rate)).ravel() for band in (_BELOW, _ABOVE))
    return float(above @ above) * len(below) < _TELEPHONE_DROP * float(below @ below) * len(above)


@cache
def _band_basis(band: tuple[int, int], sample_rate: int) -> np.ndarray:
    """Windowed cosines and sines, as columns. The window is so wide that every other bin covers the band."""
    hertz = np.fft.rfftfreq(_POINTS, 1 / sample_rate)
    hertz = hertz[(hertz > band[0]) & (hertz < band[1])][::2]
    phases = 2 * np.pi * np.outer(np.arange(_POINTS) / sample_rate, hertz)
    return (np.hanning(_POINTS)[:, None] * np.hstack([np.cos(phases), np.sin(phases)])).astype(np.float32)


def is_too_narrow(blocks: Iterable[np.ndarray], sample_rate: int, highest_frequency: float) -> bool:
    """Whether audio begins as telephone speech, for a model that listens above that band."""
    heard, wanted = [np.empty(0, np.float32)], BAND_SECONDS * sample_rate
    for block in blocks:
        heard.append(block[:wanted] if block.any() else block[:0])
        if not (wanted := wanted - len(heard[-1])):
            break
    return highest_frequency > _ABOVE[0] and lacks_highs(np.concatenate(heard), sample_rate)


class BandCheck:
    """Judges audio by its rate or its first seconds. `highest_frequency` is where the model stops."""

    def __init__(self, sample_rate: int, highest_frequency: float, name: str) -> None:
        self._sample_rate, self._highest_frequency, self._name = sample_rate, highest_frequency, name
        self._heard: list[np.ndarray] = []
        self._wanted = BAND_SECONDS * sample_rate if highest_frequency > _ABOVE[0] else 0

    def feed(self, samples: np.ndarray, original_rate: int) -> None:
        if self._wanted and original_rate < _TELEPHONE_RATE:
            self._wanted, self._heard = 0, []
            self._warn(f"is sampled at {original_rate} Hz")
        if self._wanted and samples.any():
            self._heard.append(samples[: self._wanted])
            self._wanted -= len(self._heard[-1])
            if not self._wanted:
                self.judge()

    def judge(self) -> None:
        samples, self._heard = np.concatenate([np.empty(0, np.float32), *self._heard]), []
        if len(samples) >= self._sample_rate // 2 and lacks_highs(samples, self._sample_rate):
            self._warn("has almost nothing above 4 kHz")

    def _warn(self, finding: str) -> None:
        log.warning(
            "%s: the audio %s, like telephone speech, but the model is for wide-band audio, up to %d Hz; "
            "expect more errors",
            *(self._name, finding, self._highest_frequency),
        )
