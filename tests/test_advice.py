"""No message tells users to give what they have already given; and each call takes lexicons of its own."""

import shutil

import pytest

from graphc import Aligner, GraphcError, Lexicon, adapt, compile_graph, phrase_list, train

MINE = Lexicon.from_dict({"zorblat": "F AE N"})


@pytest.fixture
def corpus(root, tmp_path):
    for name, text in ("a", "switch off the zorblat"), ("b", "switch off the 扇"):
        shutil.copy(root / "examples/fan.wav", tmp_path / f"{name}.wav")
        (tmp_path / f"{name}.txt").write_text(text, encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize("g2p", [False, True])
def test_guessing_is_offered_only_if_it_was_not_tried(corpus, caplog, g2p):
    (path := corpus / "mine.dict").write_text("switch S W IH CH\noff AO F\nthe DH AH\nzorblat F AE N\n")
    with pytest.raises(GraphcError) as error:
        compile_graph(phrase_list(["switch 扇"]), lexicon=path, g2p=g2p)
    adapt(corpus, corpus / "a.model", lexicon=path, g2p=g2p, method="map")
    for message in str(error.value), caplog.text:
        assert "lexicon" in message and "--lexicon" not in message and ("--g2p" in message) != g2p


def test_a_lexicon_among_the_sources(corpus):
    sources = ["en-us", MINE]
    aligned = Aligner(lexicon=sources).align(corpus / "a.wav", corpus / "a.txt")
    assert aligned.words[-1].pronunciation == "F AE N" and not aligned.guessed
    adapted = adapt(corpus, corpus / "a.model", lexicon=sources, method="map")
    trained = train(corpus, corpus / "b.model", lexicon=sources, context="monophone")
    for skipped in adapted.metadata["adaptation"]["skipped"], trained.metadata["training"]["skipped"]:
        assert skipped == ["b"]
