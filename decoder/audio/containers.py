"""Decoding audio files and pipes into blocks of [samples, channels], on the scale of int16.

Uncompressed WAV is parsed here, because a recorder that writes to a pipe, or is killed, leaves a false
length in the header. Everything else goes to libsndfile.
"""

import io
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np

from decoder.audio.clip import Clip
from decoder.support.errors import GraphcError, log

FULL_SCALE = 32768
_BLOCK_BYTES = 1 << 18
_MAX_HEADER_BYTES = 1 << 26
_UNKNOWN_LENGTH = 0x7F000000  # recorders write this or more, or zero, when they cannot seek back
_LAST_OGG_PAGE = 4
_EXTENSIBLE = 0xFFFE
_ENCODINGS = {  # WAV format code and bytes in a sample, to libsndfile's name
    **{(1, 1): "PCM_U8", (1, 2): "PCM_16", (1, 3): "PCM_24", (1, 4): "PCM_32"},
    **{(3, 4): "FLOAT", (3, 8): "DOUBLE", (6, 1): "ALAW", (7, 1): "ULAW"},
}
_TRAILER = re.compile(rb"\0?([A-Za-z_][A-Za-z0-9 ]{3}...\0|ID3|TAG)", re.DOTALL)  # a chunk or tag
_TRAILER_BYTES = 9
_OTHER_FORMATS = re.compile(rb"fLaC|OggS|NIST_1A|ID3[\2-\4]|FORM|RIFX|RF64|\.snd")
_NEEDS_CONVERTING = re.compile(rb"....ftyp|\x1a\x45\xdf\xa3|#!AMR|\x30\x26\xb2\x75", re.DOTALL)


class AudioSource(NamedTuple):
    rate: int
    blocks: Iterator[np.ndarray]


@dataclass(frozen=True)
class _Pcm:
    rate: int
    channels: int = 1
    width: int = 2
    encoding: str = "PCM_16"
    length: int | None = None  # in bytes, if the header claims one

    def decode(self, data: bytes) -> np.ndarray:
        if self.encoding == "PCM_16":
            return np.frombuffer(data, "<i2").reshape(-1, self.channels).astype(np.float32)
        import soundfile

        layout = {"samplerate": self.rate, "channels": self.channels, "subtype": self.encoding}
        with soundfile.SoundFile(io.BytesIO(data), format="RAW", endian="LITTLE", **layout) as sound:
            return _rescaled(sound.read(dtype="float32", always_2d=True))


class Block(NamedTuple):
    samples: np.ndarray
    rate: int


def read_file(stream: IO[bytes], clip: Clip) -> Iterator[Block]:
    rate, blocks = open_file(stream, str(clip))
    return (Block(block, rate) for block in blocks)


def read_pipe(stream: IO[bytes], name: str, raw_rate: int | None) -> Iterator[Block]:
    rate, blocks = open_pipe(stream, raw_rate)
    return (Block(block, rate) for block in blocks)


def open_file(stream: IO[bytes], name: str) -> AudioSource:
    """Read a file in any supported format. `name` is for warnings."""
    if not stream.seekable():
        return open_pipe(stream, None)
    head = stream.read(1024)
    if not head:
        raise GraphcError("this file is empty")
    if _is_wav(head):
        stream.seek(12)
        if pcm := _read_wav_header(stream):
            return AudioSource(pcm.rate, _decode_pcm(_wav_data(stream, pcm.length, name), pcm))
    if head.startswith(b"NIST_1A") and b"shorten" in head:
        raise GraphcError("this SPHERE file is compressed with shorten; convert it with sph2pipe or ffmpeg")
    if _NEEDS_CONVERTING.match(head):
        raise GraphcError("MP4, WebM, AMR and WMA are not supported; convert with `ffmpeg -i FILE out.wav`")
    return _open_with_libsndfile(stream, head, name)


def open_pipe(stream: IO[bytes], raw_rate: int | None) -> AudioSource:
    """Read WAV or, given its rate, mono 16-bit little-endian PCM, without seeking or waiting for more."""
    head = _read_exactly(stream, 12)
    if _is_wav(head):
        if pcm := _read_wav_header(stream):
            return AudioSource(pcm.rate, _decode_pcm(_wav_data(stream, pcm.length, None), pcm))
        raise GraphcError("compressed WAV cannot be read from a pipe; send PCM, or give the file's path")
    if raw_rate is None or _OTHER_FORMATS.match(head) or _NEEDS_CONVERTING.match(head):
        raise GraphcError("this format cannot be read from a pipe; send WAV, or give the file's path")
    return AudioSource(raw_rate, _decode_pcm(_arrivals(stream, head), _Pcm(raw_rate)))


def looks_like_audio(head: bytes) -> bool:
    return bool(_is_wav(head) or _OTHER_FORMATS.match(head) or _NEEDS_CONVERTING.match(head))


def _is_wav(head: bytes) -> bool:
    return head[:4] == b"RIFF" and head[8:12] == b"WAVE"


def _read_wav_header(stream: IO[bytes]) -> _Pcm | None:
    """Read from the first chunk up to the samples. None if they are compressed."""
    form = b""
    while len(chunk := _read_exactly(stream, 8)) == 8:
        kind, size = struct.unpack("<4sI", chunk)
        if kind == b"data":
            return _wav_format(form, size)
        if size > _MAX_HEADER_BYTES:
            break
        content = _read_exactly(stream, size + size % 2)
        if kind == b"fmt ":
            form = content
    raise GraphcError("this WAV audio is truncated or damaged: its header leads to no samples")


