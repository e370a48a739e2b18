"""With pruning off, the stack search against token passing and brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import NUM_PDFS, PHONES, problems, random_problem

from decoder.search.path import NO_PRUNING, Detail
from decoder.search.timing import Clock, timed_words
from decoder.search.token.search import TokenSearch
from graphc import Lexicon, Recognizer, StackRecognizer, parse_grammar
from graphc.compile import compile_graph
from graphc.topology.shapes import left_to_right
from graphc.topology.untied import untied_units

ROUNDING = 0.02


def token_passing(grammar, options, scores):
    graph = compile_graph(grammar, **options)
    search = TokenSearch(graph, NO_PRUNING, Detail.PHONES)
    search.advance(graph.select_columns(scores))
    path = search.best_path()
    return path and (path.cost, timed_words(graph, path, Clock(1), Detail.PHONES))


def agree(grammar, options, scores):
    """Assert equal costs. Returns whether words and times are equal too, as they are except in a tie."""
    expected = token_passing(grammar, options, scores)
    result = StackRecognizer(grammar, beam=math.inf, phone_times=True, **options).decode_scores(scores, 1)
    if expected is None:
        assert result.status == "no_match"
        return None
    assert result.cost == pytest.approx(expected[0], abs=ROUNDING)
    return result.words == expected[1]


@settings(max_examples=200)
@given(problems)
def test_words_and_cost_are_those_of_token_passing(problem):
    grammar, options = parse_grammar(problem.text), problem.compile_options()
    if agree(grammar, options, problem.scores) is False:
        best, second = problem.paths()[:2]
        assert second[0] - best[0] < ROUNDING
        found = StackRecognizer(grammar, beam=math.inf, **options).decode_scores(problem.scores)
        assert tuple(found.text.split()) in [
            path[1] for path in problem.paths() if path[0] < best[0] + ROUNDING
        ]


def untied(problem, random):
    """The problem with a pdf for every state, and three states in a row, so that no two paths tie."""
    shapes = {phone: left_to_right(3, loop=random.uniform(0.3, 0.9)) for phone in ("default", *PHONES)}
    units = untied_units(PHONES, problem.model.units.context, shapes)
    weights = np.ones((units.num_pdfs, 1, 1), "f4")
    mixtures = replace(problem.model.mixtures, weights=weights, pdf_codebook=np.zeros(units.num_pdfs, "i4"))
    return replace(problem, model=replace(problem.model, units=units, mixtures=mixtures))


def test_long_inputs_cross_blocks_and_suspend_phones_without_changing_the_path():
    same = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        problem = untied(random_problem(seed), random)
        scores = random.normal(0, 2, (random.integers(20, 200), problem.model.units.num_pdfs))
        same.append(agree(parse_grammar(problem.text), problem.compile_options(), scores))
    assert False not in same and same.count(None) <= 1  # one grammar has no sentence that short


@settings(max_examples=40)
@given(problems, st.integers(30, 150))
def test_long_inputs_with_any_topology_and_impossible_frames(problem, frames):
    random = np.random.default_rng(frames)
    scores = np.where(
        random.random((frames, NUM_PDFS)) < 0.03, -np.inf, random.normal(0, 2, (frames, NUM_PDFS))
    )
    agree(parse_grammar(problem.text), problem.compile_options(), scores)


LOOP = parse_grammar("#JSGF V1.0; public <s> = (/3/ ab | /2/ ba | /1/ a | /2/ abb)+;")


@pytest.mark.parametrize(
    "options",
    [
        {"tokens": ["<blank>", "a", "b", "|"]},
        {"tokens": ["<blank>", "a", "b"]},
        {"phones": ["ab", "ba", "a", "abb"], "context": "word", "topology": "5-skip"},
        {
            "phones": ["A", "B"],
            "lexicon": {"ab": "A [A <0.3>] B", "ba": "(B | A B) A", "a": "A", "abb": "B B"},
        },
        {
            "phones": ["A", "B"],
            "silence": "optional",
            "word_penalty": -0.4,
            "lexicon": {"ab": "0.9 0.5 1.2 0.7 A B", "ba": "1.0 0.1 0.6 1.3 B A", "a": "A", "abb": "A B B"},
        },
    ],
    ids=["ctc", "ctc without a separator", "whole words", "networks", "silence habits"],
)
def test_other_kinds_of_unit_and_lexicon(options):
    options = options | {"lm_weight": 1.5}
    if "lexicon" in options:
        options["lexicon"] = Lexicon.from_dict(options["lexicon"])
    width, same = compile_graph(LOOP, **options).num_pdfs, []
    for seed in range(6):
        scores = np.random.default_rng(seed).normal(0, 2, (15 + 20 * seed, width))
        scores[10:80, 0] += 6 * (seed % 2)  # one state goes on for long
        same.append(agree(LOOP, options, scores))
    assert same == [True] * 6


@settings(max_examples=100)
@given(problems)
def test_nbest_holds_real_sentences_in_order(problem):
    costs = {}
    for cost, sentence, _, _ in problem.paths():
        costs.setdefault(" ".join(sentence), []).append(cost)
    recognizer = StackRecognizer(
        parse_grammar(problem.text), beam=math.inf, nbest=5, **problem.compile_options()
    )
    listed = recognizer.decode_scores(problem.scores).nbest
    assert len({hypothesis.text for hypothesis in listed}) == len(listed) >= min(len(costs), 1)
    assert [h.cost for h in listed] == sorted(h.cost for h in listed)
    assert [h.cost for h in listed[:1]] == pytest.approx([c[0] for c in costs.values()][:1], abs=ROUNDING)
    for hypothesis in listed:
        assert min(abs(cost - hypothesis.cost) for cost in costs[hypothesis.text]) < ROUNDING


@pytest.mark.parametrize("options", [{"tokens": ["<blank>", "a", "b", "|"]}, {"phones": ["SIL", "A", "B"]}])
def test_garbage_costs_and_lasts_as_on_the_graph(options):
    grammar = parse_grammar("public <s> = <GARBAGE> a {first} <GARBAGE> [b];")
    if "phones" in options:
        options = options | {"lexicon": Lexicon.from_dict({"a": "A B", "b": "B"})}
    options = options | {"garbage_toll": 0.5}
    graph, stack = compile_graph(grammar, **options), StackRecognizer(grammar, beam=math.inf, **options)
    scores = np.random.default_rng(0).normal(0, 3, (90, graph.num_pdfs - 1))
    expected, result = Recognizer(graph, beam=1e6).decode_scores(scores), stack.decode_scores(scores)
    assert result.cost == pytest.approx(expected.cost, abs=ROUNDING)
    assert result.garbage == expected.garbage != ()
    assert (result.words, result.tags) == (expected.words, expected.tags)

    stream = stack.stream()
    words, last = stream.feed_scores(scores), stream.finish()
    assert (words + last.words, last.garbage) == (result.words, result.garbage)
