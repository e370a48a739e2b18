"""The compiled graph and the fast search against brute force."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import problems, random_problem

from decoder.lattice.build import build_lattice
from decoder.search.forward_backward import forward_backward
from decoder.search.path import NO_PRUNING, Detail, Pruning
from decoder.search.reference import reference_viterbi
from decoder.search.timing import Clock, timed_words
from decoder.search.token.search import TokenSearch
from decoder.search.token.trellis import TrellisSearch
from graphc.grammar import determinize

ROUNDING = 0.02  # costs are kept to a thousandth on each arc


def searched(graph, scores, detail=Detail.STATES, kind=TokenSearch, pruning=NO_PRUNING, **more):
    search = kind(graph, pruning, detail, **more)
    search.advance(graph.select_columns(scores))
    return search


def phone_times(form, frames, units, hmms_straddle):
    """(word index, phone, first frame, end frame) of the phones in words."""
    if hmms_straddle:
        from brute_force import hmm_sequence

        halves = [(units.hmm_pdfs[hmm] >= 0).sum() // 2 for hmm in hmm_sequence(form, units)]
        owners = [unit - (state < halves[unit]) for unit, state, _ in frames]
    else:
        owners = [unit for unit, _, _ in frames]
    spans = [(word, phone, i) for i, (phone, _, word) in enumerate(form) if word is not None]
    return [(word, phone, owners.index(i), owners.index(i) + owners.count(i)) for word, phone, i in spans]


@settings(max_examples=300)
@given(problems, st.sampled_from(["auto", "direct", "null"]))
def test_best_path_has_the_cost_words_and_times_of_brute_force(problem, link):
    graph, paths = problem.compile(link=link), problem.paths()
    found = searched(graph, problem.scores).best_path()
    if not paths:
        assert found is None
        return
    assert found.cost == pytest.approx(paths[0][0], abs=ROUNDING)
    words = timed_words(graph, found, Clock(1), Detail.STATES)
    times = [
        (i, phone.phone, phone.start, phone.end) for i, word in enumerate(words) for phone in word.phones
    ]
    units = problem.model.units
    assert (tuple(word.word for word in words), times) in [
        (sentence, phone_times(form, frames, units, units.context == "diphone"))
        for cost, sentence, form, frames in paths
        if cost < paths[0][0] + 2 * ROUNDING
    ]
    assert all((w.start, w.end) == (w.phones[0].start, w.phones[-1].end) for w in words)
    brief = timed_words(graph, searched(graph, problem.scores, Detail.WORDS).best_path(), Clock(1))
    assert [(w.word, w.start, w.end) for w in brief] == [(w.word, w.start, w.end) for w in words]


@settings(max_examples=60)
@given(problems, st.integers(0, 60))
def test_fast_search_with_a_wide_beam_equals_the_reference(problem, frames):
    graph = problem.compile()
    scores = np.random.default_rng(frames).normal(0, 2, (frames, graph.num_pdfs))
    expected = reference_viterbi(graph, graph.select_columns(scores))
    found = searched(graph, scores, pruning=Pruning(1000, 10_000, 0)).best_path()
    assert (found is None) == (expected is None)
    if found:
        assert found.cost == pytest.approx(expected.cost, abs=1e-3)
        assert cost_of(graph, found, scores) == pytest.approx(expected.cost, abs=1e-3)


def cost_of(graph, path, scores):
    """Walk the path through the graph. Words may differ between equal paths, but the walk must be real."""
    state, cost, steps = 0, 0.0, path.steps.tolist()
    for (frame, output, target), (end, _, _) in itertools.pairwise([*steps, (len(scores), 0, 0)]):
        arcs = graph.arcs[graph.states["first_arc"][state] : graph.states["first_arc"][state + 1]]
        cost += arcs["cost"][(arcs["target"] == target) & (arcs["output"] == output)].min()
        cost -= scores[frame:end, graph.labels["pdf"][graph.state_label[target]]].sum()
        cost += graph.states["loop_cost"][target] * (end - frame - 1) if end > frame + 1 else 0
        state = target
    return cost + graph.final_cost[state]


@settings(max_examples=150)
@given(problems, st.sampled_from([np.inf, 5.0]))
def test_nbest_lists_the_sentences_of_brute_force(problem, beam):
    best = {}
    for cost, sentence, _, _ in problem.paths():
        best.setdefault(" ".join(sentence), cost)
    trellis = searched(problem.compile(), problem.scores, kind=TrellisSearch, lattice_beam=beam).trellis()
    if not best:
        assert trellis is None
        return
    listed, limit = build_lattice(trellis, Clock(1)).nbest(10_000), min(best.values()) + beam
    assert len({h.text for h in listed}) == len(listed)
    assert all(a.cost <= b.cost + 1e-4 for a, b in itertools.pairwise(listed))
    assert {text for text, cost in best.items() if cost < limit - ROUNDING} <= {h.text for h in listed}
    for hypothesis in listed:
        assert hypothesis.cost > best[hypothesis.text] - ROUNDING
        assert hypothesis.cost < best[hypothesis.text] + ROUNDING or best[hypothesis.text] > limit - ROUNDING


def ways_through(graph, scores, state=0, frame=0):
    """Every path of the compiled graph, as its cost and its column of `scores` at each frame."""
    first_arc, first_epsilon, own_column, loop_cost = graph.states[state].tolist()
    if frame == len(scores):
        steps = []
        if graph.final_cost[state] < np.inf:
            yield float(graph.final_cost[state]), ()
    else:
        steps = [arc[:3] for arc in graph.arcs[first_arc:first_epsilon].tolist()]
        steps += [(state, own_column, loop_cost)] if graph.state_label[state] and loop_cost < np.inf else []
    for target, column, cost in steps:
        for rest, columns in ways_through(graph, scores, target, frame + 1):
            yield cost - scores[frame, column] + rest, (column, *columns)
    for target, _, cost, _ in graph.arcs[first_epsilon : graph.states[state + 1]["first_arc"]].tolist():
        yield from ((cost + rest, columns) for rest, columns in ways_through(graph, scores, target, frame))


def assert_sums_to(posteriors, paths):
    """`paths` are costs, each with a pdf for every frame."""
    weights, expected = np.exp([-cost for cost, _ in paths]), np.zeros(posteriors.of_pdfs().shape)
    for weight, (_, pdfs) in zip(weights, paths, strict=True):
        expected[np.arange(len(pdfs)), pdfs] += weight / weights.sum()
    assert posteriors.log_likelihood == pytest.approx(np.log(weights.sum()), abs=ROUNDING)
    np.testing.assert_allclose(posteriors.of_pdfs(), expected, atol=0.005)


def check_forward(problem):
    """Returns which kind of problem it was."""
    graph, paths = problem.compile(), problem.paths()
    posteriors = forward_backward(graph, problem.scores)
    if not paths:
        assert posteriors is None
        return "no path"
    has_epsilons = (graph.grammar.arc_word == 0).any()
    if not has_epsilons and () not in problem.sentences:
        assert_sums_to(posteriors, [(cost, [pdf for *_, pdf in frames]) for cost, _, _, frames in paths])
        return "plain"
    # A sentence may have two ways through G or L. The graph rightly counts both, and brute force the better.
    ways = list(ways_through(graph, graph.select_columns(problem.scores)))
    assert_sums_to(posteriors, [(cost, graph.pdfs[list(columns)]) for cost, columns in ways])
    assert min(ways)[0] == pytest.approx(paths[0][0], abs=ROUNDING)
    assert posteriors.log_likelihood > np.logaddexp.reduce([-cost for cost, *_ in paths]) - ROUNDING
    return "epsilons" if has_epsilons else "empty sentence"


def test_forward_total_and_posteriors_equal_brute_force():
    kinds = Counter(check_forward(random_problem(seed)) for seed in range(150))
    assert kinds["plain"] >= 60 and kinds["empty sentence"] >= 40


def test_forward_total_and_posteriors_with_epsilons_in_the_grammar(monkeypatch):
    monkeypatch.setattr(determinize, "_SPARE_STEPS", -(10**9))  # so choices are left as epsilon arcs
    kinds = Counter(check_forward(random_problem(seed)) for seed in range(60))
    assert kinds["epsilons"] >= 20
