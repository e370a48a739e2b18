import math

import pytest

from decoder.support.errors import GraphcError
from graphc import all_sentences, match, parse_grammar, phrase_list, word_loop

FSG = """# a comment
FSG_BEGIN <lamp>
NUM_STATES 4
START_STATE 3
FINAL_STATE 0
TRANSITION 3 1 1.0 lamp
T 1 2 0.25
T 2 1 1.0  # back again
TRANSITION 2 0 1 off
TRANSITION 1 0 0,75 on
TRANSITION 1 0 0 never
FSG_END
"""


def test_fsg():
    grammar = parse_grammar(FSG)
    assert (grammar.name, grammar.kind) == ("lamp", "fsg")
    found = {sentence: match(grammar, sentence).probability for sentence in all_sentences(grammar)}
    assert found == pytest.approx({"lamp on": 0.75, "lamp off": 0.25})
    assert (grammar.locations["off"][0].line, grammar.locations["off"][0].column) == (9, 18)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("FSG_END", "", "truncated"),
        ("FSG_BEGIN <lamp>", "", "no FSG_BEGIN"),
        ("3 1 1.0", "3 4 1.0", ":6:1: there is no state 4"),
        ("3 1 1.0", "3 1 7", "not a probability"),
        ("3 1 1.0", "3 x 1", "not a state number"),
        ("1 off", "1 switch off", "at most one word"),
        ("TRANSITION 2", "TRANSIT 2", "unknown keyword"),
        ("3 1 1.0", "3 3 1.0", "accepts no sentence"),
    ],
)
def test_fsg_errors(old, new, cause):
    with pytest.raises(GraphcError, match=cause):
        parse_grammar(FSG.replace(old, new))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("Hello, world!", "Hello world"),
        ("yes,please... now—really?", "yes please now really"),
        ('Say "stop" (twice).', "Say stop twice"),
        ("don’t say ‘no’ or 'can't do'", "don't say no or can't do"),
        ("get 'em at 7 a.m. - x-ray 1,000 3.5", "get 'em at 7 a.m. x-ray 1,000 3.5"),
        ("<s> go\thome </s>", "go home"),
        ("2. ¿qué tal?", "qué tal"),
        ("* [NOISE] grammar school", "[NOISE] grammar school"),
    ],
)
def test_punctuation_is_not_part_of_words(line, words):
    assert list(all_sentences(parse_grammar(f"# note\n\n{line}"))) == [words]


def test_phrases_are_whole_and_equally_likely():
    grammar = phrase_list(["open door", "open", "close window", "open door."])
    assert list(all_sentences(grammar)) == ["close window", "open", "open door"]
    assert match(grammar, "Open Door").probability == pytest.approx(1 / 3, rel=1e-5)
    assert match(grammar, "open window") is None
    assert [place.line for place in grammar.locations["door"]] == [1, 4]


@pytest.mark.parametrize(
    "text",
    [
        "yes | no",
        "answer = yes;",
        "public answer> yes",
        "turn [the] light on",
        "#JSGF V1.0;\nyes",
        "",
        "# note",
    ],
)
def test_a_broken_grammar_is_not_a_phrase_list(text):
    with pytest.raises(GraphcError):
        parse_grammar(text)


def test_only_jsgf_has_rules():
    with pytest.raises(GraphcError, match="phrase list, which has no rules"):
        parse_grammar("yes", rules=["s"])


def test_word_loop():
    assert word_loop(["AA", "B", "CH", "B"]).acceptor.cost(["B", "B", "AA"]) == pytest.approx(4 * math.log(4))
    with pytest.raises(GraphcError, match="at least one word"):
        word_loop([])


def test_a_dictionary_gives_its_keys_as_phrases_whatever_its_values():
    grammar = phrase_list({"yes": 1, "no": 0, "stop": print})
    assert [match(grammar, word).probability for word in ("yes", "no")] == pytest.approx([1 / 3] * 2)
