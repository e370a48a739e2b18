"""The features of Kaldi's Gaussians: cepstra less their mean, spliced, and times a matrix.

The matrix is that of LDA. Deltas are linear too, so they are simply another.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from decoder.acoustic.gaussian.normalization import CepstralFrontEnd, MeanOver
from decoder.acoustic.kaldi.mel import MelOptions
from decoder.acoustic.kaldi.mel_stream import MelStream, project
from decoder.acoustic.kaldi.settings import Settings
from decoder.acoustic.listener import Analyser
from decoder.support.errors import GraphcError, check_choice

MOST_CONTEXT = 16  # frames on a side

_ROUNDING_NOISE = 12**-0.5  # the deviation that rounding to 16 bits adds
_USUAL_PAUSES = 1 / 3  # of an utterance, at most
_FRAMES_AT_ONCE = 4096


@dataclass(frozen=True)
class KaldiFrontEnd(CepstralFrontEnd):
    mean_by_speaker: ClassVar[bool] = True

    mfcc: MelOptions
    left_context: int
    right_context: int
    transform: tuple[tuple[float, ...], ...]  # its rows; a last, extra column is an offset
    mean_over: MeanOver = "all"

    def __post_init__(self) -> None:
        check_choice("mean_over", self.mean_over, ("all", "none"))
        contexts = (self.left_context, self.right_context)
        if self.mfcc.kind != "mfcc" or not all(type(n) is int and 0 <= n <= MOST_CONTEXT for n in contexts):
            raise GraphcError(f"the front end must splice 0 to {MOST_CONTEXT} frames of cepstra on each side")
        width, matrix = (sum(contexts) + 1) * self.mfcc.num_ceps, np.array(self.transform, float)
        if matrix.ndim != 2 or matrix.shape[1] not in (width, width + 1) or not np.abs(matrix).max() < 1e6:
            raise GraphcError(f"each row of the front end's transform must hold {width} moderate numbers")
        # Plain attributes in Sphinx's front end, so here too.
        vars(self).update(
            sample_rate=self.mfcc.sample_rate,
            frame_rate=round(self.mfcc.frame_rate),
            lowest_frequency=self.mfcc.low_freq,
            highest_frequency=self.mfcc.top,
            num_cepstra=self.mfcc.num_ceps,
            lifter=self.mfcc.cepstral_lifter,
        )

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "KaldiFrontEnd":
        transform = tuple(tuple(map(float, row)) for row in settings["transform"])
        options = {
            name.replace("_", "-"): str(value) for name, value in settings["mfcc"].items() if name != "kind"
        }
        mfcc = MelOptions.from_settings(Settings(options), "mfcc")  # which checks their types
        return cls(**{**settings, "mfcc": mfcc, "transform": transform})

    @property
    def frame_shift(self) -> int:
        return self.mfcc.shift_samples

    @property
    def time_offset(self) -> float:
        return self.mfcc.time_offset

    @property
    def dimension(self) -> int:
        return len(self.transform)

    @cached_property
    def decibel(self) -> float:
        return (1 if self.mfcc.use_energy else float(self.mfcc.cosines()[:, 0].sum())) * math.log(10) / 10

    @property
    def delta_reach(self) -> int:
        return max(self.left_context, self.right_context)

    def stream(self) -> Analyser:
        return MelStream(self.mfcc)

    def add_deltas(self, cepstra: np.ndarray) -> np.ndarray:
        cepstra, (weights, offset) = np.asarray(cepstra, np.float32), self._affine
        features = np.empty((len(cepstra), self.dimension), np.float32)
        window = np.arange(-self.left_context, self.right_context + 1)
        for start in range(0, len(cepstra), _FRAMES_AT_ONCE):
            block = features[start : start + _FRAMES_AT_ONCE]
            spliced = cepstra.take(start + np.arange(len(block))[:, None] + window, axis=0, mode="clip")
            project(spliced.reshape(len(block), len(weights)), weights, block)
        features += offset
        return features

    @property
    def orders(self) -> np.ndarray:
        return np.roll(super().orders, -self.mfcc.htk_compat)

    def energies(self, cepstra: np.ndarray) -> np.ndarray:
        return cepstra[:, -self.mfcc.htk_compat] - self._faintest

    def mean_frames(self, cepstra: np.ndarray) -> np.ndarray:
        """All that are audible, as in Kaldi, unless so many are pauses that the mean would be theirs."""
        near_speech, audible = super().mean_frames(cepstra), self.audible_frames(cepstra)
        return audible if near_speech.sum() >= (1 - _USUAL_PAUSES) * audible.sum() else near_speech

    @cached_property
    def _affine(self) -> tuple[np.ndarray, np.ndarray]:
        width = (self.left_context + 1 + self.right_context) * self.num_cepstra
        columns = np.array(self.transform, np.float32).T
        return np.ascontiguousarray(columns[:width]), columns[width:].sum(axis=0)

    @cached_property
    def _faintest(self) -> float:
        """The energy of a frame that holds only dither and the noise of rounding."""
        noisy = replace(self, mfcc=replace(self.mfcc, dither=math.hypot(self.mfcc.dither, _ROUNDING_NOISE)))
        return float(noisy.stream().feed(np.zeros(self.mfcc.window_samples))[0, -self.mfcc.htk_compat])


def delta_transform(num_cepstra: int, order: int, window: int) -> np.ndarray:
    """What `add-deltas` does to `order * window` frames on each side: it fits slopes, and their slopes."""
    slope = np.arange(-window, window + 1, dtype=float)
    filters = [np.ones(1)]
    for _ in range(order):
        filters.append(np.convolve(filters[-1], slope / (slope @ slope)))
    padded = [np.pad(each, (order - degree) * window) for degree, each in enumerate(filters)]
    return np.kron(np.array(padded), np.eye(num_cepstra))
