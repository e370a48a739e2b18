"""Every format is read to its real end, with the right times, in silence unless it is damaged."""

import contextlib
import io
import os
import socket
import struct
import subprocess
import sys
import threading

import av
import numpy as np
import pytest
import soundfile
from audio.media import KINDS, amr, found_at, id3, with_ffmpeg, with_libsndfile

from decoder.audio.containers import joins, streams
from decoder.audio.containers.blocks import Damage, UnknownFormatError
from decoder.audio.containers.ffmpeg import read_with_ffmpeg
from decoder.audio.reading import count_channels, pcm_blocks, read_audio
from decoder.support.errors import GraphcError

# These have no way to tell their encoder's delay, so it is heard, as in any player.
DELAYS = {"aac": 1024 / 32_000, "ts": 1024 / 48_000, "mp2": 481 / 32_000, "mp3.wav": 1105 / 22_050}


@pytest.fixture(scope="module")
def first(root):
    return read_audio(root / "examples/temperature.wav", 16_000).samples


@pytest.fixture(scope="module")
def second(root):
    return read_audio(root / "examples/kitchen-light.wav", 16_000).samples


@pytest.fixture
def read(tmp_path, capfd):
    def read_file(data):
        (tmp_path / "sound").write_bytes(data)
        return read_audio(tmp_path / "sound", 16_000).samples

    yield read_file
    assert not capfd.readouterr().err, "no decoder prints notes of its own"


def piped(data):
    return np.concatenate(list(pcm_blocks(io.BytesIO(data), 16_000)))


def assert_heard(samples, piece, at, within=0.002):
    time, likeness = found_at(samples, piece)
    assert likeness > 0.95 and time == pytest.approx(at, abs=within)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_alone_and_joined(read, first, second, kind, caplog):
    one, other = with_ffmpeg(first, kind), with_ffmpeg(second, kind)
    alone, joined = read(one), read(one + other)
    assert_heard(alone, first, DELAYS.get(kind, 0))
    assert 0 <= len(alone) - len(first) < 1100
    assert_heard(joined, second, len(alone) / 16_000 + DELAYS.get(kind, 0))
    if kind != "mp3.wav":
        assert np.allclose(piped(one + other), joined, atol=0.5)
    assert not caplog.text


@pytest.mark.parametrize(
    "container", ["WAV", "FLAC", "OGG", "MP3", "AIFF", "NIST", "AU", "CAF", "W64", "RF64"]
)
def test_joined_files_of_different_rates_and_channels(read, first, second, container, caplog):
    stereo = np.stack([second, second], axis=1)
    data = with_libsndfile(first, container) + with_libsndfile(stereo, container, rate=22_050)
    for samples in read(data), read_audio(data, 16_000).samples, piped(data):
        assert len(samples) == pytest.approx(len(first) + len(second), abs=2)
        assert_heard(samples, second, len(first) / 16_000)
    assert not caplog.text


def test_a_join_is_found_wherever_the_chunks_fall(first, monkeypatch):
    data = with_libsndfile(first[:999], "FLAC") * 3
    for size in range(1, 45):
        monkeypatch.setattr(joins, "_SCAN_BYTES", size)
        assert np.array_equal(read_audio(data, 16_000).samples, np.tile(first[:999], 3))


def test_vorbis_and_opus_in_one_chain(read, first, second):
    data = with_ffmpeg(first, "opus") + with_libsndfile(second, "OGG")
    assert_heard(read(data), second, len(first) / 16_000)


@pytest.mark.parametrize("container", ["FLAC", "OGG"])
def test_plain_files_give_libsndfiles_own_samples(read, first, container):
    data = with_libsndfile(first, container)
    assert np.array_equal(read(data), soundfile.read(io.BytesIO(data), dtype="float32")[0] * 32768)


def test_mp3_of_variable_bit_rate_with_no_header(read, first, second, caplog):
    """Its loud start makes a guess from the first frames fall short."""
    noise = np.random.default_rng(0).normal(0, 5000, 16_000)
    data = with_libsndfile(np.concatenate([noise, np.zeros(80_000), second]), "MP3")
    assert b"Xing" in data[:50]
    headerless = data[data.index(data[:2], 100) :]
    assert soundfile.info(io.BytesIO(headerless)).duration < 6
    assert_heard(read(headerless), second, 6 + 1105 / 16_000)
    assert not caplog.text


@pytest.mark.parametrize("has_header", [True, False])
def test_tags_between_mp3_files_are_neither_audio_nor_damage(read, first, second, has_header, caplog):
    one = with_ffmpeg(first, "mp3", piped=not has_header)
    other = with_ffmpeg(second, "mp3", piped=not has_header, rate=24_000)
    ape = b"APETAGEX" + np.random.default_rng(0).bytes(3000)
    tags = ape + b"TAG".ljust(128, b"\xff") + id3(one)  # a tag may hold anything, even frames
    assert np.array_equal(read(id3(b"title") + one + tags + other + tags), np.r_[read(one), read(other)])
    assert not caplog.text


def test_an_mp3_stream_recorded_from_midway(read, first, second):
    data = with_ffmpeg(np.r_[first, second], "mp3", piped=True)
    assert found_at(read(data[5001:]), second)[1] > 0.95


def test_amr(read):
    assert len(read(amr(50))) == 16_000 and len(read(amr(50) + amr(25))) == 24_000


@pytest.mark.parametrize("kind", ["mp4", "mov", "mkv", "ts"])
def test_audio_that_starts_after_the_picture(read, first, kind, caplog):
    assert_heard(read(with_ffmpeg(first, kind, video=True, start=1.25)), first, 1.25)
    assert not caplog.text


