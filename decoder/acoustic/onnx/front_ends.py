"""What a network takes, made from one stretch of samples as its toolkit does in training.

Each front end is called with samples on the scale of int16, and gives an array whose first axis is time.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from decoder.acoustic.kaldi.mel import MelOptions
from decoder.audio.containers import FULL_SCALE


@dataclass(frozen=True)
class Samples:
    """For wav2vec2, HuBERT and MMS, and for networks with a front end inside them."""

    sample_rate: int
    normalized: bool  # to a mean of 0 and a variance of 1
    variance_floor: float = 1e-7

    def __str__(self) -> str:
        return "normalized samples" if self.normalized else "samples"

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        samples = samples / FULL_SCALE
        if not self.normalized:
            return samples
        return (samples - samples.mean()) / np.sqrt(samples.var() + self.variance_floor)


@dataclass(frozen=True)
class KaldiFilterBanks:
    options: MelOptions
    scale: float  # of the samples

    @classmethod
    def of_icefall(cls, sample_rate: int, bins: int) -> "KaldiFilterBanks":
        options = MelOptions(
            sample_frequency=sample_rate, num_mel_bins=bins, snip_edges=False, high_freq=-400
        )
        return cls(options, 1 / FULL_SCALE)

    @classmethod
    def of_wenet(cls, sample_rate: int, bins: int) -> "KaldiFilterBanks":
        return cls(MelOptions(sample_frequency=sample_rate, num_mel_bins=bins), 1.0)

    @property
    def sample_rate(self) -> int:
        return self.options.sample_rate

    def __str__(self) -> str:
        return f"{self.options.num_mel_bins} filter banks, as in {'WeNet' if self.scale == 1 else 'icefall'}"

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        from decoder.acoustic.kaldi.mel_stream import mel_features

        return mel_features(samples * np.float32(self.scale), self.options)


@dataclass(frozen=True)
class NemoLogMel:
    """Windows of 25 ms, centred on each 10 ms, through the mel filters of Slaney's Auditory Toolbox."""

    sample_rate: int
    bins: int
    normalized: bool  # each filter's output, over the whole stretch

    def __str__(self) -> str:
        return f"{self.bins} {'normalized ' * self.normalized}log-mel features, as in NeMo"

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        length, shift = self.sample_rate // 40, self.sample_rate // 100
        points = 1 << (length - 1).bit_length()
        emphasized = np.append(samples[:1], samples[1:] - 0.97 * samples[:-1]) / FULL_SCALE
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(emphasized, length // 2), length)
        spectra = np.fft.rfft(windows[::shift][: len(samples) // shift] * np.hanning(length), points)
        features = np.log(
            np.abs(spectra) ** 2 @ _slaney_filters(self.sample_rate, points, self.bins) + 2**-24
        )
        if self.normalized:
            features = (features - features.mean(axis=0)) / (features.std(axis=0, ddof=1) + 1e-5)
        return features


FrontEnd = Samples | KaldiFilterBanks | NemoLogMel


@cache
def _slaney_filters(sample_rate: int, points: int, bins: int) -> np.ndarray:
    """[FFT bins, filters]: triangles of equal area. The scale is linear up to 15 mels, which is 1 kHz."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(sample_rate / 2000) / step, bins + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(step * (mels - 15)))
    low, middle, high = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.fft.rfftfreq(points, 1 / sample_rate)[:, None]
    triangles = np.minimum((hertz - low) / (middle - low), (high - hertz) / (high - middle)).clip(0)
    return triangles * 2 / (high - low)
