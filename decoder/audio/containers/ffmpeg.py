"""What phones, browsers and cameras make, through PyAV.

FFmpeg is handed bytes and never a name. It may use only the demuxers listed here and no protocol at all, so
no playlist or reference in a file can make it open another file or a URL.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from decoder.audio.containers.blocks import FULL_SCALE, Block, Damage, UnknownFormatError, silence
from decoder.audio.containers.streams import Feed, Window
from decoder.support.errors import GraphcError

_TIMED = ("mov", "matroska", "asf", "ogg", "flac", "flv", "mpegts", "mpeg", "avi")  # packets carry times
_UNTIMED = ("aac", "loas", "amr", "ac3", "eac3", "wav", "w64", "caf", "aiff", "au", "wv", "ape")
_OPTIONS = {
    "format_whitelist": ",".join(_TIMED + _UNTIMED),
    "protocol_whitelist": "none",
    "enable_drefs": "0",  # QuickTime's references to other files
}
_LIVE_OPTIONS = {"probesize": "4096", "analyzeduration": "100000"}

# All in seconds.
_JITTER = 0.06  # recorders stamp packets by a clock that wanders this much
_ROUNDING = 0.002
_NOTABLE_GAP = 0.5  # shorter ones are how codecs save on silence
_LONGEST_GAP = 3600  # for all of a file's gaps together; more is a broken clock
_SHORTFALL = 0.3  # by which a declared length may be wrong


def import_av() -> Any:
    try:
        import av
    except ImportError as error:
        raise GraphcError(f"this format needs PyAV ({error}); run `pip install av`") from None
    return av


def samples_of(frame: Any) -> np.ndarray:
    """[samples, channels] on the scale of int16."""
    kind = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
    dtype, channels = np.dtype(kind[frame.format.name.removesuffix("p")]), frame.layout.nb_channels
    if frame.format.is_planar:
        planes = frame.planes[:channels]
        values = np.stack([np.frombuffer(plane, dtype, frame.samples) for plane in planes], axis=1)
    else:
        values = np.frombuffer(frame.planes[0], dtype, frame.samples * channels).reshape(-1, channels)
    full_scale = 1 if dtype.kind == "f" else 2 ** (8 * dtype.itemsize - 1)
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
        scaled = values.astype(np.float32) * (FULL_SCALE / full_scale)
    return scaled - FULL_SCALE if dtype.kind == "u" else scaled


def read_with_ffmpeg(source: Window | Feed, damage: Damage) -> Iterator[Block]:
    av, options = import_av(), _OPTIONS | (_LIVE_OPTIONS if isinstance(source, Feed) else {})
    if isinstance(source, Window):
        source.seek(0)
    try:
        container = av.open(source, "r", container_options=options, metadata_errors="replace")
    except (av.FFmpegError, ValueError) as error:
        raise UnknownFormatError(str(getattr(error, "strerror", error))) from None
    with container:
        track = _audio_track(container, damage)
        clock = _Clock(container, damage)
        for frame in _frames(container, track):
            if frame is None:
                clock.note_loss()
            elif frame.samples and frame.sample_rate > 0 and frame.layout.nb_channels:
                time = None if frame.pts is None else float(frame.pts * track.time_base)
                yield from clock.place(Block(samples_of(frame), frame.sample_rate), time)
        declared = _declared_seconds(container, track)
        if 0 < clock.seconds < declared - _SHORTFALL:
            damage.truncated(clock.seconds / declared)
        elif clock.seconds and clock.has_lost:
            damage.truncated()


def _audio_track(container: Any, damage: Damage) -> Any:
    if not container.streams.audio:
        raise GraphcError("this file has no audio track")
    tracks = [track for track in container.streams.audio if track.codec_context]
    if not tracks:
        raise GraphcError("the audio track is encrypted, damaged or in an unknown codec; export it as WAV")
    track = max(tracks, key=lambda each: bool(each.disposition & type(each.disposition).default))
    if len(tracks) > 1:
        number = list(container.streams.audio).index(track) + 1
        damage.warn(f"the file has {len(container.streams.audio)} audio tracks; using only track {number}")
    return track


def _frames(container: Any, track: Any) -> Iterator[Any]:
    """None stands for a packet that could not be read."""
    av = import_av()
    try:
        for packet in container.demux(track):
            try:
                yield from packet.decode()
            except (av.FFmpegError, ValueError):
                yield None
            else:
                if packet.is_corrupt:
                    yield None
    except IndexError:  # PyAV trips at the very end if a stream has appeared since the file was opened
        pass
    except (av.FFmpegError, ValueError):
        yield None


def _declared_seconds(container: Any, track: Any) -> float:
    """How long the header says that the track is, or 0. Other containers' lengths are guesses."""
    demuxer = container.format.name.split(",")[0]
    if (
        demuxer in ("mov", "flac", "asf")
        and track.duration
        and (demuxer != "asf" or len(container.streams) == 1)
    ):
        return float(track.duration * track.time_base)
    if demuxer != "matroska":
        return 0.0
    start = max(0, container.start_time or 0) / 1e6
    if tag := re.fullmatch(r"(\d{1,6}):(\d\d):(\d\d\.\d*)", track.metadata.get("DURATION", "")):
        return 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3]) - start
    return (container.duration or 0) / 1e6 - start if len(container.streams) == 1 else 0.0


class _Clock:
    """Puts each frame where a player would: after silence if it is late, and cut if it is before the start.

    Time counts from the start of the file's first track, which in a video may be the picture.
    """

    def __init__(self, container: Any, damage: Damage) -> None:
        demuxer = container.format.name.split(",")[0]
        self._damage, self._is_timed = damage, demuxer in _TIMED
        self._notable_gap = _NOTABLE_GAP if demuxer in ("mov", "matroska", "flv") else 0
        self._origin: float | None = None
        if len(container.streams) > 1 and container.start_time is not None:
            self._origin = max(0, container.start_time) / 1e6
        # The WMA decoder drops two frames as delay, and FFmpeg's own encoder adds only one.
        self._lacks_a_frame = demuxer == "asf" and container.metadata.get("encoder", "").startswith("Lavf")
        self._filled = 0.0
        self.seconds, self.has_lost = 0.0, False

    def note_loss(self) -> None:
        self.has_lost = True

    def place(self, block: Block, time: float | None) -> Iterator[Block]:
        samples, rate = block
        if self._origin is None and time is not None:
            self._origin = max(0.0, time - self._lacks_a_frame * len(samples) / rate)
        late = self._lateness(time) if self._is_timed and time is not None else 0.0
        if late < 0:
            samples = samples[round(-late * rate) :]
        elif late:
            if self.has_lost or (self.seconds and late > self._notable_gap):
                self._damage.hole(self.seconds, late)
            yield from silence(round(late * rate), samples.shape[1], rate)
            self.seconds, self._filled, self.has_lost = self.seconds + late, self._filled + late, False
        if len(samples):
            self.seconds += len(samples) / rate
            yield Block(samples, rate)

    def _lateness(self, time: float) -> float:
        """Below 0 only for what an encoder put before the start."""
        late = time - (self._origin or 0.0) - self.seconds
        if abs(late) <= (_ROUNDING if self.has_lost or not self.seconds else _JITTER):
            return 0.0
        if late > _LONGEST_GAP - self._filled:
            self._damage.warn(
                f"the file's clock jumps by {late:.0f} s at {self.seconds:.2f} s; ignoring that"
            )
        elif late > 0 or (not self.seconds and late > -1):
            return late
        if abs(late) > 1:  # a new clock has begun
            self._origin = time - self.seconds
        return 0.0
