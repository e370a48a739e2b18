"""Tiny CTC networks in the shapes that toolkits export, and the real one in the hama package."""

import importlib.util
import json
import shutil
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

LETTERS = ["<pad>", "<s>", "</s>", "<unk>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'"]
PIECES = ["<blk>", *(f"▁{letter}" for letter in "abcdefgh"), *"abcdefgh"]

# The names of the input, its length and the output; the size of a feature; the stride; the metadata.
SHAPES = {
    "wav2vec2": ("input_values", None, "logits", None, 320, {}),
    "omnilingual": ("x", None, "logits", None, 320, {"model_type": "omnilingual-asr"}),
    "nemo": (
        *("audio_signal", "length", "logprobs", 80, 8),
        {"model_type": "EncDecCTCModelBPE", "normalize_type": "per_feature", "subsampling_factor": "8"},
    ),
    "parakeet": ("input_features", None, "logits", 80, 8, {"model_type": "parakeet_ctc"}),
    "icefall": ("x", "x_lens", "log_probs", 80, 4, {"model_type": "zipformer2_ctc"}),
    "wenet": ("x", "x_lens", "log_probs", 80, 4, {"model_type": "wenet_ctc", "subsampling_factor": "4"}),
}


def network(shape, width, *, weights=None, last="Identity", metadata=None, time="time"):
    """One strided convolution. `weights` are [width, features, kernel], and random unless given."""
    signal, length, output, features, stride, usual = SHAPES[shape]
    if weights is None:
        weights = np.random.default_rng(1).normal(size=(width, features or 1, stride + stride // 4))
        weights -= weights.mean(axis=2, keepdims=True)  # so that no token wins by the level alone
    axes = [time] if not features else [features, time] if shape == "nemo" else [time, features]
    inputs = [helper.make_tensor_value_info(signal, TensorProto.FLOAT, ["batch", *axes])]
    outputs = [helper.make_tensor_value_info(output, TensorProto.FLOAT, ["batch", "frames", width])]
    constants = {"weights": weights.astype(np.float32), "one": np.array([1]), "two": np.array([2])}
    nodes = [
        helper.make_node("Unsqueeze", [signal, "one"], ["channels"])
        if not features
        else helper.make_node(
            "Transpose", [signal], ["channels"], perm=[0, 1, 2] if shape == "nemo" else [0, 2, 1]
        ),
        helper.make_node("Conv", ["channels", "weights"], ["convolved"], strides=[stride]),
        helper.make_node("Transpose", ["convolved"], ["rows"], perm=[0, 2, 1]),
        helper.make_node(last, ["rows"], [output]),
    ]
    if length:
        inputs.append(helper.make_tensor_value_info(length, TensorProto.INT64, ["batch"]))
        outputs.append(helper.make_tensor_value_info("log_probs_len", TensorProto.INT64, [1]))
        nodes.append(helper.make_node("Shape", ["rows"], ["sizes"]))
        nodes.append(helper.make_node("Slice", ["sizes", "one", "two"], ["log_probs_len"]))
    initializers = [numpy_helper.from_array(value, name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, shape, inputs, outputs, initializers)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    helper.set_model_props(model, usual | {"vocab_size": str(width)} if metadata is None else metadata)
    return model


def write_folder(folder, shape, tokens=None, model=None, **settings):
    """As Hugging Face has wav2vec2, and sherpa-onnx the rest."""
    tokens = tokens or (LETTERS if shape == "wav2vec2" else PIECES)
    path = folder / ("onnx/model.onnx" if shape == "wav2vec2" else "model.onnx")
    path.parent.mkdir(parents=True, exist_ok=True)
    onnx.save(model or network(shape, len(tokens), **settings), path)
    if shape == "wav2vec2":
        (folder / "vocab.json").write_text(json.dumps({token: n for n, token in enumerate(tokens)}))
        (folder / "preprocessor_config.json").write_text('{"do_normalize": true, "sampling_rate": 16000}')
    else:
        lines = "".join(f"{token} {number}\n" for number, token in enumerate(tokens))
        (folder / "tokens.txt").write_text(lines, encoding="utf-8")
    return folder


def write_real_folder(folder):
    """An English phone network of 5 MB. Its package adds two tokens to the list that it keeps."""
    assets = Path(importlib.util.find_spec("hama").submodule_search_locations[0], "assets")
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(assets / "asr_waveform_fp16.onnx", folder)
    tokens = [*json.loads((assets / "g2p_vocab.json").read_text("utf-8"))["decoder"], "<wb>", "<blank>"]
    (folder / "vocab.json").write_text(json.dumps(tokens))
    return folder
