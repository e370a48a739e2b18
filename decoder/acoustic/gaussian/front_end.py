"""The settings of a Sphinx front end, and its deltas."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from decoder.acoustic.gaussian.cepstra import CepstraStream
from decoder.acoustic.gaussian.mel import Dct, MelSettings
from decoder.acoustic.gaussian.normalization import CepstralFrontEnd, MeanOver
from decoder.acoustic.listener import Analyser
from decoder.support.errors import GraphcError

Layout = Literal["1s_c_d_dd", "s2_4x", "spliced"]  # two of Sphinx's, or nine frames side by side

_LIMITS: dict[str, tuple[type[float], float, float]] = {
    "sample_rate": (int, 1000, 384_000),
    "frame_rate": (int, 1, 1000),
    "window_seconds": (float, 0.002, 0.1),
    "fft_size": (int, 0, 1 << 16),
    "pre_emphasis": (float, 0, 1),
    "filters": (int, 1, 256),
    "lowest_frequency": (float, 0, 192_000),
    "highest_frequency": (float, 1, 192_000),
    "num_cepstra": (int, 1, 256),
    "lifter": (int, 0, 1000),
}


@dataclass(frozen=True)
class FrontEnd(MelSettings, CepstralFrontEnd):
    """How a model wants its features made. The defaults are those of the US English model."""

    mean_over: MeanOver = "all"
    layout: Layout = "1s_c_d_dd"
    transform: tuple[tuple[float, ...], ...] = ()  # rows of a matrix applied last, such as LDA

    def __post_init__(self) -> None:
        if problem := self._setting_problem() or self._combination_problem():
            raise GraphcError(f"the front end is unusable: {problem}")

    @property
    def dimension(self) -> int:
        return len(self.transform) or self._untransformed_dimension

    @property
    def decibel(self) -> float:
        squared_scale = {"orthonormal": self.filters, "htk": 2 * self.filters, "legacy": 1}[self.dct]
        return math.sqrt(squared_scale) * math.log(10) / 10

    @property
    def delta_reach(self) -> int:
        return 3 if self.layout == "1s_c_d_dd" else 4

    def stream(self) -> Analyser:
        return CepstraStream(self)

    def add_deltas(self, cepstra: np.ndarray) -> np.ndarray:
        frames, reach = len(cepstra), self.delta_reach
        if not frames:
            return np.empty((0, self.dimension), np.float32)
        padded = np.asarray(cepstra, np.float32).take(np.arange(-reach, frames + reach), axis=0, mode="clip")
        c = {offset: padded[reach + offset :][:frames] for offset in range(-reach, reach + 1)}
        parts = [c[0], c[2] - c[-2], (c[3] - c[-1]) - (c[1] - c[-3])]
        if self.layout == "s2_4x":  # adds slow deltas, and gives the energy terms a stream of their own
            static, delta, acceleration = (part[:, 1:] for part in parts)
            parts = [static, delta, (c[4] - c[-4])[:, 1:], *(part[:, :1] for part in parts), acceleration]
        elif self.layout == "spliced":
            parts = list(c.values())
        features = np.concatenate(parts, axis=1)
        if self.transform:  # not BLAS, whose rounding depends on the number of frames
            return np.einsum("fi,oi->fo", features, self._transform_matrix)
        return features

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "FrontEnd":
        transform = tuple(tuple(map(float, row)) for row in settings["transform"])
        return cls(**{**settings, "transform": transform})

    @cached_property
    def _transform_matrix(self) -> np.ndarray:
        return np.array(self.transform, np.float32)

    @property
    def _untransformed_dimension(self) -> int:
        if self.layout == "spliced":
            return (2 * self.delta_reach + 1) * self.num_cepstra
        return 4 * self.num_cepstra - 1 if self.layout == "s2_4x" else 3 * self.num_cepstra

    def _setting_problem(self) -> str | None:
        for name, (kind, low, high) in _LIMITS.items():
            value = getattr(self, name)
            if not isinstance(value, (int, kind)) or not low <= value <= high:
                expected = "an integer" if kind is int else "a number"
                return f"{name} is {value!r}, not {expected} from {low} to {high}"
        for name, choices in (("dct", Dct), ("layout", Layout), ("mean_over", MeanOver)):
            if getattr(self, name) not in get_args(choices):
                return f"{name} is {getattr(self, name)!r}, not one of {', '.join(get_args(choices))}"
        for name in ("remove_dc", "round_filters", "unit_area", "remove_noise"):
            if not isinstance(getattr(self, name), bool):
                return f"{name} is {getattr(self, name)!r}, not true or false"
        return None

    def _combination_problem(self) -> str | None:
        if not self.frame_shift <= self.frame_length <= self.fft_points:
            return (
                f"a frame ({self.frame_length} samples) must lie between the frame shift "
                f"({self.frame_shift}) and the FFT size ({self.fft_points})"
            )
        if not self.lowest_frequency < self.highest_frequency <= self.sample_rate / 2 + 1:
            return (
                f"filters from {self.lowest_frequency:g} to {self.highest_frequency:g} Hz "
                f"do not fit a sample rate of {self.sample_rate} Hz"
            )
        if self.num_cepstra > self.filters:
            return f"{self.filters} filters cannot give {self.num_cepstra} cepstra"
        width = self._untransformed_dimension
        if any(len(row) != width or not np.isfinite(row).all() for row in self.transform):
            return f"each row of the transform must hold {width} finite numbers"
        return None
