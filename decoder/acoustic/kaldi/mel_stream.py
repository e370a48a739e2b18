"""Kaldi's filter banks and cepstra, for a recording as it arrives."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.acoustic.filter_bank import FRAMES_AT_ONCE, FilterBank
from decoder.acoustic.kaldi.mel import MelOptions
from decoder.acoustic.listener import checked_samples
from decoder.support.kernels import inline, kernel

_LEAST_ENERGY = float(np.finfo(np.float32).eps)


class _Tables(NamedTuple):
    window: np.ndarray  # [samples in a frame]
    dither: np.ndarray  # [FFT bins]
    bank: FilterBank
    cosines: np.ndarray  # [filters, cepstra]


def mel_features(samples: np.ndarray, options: MelOptions) -> np.ndarray:
    """[frames, dimension] float32, from mono samples."""
    stream = MelStream(options)
    return np.concatenate([stream.feed(samples), stream.flush()])


class MelStream:
    """An `Analyser`. How the samples are chunked changes no bit of the features."""

    def __init__(self, options: MelOptions) -> None:
        self.options = options
        self._samples = np.empty(0, np.float32)
        self._start = options.first_sample  # of the next frame, within `_samples`

    def feed(self, samples: np.ndarray) -> np.ndarray:
        samples = checked_samples(samples)
        self._samples = np.concatenate([self._samples, samples])
        return self._frames_within(self.options.window_samples)

    def flush(self) -> np.ndarray:
        """Unless edges are snipped, the last frames are those whose middle lies within the audio."""
        length, shift = self.options.window_samples, self.options.shift_samples
        middle = length // 2 + shift % 2
        return self._frames_within(length if self.options.snip_edges or not len(self._samples) else middle)

    def _frames_within(self, needed: int) -> np.ndarray:
        """Hand out the frames of which `needed` samples have come."""
        shift = self.options.shift_samples
        count = max(0, (len(self._samples) - self._start - needed) // shift + 1)
        features = np.empty((count, self.options.dimension), np.float32)
        for first in range(0, count, FRAMES_AT_ONCE):
            self._analyse(self._start + first * shift, features[first : first + FRAMES_AT_ONCE])
        self._start += count * shift
        spent = max(0, self._start - self.options.window_samples)  # the mirrored end may reach back
        self._samples, self._start = self._samples[spent:].copy(), self._start - spent
        return features

    def _analyse(self, start: int, out: np.ndarray) -> None:
        options, count = self.options, len(out)
        window, dither, bank, cosines = _tables(options)
        frames = bank.blank_frames(count)
        _cut(
            self._samples, start, options.shift_samples, len(window), options.remove_dc_offset, frames[:count]
        )
        if options.use_energy and options.raw_energy:
            energy = _energies(frames[:count]) + options.dither**2 * len(window)
        _shape(frames[:count], np.float32(options.preemphasis_coefficient), window)
        if options.use_energy and not options.raw_energy:
            energy = _energies(frames[:count]) + dither.mean()

        is_mfcc = options.kind == "mfcc"
        bands = bank.energies(frames, count, of_power=is_mfcc or options.use_power)
        if is_mfcc or options.use_log_fbank:
            bands = np.log(np.maximum(bands, _LEAST_ENERGY))
        if is_mfcc:
            project(bands, cosines, out)
        else:
            out[:, options.use_energy :] = bands
        if options.use_energy:
            out[:, 0] = np.log(np.maximum(energy, max(_LEAST_ENERGY, options.energy_floor)))
        if options.htk_compat and (is_mfcc or options.use_energy):
            out[:] = np.roll(out, -1, axis=1)


@lru_cache(maxsize=8)
def _tables(options: MelOptions) -> _Tables:
    cosines = options.cosines() if options.kind == "mfcc" else np.empty((0, 0))
    arrays = (options.window(), options.dither_spectrum(), cosines)
    window, dither, cosines = (array.astype(np.float32) for array in arrays)
    return _Tables(window, dither, FilterBank(options.filters(), options.fft_points, dither), cosines)


def _energies(frames: np.ndarray) -> np.ndarray:
    return np.square(frames, dtype=float).sum(axis=1)


@kernel
def _cut(samples: np.ndarray, start: int, shift: int, length: int, remove_dc: bool, out: np.ndarray) -> None:
    for t in range(len(out)):
        first, frame = start + t * shift, out[t]
        if 0 <= first <= len(samples) - length:
            inside = samples[first:]
            for i in range(length):
                frame[i] = inside[i]
        else:
            for i in range(length):
                folded = (first + i) % (2 * len(samples))
                frame[i] = samples[min(folded, 2 * len(samples) - 1 - folded)]
        if remove_dc:
            offset = np.float32(_sum(frame, length) / length)
            for i in range(length):
                frame[i] -= offset


@inline
def _sum(values: np.ndarray, length: int) -> float:
    """Four running totals, so that each addition need not wait for the last."""
    a = b = c = d = 0.0
    for i in range(0, length - 3, 4):
        a, b, c, d = a + values[i], b + values[i + 1], c + values[i + 2], d + values[i + 3]
    for i in range(length - length % 4, length):
        a += values[i]
    return a + b + c + d


@kernel
def _shape(frames: np.ndarray, emphasis: np.float32, window: np.ndarray) -> None:
    """Pre-emphasis within each frame, then the window."""
    previous = np.empty(len(window) + 1, np.float32)
    for t in range(len(frames)):
        frame, shifted = frames[t], previous[1:]
        previous[0] = frame[0]
        for i in range(len(window)):
            shifted[i] = frame[i]
        for i in range(len(window)):
            frame[i] = (frame[i] - emphasis * previous[i]) * window[i]


@kernel
def project(rows: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """`out = rows @ matrix`. Unlike BLAS, it rounds a row in the same way however many there are."""
    for t in range(len(rows)):
        row = out[t]
        row[:] = 0
        for i in range(len(matrix)):
            weight, terms = rows[t, i], matrix[i]
            for j in range(len(row)):
                row[j] += weight * terms[j]
