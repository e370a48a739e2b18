"""MP3, frame by frame. Only the frames are decoded by FFmpeg.

An MP3 file is a row of frames, and may have no header at all. Decoders that trust a header or guess a length
stop early in files that were streamed or joined. So here every frame is found, whatever lies between.
"""

import re
from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.audio.containers.blocks import Block, Damage, silence
from decoder.audio.containers.ffmpeg import import_av, samples_of
from decoder.audio.containers.streams import Feed

_RATES = {3: (44_100, 48_000, 32_000), 2: (22_050, 24_000, 16_000), 0: (11_025, 12_000, 8000)}  # by version
_KILOBITS = {  # by whether it is MPEG-1, and by layer
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    **dict.fromkeys([(False, 3), (False, 2)], (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)),
}
_DECODER_DELAY = 529  # samples
_FRAMES_TO_CONVINCE = 4
_LONGEST_HOLE = 60  # seconds
_TAG = re.compile(rb"TAG|APETAGEX|LYRICSBEGIN|ID3")


class _Header(NamedTuple):
    size: int  # of the whole frame, in bytes
    samples: int
    kind: tuple[int, int, int]  # the rate, the channels and the layer
    data_at: int


class _Summary(NamedTuple):
    """What an encoder may put in place of a first frame."""

    frames: int = 0
    delay: int = 0  # samples that are no part of the recording, before it
    padding: int = 0  # and after it


def id3_length(head: bytes) -> int:
    """Of the tag that these bytes begin, or 0."""
    if not re.match(rb"ID3[\x02-\x04]..[\0-\x7f]{4}", head, re.DOTALL):
        return 0
    return (20 if head[5] & 0x10 else 10) + sum(byte << 7 * k for k, byte in enumerate(head[9:5:-1]))


def frames_begin(feed: Feed) -> bool:
    """One header in a few thousand random bytes looks right, so several must follow each other."""
    if not (first := _header(feed.peek(4))):
        return False
    at = first.size
    for _ in range(_FRAMES_TO_CONVINCE - 1):
        following = feed.peek(at + 4)[at:]
        if not (header := _header(following)) or header.kind[::2] != first.kind[::2]:
            return at > first.size and (len(following) < 4 or bool(_TAG.match(following)))
        at += header.size
    return True


def skip_to_frames(feed: Feed) -> int:
    """Pass over tags and all else up to the next frames, or the end. Gives how many bytes were neither."""
    junk, is_tag = 0, False
    while (head := feed.peek(11)) and not frames_begin(feed):
        if length := id3_length(head):
            feed.skip(length)
            continue
        if head.startswith(b"TAG") and len(feed.peek(128)) == 128:
            feed.skip(128)
            continue
        is_tag = is_tag or bool(_TAG.match(head))
        passed = feed.take(1) + feed.skip_to(b"\xff", b"ID3")
        is_tag = is_tag or bool(_TAG.search(passed))
        junk += 0 if is_tag else len(passed)
    return junk


def read_mp3(feed: Feed, damage: Damage) -> Iterator[Block]:
    run, seconds = None, 0.0
    skip_to_frames(feed)
    while head := feed.peek(4):
        header, junk = _header(head), 0
        if not header or (run and header.kind != run.kind and not frames_begin(feed)):
            is_padding = not feed.peek(1 << 12).strip(b"\0")
            junk = skip_to_frames(feed)
            header = _header(feed.peek(4))
            if not header:
                if junk > 512 and not is_padding:
                    damage.truncated()
                break
        if len(frame := feed.take(header.size)) < header.size:
            damage.truncated()
            break
        summary = _summary(frame, header)
        if not run or summary or header.kind != run.kind:
            if run:
                yield from run.finish(damage)
                seconds += run.seconds
            run = _Run(header, summary or _Summary())
        elif junk:
            yield from run.bridge(junk, seconds, damage)
        if not summary:
            yield from run.decode(frame, seconds, damage)
    if run:
        yield from run.finish(damage)


