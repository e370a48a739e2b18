"""Which audio is meant: a source, a channel of it and a span of time. Callers pass this one value along."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike

RAW_SUFFIXES = frozenset({".raw", ".pcm"})
AUDIO_SUFFIXES = RAW_SUFFIXES | {  # what a folder is searched for; the content alone tells the format
    *(".wav", ".flac", ".ogg", ".oga", ".opus", ".spx", ".mp3", ".mp2", ".sph", ".nist", ".au", ".caf"),
    *(".aif", ".aiff", ".aifc", ".w64", ".rf64", ".wv", ".ape", ".aac", ".ac3", ".amr", ".awb", ".wma"),
    *(".m4a", ".m4b", ".m4v", ".mp4", ".mov", ".3gp", ".3gpp", ".3g2", ".3ga", ".webm", ".weba", ".mka"),
    *(".mkv", ".ogv", ".avi", ".wmv", ".asf", ".flv", ".mts", ".m2ts", ".mpg", ".mpeg"),
}


@dataclass(frozen=True)
class Clip:
    source: Path | bytes | np.ndarray = field(repr=False)  # a file, the content of one, or samples
    name: str = ""  # for messages: the file as the user wrote it, wherever a worker finds it
    channel: int | None = None  # from 1; None mixes them all
    sample_rate: int | None = None  # for audio that does not give its own: raw PCM and arrays
    start: float = 0.0  # seconds
    end: float | None = None
    recording: str | None = None  # the id of the whole, if this is a segment of it
    fault: GraphcError | None = None  # known before reading, but raised then, so that it fails alone

    def __post_init__(self) -> None:
        check_channel(self.channel)

    def __str__(self) -> str:
        return self.name or ("<bytes>" if isinstance(self.source, bytes) else "<array>")

    @property
    def path(self) -> Path | None:
        return self.source if isinstance(self.source, Path) else None

    @property
    def stem(self) -> str:
        return Path(self.name).stem

    @property
    def is_whole(self) -> bool:
        return not self.start and self.end is None

    @property
    def may_be_raw(self) -> bool:
        """Nothing in raw PCM says what it is, so a file must say it by its name."""
        return self.path is None or self.path.suffix.lower() in RAW_SUFFIXES

    def absolute(self) -> "Clip":
        """For a process that has another working folder."""
        return replace(self, source=self.path.absolute()) if self.path else self

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Errors in the block that name no other file will name this one as the user did."""
        if self.fault:
            raise self.fault
        try:
            yield
        except GraphcError as error:
            if not self.name or (error.where and error.where.path != self.path):
                raise
            raise GraphcError(error.cause, Path(self.name)) from None


AudioLike = Clip | PathLike | bytes | bytearray | memoryview | IO[bytes] | np.ndarray


def as_clip(audio: AudioLike, sample_rate: int | None = None, channel: int | None = None) -> Clip:
    """A file object is read now, from its position to its end, and is left open."""
    if isinstance(audio, Clip):
        channel = audio.channel if channel is None else channel
        return replace(audio, sample_rate=sample_rate or audio.sample_rate, channel=channel)
    if isinstance(audio, str | os.PathLike):
        return Clip(Path(audio), os.fspath(audio), channel, sample_rate)
    if isinstance(audio, bytes | bytearray | memoryview):
        return Clip(bytes(audio), "", channel, sample_rate)
    if hasattr(audio, "read"):
        name = getattr(audio, "name", "")
        return Clip(_content(audio), name if isinstance(name, str) else "", channel, sample_rate)
    return Clip(np.asarray(audio), "", channel, sample_rate)


def check_channel(channel: int | None) -> None:
    if channel is not None and not (isinstance(channel, int | np.integer) and channel >= 1):
        raise GraphcError(f"channels are numbered from 1, so there is no channel {channel!r}")


def _content(stream: Any) -> bytes:
    try:
        content = stream.read()
    except UnicodeError:
        content = ""
    except (OSError, ValueError, TypeError) as error:
        raise GraphcError(f"cannot read audio from this file object: {error}") from None
    if not isinstance(content, bytes | bytearray | memoryview):
        raise GraphcError('this file object does not give bytes; open the file with mode "rb"')
    return bytes(content)
