"""Fuzz targets for ONNX folders and for what comes with CTC tokens. `fuzzing` passes in its mutators."""

import io
import json
import shutil
from functools import cache

import numpy as np
import onnx
import sentencepiece
from acoustic.onnx_networks import SHAPES, network, write_folder

from graphc import Recognizer, compile_graph, info, phrase_list

TOKENS = ["<blk>", "▁go", "▁g", "o", "g", "▁"]
VOCABULARIES = [
    {"eng": {"<pad>": 0, "g": 1, "o": 2}, "fra": {"<s>": 0, "é": 1}},
    {"model": {"vocab": [["▁go", -1], ["o", -2]]}, "added_tokens": [{"id": 2, "content": "<pad>"}]},
    {"[PAD]": 0, "g": 1, "##o": 2},
]
SETTINGS = {"target_lang": "eng", "added_tokens_decoder": {"3": {"content": "</s>"}}}


@cache
def piece_model():
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(["go go og", "go"]), model_writer=model, vocab_size=9, model_type="bpe",
        normalization_rule_name="identity", num_threads=1, minloglevel=2,
    )  # fmt: skip
    processor = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    return model.getvalue(), [processor.id_to_piece(number) for number in range(9)]


def targets(mutated, overwritten):
    def onnx_folder(folder, rng):
        shutil.rmtree(folder := folder / "network", ignore_errors=True)
        shape = rng.choice(list(SHAPES))
        model = network(shape, len(TOKENS), weights=np.ones((len(TOKENS), SHAPES[shape][3] or 1, 2)))
        (path,) = write_folder(folder, shape, TOKENS, model).rglob("*.onnx")
        if rng.random() < 0.7:  # with the weights elsewhere, the damage falls on the structure
            onnx.save(model, path, save_as_external_data=True, location="weights", size_threshold=40)
        victim = rng.choice([path, *sorted(file for file in folder.rglob("*") if file.is_file())])
        data = victim.read_bytes()
        victim.write_bytes(overwritten(data, rng) if victim == path else mutated(data, rng))
        json.dumps(info(folder))
        samples = np.random.default_rng(0).uniform(-0.1, 0.1, rng.choice([1, 900, 20_000]))
        Recognizer(compile_graph(phrase_list(["go"]), model=folder)).decode(samples)

    def ctc_vocabulary(folder, rng):
        shutil.rmtree(folder := folder / "vocabulary", ignore_errors=True)
        folder.mkdir()
        model, pieces = piece_model()
        files = {"vocab.json": rng.choice([*VOCABULARIES, pieces]), "tokenizer_config.json": SETTINGS}
        contents = {name: json.dumps(value).encode() for name, value in files.items()} | {"bpe.model": model}
        victim = rng.choice(list(contents))
        contents[victim] = rng.choice([mutated, overwritten])(contents[victim], rng)
        for name, content in contents.items():
            (folder / name).write_bytes(content)
        blank = rng.choice([None, None, None, "0", "3", "g", ""])
        graph = compile_graph(phrase_list(["go", "Go-go"]), tokens=folder / "vocab.json", blank=blank)
        scores = np.random.default_rng(0).dirichlet(np.ones(graph.num_pdfs + rng.choice([0, 0, 1])), 60)
        Recognizer(graph).decode_scores(scores)

    return onnx_folder, ctc_vocabulary