class _Run:
    """The frames of one encoding, less the samples that the encoder added at either end."""

    def __init__(self, header: _Header, summary: _Summary) -> None:
        self.kind, self._frame_samples, self._summary = header.kind, header.samples, summary
        self._rate, self._channels, layer = header.kind
        self._av = import_av()
        self._codec = self._av.CodecContext.create(f"mp{layer}float", "r")
        self._frames, self._to_skip = 0, summary.delay
        self._held: deque[np.ndarray] = deque()
        self._frames_held = -(-summary.padding // header.samples)  # any of them may turn out to be padding
        self._mean_size = float(header.size)

    @property
    def seconds(self) -> float:
        return self._frames * self._frame_samples / self._rate

    def decode(self, frame: bytes, began: float, damage: Damage) -> Iterator[Block]:
        try:
            [samples] = map(samples_of, self._codec.decode(self._av.Packet(frame)))
        except (self._av.FFmpegError, ValueError):
            damage.hole(began + self.seconds, self._frame_samples / self._rate)
            samples = np.zeros((self._frame_samples, self._channels), np.float32)
        self._frames += 1
        self._mean_size += (len(frame) - self._mean_size) / min(self._frames, 50)
        skipped = min(self._to_skip, len(samples))
        self._to_skip -= skipped
        self._held.append(samples[skipped:])
        if self._frames == self._summary.frames:  # what follows has been joined on
            yield from self._release(self._summary.padding)
        elif len(self._held) > self._frames_held and len(samples := self._held.popleft()):
            yield Block(samples, self._rate)

    def bridge(self, junk: int, began: float, damage: Damage) -> Iterator[Block]:
        """Put silence for the frames that these bytes once were, so that later times stay about right."""
        if self._frames == self._summary.frames or not (lost := round(junk / self._mean_size)):
            return
        count = min(lost * self._frame_samples, _LONGEST_HOLE * self._rate)
        damage.hole(began + self.seconds, count / self._rate)
        yield from self._release()
        yield from silence(count, self._channels, self._rate)
        self._frames += lost

    def finish(self, damage: Damage) -> Iterator[Block]:
        if 0 < self._frames < self._summary.frames - 1:  # some encoders count the summary's own frame
            damage.truncated(self._frames / self._summary.frames)
        return self._release()

    def _release(self, padding: int = 0) -> Iterator[Block]:
        if self._held:
            samples = np.concatenate(self._held)
            self._held.clear()
            if len(samples) > padding:
                yield Block(samples[: len(samples) - padding], self._rate)


@lru_cache(1024)
def _header(data: bytes) -> _Header | None:
    """Of layer II or III."""
    if len(data) < 4 or data[0] != 0xFF or data[1] < 0xE0:
        return None
    version, layer, speed, rate_code = (
        data[1] >> 3 & 3,
        4 - (data[1] >> 1 & 3),
        data[2] >> 4,
        data[2] >> 2 & 3,
    )
    if version == 1 or layer not in (2, 3) or speed in (0, 15) or rate_code == 3:
        return None
    is_first, rate, channels = version == 3, _RATES[version][rate_code], 1 if data[3] >> 6 == 3 else 2
    samples = 1152 if is_first or layer == 2 else 576
    size = samples * 125 * _KILOBITS[is_first, layer][speed - 1] // rate + (data[2] >> 1 & 1)
    side_information = ((9, 17), (17, 32))[is_first][channels - 1]
    return _Header(size, samples, (rate, channels, layer), 4 + side_information)


def _summary(frame: bytes, header: _Header) -> _Summary | None:
    """From a Xing or VBRI frame. LAME and FFmpeg add their delay and padding to the first kind."""
    if frame[36:40] == b"VBRI":
        return _Summary(int.from_bytes(frame[50:54]))
    data = frame[header.data_at :]
    if len(data) < 12 or data[:4] not in (b"Xing", b"Info"):
        return None
    frames = int.from_bytes(data[8:12]) if data[7] & 1 else 0
    lame = data[8 + sum(size for bit, size in enumerate((4, 4, 100, 4)) if data[7] >> bit & 1) :]
    if len(lame) < 24 or not lame[:1].isalpha():
        return _Summary(frames)
    delay, padding = divmod(int.from_bytes(lame[21:24]), 1 << 12)
    return _Summary(frames, delay + _DECODER_DELAY, max(0, padding - _DECODER_DELAY))
