"""A tiny network of each shape, against sherpa-onnx and against each toolkit's documented front end."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import groupby

import kaldi_native_fbank as knf
import numpy as np
import pytest
import soundfile
from acoustic.onnx_networks import PIECES, network, write_folder
from onnx import TensorProto, helper
from rapidfuzz.distance import Levenshtein

from decoder.support.errors import GraphcError
from graphc import load_model

SHERPA = """
import json, sys, sherpa_onnx, soundfile
samples, rate = soundfile.read(sys.argv[1], dtype="float32")
heard = []
for method, folder in zip(sys.argv[2::2], sys.argv[3::2]):
    load = getattr(sherpa_onnx.OfflineRecognizer, method)
    recognizer = load(f"{folder}/model.onnx", f"{folder}/tokens.txt")
    stream = recognizer.create_stream()
    stream.accept_waveform(rate, samples)
    recognizer.decode_stream(stream)
    heard.append(list(zip(stream.result.tokens, stream.result.timestamps)))
print(json.dumps(heard))
"""
METHODS = {
    "omnilingual": "from_omnilingual_asr_ctc",
    "icefall": "from_zipformer_ctc",
    "wenet": "from_wenet_ctc",
    "nemo": "from_nemo_ctc",
}


@pytest.fixture(scope="module")
def speech(root):
    """With a little noise, since the synthesized example has stretches of zeros."""
    samples = soundfile.read(root / "examples/temperature.wav", dtype="int16")[0]
    return np.round(0.9 * samples + np.random.default_rng(0).normal(0, 60, len(samples))).astype(np.float32)


def tiny_model(folder, shape):
    if shape == "nemo":  # smooth in time and frequency, since sherpa-onnx places its windows 5 ms later
        cosines = np.cos(np.outer(np.arange(1, len(PIECES) + 1), np.linspace(0, np.pi, 80)))
        return load_model(write_folder(folder, shape, weights=cosines[:, :, None] * np.hanning(18)[1:-1]))
    model = load_model(write_folder(folder, shape))
    if shape == "wenet":  # sherpa-onnx gives it icefall's edges in time and frequency, where we keep WeNet's
        front_end = model.token_scorer.front_end
        front_end = replace(front_end, options=replace(front_end.options, snip_edges=False, high_freq=-400))
        return replace(model, token_scorer=replace(model.token_scorer, front_end=front_end))
    return model


@pytest.fixture(scope="module")
def both(speech, tmp_path_factory):
    """For each shape, the tokens and times of the best column of each frame: ours, and sherpa-onnx's."""
    folder, ours = tmp_path_factory.mktemp("shapes"), {}
    soundfile.write(folder / "speech.wav", speech.astype(np.int16), 16000)
    for shape in METHODS:
        model = tiny_model(folder / shape, shape)
        best = enumerate(model.hear([speech]).frames.argmax(axis=1))
        firsts = (next(run) for token, run in groupby(best, lambda pair: pair[1]) if token)
        ours[shape] = [(PIECES[token], round(frame / model.frame_rate, 2)) for frame, token in firsts]
    arguments = [part for shape, method in METHODS.items() for part in (method, folder / shape)]
    command = [sys.executable, "-c", SHERPA, folder / "speech.wav", *arguments]
    theirs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return {
        shape: (ours[shape], [(token.replace(" ", "▁"), round(time, 2)) for token, time in tokens])
        for shape, tokens in zip(METHODS, theirs, strict=True)
    }


@pytest.mark.parametrize("shape", ["omnilingual", "icefall"])
def test_tokens_and_times_equal_those_of_sherpa(both, shape):
    ours, theirs = both[shape]
    assert ours == theirs and len(ours) > 40


@pytest.mark.parametrize("shape", ["wenet", "nemo"])
def test_tokens_are_near_those_of_sherpa(both, shape):
    """It dithers at random for WeNet, and only approximates NeMo's front end, so close calls may differ."""
    ours, theirs = ([token for token, _ in each] for each in both[shape])
    assert len(ours) > 12 and Levenshtein.normalized_distance(ours, theirs) < 0.25


def test_wav2vec2_normalizes_as_its_settings_say(speech, tmp_path):
    weights = np.random.default_rng(0).normal(size=(3, 1, 400))
    write_folder(tmp_path, "wav2vec2", ["<pad>", "a", "b"], weights=weights)
    plain = speech.astype(float) / 32768
    for normalize, values in ((True, (plain - plain.mean()) / np.sqrt(plain.var() + 1e-7)), (False, plain)):
        (tmp_path / "preprocessor_config.json").write_text(json.dumps({"do_normalize": normalize}))
        logits = np.array([weights[:, 0] @ values[at : at + 400] for at in range(0, len(values) - 399, 320)])
        expected = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
        assert np.allclose(load_model(tmp_path).hear([speech]).frames, expected, atol=1e-3)


def test_wenet_takes_kaldis_defaults_on_whole_numbers(speech, tmp_path):
    options = knf.FbankOptions()
    options.frame_opts.dither, options.frame_opts.snip_edges = 0, True
    options.mel_opts.num_bins, options.mel_opts.high_freq = 80, 0
    peer = knf.OnlineFbank(options)
    peer.accept_waveform(16000, speech.tolist())
    expected = np.array([peer.get_frame(frame) for frame in range(peer.num_frames_ready)])
    assert np.allclose(
        load_model(write_folder(tmp_path, "wenet")).token_scorer.front_end(speech), expected, atol=0.01
    )


def test_nemo_is_a_centred_spectrogram_through_librosas_filters(speech, tmp_path):
    options = knf.MelBanksOptions()
    options.num_bins, options.low_freq, options.high_freq, options.is_librosa = 80, 0, 0, True
    filters = knf.MelBanks(options, knf.FrameExtractionOptions(), 1.0).get_matrix()
    signal = np.pad(np.convolve(speech / 32768, [1, -0.97])[:-1], 256)
    window = np.pad(0.5 - 0.5 * np.cos(2 * np.pi * np.arange(400) / 399), 56)
    frames = [signal[160 * frame :][:512] * window for frame in range(len(speech) // 160)]
    logs = np.log(np.abs(np.fft.rfft(frames)) ** 2 @ filters.T + 2**-24)
    expected = (logs - logs.mean(axis=0)) / (logs.std(axis=0, ddof=1) + 1e-5)
    assert np.allclose(
        load_model(write_folder(tmp_path, "nemo")).token_scorer.front_end(speech), expected, atol=1e-3
    )


def test_hugging_faces_parakeet_is_nemo_with_time_first(speech, tmp_path):
    model = network("parakeet", len(PIECES), metadata={})
    model.graph.input.append(helper.make_tensor_value_info("attention_mask", TensorProto.INT64, [1, "time"]))
    write_folder(folder := tmp_path / "parakeet", "parakeet", model=model)
    with pytest.raises(GraphcError, match=r"config\.json"):
        load_model(folder)
    (folder / "config.json").write_text('{"model_type": "parakeet_ctc"}')
    expected = load_model(write_folder(tmp_path / "nemo", "nemo")).hear([speech]).frames
    assert np.allclose(load_model(folder).hear([speech]).frames, expected, atol=1e-3)
