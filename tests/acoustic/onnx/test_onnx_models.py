"""Folders as they are downloaded, chunks, workers, and every verb on a real network."""

import json
import pickle
import shutil
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import onnx
import pytest
import soundfile
from acoustic.onnx_networks import LETTERS, PIECES, SHAPES, network, write_folder, write_real_folder
from onnx import TensorProto, helper
from rapidfuzz.distance import Levenshtein

from decoder.acoustic.onnx.chunks import Chunking
from decoder.support.errors import GraphcError
from graphc import (
    Aligner,
    Recognizer,
    StackRecognizer,
    compile_graph,
    info,
    load_model,
    phrase_list,
    word_loop,
)

NOISE = np.random.default_rng(0).normal(0, 1000, 16000 * 7 + 123).astype(np.float32)


def frames_of(model, samples=NOISE):
    return model.hear([samples]).frames


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_is_told_and_its_frame_rate_found(tmp_path, caplog, shape):
    facts = info(write_folder(tmp_path, shape))
    assert facts["frame_rate"] == {"nemo": 12.5, "parakeet": 12.5, "icefall": 25, "wenet": 25}.get(shape, 50)
    assert facts["format"] == "onnx" and not caplog.text
    model = load_model(tmp_path)
    assert [len(frames_of(model, NOISE[:length])) for length in (0, 1)] == [0, 1]


@pytest.mark.parametrize("shape", ["nemo", "icefall"])
def test_without_metadata_the_toolkit_is_a_guess(tmp_path, caplog, shape):
    told = frames_of(load_model(write_folder(tmp_path, shape)))
    assert np.array_equal(frames_of(load_model(write_folder(tmp_path, shape, metadata={}))), told)
    assert "does not say which toolkit" in caplog.text


def test_logits_log_probabilities_and_probabilities_are_alike(tmp_path):
    kinds = ("Identity", "LogSoftmax", "Softmax")
    logits, *others = (frames_of(load_model(write_folder(tmp_path, "wav2vec2", last=last))) for last in kinds)
    assert all(np.allclose(other.clip(-40), logits.clip(-40), atol=1e-3) for other in others)


@pytest.mark.parametrize("shape", ["wav2vec2", "icefall", "wenet"])
def test_chunks_join_without_a_seam_however_the_samples_come(tmp_path, shape):
    """These networks see only a few milliseconds, so chunks must give what one pass does."""
    write_folder(tmp_path, shape)
    (tmp_path / "preprocessor_config.json").write_text('{"do_normalize": false}')
    model, results = replace(load_model(tmp_path), chunking=Chunking(0.7, 0.5, 0.3)), []
    for count in (1, 313):
        analyser = model.analyser()
        results.append(np.concatenate([*map(analyser.feed, np.array_split(NOISE, count)), analyser.flush()]))
    assert np.array_equal(*results) and np.allclose(results[0], frames_of(model), atol=1e-2)


def test_a_stream_keeps_to_its_stated_delay_and_to_flat_memory(tmp_path):
    model = load_model(write_folder(tmp_path, "wav2vec2"))
    analyser, delay, count, sizes = model.analyser(), model.facts()["stream_delay"], 0, []
    tracemalloc.start()
    for tenth in range(1, 1201):
        count += len(analyser.feed(NOISE[:1600]))
        assert tenth / 10 - count / model.frame_rate <= delay
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[600:]) < 1.2 * max(sizes[:600])


def test_the_most_faithful_copy_is_chosen_unless_one_is_named(tmp_path):
    networks = write_folder(tmp_path, "wav2vec2") / "onnx"
    for name in ("model_q4f16", "model_quantized", "model_fp16", "model_bnb4"):
        shutil.copy(networks / "model.onnx", networks / f"{name}.onnx")
    assert info(tmp_path)["network"] == info(networks)["network"] == "model.onnx"
    assert info(networks / "model_fp16.onnx")["network"] == "model_fp16.onnx"
    (networks / "model.onnx").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n")
    assert info(tmp_path)["network"] == "model_quantized.onnx"
    shutil.copy(networks / "model_fp16.onnx", networks / "another.onnx")
    with pytest.raises(GraphcError, match="several networks"):
        load_model(tmp_path)


