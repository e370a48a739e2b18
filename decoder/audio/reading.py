"""Recordings as the front end wants them: mono float32 on the scale of int16, at the model's rate."""

import io
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from typing import IO

import numpy as np

from decoder.audio.band import BandCheck
from decoder.audio.channels import ChannelPicker, Mixer
from decoder.audio.clip import AudioLike, Clip, as_clip
from decoder.audio.containers import FULL_SCALE, Block, read_file, read_pipe
from decoder.audio.segment_cache import read_once
from decoder.support.errors import GraphcError
from decoder.support.files import file_version
from decoder.support.foreign import refuse_foreign_file
from decoder.support.relay import held_warnings

_RATES = range(1000, 768_001)
_MAX_CHANNELS = 64
_MAX_SAMPLE = 1e11
_BLOCK_SECONDS = 10  # of audio that is already in memory
_OVERSHOOT_SECONDS = 0.5  # how far a segment may pass its recording's end, as in Kaldi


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


def read_audio(audio: AudioLike, sample_rate: int, highest_frequency: float | None = None) -> Audio:
    """A whole clip. Formats are told apart by content.

    `highest_frequency` is the highest that the model hears, if that is less than half of `sample_rate`.
    """
    conversion = _Conversion(as_clip(audio), sample_rate, highest_frequency)
    samples = np.concatenate([np.empty(0, np.float32), *conversion])
    return Audio(samples, conversion.duration, conversion.original_rate)


def audio_blocks(
    audio: AudioLike, sample_rate: int, highest_frequency: float | None = None
) -> Iterator[np.ndarray]:
    """The samples of `read_audio` a few seconds at a time, for files too long to hold."""
    return iter(_Conversion(as_clip(audio), sample_rate, highest_frequency))


def pcm_blocks(
    binary_stream: IO[bytes],
    sample_rate: int,
    raw_rate: int | None = None,
    channel: int | None = None,
    highest_frequency: float | None = None,
) -> Iterator[np.ndarray]:
    """Samples from a pipe as they arrive. What has no header is mono 16-bit PCM at `raw_rate`."""
    clip = Clip(b"", str(getattr(binary_stream, "name", "<stream>")), channel)
    with _reading(clip):
        blocks = read_pipe(binary_stream, str(clip), sample_rate if raw_rate is None else raw_rate)
        yield from _Conversion(clip, sample_rate, highest_frequency).convert(blocks)


def count_channels(audio: AudioLike) -> int:
    """How many channels the source has where it begins. Only its first block is decoded."""
    clip = as_clip(audio)
    with _reading(clip), held_warnings(), closing(_source_blocks(clip, _RATES[0])) as blocks:
        for block in blocks:
            return block.samples.shape[1]
        raise GraphcError("the audio holds no samples")


@contextmanager
def _reading(clip: Clip) -> Iterator[None]:
    with clip.naming():
        try:
            yield
        except OSError as error:
            if clip.path:
                refuse_foreign_file(clip.path)
            raise GraphcError(f"cannot read this audio: {error.strerror or error}") from error


def _source_blocks(clip: Clip, array_rate: int) -> Generator[Block, None, None]:
    source = clip.source
    if isinstance(source, np.ndarray):
        array, rate = _as_columns(source), clip.sample_rate or array_rate
        step = _BLOCK_SECONDS * max(int(rate), _RATES[0])
        yield from (Block(array[at : at + step], rate) for at in range(0, len(array), step))
        return
    with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as stream:
        yield from read_file(stream, clip)


def _as_columns(array: np.ndarray) -> np.ndarray:
    """From [samples], [samples, channels] or [channels, samples]."""
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise GraphcError(f"audio is numbers on one or two axes, not {array.dtype} of shape {array.shape}")
    if array.ndim == 1:
        array = array[:, None]
    elif array.shape[0] < array.shape[1]:
        array = array.T
    if array.shape[1] > _MAX_CHANNELS:
        raise GraphcError(f"an array of shape {array.shape} is not audio of up to {_MAX_CHANNELS} channels")
    return _on_int16_scale(array) if array.size else array[:0]


