"""From many channels to one: the one that was asked for, or a mix in which they do not cancel."""

import math

import numpy as np

from decoder.support.errors import GraphcError, log
from decoder.support.messages import counted

# A mix's power is given as a share of what unrelated channels would leave.
_CANCELLED, _RECOVERED = 0.2, 0.7
_FAINTEST_POWER = 4.0  # on the scale of int16; anything less is rounding noise
_MEMORY_SECONDS = 0.5
_SAMPLES_HEARD = 500  # of a block; they tell its power well enough


class ChannelPicker:
    def __init__(self, channel: int) -> None:
        self._channel, self._has_begun = channel, False

    def __call__(self, block: np.ndarray, rate: int) -> np.ndarray:
        count = block.shape[1]
        if count == 1 and self._has_begun:  # a mono stretch of a joined file plays on every channel
            return block[:, 0]
        if self._channel > count:
            raise GraphcError(
                f"there is no channel {self._channel}: the audio has {counted(count, 'channel')}"
            )
        self._has_begun = True
        return block[:, self._channel - 1]


class Mixer:
    """Averages the channels. While that would cancel them, as with a reversed wire, it takes one alone."""

    def __init__(self, name: str) -> None:
        self._name, self._is_cancelled = name, False
        self._loudest: int | None = None
        self._energies, self._weight = np.zeros(0), 0.0  # of each channel, then of the mix; both fade

    def __call__(self, block: np.ndarray, rate: int) -> np.ndarray:
        if block.shape[1] == 1:
            return block[:, 0]
        mix = sum(block.T[1:], block.T[0])
        mix /= block.shape[1]
        stride = 1 + len(block) // _SAMPLES_HEARD
        self._listen(np.array([*block[::stride].T, mix[::stride]]), len(block) / rate)
        return block[:, self._loudest] if self._is_cancelled else mix

    def _listen(self, rows: np.ndarray, seconds: float) -> None:
        if len(rows) != len(self._energies):
            self._energies, self._weight = np.zeros(len(rows)), 0.0
            self._is_cancelled, self._loudest = False, None
        kept = math.exp(-seconds / _MEMORY_SECONDS)
        self._energies = kept * self._energies + seconds * rows.var(axis=1)
        self._weight = kept * self._weight + seconds
        channels, mix = self._energies[:-1], self._energies[-1]
        if channels.mean() < _FAINTEST_POWER * self._weight:
            return
        share = mix * len(channels) / channels.mean()
        self._is_cancelled = share < (_RECOVERED if self._is_cancelled else _CANCELLED)
        if self._is_cancelled and self._loudest is None:
            self._loudest = int(channels.argmax())
            message = "%s: the channels cancel each other when mixed; using channel %d where they do"
            log.warning(message, self._name, self._loudest + 1)
