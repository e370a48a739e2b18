"""Compressed files made on the spot, as phones, browsers and cameras make them."""

import io
from fractions import Fraction

import av
import numpy as np
import soundfile
import soxr

KINDS = {  # by suffix: FFmpeg's muxer and encoder, and a rate that they allow
    "m4a": ("ipod", "aac", 44_100),
    "alac.m4a": ("ipod", "alac", 16_000),
    "mp4": ("mp4", "aac", 48_000),
    "mov": ("mov", "pcm_s16be", 48_000),
    "3gp": ("3gp", "aac", 16_000),
    "webm": ("webm", "libopus", 48_000),
    "mkv": ("matroska", "aac", 48_000),
    "mka": ("matroska", "flac", 16_000),
    "opus": ("ogg", "libopus", 48_000),
    "oga": ("ogg", "flac", 16_000),
    "mp3": ("mp3", "libmp3lame", 44_100),
    "mp2": ("mp2", "mp2", 32_000),
    "aac": ("adts", "aac", 32_000),
    "wma": ("asf", "wmav2", 44_100),
    "ts": ("mpegts", "aac", 48_000),
    "avi": ("avi", "pcm_s16le", 16_000),
    "mp3.wav": ("wav", "libmp3lame", 22_050),
}


class Unseekable:
    """A pipe, in which an encoder cannot go back to write a header."""

    def __init__(self, sink):
        self.write = sink.write


def with_libsndfile(samples, container, subtype=None, rate=16_000):
    samples = soxr.resample(samples, 16_000, rate) if rate != 16_000 else samples
    soundfile.write(stream := io.BytesIO(), samples / 32768, rate, subtype, format=container)
    return stream.getvalue()


def with_ffmpeg(samples, kind, *, rate=None, piped=False, video=False, start=0.0, gap=(0, 0), options=None):
    """`samples` are at 16 kHz. The audio begins at `start`. Packets within `gap`, in seconds, are dropped."""
    muxer, codec, usual_rate = KINDS[kind]
    rate, sink = rate or usual_rate, io.BytesIO()
    columns = soxr.resample(samples.reshape(len(samples), -1) / 32768, 16_000, rate).astype(np.float32)
    layout = ("mono", "stereo")[columns.shape[1] - 1]
    with av.open(Unseekable(sink) if piped else sink, "w", muxer, options=options) as container:
        track = container.add_stream(codec, rate, layout=layout)
        track.bit_rate = 64_000
        if codec == "libmp3lame" and muxer == "mp3":
            track.codec_context.options = {"abr": "1"}  # the bit rate varies
        if video:
            _add_picture(container, start + len(columns) / rate)
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(columns.T), "fltp", layout)
        frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), round(start * rate)
        for packet in [*track.encode(frame), *track.encode(None)]:
            if not gap[0] < (packet.pts or 0) * packet.time_base < gap[1]:
                container.mux(packet)
    return sink.getvalue()


def _add_picture(container, seconds):
    track = container.add_stream("mpeg4", 5, width=16, height=16)
    for number in range(round(5 * seconds)):
        frame = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))
        frame.pts = number
        container.mux(track.encode(frame))
    container.mux(track.encode(None))


def amr(frames):
    """Narrow-band frames of 20 ms at 12.2 kbit/s, with arbitrary content."""
    content = np.random.default_rng(0).bytes(31 * frames)
    return b"#!AMR\n" + b"".join(b"\x3c" + content[31 * k : 31 * k + 31] for k in range(frames))


def id3(content):
    return b"ID3\4\0\0" + bytes(len(content) >> shift & 127 for shift in (21, 14, 7, 0)) + content


def found_at(samples, piece):
    """When `piece` begins in `samples`, in seconds, and their correlation there."""
    size = len(samples) + len(piece)
    match = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(piece, size).conj(), size)
    at = int(match.argmax())
    lag = at if at < len(samples) else at - size
    heard = samples[max(lag, 0) : lag + len(piece)]
    return lag / 16_000, match[at] / (np.linalg.norm(piece) * np.linalg.norm(heard))