def _on_int16_scale(array: np.ndarray) -> np.ndarray:
    """Full scale is 1 for floats, and the type's range for integers.

    Floats far beyond 1, and wide integers that all fit 16 bits, are taken to be on this scale already.
    """
    with np.errstate(over="ignore"):
        values = array.astype(np.float32)
    half_range = 2.0 ** (8 * min(array.itemsize, 4) - 1)
    if array.dtype.kind == "u":
        return (values - half_range) * (FULL_SCALE / half_range)
    peak = np.abs(values).max()
    if array.dtype.kind == "f":
        return values * FULL_SCALE if peak <= 8 else values
    return values if array.itemsize > 2 and peak <= FULL_SCALE else values * (FULL_SCALE / half_range)


class _Conversion:
    """One pass over a clip: check, mix down and resample each block."""

    def __init__(self, clip: Clip, sample_rate: int, highest_frequency: float | None) -> None:
        self._clip, self._sample_rate = clip, sample_rate
        self._highest_frequency = sample_rate / 2 if highest_frequency is None else highest_frequency
        self.duration, self.original_rate = 0.0, 0  # known once it has been read

    def __iter__(self) -> Iterator[np.ndarray]:
        with _reading(self._clip):
            if self._clip.is_whole:
                yield from self.convert(_source_blocks(self._clip, self._sample_rate))
            else:
                yield from self._segment()

    def convert(self, blocks: Iterable[Block]) -> Iterator[np.ndarray]:
        name, channel = str(self._clip), self._clip.channel
        to_mono = ChannelPicker(channel) if channel else Mixer(name)
        band = BandCheck(self._sample_rate, self._highest_frequency, name)
        for rate, stretch in groupby(blocks, key=lambda block: block.rate):  # joined files may differ in rate
            resampler, count = Resampler(rate, self._sample_rate), 0
            self.original_rate = self.original_rate or rate
            for block, _ in stretch:
                if not -_MAX_SAMPLE <= block.min() <= block.max() <= _MAX_SAMPLE:
                    raise GraphcError("the audio holds samples that are NaN, infinite or absurdly large")
                count += len(block)
                band.feed(samples := resampler.feed(to_mono(block, rate)), rate)
                if len(samples):
                    yield samples
            self.duration += count / rate
            if len(samples := resampler.flush()):
                yield samples
        if not self.duration:
            raise GraphcError("the audio holds no samples")
        band.judge()

    def _segment(self) -> Iterator[np.ndarray]:
        clip, rate = self._clip, self._sample_rate
        samples, self.original_rate = self._recording()
        length = len(samples) / rate
        end = length if clip.end is None else clip.end
        if not 0 <= clip.start < length or end > length + _OVERSHOOT_SECONDS:
            span = f"from {clip.start:g} to {end:g} s"
            raise GraphcError(f"the segment {span} does not lie in the recording, which lasts {length:.2f} s")
        samples = samples[round(clip.start * rate) : round(end * rate)]
        if not len(samples):
            raise GraphcError(f"the segment from {clip.start:g} to {end:g} s holds no samples")
        self.duration, step = len(samples) / rate, _BLOCK_SECONDS * rate
        return (samples[at : at + step].copy() for at in range(0, len(samples), step))

    def _recording(self) -> tuple[np.ndarray, int]:
        """All the samples of which the clip is a segment, and their original rate."""
        clip = replace(self._clip, start=0.0, end=None)
        whole = _Conversion(clip, self._sample_rate, self._highest_frequency)
        if clip.path is None:
            return np.concatenate(list(whole)), whole.original_rate
        key = (clip.absolute(), file_version(clip.path), self._sample_rate, self._highest_frequency)
        return read_once(key, lambda: ((samples, whole.original_rate) for samples in whole))
