"""Decoding audio files and pipes into blocks of [samples, channels], on the scale of int16.

`signatures` tells a format by its first bytes, `joins` cuts files that were joined end to end apart again,
and `choice` hands each part to a decoder: `pcm`, `mp3`, `sndfile` or `ffmpeg`.
"""

from decoder.audio.containers.blocks import FULL_SCALE, Block
from decoder.audio.containers.choice import read_file, read_pipe
from decoder.audio.containers.signatures import looks_like_audio

__all__ = ["FULL_SCALE", "Block", "looks_like_audio", "read_file", "read_pipe"]
