"""The settings of Sphinx's mel cepstra. `FrontEnd` checks them, and adds the steps that follow."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from decoder.support.errors import GraphcError

Dct = Literal["orthonormal", "htk", "legacy"]


@dataclass(frozen=True)
class MelSettings:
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

    @property
    def frame_shift(self) -> int:
        return int(self.sample_rate / self.frame_rate + 0.5)

    @property
    def frame_length(self) -> int:
        """In samples."""
        return int(self.sample_rate * self.window_seconds + 0.5)

    @property
    def time_offset(self) -> float:
        return round((self.frame_length - self.frame_shift) / 2 / self.sample_rate, 3)

    @property
    def fft_points(self) -> int:
        return self.fft_size or 1 << (self.frame_length - 1).bit_length()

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
