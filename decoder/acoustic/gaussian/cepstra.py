"""Mel cepstra as CMU Sphinx defines them, frame by frame, with its running noise suppression."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.acoustic.filter_bank import FRAMES_AT_ONCE, FilterBank
from decoder.acoustic.gaussian.mel import MelSettings
from decoder.acoustic.listener import checked_samples
from decoder.support.kernels import inline, kernel

_ENERGY_FLOOR = 1e-4

# Noise suppression follows the minima of each band (Doblinger 1995), with the asymmetric filter and
# temporal masking of power-normalized cepstra (Kim and Stern). Models depend on these values.
_POWER_MEMORY = 0.7
_RISING_MEMORY = 0.995
_FALLING_MEMORY = 0.5
_PEAK_DECAY = 0.85
_MASKED_LEVEL = 0.2
_MAX_GAIN = 20.0
_GAIN_NEIGHBOURS = 4
_POWER, _NOISE, _FLOOR, _PEAK = range(4)  # rows of the suppressor's state


class _Tables(NamedTuple):
    window: np.ndarray  # [samples in a frame]
    bank: FilterBank
    cosines: np.ndarray  # [filters, cepstra], liftered


def cepstra_of(samples: np.ndarray, front_end: MelSettings) -> np.ndarray:
    """[frames, num_cepstra] float32, from mono samples on the scale of int16."""
    stream = CepstraStream(front_end)
    return np.concatenate([stream.feed(samples), stream.flush()])


class CepstraStream:
    """The cepstra of one recording as it arrives. How the samples are chunked changes no bit of them."""

    _pending: np.ndarray  # pre-emphasized samples, from the start of the next frame

    def __init__(self, front_end: MelSettings) -> None:
        self.front_end = front_end
        self._restart()

    def feed(self, samples: np.ndarray) -> np.ndarray:
        """[frames, num_cepstra] for the frames that these samples complete."""
        samples = checked_samples(samples)
        pending = np.concatenate([self._pending, self._emphasize(samples)])
        shift = self.front_end.frame_shift
        frames = max(0, (len(pending) - self.front_end.frame_length) // shift + 1)
        self._pending = pending[frames * shift :].copy()
        return self._analyzer.analyze(pending, frames)

    def flush(self) -> np.ndarray:
        """The last frame, padded with zeros. The stream is then ready for a new recording."""
        padded = np.zeros(self.front_end.frame_length, np.float32)
        padded[: len(self._pending)] = self._pending
        cepstra = self._analyzer.analyze(padded, min(1, len(self._pending)))
        self._restart()
        return cepstra

    def _restart(self) -> None:
        self._analyzer = _MelAnalyzer(self.front_end)
        self._pending = np.empty(0, np.float32)
        self._last_sample = np.float32(0)

    def _emphasize(self, samples: np.ndarray) -> np.ndarray:
        delayed = np.concatenate([[self._last_sample], samples])
        self._last_sample = delayed[-1]
        delayed *= np.float32(self.front_end.pre_emphasis)
        return np.subtract(samples, delayed[:-1], out=delayed[:-1])


class _MelAnalyzer:
    """Turns one recording's frames into cepstra, in order: the noise estimate carries over."""

    def __init__(self, front_end: MelSettings) -> None:
        self._front_end = front_end
        self._tables = _tables(front_end)
        self._noise_state = np.full((4, front_end.filters), np.nan)

    def analyze(self, samples: np.ndarray, frames: int) -> np.ndarray:
        """The cepstra of `frames` whole frames of contiguous, pre-emphasized float32 samples."""
        settings, (window, bank, cosines) = self._front_end, self._tables
        if frames and (frames - 1) * settings.frame_shift + len(window) > len(samples):
            raise ValueError(f"{len(samples)} samples do not hold {frames} frames")
        cepstra = np.zeros((frames, settings.num_cepstra), np.float32)
        for start in range(0, frames, FRAMES_AT_ONCE):
            block = cepstra[start : start + FRAMES_AT_ONCE]
            windowed, rest = bank.blank_frames(len(block)), samples[start * settings.frame_shift :]
            _cut_frames(rest, settings.frame_shift, window, settings.remove_dc, windowed[: len(block)])
            _cepstra(
                bank.energies(windowed, len(block)), cosines, settings.remove_noise, self._noise_state, block
            )
        return cepstra


