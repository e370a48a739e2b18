"""CTC graphs against the definition: label every frame, merge repeats, drop blanks."""

import itertools
import json
import math

import numpy as np
import pytest
from walks import scores_for

from decoder.recognition.recognizer import Recognizer
from decoder.search.forward_backward import forward_backward
from decoder.support.errors import GraphcError
from graphc import phrase_list, word_loop
from graphc.compile import compile_graph

SENTENCES = ["a", "aa", "ab", "a a", "a b", "abb", "ba a", "b ab"]
FRAMES = 6


def labellings(tokens):
    """Each sentence's frame labellings. A separator must stand between words, and may at either end."""
    spellings = {}
    for sentence in SENTENCES:
        ends = ("", "|") if "|" in tokens else ("",)
        for before, after in itertools.product(ends, ends):
            spellings.setdefault(before + sentence.replace(" ", ends[-1]) + after, []).append(sentence)
    for labels in itertools.product(range(len(tokens)), repeat=FRAMES):
        collapsed = "".join(tokens[label] for label, _ in itertools.groupby(labels)).replace("<blank>", "")
        for sentence in spellings.get(collapsed, ()):
            yield sentence, labels


@pytest.mark.parametrize(
    "tokens", [["<blank>", "a", "b"], ["a", "|", "b", "<blank>"]], ids=["plain", "separator"]
)
def test_best_path_and_total_equal_all_labellings(tokens):
    graph = compile_graph(phrase_list(SENTENCES), tokens=tokens, lm_weight=1)
    sentences, labels = zip(*labellings(tokens), strict=True)
    for seed in range(40):
        scores = np.random.default_rng(seed).normal(0, 3, (FRAMES, len(tokens)))
        costs = math.log(len(SENTENCES)) - scores[np.arange(FRAMES), np.array(labels)].sum(axis=1)
        result = Recognizer(graph, beam=1e4).decode_scores(scores)
        assert result.cost == pytest.approx(costs.min(), abs=0.005)
        assert result.text in {sentences[i] for i in np.flatnonzero(costs < costs.min() + 0.005)}
        total = forward_backward(graph, scores).log_likelihood
        assert total == pytest.approx(np.logaddexp.reduce(-costs), abs=0.005)


def test_a_doubled_letter_needs_a_blank_and_blanks_are_no_part_of_a_word():
    tokens = "_|tol"
    recognizer = Recognizer(compile_graph(word_loop(["to", "too", "tool"]), tokens=list(tokens)))

    def words(frames):
        result = recognizer.decode_scores(scores_for([tokens.index(c) for c in frames], 5), frame_rate=1)
        return [(word.word, word.start, word.end) for word in result.words]

    assert words("tooo") == [("to", 0, 4)]
    assert words("__to_o__|_t_o_oll|") == [("too", 2, 6), ("tool", 10, 17)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"O": 3, "<pad>": 0, "G": 2, "|": 1}),
        json.dumps(["<blank>", " ", "g", "o"]),
        "o 3\ng 2\n<blk> 0\n<space> 1\n",
        "<blank>\n|\ng\no\n",
    ],
)
def test_token_files(tmp_path, text):
    (tmp_path / "tokens").write_text(text)
    graph = compile_graph(word_loop(["go", "Og"]), tokens=tmp_path / "tokens")
    assert Recognizer(graph).decode_scores(scores_for([0, 2, 3, 1, 3, 0, 2], 4)).text == "go Og"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<blank> 0\ng 2\n", "number 1"),
        ("<blank>\ng\ng\n", "2 times"),
        ("<blank>\ng\n", "go"),
    ],
)
def test_bad_token_files(tmp_path, text, message):
    (tmp_path / "tokens").write_text(text)
    with pytest.raises(GraphcError, match=message):
        compile_graph(phrase_list(["go"]), tokens=tmp_path / "tokens")
