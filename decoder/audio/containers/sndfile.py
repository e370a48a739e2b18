"""FLAC, Ogg Vorbis, SPHERE, AIFF and the other formats of libsndfile."""

import re
from collections.abc import Generator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from decoder.audio.containers.blocks import BLOCK_SAMPLES, Block, UnknownFormatError, rescaled
from decoder.audio.containers.ogg import has_last_page
from decoder.audio.containers.pcm import UNKNOWN_LENGTH
from decoder.audio.containers.streams import Window


class Reach(NamedTuple):
    """How far decoding got."""

    samples: int
    promised: int  # samples, or 0 if the header gives no length to trust
    is_whole: bool


def read_with_libsndfile(file: Window) -> Generator[Block, None, Reach]:
    import soundfile

    head, cut_short = file.bytes_at(0, 1024), is_cut_short(file)
    file.seek(0)
    try:
        with file.fastest() as handle, _sequential_reader()(handle) as sound:
            promised, count, failed = _promised_samples(sound.format, sound.frames, head), 0, False
            while not failed and (wanted := min(BLOCK_SAMPLES // sound.channels, sound.frames - count)) > 0:
                block = np.full((wanted, sound.channels), np.nan, np.float32)
                try:
                    block = sound.read(out=block)
                except soundfile.LibsndfileError:  # keep what was decoded before the damage
                    block, failed = block[~np.isnan(block[:, -1])], True
                if not len(block):
                    break
                count += len(block)
                yield Block(rescaled(block), sound.samplerate)
    except soundfile.LibsndfileError as error:
        raise UnknownFormatError(error.error_string) from None
    return Reach(count, promised, not (failed or cut_short or count < promised))


@cache
def _sequential_reader() -> Any:
    import soundfile

    class Sequential(soundfile.SoundFile):
        def seekable(self) -> bool:
            """Stop soundfile seeking after each read, which fails in a FLAC file of unknown length."""
            return False

        def flush(self) -> None:
            """Stop it waiting for the disk when it closes a file that it has only read."""

    return Sequential


def is_cut_short(file: Window) -> bool:
    """For the containers whose length decoders correct without a word."""
    head = file.bytes_at(0, 8)
    if head.startswith((b"RIFF", b"FORM")):
        length = int.from_bytes(head[4:8], "little" if head.startswith(b"RIFF") else "big")
        return file.size < length < UNKNOWN_LENGTH
    return head.startswith(b"OggS") and not has_last_page(file)


def _promised_samples(container: str, frames: int, head: bytes) -> int:
    if container == "NIST" and (count := re.search(rb"sample_count -i (\d{1,18})", head)):
        return int(count[1])
    return 0 if container == "MP3" or frames >= 1 << 62 else frames
