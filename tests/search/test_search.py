import math
from dataclasses import replace

import numpy as np
import pynini
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoder.search.forward_backward import forward_backward
from decoder.search.path import NO_PRUNING, Detail, Pruning
from decoder.search.reference import reference_viterbi
from decoder.search.token import search as tokens
from decoder.search.token import trellis
from decoder.search.token.search import TokenSearch
from decoder.search.token.trellis import TrellisSearch
from graphc import GraphcError, Recognizer, graph_from_fst

WORDS, PDFS = ["", "a", "b", "c"], 3


def graph_of(arcs, finals):
    fst = pynini.Fst()
    fst.add_states(1 + max([*finals, *(state for arc in arcs for state in arc[:2])]))
    fst.set_start(0)
    for source, target, label, word, cost in arcs:
        fst.add_arc(source, pynini.Arc(label, word, cost, target))
    for state, cost in finals.items():
        fst.set_final(state, cost)
    return graph_from_fst(fst, WORDS, PDFS)


def every_path(arcs, finals, scores, state=0, frame=0):
    if frame == len(scores) and state in finals:
        yield finals[state], [], []
    for source, target, label, word, cost in arcs:
        if source == state and (not label or frame < len(scores)):
            step = cost - (scores[frame, label - 1] if label else 0)
            for rest, words, pdfs in every_path(arcs, finals, scores, target, frame + bool(label)):
                yield step + rest, [word] * bool(word) + words, [label - 1] * bool(label) + pdfs


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_any_transducer_with_epsilons_and_negative_costs(seed):
    random = np.random.default_rng(seed)
    arcs = [(*map(int, random.integers(4, size=4)), float(random.normal())) for _ in range(10)]
    arcs = [arc for arc in arcs if arc[2] or arc[0] < arc[1]]
    finals, scores = {3: 0.5, 1: -1.0}, random.normal(size=(random.integers(5), PDFS))
    graph, paths = graph_of(arcs, finals), sorted(every_path(arcs, finals, scores))
    result, posteriors = Recognizer(graph).decode_scores(scores), forward_backward(graph, scores)
    if not paths:
        assert (result.status, result.text, posteriors) == ("no_match", "", None)
        return
    assert result.cost == pytest.approx(paths[0][0], abs=1e-4)
    assert result.text.split() in [
        [WORDS[w] for w in words] for cost, words, _ in paths if cost < result.cost + 1e-3
    ]
    assert reference_viterbi(graph, graph.select_columns(scores)).cost == pytest.approx(result.cost, abs=1e-4)
    total = sum(math.exp(-cost) for cost, _, _ in paths)
    expected = sum(np.eye(PDFS)[pdfs] * math.exp(-cost) / total for cost, _, pdfs in paths)
    assert posteriors.log_likelihood == pytest.approx(math.log(total), abs=1e-4)
    np.testing.assert_allclose(posteriors.of_pdfs(), expected, atol=1e-4)


def test_a_cycle_of_epsilons_is_shown():
    with pytest.raises(GraphcError, match=r"cycle, (1 -> 2 -> 1|2 -> 1 -> 2)"):
        graph_of([(0, 1, 0, 0, 0), (1, 2, 0, 0, 0), (2, 1, 0, 0, 0), (2, 3, 1, 1, 0)], {3: 0})


@pytest.fixture(scope="module")
def noise(commands):
    return np.random.default_rng(0).normal(0, 4, (400, len(commands.pdfs))).astype(np.float32)


