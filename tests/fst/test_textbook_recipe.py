"""The compiler, the textbook recipe with and without optimization, and brute force all agree."""

import numpy as np
import pytest
from hypothesis import given, settings
from problems import problems

from decoder.search.path import Detail
from decoder.search.reference import reference_viterbi
from decoder.search.timing import Clock, timed_words
from graphc import parse_grammar, word_loop
from graphc.compile import compile_graph
from graphc.inspect.reference_graph import reference_graph

ROUNDING = 0.02
PHONES = ("K", "AE", "T", "S", "IY", "IH", "AH", "EY")


def best(graph, scores):
    path = reference_viterbi(graph, graph.select_columns(scores))
    return path and (path.cost, timed_words(graph, path, Clock(1), Detail.PHONES))


@settings(max_examples=150)
@given(problems)
def test_four_ways_give_the_same_cost_and_words(problem):
    grammar, options, paths = parse_grammar(problem.text), problem.compile_options(), problem.paths()
    graphs = [
        problem.compile(),
        reference_graph(grammar, **options),
        reference_graph(grammar, determinize=False, minimize=False, **options),
    ]
    for graph in graphs:
        found = best(graph, problem.scores)
        assert bool(found) == bool(paths)
        if found:
            assert found[0] == pytest.approx(paths[0][0], abs=ROUNDING)
            tied = {sentence for cost, sentence, *_ in paths if cost < paths[0][0] + 2 * ROUNDING}
            assert tuple(word.word for word in found[1]) in tied


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"context": "monophone", "silence": "optional"},
        {"phones": PHONES, "context": "diphone", "topology": "4-skip"},
        {"phones": PHONES, "context": "triphone", "topology": 1},
        {"tokens": ["<blank>", "|", *"catsei"]},
    ],
    ids=["en-us", "monophones", "diphones", "untrained triphones", "ctc"],
)
def test_word_and_phone_times_agree(options):
    grammar = word_loop(["cat", "see", "it", "a"])
    fast = compile_graph(grammar, lm_weight=1, **options)
    scores = np.random.default_rng(0).normal(0, 4, (40, fast.num_pdfs))
    cost, words = best(fast, scores)
    assert len(words) > 1
    for determinize, minimize in [(True, True), (True, False), (False, True), (False, False)]:
        plain = reference_graph(grammar, lm_weight=1, determinize=determinize, minimize=minimize, **options)
        assert best(plain, scores) == (pytest.approx(cost, abs=ROUNDING), words)


def test_each_optimization_shrinks_the_graph():
    grammar = word_loop(["start", "star", "stark", "starting", "starring", "tart", "art"])
    unoptimized = reference_graph(grammar, determinize=False, minimize=False)
    determinized = reference_graph(grammar, minimize=False)
    assert unoptimized.num_states > determinized.num_states > reference_graph(grammar).num_states
