"""Fuzz targets for a Vosk model: its network, its extractor, and its graphs and lists."""

import os
import shutil
from functools import cache
from unittest import mock

import numpy as np
from acoustic.chain_files import WORDS, TinyVosk, fst_bytes, write_files
from acoustic.nnet3_files import NETWORKS

from decoder.acoustic.kaldi.chain.extractor import read_extractor
from decoder.acoustic.kaldi.chain.ivectors import IvectorEstimator
from decoder.acoustic.kaldi.nnet3.network import read_network
from decoder.acoustic.kaldi.nnet3.running import NetworkRun
from decoder.acoustic.kaldi.nnet3.schedule import Schedule
from decoder.acoustic.kaldi.objects import KaldiReader
from graphc import load_model
from graphc.options import CompileOptions


@cache
def _network(build, binary):
    return b"\0B" * binary + build(np.random.default_rng(0), 5).dumps(binary)


@cache
def _files(variant):
    vosk = TinyVosk("triphone" if variant == "triphone" else "biphone")
    files = vosk.files(binary=variant != "text", kind="vector" if variant == "text" else "olabel_lookahead")
    words = {"graph/words.txt": "".join(f"{word} {n}\n" for n, word in enumerate(WORDS)).encode()}
    listed = {
        "am/tree": vosk.toy.tree(),
        "graph/HCLr.fst": None,
        "graph/phones/align_lexicon.int": b"1 1 14\n",
    }
    with_g = {"graph/Gr.fst": fst_bytes(vosk.lexicon_fst(True), "const")}
    return files | {"listed": words | listed, "text": words | with_g}.get(variant, {})


def targets(mutated, overwritten):
    def damaged(data, rng):
        is_binary = b"\0" in data
        return overwritten(data, rng, rng.choice([200, len(data)])) if is_binary else mutated(data, rng)

    def nnet3(folder, rng):
        network = read_network(
            KaldiReader(damaged(_network(rng.choice(NETWORKS), rng.random() < 0.5), rng), "x")
        )
        run = NetworkRun(Schedule(network, 3))
        for is_over in (False, True):
            run.feed(np.ones((20, network.feature_width)))
            with np.errstate(all="ignore"):
                run.advance(run.num_ready(is_over), np.ones(network.ivector_width))

    def ivector_extractor(folder, rng):
        files = {name: data for name, data in _files(rng.choice(["text", ""])).items() if "ivector" in name}
        name = rng.choice(sorted(files))
        voice = IvectorEstimator(
            read_extractor(write_files(folder, files | {name: damaged(files[name], rng)}) / "ivector", 8)
        )
        with np.errstate(all="ignore"):
            voice.hear(np.arange(80, dtype=np.float32).reshape(10, 8), np.ones(10, bool), True)
            voice.ivector()

    def vosk_folder(folder, rng):
        shutil.rmtree(folder := folder / "vosk", ignore_errors=True)
        files = _files(rng.choice(["", "text", "triphone", "listed"]))
        name = rng.choice([name for name, data in files.items() if data] + ["graph/HCLr.fst"] * 8)
        write_files(folder, files | {name: damaged(files[name] or b"", rng)})
        with mock.patch.dict(os.environ, GRAPHC_CACHE=str(folder / "cache")):
            options = CompileOptions(model=(model := load_model(folder)))
            list(options.pronouncer(options.target()).lexicon.entries())
        samples = 1000 * np.sin(np.arange(4000, dtype=np.float32) ** 2) * (np.arange(4000) > 2000) + 9
        assert np.isfinite(model.scorer(model.garbage_pdfs)(model.hear([samples]).frames)).all()

    return [nnet3, ivector_extractor, vosk_folder]
