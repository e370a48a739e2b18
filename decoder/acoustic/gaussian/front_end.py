"""The settings of a front end, and its steps after the cepstra: mean subtraction, then deltas."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from decoder.support.errors import GraphcError

Dct = Literal["orthonormal", "htk", "legacy"]
Layout = Literal["1s_c_d_dd", "s2_4x", "spliced"]  # two of Sphinx's, or nine frames side by side
MeanOver = Literal["all", "speech", "none"]

_SPEECH_LEVEL = 0.35  # of the way from the quietest frames' log energy to the loudest's
_ONE_VOICE_SECONDS = 45  # a longer recording may change its speaker or channel
_LOCAL_MEAN_SECONDS = 12
_PAUSE_SECONDS = 0.5  # frames further than this from speech are no part of an utterance
_ROOM_DECIBELS = 55  # frames further than this below the loudest are padding or gating, not the room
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
class FrontEnd:
    """How a model wants its features made. The defaults are those of the US English model."""

    sample_rate: int = 16000
    frame_rate: int = 100
    window_seconds: float = 0.025625
    fft_size: int = 0  # 0: the smallest power of two that holds a frame
    pre_emphasis: float = 0.97
    remove_dc: bool = False
    filters: int = 25
    lowest_frequency: float = 130.0
    highest_frequency: float = 6800.0
    round_filters: bool = True  # move the filters' corners to FFT bins
    unit_area: bool = True  # rather than unit height
    remove_noise: bool = True
    num_cepstra: int = 13
    dct: Dct = "orthonormal"
    lifter: int = 22
    mean_over: MeanOver = "all"
    layout: Layout = "1s_c_d_dd"
    transform: tuple[tuple[float, ...], ...] = ()  # rows of a matrix applied last, such as LDA

    def __post_init__(self) -> None:
        if problem := self._setting_problem() or self._combination_problem():
            raise GraphcError(f"the front end is unusable: {problem}")

    @property
    def frame_shift(self) -> int:
        """In samples."""
        return int(self.sample_rate / self.frame_rate + 0.5)

    @property
    def frame_length(self) -> int:
        """In samples."""
        return int(self.sample_rate * self.window_seconds + 0.5)

    @property
    def fft_points(self) -> int:
        return self.fft_size or 1 << (self.frame_length - 1).bit_length()

    @property
    def dimension(self) -> int:
        return len(self.transform) or self._untransformed_dimension

    @property
    def decibel(self) -> float:
        """How much the first cepstrum rises with a decibel of gain."""
        squared_scale = {"orthonormal": self.filters, "htk": 2 * self.filters, "legacy": 1}[self.dct]
        return math.sqrt(squared_scale) * math.log(10) / 10

    @property
    def delta_reach(self) -> int:
        """How many frames on each side a feature vector depends on."""
        return 3 if self.layout == "1s_c_d_dd" else 4

    def mean(self, cepstra: np.ndarray) -> np.ndarray:
        """The mean over `mean_frames`; zero if the model subtracts none."""
        if self.mean_over == "none" or not len(cepstra):
            return np.zeros(self.num_cepstra, np.float32)
        counted = self.mean_frames(cepstra)
        return (cepstra[counted] if counted.any() else cepstra).mean(axis=0, dtype=float).astype(np.float32)

    def local_means(self, cepstra: np.ndarray) -> np.ndarray:
        """Like `mean`, but in a long recording each frame takes the mean of the speech near it."""
        if len(cepstra) <= _ONE_VOICE_SECONDS * self.frame_rate or self.mean_over == "none":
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
        loudest = cepstra[:, 0].max(initial=0)
        return (
            near_speech
            & self.audible_frames(cepstra)
            & (cepstra[:, 0] > loudest - _ROOM_DECIBELS * self.decibel)
        )

    def audible_frames(self, cepstra: np.ndarray) -> np.ndarray:
        """False for digital silence: less energy than rounding to 16 bits would add."""
        return cepstra[:, 0] >= 0

    def speech_frames(self, cepstra: np.ndarray) -> np.ndarray:
        """Which frames are loud for this recording. It is an energy test: loud noise passes it too."""
        audible = self.audible_frames(cepstra)
        if not audible.any():
            return audible
        energies = np.sort(cepstra[audible, 0])
        quiet = energies[len(energies) // 20]
        # A fixed count, not a percentile: it passes over a click, yet finds one word in a long silence.
        loud = energies[-1 - min(self.frame_rate // 10, len(energies) // 10)]
        return cepstra[:, 0] >= quiet + _SPEECH_LEVEL * (loud - quiet)

    def add_deltas(self, cepstra: np.ndarray) -> np.ndarray:
        """Features from normalized cepstra. The first and last frames stand in for those beyond the ends."""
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

    def mel_filters(self) -> np.ndarray:
        """[filters, FFT bins]: triangles evenly spaced on the mel scale."""
        spacing = self.sample_rate / self.fft_points
        corners = (
            np.geomspace(700 + self.lowest_frequency, 700 + self.highest_frequency, self.filters + 2) - 700
        )
        if self.round_filters:
            corners = np.floor(corners / spacing + 0.5) * spacing
        if not np.all(np.diff(corners) > 0):
            raise GraphcError(
                f"{self.filters} mel filters are too many for an FFT of {self.fft_points} points"
            )
        hertz = np.arange(self.fft_points // 2 + 1) * spacing
        left, centre, right = corners[:-2, None], corners[1:-1, None], corners[2:, None]
        filters = np.minimum((hertz - left) / (centre - left), (right - hertz) / (right - centre)).clip(0)
        filters[:, -1] = 0  # Sphinx leaves out the Nyquist bin
        return filters * 2 / (right - left) if self.unit_area else filters

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "FrontEnd":
        """The inverse of `dataclasses.asdict` after a trip through JSON."""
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


def _window_sums(values: np.ndarray, reach: int) -> np.ndarray:
    """For each element, the sum of those at most `reach` away."""
    totals = np.concatenate([[0], np.cumsum(values)])
    centres = np.arange(len(values))
    return totals.take(centres + reach + 1, mode="clip") - totals.take(centres - reach, mode="clip")
