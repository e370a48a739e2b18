"""The compiler's own algebra, held to OpenFst's."""

import numpy as np
import pynini
import pytest
from problems import random_problem

import graphc.compile
from graphc import compile_graph
from graphc.fst import algebra
from graphc.fst.arrays import ArrayFst, distinct_rows, make_arcs
from graphc.fst.compose import compose
from graphc.fst.determinize import determinize
from graphc.fst.optimize import merge_equivalent_states
from graphc.grammar.automaton import Automaton
from graphc.grammar.minimize import minimize


def fst_of(arcs, final_cost):
    """Each arc is (source, input, output, cost, target)."""
    sources, *columns = map(np.array, zip(*arcs, strict=True))
    return ArrayFst.from_arcs(0, sources, make_arcs(*columns), np.array(final_cost))


def size(fst):
    return fst.num_states, fst.num_arcs


def isomorphic(ours, theirs):
    """Of deterministic ones. OpenFst's own check lets several states stand for one."""
    return size(ours) == size(theirs) and pynini.isomorphic(algebra.library().load(ours), theirs._native)


@pytest.fixture
def checked(monkeypatch):
    """Each L and G that is compiled goes through OpenFst too. Gives the states of each LG, and the fewest."""
    sizes = []

    def both_ways(L, G):
        ours, theirs = compose(L, G), algebra.compose(L, G)
        assert size(ours) == size(theirs)
        if ours.num_states:
            LG, theirs = determinize(ours), algebra.determinize(theirs)
            assert isomorphic(LG, theirs)
            LG, theirs = merge_equivalent_states(LG), algebra.minimize(theirs)
            assert isomorphic(algebra.minimize(LG).arrays(), theirs)
            sizes.append((LG.num_states, theirs.num_states))
        return ours

    monkeypatch.setattr(graphc.compile, "compose", both_ways)
    return sizes


def test_random_grammars_and_lexicons_give_the_lg_of_openfst(checked):
    for seed in range(100):
        random_problem(seed).compile()
    merged, fewest = np.sum(checked, axis=0)
    assert len(checked) == 100 and merged <= 1.02 * fewest


@pytest.mark.parametrize("silence", ["looped", "optional", "required", "none"])
def test_a_back_off_model_with_homophones_and_unknown_words_does_too(checked, tmp_path, silence):
    """It is large enough for every array to grow."""
    random = np.random.default_rng(0)
    words = [f"w{number}" for number in range(200)]
    said = (" ".join(random.choice(["K", "AE", "T", "S"], random.integers(1, 6))) for _ in words)
    (tmp_path / "x.dict").write_text("".join(f"{word} {next(said)}\n" for word in words[20:]))
    pairs = sorted({" ".join(pair) for pair in random.choice(words, (900, 2))})
    lines = ["\\data\\", "\\1-grams:", "-99 <s> -0.3", "-1 </s>"]
    lines += [f"{-2 - random.random():.1f} {word} {-random.random():.1f}" for word in words]
    lines += ["\\2-grams:", *(f"{-1 - random.random():.1f} {pair}" for pair in pairs), "\\end\\\n"]
    (tmp_path / "x.arpa").write_text("\n".join(lines))
    compile_graph(tmp_path / "x.arpa", lexicon=tmp_path / "x.dict", silence=silence)
    ((merged, fewest),) = checked
    assert 500 < fewest <= merged <= 1.02 * fewest


@pytest.mark.parametrize(
    "arcs",
    [
        [(0, 1, 1, 0, 1), (0, 1, 2, 0, 1)],
        [(0, 1, 1, 0, 1), (0, 1, 2, 0, 2)],
        [(0, 1, 1, 0, 3), (0, 1, 2, 0, 4), (3, 2, 3, 0, 1), (4, 2, 3, 0, 2)],
    ],
    ids=["in one state", "at the end", "under the next word"],
)
def test_homophones_without_marks_are_never_passed_over(arcs):
    with pytest.raises(ValueError, match="two different words"):
        determinize(fst_of(arcs, [np.inf, 0, 0, np.inf, np.inf]))


@pytest.mark.parametrize(
    ("second_loop", "states"), [((2, 3, 0, 1, 2), 2), ((2, 3, 0, 2, 2), 3), ((2, 3, 0, 1, 0), 3)]
)
def test_states_merge_if_their_self_loops_are_the_same(second_loop, states):
    fst = fst_of([(0, 1, 0, 0, 1), (0, 2, 0, 0, 2), (1, 3, 0, 1, 1), second_loop], [np.inf, 0, 0])
    assert merge_equivalent_states(fst).num_states == states


def test_a_grammar_is_as_small_as_openfst_makes_it():
    random, words, shrunk = np.random.default_rng(0), ["", "a", "b"], 0
    for _ in range(300):
        count = random.integers(2, 12)
        # Word 1 leads round all the states, so that none is dead.
        arcs = [[(1, 0.5, (state + 1) % count)] for state in range(count)]
        for own in arcs:
            own += [(2, float(random.random() < 0.1), int(random.integers(count)))] * (random.random() < 0.9)
        automaton = Automaton(
            arcs, {state: 0.0 for state in range(count) if not state or random.random() < 0.9}
        )
        before, after = automaton.to_word_graph(words), minimize(automaton).to_word_graph(words)
        fsts = [
            ArrayFst(
                0, G.first_arc, make_arcs(G.arc_word, G.arc_word, G.arc_cost, G.arc_target), G.final_cost
            )
            for G in (before, after)
        ]
        assert isomorphic(fsts[1], algebra.minimize(fsts[0]))
        shrunk += after.num_states < before.num_states
    assert shrunk > 20


@pytest.mark.parametrize("spread", [3, 2**31])
def test_distinct_rows_are_numpys(spread):
    random = np.random.default_rng(0)
    rows = random.integers(-spread, spread, (50, 4))[random.integers(50, size=200)].astype(np.int32)
    _, first, rank = np.unique(rows[:, ::-1], axis=0, return_index=True, return_inverse=True)
    assert [found.tolist() for found in distinct_rows(list(rows.T))] == [
        first.tolist(),
        rank.ravel().tolist(),
    ]