def test_the_networks_width_settles_the_list(tmp_path, caplog):
    write_folder(tmp_path / "nemo", "nemo", ["▁a", "-", "b"], model=network("nemo", 4))
    assert load_model(tmp_path / "nemo").units.phones == ("▁a", "-", "b", "<blank>")
    write_folder(tmp_path / "mms", "wav2vec2")
    nested = {"abc": {"<pad>": 0, "a": 1}, "eng": {token: n for n, token in enumerate(LETTERS)}}
    (tmp_path / "mms/vocab.json").write_text(json.dumps(nested))
    assert load_model(tmp_path / "mms").units.phones == tuple(LETTERS)
    write_folder(tmp_path / "short", "icefall", PIECES[:-1], model=network("icefall", len(PIECES)))
    with pytest.raises(GraphcError, match="lists 16 tokens, and the network scores 17"):
        load_model(tmp_path / "short")


def test_a_blank_without_a_name_is_guessed_or_given(tmp_path, caplog):
    weights = np.zeros((3, 80, 4))
    weights[1] = -1  # silence has logarithms far below zero
    folder, grammar = write_folder(tmp_path, "icefall", ["x", "y", "a"], weights=weights), phrase_list(["a"])
    compile_graph(grammar, model=folder, blank="x").save(tmp_path / "graph")
    assert Recognizer(tmp_path / "graph").model.units.blank == "x" and not caplog.text
    assert Recognizer(compile_graph(grammar, model=folder)).model.units.blank == "y"
    assert "taken to be 'y'" in caplog.text


def with_inputs(*names):
    model = network("icefall", len(PIECES))
    model.graph.input.extend(helper.make_tensor_value_info(name, TensorProto.FLOAT, [1]) for name in names)
    return model