@lru_cache(maxsize=8)
def _tables(settings: MelSettings) -> _Tables:
    window = np.hamming(settings.frame_length).astype(np.float32)
    return _Tables(window, FilterBank(settings.mel_filters(), settings.fft_points), _cosines(settings))


def _cosines(settings: MelSettings) -> np.ndarray:
    bands, orders = settings.filters, np.arange(settings.num_cepstra)
    cosines = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, orders))
    if settings.dct == "legacy":
        cosines /= bands
        cosines[0] /= 2
    else:
        cosines *= np.sqrt(2 / bands)
    if settings.dct == "orthonormal":
        cosines[:, 0] /= np.sqrt(2)
    if settings.lifter:
        cosines *= 1 + settings.lifter // 2 * np.sin(np.pi * orders / settings.lifter)
    return cosines


@kernel
def _cut_frames(
    samples: np.ndarray, shift: int, window: np.ndarray, remove_dc: bool, out: np.ndarray
) -> None:
    for t in range(len(out)):
        frame = samples[t * shift :]
        total = 0.0
        if remove_dc:
            for i in range(len(window)):
                total += frame[i]
        offset = np.float32(total / len(window))
        for i in range(len(window)):
            out[t, i] = (frame[i] - offset) * window[i]


@kernel
def _cepstra(
    filtered: np.ndarray, cosines: np.ndarray, remove_noise: bool, noise_state: np.ndarray, out: np.ndarray
) -> None:
    bands, orders = cosines.shape
    energies, gains = np.empty(bands), np.empty(bands)
    for t in range(len(out)):
        for band in range(bands):
            energies[band] = filtered[t, band]
        if remove_noise:
            for band in range(bands):
                gains[band] = _band_gain(energies[band], noise_state, band)
            _apply_smoothed(gains, energies)
        for band in range(bands):
            energies[band] = np.log(np.float32(energies[band] + _ENERGY_FLOOR))
        for order in range(orders):
            total = 0.0
            for band in range(bands):
                total += cosines[band, order] * energies[band]
            out[t, order] = total


@inline
def _band_gain(energy: float, state: np.ndarray, band: int) -> float:
    """Update one band's state, which starts as NaN, and return the share of its energy that is signal."""
    if np.isnan(state[_POWER, band]):
        state[_POWER, band] = energy
        state[_NOISE, band] = state[_FLOOR, band] = energy / _MAX_GAIN
        state[_PEAK, band] = 0.0
    # The small constant keeps the state from decaying into denormals during digital silence.
    power = _POWER_MEMORY * state[_POWER, band] + (1 - _POWER_MEMORY) * energy + 1e-30
    noise = _lower_envelope(state[_NOISE, band], power)
    signal = max(power - noise, 1.0)
    floor = _lower_envelope(state[_FLOOR, band], signal)
    peak = _PEAK_DECAY * state[_PEAK, band]
    state[_POWER, band], state[_NOISE, band], state[_FLOOR, band] = power, noise, floor
    state[_PEAK, band] = max(peak, signal)
    if signal < _PEAK_DECAY * peak:
        signal = _MASKED_LEVEL * peak
    return min(max(max(signal, floor) / power, 1 / _MAX_GAIN), _MAX_GAIN)


@inline
def _lower_envelope(envelope: float, value: float) -> float:
    memory = _RISING_MEMORY if value >= envelope else _FALLING_MEMORY
    return memory * envelope + (1 - memory) * value


@inline
def _apply_smoothed(gains: np.ndarray, energies: np.ndarray) -> None:
    for band in range(len(gains)):
        low, high = max(band - _GAIN_NEIGHBOURS, 0), min(band + _GAIN_NEIGHBOURS + 1, len(gains))
        total = 0.0
        for neighbour in range(low, high):
            total += gains[neighbour]
        energies[band] *= total / (high - low)
