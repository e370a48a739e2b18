"""Bytes, file objects, raw PCM, channels and segments, from the reader up to the command line."""

import io
import json
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from audio.media import with_ffmpeg, with_libsndfile

import graphc
from decoder.audio import reading
from decoder.audio.clip import as_clip
from decoder.audio.reading import pcm_blocks, read_audio
from graphc import GraphcError

FAN, LIGHT = "switch off the fan", "turn on the kitchen light"


@pytest.fixture(scope="module")
def fan(root):
    return read_audio(root / "examples/fan.wav", 16_000).samples


@pytest.fixture(scope="module")
def stereo(root, fan):
    light = read_audio(root / "examples/kitchen-light.wav", 16_000).samples
    return np.stack([np.pad(fan, (0, len(light) - len(fan))), light], axis=1)


@pytest.fixture
def decode(run_graphc, commands, tmp_path_factory):
    commands.save(graph := tmp_path_factory.mktemp("graph") / "graph")
    return lambda *arguments: run_graphc("decode", graph, *arguments)


def test_bytes_and_file_objects_do_wherever_a_path_does(root, commands, tmp_path):
    path, aligner = root / "examples/fan.wav", graphc.Aligner()
    recognizer, stack = graphc.Recognizer(commands), graphc.StackRecognizer(root / "grammars/commands.gram")
    for use in (
        lambda audio: recognizer.decode(audio).words,
        lambda audio: stack.decode(audio).words,
        lambda audio: aligner.align(audio, FAN).words,
        lambda audio: graphc.log_likelihoods(audio).tobytes(),
    ):
        with path.open("rb") as file:
            assert use(path) == use(path.read_bytes()) == use(io.BytesIO(path.read_bytes())) == use(file)
            assert not file.closed
    with path.open("rb") as file:
        assert recognizer.decode(file).id == "fan"
    with path.open() as file, pytest.raises(GraphcError, match='mode "rb"'):
        recognizer.decode(file)


def test_raw_pcm_needs_its_rate(decode, commands, fan, tmp_path):
    raw = with_libsndfile(fan, "RAW", "PCM_16", rate=22_050)
    (tmp_path / "a.raw").write_bytes(raw)
    (tmp_path / "b.PCM").write_bytes(raw)
    (tmp_path / "c.wav").write_bytes(with_libsndfile(fan, "WAV"))
    assert decode(tmp_path, "--sample-rate", 22_050)[:2] == (0, f"a {FAN}\nb {FAN}\nc {FAN}\n")
    status, out, err = decode(tmp_path)
    assert (status, out) == (1, f"c {FAN}\n") and err.count("--sample-rate") == 2
    assert graphc.Recognizer(commands).decode(raw, 22_050).text == FAN
    with pytest.raises(GraphcError, match="give its sample_rate"):
        graphc.Recognizer(commands).decode(raw)


def test_a_folder_of_memos(decode, fan, tmp_path):
    (tmp_path / "one.opus").write_bytes(with_ffmpeg(fan, "opus"))
    (tmp_path / "two.m4a").write_bytes(with_ffmpeg(fan, "m4a"))
    assert decode(tmp_path) == (0, f"one {FAN}\ntwo {FAN}\n", "")


@pytest.mark.parametrize("mode", [[], ["--split"], ["--adapt"], ["-"]])
def test_each_way_of_decoding_takes_a_channel(decode, stereo, tmp_path, monkeypatch, mode):
    (path := tmp_path / "call.wav").write_bytes(with_libsndfile(stereo, "WAV"))
    for channel, said in (1, FAN), (2, LIGHT):
        pipe = SimpleNamespace(buffer=io.BytesIO(path.read_bytes()), isatty=lambda: False)
        monkeypatch.setattr(sys, "stdin", pipe)
        out = decode(*(mode if mode == ["-"] else [path, *mode]), "--channel", channel, "--format", "ctm")[1]
        rows = [line.split() for line in out.splitlines()]
        assert " ".join(row[4] for row in rows) == said
        assert {(row[0], row[1]) for row in rows} == {("stream" if "-" in mode else "call", str(channel))}


def test_aligning_a_channel(run_graphc, stereo, tmp_path):
    (tmp_path / "call.wav").write_bytes(with_libsndfile(stereo, "WAV"))
    (tmp_path / "call.txt").write_text(LIGHT)
    for source in [tmp_path], [tmp_path / "call.wav", tmp_path / "call.txt"]:
        result = json.loads(run_graphc("align", *source, "--channel", 2, "--format", "json")[1])
        assert (result["text"], result["channel"]) == (LIGHT, 2) and "flags" not in result
    assert run_graphc("align", tmp_path, "--channel", 2, "-o", tmp_path / "out")[0] == 0
    status, _, err = run_graphc("align", tmp_path, "--channel", 3, "-o", tmp_path / "out")
    assert status == 1 and "no channel 3: the audio has 2 channels" in err
    with pytest.raises(GraphcError, match="from 1"):
        as_clip(stereo, channel=0)


def test_channels_that_cancel(commands, fan, stereo, caplog):
    assert np.array_equal(read_audio(stereo, 16_000).samples, stereo.sum(axis=1) / 2) and not caplog.text
    hiss = np.random.default_rng(0).normal(0, 30, (len(fan), 2))
    data = with_libsndfile(np.stack([fan, -0.95 * fan], axis=1) + hiss, "WAV")
    assert graphc.Recognizer(commands).decode(data).text == FAN
    assert len(caplog.messages) == 1 and "cancel" in caplog.text
    trickle = SimpleNamespace(read=lambda size, source=io.BytesIO(data): source.read(640))  # noqa: B008
    assert np.corrcoef(np.concatenate(list(pcm_blocks(trickle, 16_000))), fan)[0, 1] > 0.99


def test_segments_are_slices_of_one_decoding(fan, tmp_path, monkeypatch):
    (path := tmp_path / "a.mp3").write_bytes(with_ffmpeg(fan, "mp3"))
    whole, read_file, readings = read_audio(path, 16_000).samples, reading.read_file, []
    monkeypatch.setattr(reading, "read_file", lambda *each: readings.append(each) or read_file(*each))

    def segment(start, end):
        return read_audio(replace(as_clip(path), start=start, end=end), 16_000).samples

    for first, last in (8000, 9000), (0, 160), (1234, 16_000):
        assert np.array_equal(segment(first / 16_000, last / 16_000), whole[first:last])
    assert np.array_equal(segment(1, 1.6), whole[16_000:]) and np.array_equal(
        segment(1, None), whole[16_000:]
    )
    with pytest.raises(GraphcError, match="does not lie in the recording"):
        segment(1, 3)
    assert len(readings) == 1
    path.write_bytes(with_libsndfile(fan, "WAV"))
    assert np.array_equal(segment(0, 1), fan[:16_000])


def test_the_band_is_judged_by_the_models_filters(fan, caplog):
    model, telephone = graphc.load_model(), with_libsndfile(fan, "WAV", rate=8000)
    narrow = replace(model, front_end=replace(model.front_end, highest_frequency=4000.0))
    graphc.log_likelihoods(telephone, narrow)
    assert not caplog.text
    graphc.log_likelihoods(telephone, model)
    assert "wide-band" in caplog.text
