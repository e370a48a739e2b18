"""Pauses and pronunciation networks, read back from whole graphs."""

import itertools
import math
from random import Random

import pytest
from walks import readings, spoken

from graphc import Lexicon, phrase_list
from graphc.compile import compile_graph


@pytest.fixture
def build(tmp_path):
    """With one state a phone and no self-loops, a path's cost is that of G and L alone."""
    (tmp_path / "bare.toml").write_text("[default]\nstates = 1\nloop = 0.0\n")

    def build(phrases, words, **options):
        lexicon = Lexicon.from_dict(words, probabilities="given")
        settings = {"phones": list("ABCD"), "topology": tmp_path / "bare.toml", "lm_weight": 1}
        return compile_graph(phrase_list(phrases), lexicon=lexicon, **settings | options)

    return build


def joined(*choices):
    """Each way to take one of every choice, which maps phones to their probability."""
    return {
        " ".join(filter(None, (phones for phones, _ in way))): math.prod(chance for _, chance in way)
        for way in itertools.product(*(choice.items() for choice in choices))
    }


FREE = {"": 1, "SIL": 1}
OPTIONAL = {"": 0.8, "SIL": 0.2}
LOOPED = {" ".join(["SIL"] * n): 0.2**n for n in range(4)}
LOOPED_AFTER_WORD = {phones: 0.8 * chance for phones, chance in LOOPED.items()}


@pytest.mark.parametrize(
    ("mode", "before", "between", "after"),
    [
        ("none", FREE, {"": 1}, FREE),
        ("required", FREE, {"SIL": 1}, FREE),
        ("optional", FREE, OPTIONAL, OPTIONAL),
        ("looped", LOOPED, LOOPED_AFTER_WORD, LOOPED_AFTER_WORD),
    ],
)
def test_silence_modes(build, mode, before, between, after):
    graph = build(["x y"], {"x": "A", "y": "B"}, silence=mode, silence_probability=0.2)
    ways = joined(before, {"A": 1}, between, {"B": 1}, after)
    expected = {("x y", phones): chance for phones, chance in ways.items() if len(phones.split()) <= 5}
    assert spoken(graph, 5) == pytest.approx(expected, rel=0.005)


def test_mfa_silence_probabilities(build):
    graph = build(["x y"], {"x": "0.9 0.3 2.0 0.5 A", "y": "1.0 0.6 1.5 0.25 B"}, silence="optional")
    ways = joined(
        {"SIL": 2.0, "": 0.5}, {"A": 0.9}, {"SIL": 0.3 * 1.5, "": 0.7 * 0.25}, {"B": 1}, {"SIL": 0.6, "": 0.4}
    )
    assert spoken(graph, 9) == pytest.approx({("x y", phones): p for phones, p in ways.items()}, rel=0.005)


@pytest.mark.parametrize("context", ["monophone", "triphone"])
def test_networks_equal_their_enumeration(build, context):
    words = {"x": "A (B <0.7> | C D <0.3>) [A <0.25>]", "y": "[A <0.5>] B", "z": "A B"}
    enumerated = {
        "x": joined({"A": 1}, {"B": 0.7, "C D": 0.3}, {"A": 0.25, "": 0.75}),
        "y": {"A B": 0.5, "B": 0.5},
        "z": {"A B": 1},
    }
    sentences = ["x y", "y x", "z", "x", "y"]  # the last three can all sound like A B
    expected = {
        (sentence, phones): chance / len(sentences)
        for sentence in sentences
        for phones, chance in joined(FREE, *(enumerated[word] for word in sentence.split()), FREE).items()
    }
    graph = build(sentences, words, silence="none", context=context)
    assert spoken(graph, 20) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("context", ["monophone", "triphone"])
def test_a_network_of_astronomically_many_paths_stays_small(build, context):
    graph = build(["x", "y"], {"x": "(A | B) " * 60, "y": "A B A"}, context=context)
    assert graph.num_states < 1500


def test_large_weighted_networks_are_not_enumerated_side_by_side(build):
    random = Random(0)
    chances = {word: [random.randint(5, 95) / 100 for _ in range(12)] for word in "wxyz"}
    words = {word: " ".join(f"(A <{p}> | B)" for p in ps) for word, ps in chances.items()}
    graph = build([*words, "short"], words | {"short": "A"}, silence="none")
    assert graph.num_states < 300
    expected = {word: math.prod(ps[:-1]) * (1 - ps[-1]) / 5 for word, ps in chances.items()}
    found = {word: math.exp(-cost) for word, cost in readings(graph, [0] * 11 + [1]).items()}
    assert found == pytest.approx(expected, rel=0.01)
