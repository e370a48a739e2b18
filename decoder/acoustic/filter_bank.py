"""From windowed frames to the energies in mel bands. Sphinx's and Kaldi's front ends share this step."""

import numpy as np

from decoder.support.kernels import kernel

FRAMES_AT_ONCE = 128  # their samples and spectra stay in the cache
_FFT_ROWS = 16  # numpy transforms leftover rows by other code, which might round differently


class FilterBank:
    def __init__(self, filters: np.ndarray, fft_points: int, noise: np.ndarray | None = None) -> None:
        """`filters` is [bands, FFT bins]. The power of `noise` is added to every frame's, bin by bin."""
        self._filters, self._fft_points, nonzero = filters.astype(np.float32), fft_points, filters > 0
        ends = filters.shape[1] - nonzero[:, ::-1].argmax(axis=1)
        self._spans = np.stack([nonzero.argmax(axis=1), ends], axis=1).astype(np.uint64)
        self._noise = (np.zeros(filters.shape[1]) if noise is None else noise).astype(np.float32)

    def blank_frames(self, count: int) -> np.ndarray:
        """Zeros, whose first `count` rows are to be filled and given to `energies`."""
        return np.zeros((count + -count % _FFT_ROWS, self._fft_points), np.float32)

    def energies(self, frames: np.ndarray, count: int, *, of_power: bool = True) -> np.ndarray:
        """[count, bands]: the filtered power, or else the filtered magnitude."""
        spectra = np.fft.rfft(frames, norm="forward")[:count]  # scaled so, numpy stays in single precision
        return _filter(spectra, self._fft_points**2, self._noise, self._filters, self._spans, of_power)


@kernel
def _filter(
    spectra: np.ndarray, scale: int, noise: np.ndarray, filters: np.ndarray, spans: np.ndarray, power: bool
) -> np.ndarray:
    bands, levels = np.empty((len(spectra), len(filters)), np.float32), np.empty(len(noise), np.float32)
    for t in range(len(spectra)):
        for k in range(len(levels)):
            value = spectra[t, k]
            levels[k] = (value.real * value.real + value.imag * value.imag) * np.float32(scale) + noise[k]
        if not power:
            for k in range(len(levels)):
                levels[k] = np.sqrt(levels[k])
        for band in range(len(filters)):
            total = np.float32(0)
            for k in range(spans[band, 0], spans[band, 1]):
                total += filters[band, k] * levels[k]
            bands[t, band] = total
    return bands
