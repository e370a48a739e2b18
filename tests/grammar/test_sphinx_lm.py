"""Sphinx's binary language models give the probabilities that PocketSphinx reads from them."""

import gzip

import numpy as np
import pytest
from grammar.sphinx_lms import arpa_text, clean_files, dump_bytes, pocketsphinx_costs, random_model

from decoder.acoustic.sphinx.packaged import english_files
from graphc import (
    GraphcError,
    Recognizer,
    Rescorer,
    StackRecognizer,
    compile_graph,
    load_grammar,
    load_lexicon,
)
from graphc.grammar.load import read_ngrams


def assert_agrees(path, ngrams):
    model = read_ngrams(path)
    ours = [model.cost(ngram[:-1], ngram[-1]) for ngram in ngrams]
    np.testing.assert_allclose(ours, pocketsphinx_costs(path, ngrams), atol=5e-4)


def random_ngrams(words, order):
    return np.random.default_rng(1).choice(words[2:], (500, order)).tolist()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_tries(order, tmp_path):
    words, tables = random_model(order, 8)
    (tmp_path / "lm.arpa").write_text(arpa_text(words, tables), encoding="utf-8")
    pocketsphinx_costs(tmp_path / "lm.arpa", [], tmp_path / "lm.bin")
    assert read_ngrams(tmp_path / "lm.bin").num_ngrams == sum(map(len, tables))
    assert_agrees(tmp_path / "lm.bin", random_ngrams(words, order))


@pytest.mark.parametrize(("order", "byte_order"), [(1, "<"), (2, ">"), (3, "<"), (3, ">")])
def test_dumps(order, byte_order, tmp_path):
    words, tables = random_model(order, 34)  # over 512 bigrams, so more than one segment
    (tmp_path / "lm.DMP").write_bytes(dump_bytes(words, tables, byte_order))
    assert read_ngrams(tmp_path / "lm.DMP").num_ngrams == sum(map(len, tables))
    assert_agrees(tmp_path / "lm.DMP", random_ngrams(words, order))


def test_the_english_model_on_real_text(corpora):
    words = [
        w
        for line in (corpora / "librispeech/test/text").read_text().lower().splitlines()
        for w in line.split()[1:]
    ]
    model = read_ngrams(english_files().language_model)
    known = set(model.words)
    ngrams = [ngram for at in range(len(words) - 2) if known.issuperset(ngram := words[at : at + 3])]
    assert len(ngrams) > 3000
    ours = [model.cost(ngram[:-1], ngram[-1]) for ngram in ngrams]
    np.testing.assert_allclose(ours, pocketsphinx_costs(english_files().language_model, ngrams), atol=5e-4)


def test_both_searches_and_rescoring_take_one(recordings, tmp_path):
    audio, said = next(iter(recordings.items()))
    words = ["</s>", "<s>", *said.split(), "on", "light"]
    (path := tmp_path / "lm.DMP.gz").write_bytes(gzip.compress(dump_bytes(words, random_model(3, 8)[1], "<")))
    assert Recognizer(compile_graph(path), rescore=Rescorer(path)).decode(audio).text == said
    assert StackRecognizer(path).decode(audio).text == said


@pytest.mark.parametrize("kind", [0, 1], ids=["dump", "trie"])
def test_a_truncated_file_is_refused(kind, tmp_path):
    data = clean_files()[kind]
    for length in (25, 60, len(data) // 2, len(data) - 60, len(data) - 1):
        (tmp_path / "lm").write_bytes(data[:length])
        with pytest.raises(GraphcError, match="damaged"):
            load_grammar(tmp_path / "lm")


def test_the_phone_model_whose_back_offs_include_99():
    path = english_files().language_model.with_name("en-us-phone.lm.bin")
    assert_agrees(path, random_ngrams(["<s>", "</s>", "AH", "D", "IY", "SIL", "ZH", "OY", "NG"], 3))


def test_one_given_as_a_lexicon_is_named():
    with pytest.raises(GraphcError, match="Sphinx binary language model"):
        load_lexicon(english_files().language_model)