def test_collecting_garbage_and_asking_for_guesses_change_nothing(commands, noise, monkeypatch):
    monkeypatch.setattr(tokens, "_ENTRIES_BETWEEN_COLLECTIONS", 1 << 22)
    monkeypatch.setattr(trellis, "_LINKS_BETWEEN_PRUNINGS", 1 << 23)
    undisturbed = TrellisSearch(commands, Pruning(60, 4000, 20), Detail.STATES, 15)
    undisturbed.advance(noise)
    expected, expected_links = undisturbed.best_path(), undisturbed.trellis().links

    monkeypatch.setattr(tokens, "_ENTRIES_BETWEEN_COLLECTIONS", 16)
    monkeypatch.setattr(trellis, "_LINKS_BETWEEN_PRUNINGS", 16)
    search = TrellisSearch(commands, Pruning(60, 4000, 20), Detail.STATES, 15)
    for block in np.array_split(noise, 57):
        search.advance(block)
        search.best_path(final=False)
        stable = search.stable_path().steps
        assert np.array_equal(stable, expected.steps[: len(stable)])
    assert len(stable)
    assert np.array_equal(search.best_path().steps, expected.steps)
    assert np.array_equal(search.trellis().links, expected_links)


def test_the_backpointer_table_holds_words_and_stays_small(commands, noise):
    search = TokenSearch(commands)
    size = len(search._work.table)
    for _ in range(100):
        search.advance(noise)
    assert len(search._work.table) == size
    assert (search.best_path(final=False).steps["output"] >= Detail.WORDS).all()


def test_max_active_and_the_beam_bound_the_tokens(commands, noise):
    def most_tokens(pruning):
        search, counts = TokenSearch(commands, pruning), []
        for row in noise[:150]:
            search.advance(row[None])
            counts.append(search._status["num_looping"])
        return max(counts)

    assert most_tokens(NO_PRUNING) > 1500
    assert 50 <= most_tokens(Pruning(100, 50, 0)) < 75
    assert most_tokens(Pruning(10, 5000, 0)) < 100 <= most_tokens(Pruning(10, 5000, 100)) < 130


@pytest.mark.parametrize("look_ahead", [0, 2, 50])
def test_looking_ahead_changes_what_is_pruned_and_no_cost(commands, noise, look_ahead):
    search = TokenSearch(commands, replace(NO_PRUNING, look_ahead=look_ahead))
    search.advance(noise[:80])
    assert search.best_path().cost == pytest.approx(reference_viterbi(commands, noise[:80]).cost, abs=1e-2)


@pytest.mark.parametrize(("look_ahead", "word"), [(0, "b"), (2, "a")])
def test_a_state_that_has_just_fitted_badly_is_dropped_early(look_ahead, word):
    graph = graph_of([(0, 1, 1, 1, 0), (1, 1, 1, 0, 0), (0, 2, 2, 2, 0), (2, 2, 2, 0, 0)], {1: 0, 2: 0})
    search = TokenSearch(graph, Pruning(10, 100, 0, look_ahead))
    search.advance(np.array([[0, -4, -9], [-5, 0, -9]]))  # "b" trails by 4, so its outlook by 12
    assert [WORDS[index] for index in search.best_path().words] == [word]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_scores_that_are_not_numbers_are_refused(commands, bad):
    scores = np.zeros((300, commands.num_pdfs))
    scores[200, commands.pdfs[5]] = bad
    with pytest.raises(GraphcError, match="NaN or infinity, first in frame 200"):
        Recognizer(commands).decode_scores(scores)


@pytest.mark.parametrize("shape", [(5,), (5, 7), (2, 5, 5126), ()])
def test_scores_of_the_wrong_shape_are_refused(commands, shape):
    with pytest.raises(GraphcError, match=r"shape \(frames, 5126\)"):
        Recognizer(commands).decode_scores(np.zeros(shape))


@pytest.mark.parametrize("scores", [np.zeros((0, 5126)), np.zeros((4, 5126)), np.full((90, 5126), -np.inf)])
@pytest.mark.parametrize("confidence", [False, True])
def test_no_final_state_is_no_match(commands, scores, confidence):
    result = Recognizer(commands, confidence=confidence).decode_scores(scores)
    assert (result.status, result.text) == ("no_match", "")


def test_a_tiny_beam_widens_itself(commands, recordings):
    recognizer = Recognizer(commands, beam=1.0)
    assert [recognizer.decode(path).status for path in recordings] == ["ok"] * 3
