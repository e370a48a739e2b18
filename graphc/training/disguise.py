"""A recording as another speaker might have made it in another room, so that MMI learns neither."""

from typing import NamedTuple

import numpy as np

_WARPS = np.linspace(0.92, 1.08, 15)
_DECIBELS_DOWN = (25, 55)  # of the noise, from the recording's own level


class Disguise(NamedTuple):
    warp: float
    noise_level: float  # as a ratio of amplitudes
    dullness: float  # 0 for white noise, and 1 for noise that fades out at the highest frequency
    seed: int

    @classmethod
    def drawn(cls, random: np.random.Generator) -> "Disguise":
        level = 10 ** (-random.uniform(*_DECIBELS_DOWN) / 20)
        return cls(float(random.choice(_WARPS)), level, random.uniform(), int(random.integers(2**32)))

    def with_noise(self, samples: np.ndarray) -> np.ndarray:
        white = np.random.default_rng(self.seed).standard_normal(len(samples) + 1)
        noise = (white[1:] + self.dullness * white[:-1]) / np.hypot(1, self.dullness)
        return (samples + self.noise_level * samples.std() * noise).astype(np.float32)
