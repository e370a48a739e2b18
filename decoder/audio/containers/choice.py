"""Which decoder reads which file."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO

from decoder.audio.clip import Clip
from decoder.audio.containers import signatures as formats
from decoder.audio.containers.blocks import Block, Damage, UnknownFormatError, gathered
from decoder.audio.containers.ffmpeg import read_with_ffmpeg
from decoder.audio.containers.joins import parts_of_file, parts_of_pipe
from decoder.audio.containers.mp3 import id3_length, read_mp3, skip_to_frames
from decoder.audio.containers.ogg import is_plain_vorbis
from decoder.audio.containers.pcm import CompressedWavError, read_raw, read_wav
from decoder.audio.containers.signatures import Format, format_of
from decoder.audio.containers.sndfile import Reach, is_cut_short, read_with_libsndfile
from decoder.audio.containers.streams import Feed, Window, arrivals
from decoder.support.errors import GraphcError
from decoder.support.foreign import refuse_foreign_file

_LIVE = (formats.OGG, formats.MATROSKA, formats.FLAC, formats.AAC, formats.AMR, formats.TRANSPORT)
_BLOCK_SECONDS, _LIVE_BLOCK_SECONDS = 2.0, 0.1
_PEEK_BYTES = 4096
_MP3_SEARCH_BYTES, _FEWEST_MP3_BYTES = 1 << 18, 4096
_FREE_FORMAT_MP3 = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\0-\x0b]")  # its frames give no size
_PLAYLIST = re.compile(
    rb"(\xef\xbb\xbf)?\s*(#EXTM3U|ffconcat|\[playlist\]|<ASX|(<\?xml[^>]*>\s*)?<MPD)", re.IGNORECASE
)


def read_file(stream: IO[bytes], clip: Clip) -> Iterator[Block]:
    """The clip says how to take raw PCM, and what warnings call the file."""
    raw_rate = clip.sample_rate if clip.may_be_raw else None
    if not stream.seekable():
        yield from read_pipe(stream, str(clip), clip.sample_rate)
        return
    file, damage = Window(stream, 0, stream.seek(0, os.SEEK_END)), Damage(str(clip))
    if not file.size:
        raise GraphcError("this file is empty")
    whole = file
    while length := id3_length(file.bytes_at(0, 10)):
        file = file.part(min(length, file.size), file.size)
    if format := format_of(Feed(file.chunks(_PEEK_BYTES))):
        yield from _read_known(file, format, damage)
    elif raw_rate is not None and file is whole:
        yield from read_raw(file.feed(), raw_rate)
    elif clip.path and clip.may_be_raw and file is whole:
        raise GraphcError(
            "this is not audio with a header, and raw PCM does not give its rate; "
            "decode or align it with --sample-rate, or convert it to WAV"
        )
    else:
        yield from _read_unknown(file, clip, damage)


def read_pipe(stream: IO[bytes], name: str, raw_rate: int | None) -> Iterator[Block]:
    """Decode as the bytes arrive, if the format allows. What has no header is raw PCM, given its rate."""
    feed, damage = Feed(arrivals(stream)), Damage(name)
    is_tagged = False
    while length := id3_length(feed.peek(10)):
        feed.skip(length)
        is_tagged = True
    format = format_of(feed) or (formats.MP3 if is_tagged else None)
    if format is formats.WAV:
        yield from read_wav(feed, None)  # a recorder promises more than it will send
    elif format is formats.MP3:
        yield from gathered(read_mp3(feed, damage), _LIVE_BLOCK_SECONDS)
    elif format in _LIVE:
        parts = (read_with_ffmpeg(part, damage) for part in parts_of_pipe(feed, format))
        yield from gathered(_joined(parts, format, damage), _LIVE_BLOCK_SECONDS)
    elif format or raw_rate is None:  # MP4, for one, may have its index at its very end
        with tempfile.TemporaryFile() as copy:
            copy.writelines(feed)
            copy.flush()
            yield from read_file(copy, Clip(b"", name))
    else:
        _refuse_playlist(feed.peek(formats.SIGNATURE_BYTES))
        yield from read_raw(feed, raw_rate)


def _read_known(file: Window, format: Format, damage: Damage) -> Iterator[Block]:
    if format is formats.MP3:
        return gathered(read_mp3(file.feed(), damage), _BLOCK_SECONDS)
    if format is formats.WAV:
        return _read_wav(file, damage)
    if format is formats.SPHERE and b"shorten" in file.bytes_at(0, 1024):
        raise GraphcError("this SPHERE file is compressed with shorten; convert it with sph2pipe or ffmpeg")
    return _joined((_read_part(part, format, damage) for part in parts_of_file(file, format)), format, damage)


def _read_wav(file: Window, damage: Damage) -> Iterator[Block]:
    has_begun = False
    try:
        for block in read_wav(file.feed(), damage):
            has_begun = True
            yield block
    except GraphcError as error:
        if has_begun:
            damage.warn(f"passing over what is joined to the end of this file: {error.cause}")
        elif not isinstance(error, CompressedWavError):
            raise
        elif error.is_mp3:
            yield from gathered(read_mp3(file.feed(), damage), _BLOCK_SECONDS)
        else:
            yield from _joined([_read_part(file, formats.WAV, damage)], formats.WAV, damage)


def _read_part(file: Window, format: Format, damage: Damage) -> Iterator[Block]:
    """libsndfile starts sooner, and FFmpeg knows more."""
    reach = Reach(0, 0, False)
    if format in formats.OF_LIBSNDFILE or (format is formats.OGG and is_plain_vorbis(file)):
        with suppress(UnknownFormatError):
            reach = yield from read_with_libsndfile(file)
    if reach.is_whole:
        return
    if not reach.samples:
        yield from _read_all_with_ffmpeg(file, damage)
        return
    if format is formats.FLAC:  # libsndfile gives up at the first bad frame
        with suppress(GraphcError):
            yield from _after(_read_all_with_ffmpeg(file, damage), reach.samples)
    if not damage.is_known:
        damage.truncated(reach.samples / reach.promised if reach.samples < reach.promised else None)


def _read_all_with_ffmpeg(file: Window, damage: Damage) -> Iterator[Block]:
    is_empty = True
    for block in gathered(read_with_ffmpeg(file, damage), _BLOCK_SECONDS):
        is_empty = False
        yield block
    if is_empty:
        raise UnknownFormatError("no samples can be decoded")
    if is_cut_short(file):
        damage.truncated()


def _after(blocks: Iterator[Block], count: int) -> Iterator[Block]:
    for samples, rate in blocks:
        if count < len(samples):
            yield Block(samples[max(count, 0) :], rate)
        count -= len(samples)


def _joined(parts: Iterable[Iterator[Block]], format: Format, damage: Damage) -> Iterator[Block]:
    """A part that cannot be read costs only itself."""
    errors, has_audio = {}, False
    for number, part in enumerate(parts, 1):
        try:
            for block in part:
                has_audio = True
                yield block
        except UnknownFormatError as error:
            cause = (
                "its index is unreadable; was it recorded or copied to the end?"
                if format is formats.MP4
                else error.cause
            )
            errors[number] = GraphcError(f"this {format.name} file is truncated or damaged: {cause}")
        except GraphcError as error:
            errors[number] = error
    for number, failure in errors.items():
        if not has_audio:
            raise failure
        damage.warn(f"part {number} of this file is left out, so later times are early: {failure.cause}")


def _read_unknown(file: Window, clip: Clip, damage: Damage) -> Iterator[Block]:
    """A rare format, or frames that begin after something else, as in a stream that was recorded midway."""
    head = file.bytes_at(0, _MP3_SEARCH_BYTES)
    _refuse_playlist(head)
    if clip.path:
        refuse_foreign_file(clip.path)
    skip_to_frames(feed := Feed(iter([head])))
    has_mp3_frames = len(feed.peek(_FEWEST_MP3_BYTES)) == _FEWEST_MP3_BYTES
    # libsndfile would take the likes of raw PCM for MPEG audio, and print its complaints.
    if not has_mp3_frames and (_FREE_FORMAT_MP3.match(head) or not head.startswith((b"\xff", b"ID3"))):
        with suppress(UnknownFormatError):
            if not (yield from read_with_libsndfile(file)).is_whole:
                damage.truncated()
            return
    with suppress(UnknownFormatError):
        yield from _read_all_with_ffmpeg(file, damage)
        return
    if not has_mp3_frames:
        advice = "" if clip.path else "; if it is raw PCM, give its sample_rate"
        raise GraphcError(
            f"this is not audio in a known format, such as WAV, FLAC, Ogg, MP3, M4A or WebM{advice}"
        )
    yield from gathered(read_mp3(file.feed(), damage), _BLOCK_SECONDS)


def _refuse_playlist(head: bytes) -> None:
    if _PLAYLIST.match(head):
        raise GraphcError(
            "this is a playlist, and what it lists is never opened; give the audio files themselves"
        )
