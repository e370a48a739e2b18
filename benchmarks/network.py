"""A real ONNX network on LibriSpeech: from audio, from the scores of its own front end, and in streams."""

import argparse
import importlib.util
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import onnxruntime
import soundfile

from benchmarks.harness import TRIGRAM, corpora, print_header, print_row, timed, utterances, word_error_rate
from graphc import Recognizer, compile_graph

NETWORK = "asr_waveform_fp16.onnx"


def write_folder(folder: Path) -> Path:
    """The English phone network of the hama package, which adds two tokens to the list that it keeps."""
    assets = Path(importlib.util.find_spec("hama").submodule_search_locations[0], "assets")
    shutil.copy(assets / NETWORK, folder)
    tokens = [*json.loads((assets / "g2p_vocab.json").read_text("utf-8"))["decoder"], "<wb>", "<blank>"]
    (folder / "vocab.json").write_text(json.dumps(tokens))
    return folder


def measure(folder: Path, speech: str, every: int) -> None:
    items = utterances(f"librispeech/{speech}", every)
    recognizer = Recognizer(compile_graph(corpora() / TRIGRAM, model=folder))
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(folder / NETWORK, options)

    def from_audio(audio: str) -> str:
        return recognizer.decode(audio).text

    def from_scores(audio: str) -> str:
        """The network is run as its package runs it: on the whole recording, and with no code of ours."""
        samples = soundfile.read(audio, dtype="float32")[0]
        feeds = {"waveform": samples[None], "waveform_lengths": np.array([len(samples)], np.int64)}
        return recognizer.decode_scores(session.run(["log_probs"], feeds)[0][0]).text

    def in_a_stream(audio: str) -> str:
        stream = recognizer.stream()
        results = stream.feed(soundfile.read(audio, dtype="int16")[0]) + stream.finish()
        return " ".join(result.text for result in results)

    from_audio(items[0][0])  # so that loading is not timed
    duration = sum(soundfile.info(audio).duration for audio, _ in items)
    print_header("Input", "Word error rate", "Times real time")
    for way in (from_audio, from_scores, in_a_stream):
        heard, seconds = timed(lambda way=way: [way(audio) for audio, _ in items])
        rate = word_error_rate(items, heard)
        print_row(way.__name__.replace("_", " "), f"{rate:.2f}%", f"{duration / seconds:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", choices=("test", "train"), default="test")
    parser.add_argument("--every", type=int, default=1, help="take only every so many utterances")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure(write_folder(Path(scratch)), arguments.speech, arguments.every)
