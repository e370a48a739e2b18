"""Recordings as the front end wants them: mono float32 on the scale of int16, at the model's rate."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from decoder.audio.containers import FULL_SCALE, AudioSource, open_file, open_pipe
from decoder.support.errors import GraphcError, log, naming
from decoder.support.files import PathLike

AUDIO_SUFFIXES = frozenset(
    {".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist", ".aif", ".aiff", ".au", ".caf"}
)
_RATES = range(1000, 768_001)
_MAX_CHANNELS = 64
_MAX_SAMPLE = 1e11
_WIDE_BAND_RATE = 12_000  # a model at this rate or above listens beyond the telephone band
_TELEPHONE_RATE = 9000
_TELEPHONE_DROP = 1e-4  # in power, from just below 4 kHz to just above


@dataclass(frozen=True, eq=False)
class Audio:
    samples: np.ndarray  # mono float32 on the scale of int16, at the rate asked for
    duration: float  # seconds, of the original
    original_rate: int


class Resampler:
    """Changes the rate of mono float32 samples as they arrive."""

    def __init__(self, from_rate: int, to_rate: int) -> None:
        for rate in (from_rate, to_rate):
            if not _RATES[0] <= rate <= _RATES[-1]:
                raise GraphcError(f"a sample rate of {rate} Hz is outside {_RATES[0]} to {_RATES[-1]} Hz")
        self._stream = None
        if from_rate != to_rate:
            import soxr

            self._stream = soxr.ResampleStream(from_rate, to_rate, 1, dtype="float32")

    def feed(self, samples: np.ndarray) -> np.ndarray:
        samples = np.ascontiguousarray(samples, np.float32)
        return self._stream.resample_chunk(samples) if self._stream else samples

    def flush(self) -> np.ndarray:
        """The samples still in the filter. It is then ready for a new recording."""
        rest = np.empty(0, np.float32)
        if self._stream:
            rest = self._stream.resample_chunk(rest, last=True)
            self._stream.clear()
        return rest


def read_audio(path: PathLike, sample_rate: int) -> Audio:
    """Read WAV, FLAC, Ogg, MP3 or NIST SPHERE, told apart by content. Channels are averaged."""
    with _naming(path), Path(path).open("rb") as stream:
        return _Conversion(open_file(stream, str(path)), sample_rate, str(path)).whole()


def audio_blocks(path: PathLike, sample_rate: int) -> Iterator[np.ndarray]:
    """The samples of `read_audio` a few seconds at a time, for files too long to hold."""
    with _naming(path), Path(path).open("rb") as stream:
        yield from _Conversion(open_file(stream, str(path)), sample_rate, str(path))


def pcm_blocks(
    binary_stream: IO[bytes], sample_rate: int, raw_rate: int | None = None
) -> Iterator[np.ndarray]:
    """Samples from a pipe as they arrive: WAV, or mono 16-bit little-endian PCM at `raw_rate`."""
    name = str(getattr(binary_stream, "name", "<stream>"))
    with _naming(name):
        source = open_pipe(binary_stream, sample_rate if raw_rate is None else raw_rate)
        yield from _Conversion(source, sample_rate, name)


def as_audio(samples: ArrayLike, rate: int, sample_rate: int) -> Audio:
    """A whole recording from an array of [samples], [samples, channels] or [channels, samples].

    Full scale is 1 for floats and the type's range for integers. Floats far beyond 1, and wide integers
    that all fit 16 bits, are taken to be on the scale of int16 already.
    """
    array = np.asarray(samples)
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise GraphcError(f"audio is numbers on one or two axes, not {array.dtype} of shape {array.shape}")
    if array.ndim == 1:
        array = array[:, None]
    elif array.shape[0] < array.shape[1]:
        array = array.T
    if array.shape[1] > _MAX_CHANNELS:
        raise GraphcError(f"an array of shape {array.shape} is not audio of up to {_MAX_CHANNELS} channels")
    blocks = [_on_int16_scale(array)] if array.size else []
    return _Conversion(AudioSource(rate, iter(blocks)), sample_rate, "<array>").whole()


def _on_int16_scale(array: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        values = array.astype(np.float32)
    half_range = 2.0 ** (8 * min(array.itemsize, 4) - 1)
    if array.dtype.kind == "u":
        return (values - half_range) * (FULL_SCALE / half_range)
    peak = np.abs(values).max()
    if array.dtype.kind == "f":
        return values * FULL_SCALE if peak <= 8 else values
    return values if array.itemsize > 2 and peak <= FULL_SCALE else values * (FULL_SCALE / half_range)


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    try:
        with naming(path):
            yield
    except OSError as error:
        raise GraphcError(f"cannot read this audio: {error.strerror or error}", path) from error


class _Conversion:
    """One pass over a source: check, mix down and resample each block."""

    def __init__(self, source: AudioSource, sample_rate: int, name: str) -> None:
        self._source, self._sample_rate, self._name = source, sample_rate, name
        self._samples_read = 0

    def whole(self) -> Audio:
        samples = np.concatenate([np.empty(0, np.float32), *self])
        return Audio(samples, self._samples_read / self._source.rate, self._source.rate)

    def __iter__(self) -> Iterator[np.ndarray]:
        resampler = Resampler(self._source.rate, self._sample_rate)
        bandwidth = _BandwidthCheck(self._source.rate, self._sample_rate, self._name)
        for block in self._source.blocks:
            if not -_MAX_SAMPLE <= block.min() <= block.max() <= _MAX_SAMPLE:
                raise GraphcError("the audio holds samples that are NaN, infinite or absurdly large")
            self._samples_read += len(block)
            mono = block[:, 0] if block.shape[1] == 1 else sum(block.T) / block.shape[1]
            if len(samples := resampler.feed(mono)):
                bandwidth.feed(samples)
                yield samples
        if not self._samples_read:
            raise GraphcError("the audio holds no samples")
        bandwidth.judge()
        if len(samples := resampler.flush()):
            yield samples


class _BandwidthCheck:
    """Warns if a wide-band model is given telephone-band audio, judged by its rate or its first seconds."""

    _SECONDS = 4
    _POINTS = 256

    def __init__(self, rate: int, sample_rate: int, name: str) -> None:
        self._sample_rate, self._name = sample_rate, name
        self._heard: list[np.ndarray] = []
        self._wanted = self._SECONDS * sample_rate if sample_rate >= _WIDE_BAND_RATE else 0
        if self._wanted and rate < _TELEPHONE_RATE:
            self._wanted = 0
            self._warn(f"is sampled at {rate} Hz")

    def feed(self, samples: np.ndarray) -> None:
        if self._wanted and samples.any():
            self._heard.append(samples[: self._wanted])
            self._wanted -= len(self._heard[-1])
            if not self._wanted:
                self.judge()

    def judge(self) -> None:
        samples, self._heard = np.concatenate([np.empty(0, np.float32), *self._heard]), []
        if len(samples) < self._sample_rate // 2:
            return
        frames = samples[: len(samples) - len(samples) % self._POINTS].reshape(-1, self._POINTS)[::2]
        power = (np.abs(np.fft.rfft(frames * np.hanning(self._POINTS))) ** 2).sum(axis=0)
        hertz = np.fft.rfftfreq(self._POINTS, 1 / self._sample_rate)
        below, above = (power[(hertz > low) & (hertz < high)] for low, high in ((2000, 3400), (4500, 6000)))
        if below.size and above.size and above.mean() < _TELEPHONE_DROP * below.mean():
            self._warn("has almost nothing above 4 kHz")

    def _warn(self, finding: str) -> None:
        log.warning(
            "%s: the audio %s, like telephone speech, but the model is for wide-band (%d Hz) audio; "
            "expect more errors",
            self._name,
            finding,
            self._sample_rate,
        )
