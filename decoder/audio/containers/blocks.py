"""What every decoder gives: blocks of samples, and word of any damage."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decoder.support.errors import GraphcError, log

FULL_SCALE = 32768
BLOCK_SAMPLES = 1 << 16  # of all channels together

_MOST_WARNINGS = 3


class Block(NamedTuple):
    samples: np.ndarray  # [samples, channels] float32 on the scale of int16; never empty
    rate: int


class UnknownFormatError(GraphcError):
    """This decoder cannot open the file, though another may."""


class Damage:
    """Warns of what is wrong with one file, but not without end."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._told: set[str] = set()
        self._is_truncated = False

    @property
    def is_known(self) -> bool:
        return bool(self._told)

    def warn(self, finding: str) -> None:
        if finding not in self._told and len(self._told) < _MOST_WARNINGS:
            self._told.add(finding)
            log.warning("%s: %s", self._name, finding)

    def truncated(self, share: float | None = None) -> None:
        kept = "what can be read" if share is None else f"the {int(100 * share)}% that can be read"
        if not self._is_truncated:
            self.warn(f"the file is truncated or damaged; using {kept}")
        self._is_truncated = True

    def hole(self, at: float, seconds: float) -> None:
        self.warn(
            f"about {seconds:.2f} s of audio are missing or damaged at {at:.2f} s; taking them as silence"
        )


def rescaled(samples: np.ndarray) -> np.ndarray:
    """From a full scale of 1, in place."""
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
        return np.multiply(samples, FULL_SCALE, out=samples)


def silence(count: int, channels: int, rate: int) -> Iterator[Block]:
    step = max(1, BLOCK_SAMPLES // channels)
    for start in range(0, count, step):
        yield Block(np.zeros((min(step, count - start), channels), np.float32), rate)


def gathered(blocks: Iterator[Block], seconds: float) -> Iterator[Block]:
    """Codecs give a few milliseconds at a time, and each block costs the front end a call."""
    pieces: list[np.ndarray] = []
    rate = count = 0
    for samples, next_rate in blocks:
        if pieces and (next_rate, samples.shape[1]) != (rate, pieces[0].shape[1]):
            yield Block(np.concatenate(pieces), rate)
            pieces, count = [], 0
        pieces.append(samples)
        rate, count = next_rate, count + len(samples)
        if count >= seconds * rate:
            yield Block(np.concatenate(pieces), rate)
            pieces, count = [], 0
    if pieces:
        yield Block(np.concatenate(pieces), rate)