@pytest.mark.parametrize("kind", ["mp4", "webm", "mkv"])
def test_a_gap_keeps_later_times_right(read, first, second, kind, caplog):
    assert_heard(read(with_ffmpeg(np.r_[first, second], kind, gap=(1, 2))), second, len(first) / 16_000)
    assert "1.00 s of audio are missing" in caplog.text


@pytest.mark.parametrize("kind", ["m4a", "webm", "opus", "wma", "mp3", "FLAC", "OGG"])
def test_damage_in_the_middle_warns_and_costs_only_itself(read, first, second, kind, caplog):
    data = (with_libsndfile if kind.isupper() else with_ffmpeg)(np.r_[first, first, second], kind)
    at = len(data) // 3
    samples = read(data[:at] + bytes(1500) + data[at + 1500 :])
    assert_heard(samples, second, 2 * len(first) / 16_000, within=0.03)
    assert "missing or damaged" in caplog.text


@pytest.mark.parametrize("kind", ["webm", "mkv", "opus", "mp3", "aac", "wma", "avi"])
def test_a_cut_file_warns_once(read, first, kind, caplog):
    data = with_ffmpeg(first, kind)
    assert 8000 < len(read(data[: len(data) * 2 // 3])) < len(first)
    assert len(caplog.messages) == 1 and "truncated" in caplog.text


def test_a_cut_mp4_whose_index_comes_first(read, first, tmp_path, caplog):
    with (
        av.open(io.BytesIO(with_ffmpeg(first, "m4a"))) as source,
        av.open(tmp_path / "a.mp4", "w", options={"movflags": "faststart"}) as sink,
    ):
        track = sink.add_stream_from_template(source.streams[0])
        for packet in filter(lambda packet: packet.size, source.demux()):
            packet.stream = track
            sink.mux(packet)
    assert 8000 < len(read((tmp_path / "a.mp4").read_bytes()[:-8000])) < len(first)
    assert "truncated" in caplog.text


def test_a_video_without_sound(read):
    with av.open(sink := io.BytesIO(), "w", "mp4") as container:
        track = container.add_stream("mpeg4", 5, width=16, height=16)
        container.mux([*track.encode(av.VideoFrame(16, 16, "yuv420p")), *track.encode(None)])
    with pytest.raises(GraphcError, match="no audio track"):
        read(sink.getvalue())


@pytest.mark.parametrize("kind", ["mp3", "opus", "webm", "aac"])
def test_a_compressed_pipe_yields_before_it_ends(first, kind):
    data, (reading, writing) = with_ffmpeg(np.tile(first, 2), kind, piped=True), os.pipe()
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb", buffering=0) as sink:
        guard = threading.Timer(30, sink.close)
        guard.start()
        sink.write(data[:30_000])
        assert len(next(pcm_blocks(source, 16_000))) and not sink.closed
        guard.cancel()


def test_playlists_open_nothing(read, first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.aac").write_bytes(with_ffmpeg(first, "aac"))
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        for target in "other.aac", f"http://127.0.0.1:{server.getsockname()[1]}/other.aac":
            for text in (
                f"ffconcat version 1.0\nfile {target}\n",
                f"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{target}\n#EXT-X-ENDLIST\n",
            ):
                with pytest.raises(GraphcError, match="playlist"):
                    read(text.encode())
                with pytest.raises(UnknownFormatError):  # even if it reached FFmpeg
                    list(read_with_ffmpeg(streams.Feed(iter([text.encode()])), Damage("")))
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_quicktime_reference_is_not_followed(read, first, tmp_path, monkeypatch):
    """The movie keeps its index, and says that its samples are in the file beside it."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.mov").write_bytes(movie := with_ffmpeg(first, "mov"))
    path = b"disk:other.mov"
    alias = bytes(14) + b"\4disk".ljust(28, b"\0") + bytes(12) + b"\x09other.mov".ljust(64, b"\0") + bytes(16)
    alias += struct.pack(">HH16xHH", 1, 1, 2, len(path)) + path + b"\xff\xff\0\0"
    index = bytearray(movie[(start := movie.rindex(b"moov") - 4) :])
    at = index.index(b"dref") + 12
    index[at : at + 12] = struct.pack(">I4s", 8 + len(alias), b"alis") + alias
    for box in b"moov", b"trak", b"mdia", b"minf", b"dinf", b"dref":
        at = index.index(box) - 4
        index[at : at + 4] = (int.from_bytes(index[at : at + 4]) + len(alias) - 4).to_bytes(4)
    (tmp_path / "a.mov").write_bytes(reference := movie[:100].ljust(start, b"\0") + index)
    with av.open(tmp_path / "a.mov", options={"enable_drefs": "1"}) as trusting:
        assert any(frame.to_ndarray().any() for frame in trusting.decode(audio=0))
    with contextlib.suppress(GraphcError):
        assert not read(reference)[100:].any()


def test_pyav_is_imported_only_when_needed(first, tmp_path):
    for container in "WAV", "FLAC", "OGG":
        (tmp_path / container).write_bytes(with_libsndfile(first, container))
    script = (
        "import sys; from decoder.audio.reading import read_audio as r; [r(p, 16000) for p in sys.argv[1:]]"
    )
    script += "; sys.exit('av' in sys.modules)"
    assert not subprocess.run([sys.executable, "-c", script, *tmp_path.iterdir()]).returncode


@pytest.mark.parametrize("kind", ["m4a", "mp3", "opus", "mov"])
def test_channels_stay_apart(first, second, kind):
    data = with_ffmpeg(np.stack([first[: len(second)], second], axis=1), kind)
    assert (count_channels(data), count_channels(with_ffmpeg(second, kind))) == (2, 1)
    assert_heard(np.concatenate(list(pcm_blocks(io.BytesIO(data), 16_000, channel=2))), second, 0)
