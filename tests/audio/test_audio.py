import io
import os
import struct

import numpy as np
import pytest
import soundfile
import soxr

from decoder.audio.clip import as_clip
from decoder.audio.reading import audio_blocks, pcm_blocks, read_audio
from decoder.support.errors import GraphcError


def encoded(samples, container="WAV", subtype=None, rate=16_000):
    stream = io.BytesIO()
    soundfile.write(stream, samples / 32768, rate, format=container, subtype=subtype)
    return stream.getvalue()


def with_length(wav, length):
    at = wav.index(b"data") + 4
    return wav[:at] + struct.pack("<I", length) + wav[at + 4 :]


def relative_error(samples, expected):
    return np.linalg.norm(samples[: len(expected)] - expected) / np.linalg.norm(expected)


@pytest.fixture
def read(tmp_path):
    def read_bytes(data):
        path = tmp_path / "un café \udcff.raw"  # the name says nothing of the format
        path.write_bytes(data)
        return read_audio(path, 16_000)

    return read_bytes


class Trickle(io.RawIOBase):
    def __init__(self, data):
        self.source = io.BytesIO(data)

    def read(self, size):
        return self.source.read(min(size, 333))


@pytest.mark.parametrize(
    ("container", "subtype", "tolerance"),
    [
        *[("WAV", subtype, 1e-6) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")],
        *[("WAV", subtype, 0.1) for subtype in ("PCM_U8", "ULAW", "ALAW", "IMA_ADPCM")],
        *[(container, "PCM_24", 1e-6) for container in ("WAVEX", "RF64", "FLAC", "NIST", "AIFF")],
        ("OGG", "VORBIS", 0.2),
        ("MP3", None, 0.2),
    ],
)
def test_formats(read, voice, container, subtype, tolerance, caplog):
    audio = read(encoded(voice, container, subtype))
    assert audio.samples.dtype == np.float32 and relative_error(audio.samples, voice) < tolerance
    assert not caplog.text


@pytest.mark.parametrize("rate", [22_050, 48_000])
def test_other_rates_and_stereo(tmp_path, voice, rate):
    long = np.tile(voice, 4)
    resampled = soxr.resample(long, 16_000, rate)
    path = tmp_path / "stereo.wav"
    path.write_bytes(encoded(np.stack([resampled * 1.5, resampled * 0.5], axis=1), rate=rate))
    audio = read_audio(path, 16_000)
    assert (audio.original_rate, audio.duration) == (rate, len(resampled) / rate)
    assert relative_error(audio.samples, long) < 0.01
    blocks = list(audio_blocks(path, 16_000))
    assert len(blocks) > 2 and np.array_equal(np.concatenate(blocks), audio.samples)


@pytest.mark.parametrize("length", [0, 1000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_false_wav_lengths(read, voice, length, caplog):
    wav = with_length(encoded(voice), length)
    assert np.array_equal(read(wav).samples, voice)
    assert np.array_equal(np.concatenate(list(pcm_blocks(Trickle(wav), 16_000, 8000))), voice)
    assert not caplog.text


def test_flac_of_unknown_length(read, voice, caplog):
    flac = bytearray(encoded(voice, "FLAC"))
    flac[22:26] = bytes(4)
    assert np.array_equal(read(flac).samples, voice) and not caplog.text


def test_metadata_after_the_samples_is_not_audio(read, voice):
    assert np.array_equal(read(encoded(voice) + b"LIST\x08\0\0\0INFOabcd").samples, voice)


def test_a_pipe_yields_before_it_ends(voice):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb", buffering=0) as sink:
        sink.write(voice[:800].astype("<i2").tobytes())
        blocks = pcm_blocks(source, 16_000, 16_000)
        assert np.array_equal(next(blocks), voice[:800])


def test_a_compressed_pipe_is_not_taken_for_raw_samples(voice):
    assert np.array_equal(np.concatenate(list(pcm_blocks(Trickle(encoded(voice, "FLAC")), 16_000))), voice)
    with pytest.raises(GraphcError, match="from a pipe"):
        list(pcm_blocks(Trickle(encoded(voice, "WAV", "IMA_ADPCM")), 16_000))


@pytest.mark.parametrize("container", ["WAV", "FLAC", "NIST", "MP3", "OGG", "AIFF", "WAV IMA_ADPCM"])
def test_a_truncated_file_warns_and_gives_its_start(read, voice, container, caplog):
    voice = np.tile(voice, 3)
    data = encoded(voice, *container.split())
    samples = read(data[: len(data) * 2 // 3]).samples
    assert 8000 < len(samples) < len(voice) and relative_error(samples, voice[:8000]) < 0.2
    assert "truncated" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"this is a transcript\n" * 50, "not audio"),
        (encoded(np.zeros(0)), "no samples"),
        (encoded(np.zeros(99))[:30], "truncated"),
        (encoded(np.zeros(99), "FLAC")[:20], "truncated"),
        (encoded(np.zeros(99), rate=10), "10 Hz"),
        (encoded(np.full(99, np.nan), subtype="FLOAT"), "NaN"),
        (b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\n", "shorten"),
        (b"\0\0\0\x20ftypM4A ", "its index"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_name_the_cause(read, data, cause):
    with pytest.raises(GraphcError) as error:
        read(data)
    assert cause in error.value.cause and "café" in str(error.value.where)


def test_a_missing_file(tmp_path):
    with pytest.raises(GraphcError, match="No such file"):
        read_audio(tmp_path / "gone.wav", 16_000)


@pytest.mark.parametrize(("container", "least_right"), [("WAV", 30), ("FLAC", 8), ("NIST", 10), ("OGG", 0)])
def test_damaged_headers_give_audio_or_a_clean_error(read, voice, container, least_right):
    """Damage to a sample, a comment or padding is harmless. Ogg has a checksum over all of these bytes."""
    speech = voice[6000:8000]
    random, original = np.random.default_rng(0), np.frombuffer(encoded(speech, container), np.uint8)
    clean = read(original.tobytes()).samples
    assert len(clean) == len(speech) and relative_error(clean, speech) < (0.2 if container == "OGG" else 1e-4)
    right = refused = 0
    for _ in range(60):
        data = original.copy()
        data[random.integers(120, size=2)] = random.integers(256, size=2)
        try:
            samples = read(data.tobytes()).samples
        except GraphcError as error:
            assert error.where
            refused += 1
            continue
        assert np.isfinite(samples).all()
        right += len(samples) == len(clean) and np.count_nonzero(samples != clean) <= 2
    assert right >= least_right and refused >= 10


def test_telephone_audio_warns_only_for_a_wide_band_model(voice, caplog):
    narrow = soxr.resample(voice, 16_000, 8000)
    read_audio(as_clip(narrow, 8000), 8000)
    read_audio(as_clip(np.zeros(16_000), 16_000), 16_000)
    assert not caplog.text
    upsampled = read_audio(as_clip(narrow, 8000), 16_000).samples
    assert "sampled at 8000 Hz" in caplog.text
    read_audio(as_clip(upsampled.astype(np.int16), 16_000), 16_000)
    assert "nothing above 4 kHz" in caplog.text


def test_arrays_of_any_type_and_layout(voice):
    whole = voice.astype(np.int16)
    offset = (voice + 32768).astype(np.uint16)
    stereo = np.stack([whole, whole])
    for array in (
        whole,
        voice,
        voice / 32768,
        whole.astype(np.int32) << 16,
        whole.tolist(),
        offset,
        stereo,
        stereo.T,
    ):
        assert np.array_equal(read_audio(as_clip(array, 16_000), 16_000).samples, voice)