def with_output(name):
    model = network("icefall", len(PIECES), metadata={"model_type": "zipformer2"})
    model.graph.output[0].name = model.graph.node[3].output[0] = name
    return model


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (with_inputs("decoder_out"), "transducer"),
        (with_output("encoder_out"), "transducer"),
        (with_inputs("cached_key_0", "cached_len_0"), "streaming export"),
        (network("nemo", 17, metadata={"model_type": "EncDecRNNTBPEModel"}), "transducer"),
        (network("nemo", 17, metadata={"model_type": "whisper-tiny"}), "Whisper"),
        (network("nemo", 17, metadata={"model_type": "EncDecCTCModel", "is_giga_am": "1"}), "GigaAM"),
        (network("icefall", 17, metadata={"model_type": "telespeech_ctc"}), "telespeech_ctc"),
        (network("omnilingual", 17, time=16000), "dynamic axis"),
        (network("omnilingual", 17, last="NoSuchOperator"), "cannot load"),
        (network("omnilingual", 17, last="Log"), "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, model, message):
    with pytest.raises(GraphcError, match=message):
        frames_of(load_model(write_folder(tmp_path, "icefall", model=model)))


def test_missing_parts(tmp_path, monkeypatch):
    (write_folder(tmp_path, "nemo") / "tokens.txt").unlink()
    with pytest.raises(GraphcError, match=r"tokens\.txt"):
        load_model(tmp_path)
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(GraphcError, match=r"graphc\[onnx\]"):
        load_model(tmp_path)
    (tmp_path / "model.onnx").write_bytes((tmp_path / "model.onnx").read_bytes()[:5000])
    with pytest.raises(GraphcError, match="no whole ONNX network"):
        load_model(tmp_path)


@pytest.fixture
def apart(tmp_path):
    """A folder whose network keeps its weights in another file."""
    folder = write_folder(tmp_path / "model", "icefall")
    onnx.save(
        network("icefall", len(PIECES)), folder / "model.onnx", save_as_external_data=True, location="weights"
    )
    return folder


@pytest.mark.parametrize("way", ["relative", "absolute", "link"])
def test_weights_must_lie_inside_the_folder(apart, tmp_path, way):
    outside = (apart / "weights").rename(tmp_path / "weights")
    (apart / "link").symlink_to(outside)
    model = onnx.load(apart / "model.onnx", load_external_data=False)
    location = {"relative": "../weights", "absolute": str(outside), "link": "link"}[way]
    model.graph.initializer[0].external_data[0].value = location
    (apart / "model.onnx").write_bytes(model.SerializeToString())
    with pytest.raises(GraphcError, match="outside its folder"):
        load_model(apart)


def test_the_links_of_hugging_faces_cache_are_followed(apart, tmp_path):
    expected = frames_of(load_model(apart))
    (tmp_path / "blobs").mkdir()
    for number, file in enumerate(list(apart.iterdir())):
        file.symlink_to(file.rename(tmp_path / "blobs" / str(number)))
    assert np.array_equal(frames_of(load_model(apart)), expected)


def test_a_pickle_needs_no_files(apart):
    model = load_model(apart)
    pickled = pickle.dumps(model)
    shutil.rmtree(apart)
    assert np.array_equal(frames_of(pickle.loads(pickle.dumps(pickle.loads(pickled)))), frames_of(model))


def test_one_thread_unless_asked(tmp_path, monkeypatch):
    def threads():
        return load_model(tmp_path).token_scorer.network._session.get_session_options().intra_op_num_threads

    write_folder(tmp_path, "nemo")
    monkeypatch.delenv("GRAPHC_ONNX_THREADS", raising=False)
    assert threads() == 1
    monkeypatch.setenv("GRAPHC_ONNX_THREADS", "2")
    assert threads() == 2


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    return write_real_folder(tmp_path_factory.mktemp("real"))


def test_every_verb_on_a_real_network(real, root, recordings, run_graphc, tmp_path):
    grammar, graph, audio = root / "grammars/commands.gram", tmp_path / "x.graph", root / "examples/fan.wav"
    assert run_graphc("compile", grammar, "--model", real, "-o", graph)[0] == 0
    lines = "".join(f"{path.stem} {text}\n" for path, text in recordings.items())
    assert run_graphc("decode", graph, *recordings, "--reject", "-j", 2)[:2] == (0, lines)
    assert run_graphc("decode", grammar, *recordings, "--model", real, "--search", "stack")[:2] == (0, lines)
    assert run_graphc("draw", grammar, "--model", real, "-o", tmp_path / "x.dot")[0] == 0
    assert "asr_waveform_fp16.onnx" in run_graphc("info", real)[1]
    status, _, message = run_graphc("decode", graph, audio, "--adapt")
    assert status == 2 and "Gaussian" in message

    (tmp_path / "fan.txt").write_text(recordings[audio])
    ours, default = (
        json.loads(run_graphc("align", audio, tmp_path / "fan.txt", "--format", "json", *model)[1])["words"]
        for model in (["--model", real], [])
    )
    assert [word["start"] for word in ours] == pytest.approx([word["start"] for word in default], abs=0.2)


def test_streams_on_a_real_network(real, root, recordings):
    pause = np.zeros(24000, np.int16)
    samples = np.concatenate(
        [p for path in recordings for p in (soundfile.read(path, dtype="int16")[0], pause)]
    )
    recognizer = Recognizer(compile_graph(root / "grammars/commands.gram", model=real))
    stream = recognizer.stream()
    results = [result for block in np.array_split(samples, 50) for result in stream.feed(block)]
    assert [result.text for result in results + stream.finish()] == list(recordings.values())
    stream = StackRecognizer(root / "grammars/commands.gram", model=real).stream()
    words = stream.feed(soundfile.read(root / "examples/fan.wav", dtype="int16")[0]) + stream.finish().words
    assert [word.word for word in words] == ["switch", "off", "the", "fan"]


def test_scores_that_stop_early_are_an_error(real):
    """This network ignores all but its first 30 seconds."""
    with pytest.raises(GraphcError, match=r"only 30\.0 s of 32\.0 s"):
        load_model(real).token_scorer(np.resize(NOISE, 32 * 16000))


def test_a_long_file_on_a_real_network(real, recordings, tmp_path):
    """Over a minute, so it is cut into chunks for the network, and at its pauses for the search."""
    pause = np.zeros(20000, np.int16)
    parts = [part for path in recordings for part in (soundfile.read(path, dtype="int16")[0], pause)]
    soundfile.write(tmp_path / "long.wav", np.concatenate(parts * 8), 16000)
    said = " ".join([*recordings.values()] * 8)
    graph = compile_graph(word_loop(sorted(set(said.split()))), model=real)
    result = Recognizer(graph).decode(tmp_path / "long.wav")
    assert result.end > 60 and Levenshtein.normalized_distance(result.text.split(), said.split()) < 0.12
    aligned = Aligner(model=real).align(tmp_path / "long.wav", said)
    assert [word.word for word in aligned.words] == said.split() and not aligned.flags


def test_a_network_with_as_many_tokens_as_omnilingual_loads(tmp_path):
    tokens = ["<s>", "<pad>", *(chr(0x4E00 + number) for number in range(10_286))]
    model = load_model(write_folder(tmp_path, "omnilingual", tokens))
    assert model.hear([NOISE[:16_000]]).frames.shape[1] == 10_288
