"""Sources that could be taken for something other than what they say."""

import logging
import math

import numpy as np
import pytest

from graphc import (
    GraphcError,
    Lexicon,
    Recognizer,
    Rescorer,
    StackRecognizer,
    all_sentences,
    compile_graph,
    load_grammar,
    load_lexicon,
    match,
    parse_grammar,
)
from graphc.grammar.arpa import read_arpa

SPACES = "\xa0\u2009\u202f\u3000\u200b\x85\u2028"
FSG = "FSG_BEGIN\nN 2\nS 0\nF 1\nT 0 1 1.0 go\nFSG_END\n"


def arpa(unigrams, bigrams=()):
    lines = ["\\data\\", f"ngram 1={len(unigrams)}", f"ngram 2={len(bigrams)}", "\\1-grams:", *unigrams]
    return "\n".join([*lines, "\\2-grams:", *bigrams, "\\end\\\n"])


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("shape", ["10{}000", "{}", "oui{}"])
def test_arpa_words_may_hold_unicode_spaces(tmp_path, space, shape):
    word = shape.format(space)
    text = arpa(["-99\t<s>\t-0.3", "-1\t</s>", f"-3\t{word}", "-1 oui -0.2"], [f"-0.25\toui {word}"])
    model = read_arpa(saved(tmp_path / "a.arpa", text))
    assert model.words[3:] == parse_grammar(text).acceptor.words[1:] == (word, "oui")
    assert model.cost(["oui"], word) == pytest.approx(0.25 * math.log(10))
    assert model.cost([], word) == pytest.approx(3 * math.log(10))


def test_a_pasted_line_of_an_arpa_model_still_parts_at_its_spaces():
    text = arpa(["-1\t</s>", "-3\t10\xa0000", "-1\xa0oui\xa0-0.2"])
    assert parse_grammar(text).acceptor.words[1:] == ("10\xa0000", "oui")


@pytest.mark.parametrize("entries", ["10\xa0000 A B", "10\u202f000\tA B", "10_000 A B", "10 A\n000 B"])
def test_such_a_word_is_pronounced_searched_and_rescored(tmp_path, entries):
    word = "10\xa0000"
    model = saved(tmp_path / "a.arpa", arpa(["-99 <s>", "-1 </s>", f"-1 {word}", "-1 ba", "-1 \u3000"]))
    lexicon = saved(tmp_path / "a.dict", f"{entries}\nba B A\n")
    options = {"lexicon": lexicon, "phones": ["SIL", "A", "B"], "topology": 1}
    scores = np.where(np.eye(3)[[1, 1, 2, 2]], 0, -100).astype(np.float32)
    graph = compile_graph(model, **options)
    plain = Recognizer(graph).decode_scores(scores)
    for recognizer in (
        Recognizer(graph, rescore=Rescorer(model)),
        StackRecognizer(model, **options),
        StackRecognizer(load_grammar(model), **options),
    ):
        result = recognizer.decode_scores(scores)
        assert (result.text, result.cost) == (word, pytest.approx(plain.cost, abs=1e-3))
    assert match(model, f"ba {word}").probability == pytest.approx(1e-3)


def test_a_dictionary_tells_a_spaced_word_from_a_pasted_separator(tmp_path):
    path = saved(tmp_path / "a.dict", "new\xa0york N UW\ncat\xa0K AE T\nat\xa0AE T\ndog\xa00.5 D AO G\n")
    found = {word: " ".join(said.phones) for word, said in load_lexicon(path).entries()}
    assert found == {"new york": "N UW", "cat": "K AE T", "at": "AE T", "dog": "D AO G"}


@pytest.mark.parametrize(
    ("unigrams", "cause"),
    [
        (["-3e19 </s>", "-5e19 a -1e19"], ":5:1: -3e19 is an impossible log probability"),
        (["-1 </s>", "-1 a -1e19"], ":6:6: -1e19 is an impossible back-off"),
        (["-1 </s>", "-1 a inf"], "inf is an impossible back-off"),
        (["-1 </s>", "0.5 a"], "positive, as 0.5 is"),
        (["-1 </s>", "nan a"], "not a number"),
        (["-1 </s>", "-500 a", "-inf b"], "every sentence is impossible"),
        (["-1 </s>", "-1 a 40", "-1 b"], 'weight 40 of "a" is impossible'),
    ],
)
def test_impossible_numbers_are_named(unigrams, cause):
    with pytest.raises(GraphcError, match=cause):
        parse_grammar(arpa(unigrams, ["-500 a a"]))


def test_rare_but_possible_numbers_are_kept():
    """The weight of "a" is large because nearly all the 1-grams' mass is on what it lists itself."""
    text = arpa(["-3.4e38 <s>", "-4 </s>", "-0.0001 a 3.5", "-9999 b"], ["-0.2 a a"])
    assert match(parse_grammar(text), "a").probability == pytest.approx(10**-0.5001, rel=1e-4)


def test_a_hash_is_a_comment_only_between_statements():
    text = "#JSGF V1.0;\n# a\ngrammar g; # b\n/**/ # c\npublic <a> = press\n  #1 | press two | cancel\n;#"
    assert set(all_sentences(parse_grammar(text))) == {"press #1", "press two", "cancel"}


@pytest.mark.parametrize(
    "text",
    ["Made by hand.", "public <a> = stop;", "FSG_BEGIN opens it, and\nFSG_END closes it.", "N is 2\n// x"],
)
def test_free_text_may_surround_an_fsg(text, caplog):
    assert list(all_sentences(parse_grammar(f"{text}\n{FSG}{text}"))) == ["go"]
    assert not caplog.records


def test_no_part_of_an_fsg_is_dropped_in_silence(caplog):
    with pytest.raises(GraphcError, match=":7:1: a second grammar"):
        parse_grammar(FSG + FSG)
    with caplog.at_level(logging.WARNING):
        assert list(all_sentences(parse_grammar(f"{FSG}T 0 1 0.5 stop\n"))) == ["go"]
    assert ":7:1: transitions outside" in caplog.text


def test_a_lexicon_is_a_source_like_any_other():
    mine = Lexicon.from_dict({"zorblat": "Z AO R B L AE T"})
    assert load_lexicon(mine).words() == ("zorblat",)
    graph = compile_graph(parse_grammar("call zorblat"), lexicon=["en-us", mine])
    assert set(graph.words[1:]) == {"call", "zorblat"}
    with pytest.raises(GraphcError, match="a Lexicon, not dict"):
        load_lexicon(["en-us", {"zorblat": "Z"}])
