"""Uncompressed WAV and raw PCM.

WAV is parsed here because a recorder that is piped or killed leaves a false length in the header.
"""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from decoder.audio.containers.blocks import Block, Damage, UnknownFormatError, rescaled
from decoder.audio.containers.signatures import SIGNATURE_BYTES, WAV
from decoder.audio.containers.streams import CHUNK_BYTES, Feed
from decoder.support.errors import GraphcError

UNKNOWN_LENGTH = 0x7F000000  # recorders write this or more, or zero, when they cannot seek back

_MAX_HEADER_BYTES = 1 << 26
_EXTENSIBLE = 0xFFFE
_ENCODINGS = {  # WAV format code and bytes in a sample, to libsndfile's name
    **{(1, 1): "PCM_U8", (1, 2): "PCM_16", (1, 3): "PCM_24", (1, 4): "PCM_32"},
    **{(3, 4): "FLOAT", (3, 8): "DOUBLE", (6, 1): "ALAW", (7, 1): "ULAW"},
}
_TRAILER = re.compile(rb"\0?([A-Za-z_][A-Za-z0-9 ]{3}...\0|ID3|TAG)", re.DOTALL)  # a chunk or tag
_TRAILER_BYTES = 9


class CompressedWavError(UnknownFormatError):
    def __init__(self, code: int) -> None:
        super().__init__("compressed WAV cannot be read from a pipe or after another WAV; give it as a file")
        self.is_mp3 = code in (0x50, 0x55)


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
            return rescaled(sound.read(dtype="float32", always_2d=True))


def read_raw(feed: Feed, rate: int) -> Iterator[Block]:
    """Mono, 16-bit and little-endian."""
    return _decode_pcm(feed, _Pcm(rate))


def read_wav(feed: Feed, damage: Damage | None) -> Iterator[Block]:
    """Also any other WAV files that are joined to it."""
    while True:
        feed.skip(12)
        pcm = _read_wav_header(feed)
        yield from _decode_pcm(_wav_data(feed, pcm.length, damage), pcm)
        while not WAV.begins(feed.peek(SIGNATURE_BYTES)):
            if not (feed.take(1) + feed.skip_to(b"RIFF")):
                return


def _read_wav_header(feed: Feed) -> _Pcm:
    """Read from the first chunk up to the samples."""
    form = b""
    while len(chunk := feed.take(8)) == 8:
        kind, size = struct.unpack("<4sI", chunk)
        if kind == b"data":
            return _wav_format(form, size)
        if size > _MAX_HEADER_BYTES:
            break
        content = feed.take(size + size % 2)
        if kind == b"fmt ":
            form = content
    raise GraphcError("this WAV audio is truncated or damaged: its header leads to no samples")


def _wav_format(form: bytes, length: int) -> _Pcm:
    if len(form) < 16:
        raise GraphcError("this WAV audio is damaged: its header does not describe the samples")
    code, channels, rate, _, stride, bits = struct.unpack_from("<HHIIHH", form)
    if not 0 < channels <= 1024 or not 0 < rate < 1 << 31:
        raise GraphcError(f"this WAV audio is damaged: its header gives {channels} channels at {rate} Hz")
    if code == _EXTENSIBLE:
        code = int.from_bytes(form[24:26], "little")
    width = 4 if (bits, stride) == (24, 4 * channels) else (bits + 7) // 8
    if (code, width) not in _ENCODINGS:
        raise CompressedWavError(code)
    return _Pcm(rate, channels, width, _ENCODINGS[code, width], length if length < UNKNOWN_LENGTH else None)


def _wav_data(feed: Feed, length: int | None, damage: Damage | None) -> Iterator[bytes]:
    """The bytes of the samples. A claimed length is believed if what follows it looks like metadata."""
    if length is None:
        yield from feed
        return
    missing = length
    while missing and (data := feed.read(min(missing, CHUNK_BYTES))):
        missing -= len(data)
        yield data
    if missing:
        if damage and missing < length:
            damage.truncated(1 - missing / length)
        return
    following = feed.peek(_TRAILER_BYTES)
    if len(following) == _TRAILER_BYTES and not (_TRAILER.match(following) or b"RIFF" in following[:5]):
        yield from feed


def _decode_pcm(pieces: Iterable[bytes], pcm: _Pcm) -> Iterator[Block]:
    pending = b""
    for piece in pieces:
        pending += piece
        if whole := len(pending) - len(pending) % (pcm.width * pcm.channels):
            yield Block(pcm.decode(pending[:whole]), pcm.rate)
            pending = pending[whole:]