def _wav_format(form: bytes, length: int) -> _Pcm | None:
    if len(form) < 16:
        raise GraphcError("this WAV audio is damaged: its header does not describe the samples")
    code, channels, rate, _, stride, bits = struct.unpack_from("<HHIIHH", form)
    if not 0 < channels <= 1024 or not 0 < rate < 1 << 31:
        raise GraphcError(f"this WAV audio is damaged: its header gives {channels} channels at {rate} Hz")
    if code == _EXTENSIBLE:
        code = int.from_bytes(form[24:26], "little")
    width = 4 if (bits, stride) == (24, 4 * channels) else (bits + 7) // 8
    if (code, width) not in _ENCODINGS:
        return None
    return _Pcm(rate, channels, width, _ENCODINGS[code, width], length if length < _UNKNOWN_LENGTH else None)


def _wav_data(stream: IO[bytes], length: int | None, name: str | None) -> Iterator[bytes]:
    """The bytes of the samples. A claimed length is believed if what follows it looks like metadata."""
    if length is None:
        yield from _arrivals(stream)
        return
    missing = length
    while missing and (data := _read_available(stream, min(missing, _BLOCK_BYTES))):
        missing -= len(data)
        yield data
    if missing:
        if name and missing < length:
            _warn_truncated(name, 1 - missing / length)
        return
    following = _read_exactly(stream, _TRAILER_BYTES)
    if len(following) == _TRAILER_BYTES and not _TRAILER.match(following):
        yield from _arrivals(stream, following)


def _decode_pcm(pieces: Iterator[bytes], pcm: _Pcm) -> Iterator[np.ndarray]:
    pending = b""
    for piece in pieces:
        pending += piece
        if whole := len(pending) - len(pending) % (pcm.width * pcm.channels):
            yield pcm.decode(pending[:whole])
            pending = pending[whole:]


def _arrivals(stream: IO[bytes], first: bytes = b"") -> Iterator[bytes]:
    yield first
    while data := _read_available(stream, _BLOCK_BYTES):
        yield data


def _read_available(stream: IO[bytes], size: int) -> bytes:
    """At least one byte unless the stream has ended. A buffered `read` would wait for all of `size`."""
    return getattr(stream, "read1", stream.read)(size)


def _read_exactly(stream: IO[bytes], size: int) -> bytes:
    data = bytearray()
    while len(data) < size and (more := stream.read(size - len(data))):
        data += more
    return bytes(data)


def _open_with_libsndfile(stream: IO[bytes], head: bytes, name: str) -> AudioSource:
    import soundfile

    class Sequential(soundfile.SoundFile):
        def seekable(self) -> bool:
            """Stop soundfile seeking after each read, which fails in a FLAC file of unknown length."""
            return False

    def blocks() -> Iterator[np.ndarray]:
        count, failed = 0, False
        with sound:
            while not failed:
                block = np.full((_BLOCK_BYTES // 4 // sound.channels, sound.channels), np.nan, np.float32)
                try:
                    block = sound.read(out=block)
                except soundfile.LibsndfileError:  # keep what was decoded before the damage
                    block, failed = block[~np.isnan(block[:, -1])], True
                if not len(block):
                    break
                count += len(block)
                yield _rescaled(block)
        if not count and (failed or cut_short or promised):
            raise GraphcError(f"this {sound.format} file is truncated or damaged: no samples can be decoded")
        if count < promised:
            _warn_truncated(name, count / promised)
        elif failed or cut_short:
            log.warning("%s: the file is truncated or damaged; using the part before that", name)

    cut_short = _is_cut_short(stream, head)
    os.lseek(stream.fileno(), 0, os.SEEK_SET)
    try:
        sound = Sequential(os.dup(stream.fileno()))  # its own: libsndfile closes it even on failure
    except soundfile.LibsndfileError as error:
        if _is_wav(head) or _OTHER_FORMATS.match(head):
            raise GraphcError(f"this audio file is truncated or damaged: {error.error_string}") from None
        raise GraphcError(
            "this is not audio in a known format (WAV, FLAC, Ogg, MP3 or NIST SPHERE)"
        ) from None
    promised = _promised_samples(sound.format, sound.frames, head)
    return AudioSource(sound.samplerate, blocks())


def _is_cut_short(stream: IO[bytes], head: bytes) -> bool:
    """For the containers whose length libsndfile corrects without a word."""
    if head.startswith((b"RIFF", b"FORM")):
        length = int.from_bytes(head[4:8], "little" if head.startswith(b"RIFF") else "big")
        return stream.seek(0, os.SEEK_END) < length < _UNKNOWN_LENGTH
    return head.startswith(b"OggS") and not _has_last_ogg_page(stream)


def _has_last_ogg_page(stream: IO[bytes]) -> bool:
    """Ogg gives no length, but flags its last page. A page lists the sizes of its segments at byte 27."""
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - _BLOCK_BYTES))
    tail = stream.read()
    page = tail[tail.rfind(b"OggS\0") :]
    if len(page) < 27 or not page[5] & _LAST_OGG_PAGE:
        return False
    return len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])


def _promised_samples(container: str, frames: int, head: bytes) -> int:
    """The length that the header gives, or 0 if there is none to trust."""
    if container == "NIST" and (count := re.search(rb"sample_count -i (\d{1,18})", head)):
        return int(count[1])
    is_estimate = container == "MP3" and not re.search(rb"Xing|Info", head)
    return 0 if is_estimate or frames >= 1 << 62 else frames


def _rescaled(block: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
        return block * FULL_SCALE


def _warn_truncated(name: str, share: float) -> None:
    log.warning("%s: the file is truncated or damaged; using the first %d%% of it", name, 100 * share)
