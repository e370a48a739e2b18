"""Filled graphs against brute force, and against the same grammar compiled whole."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import WORDS, random_expansion, random_problem

from decoder.acoustic.units import POSITIONS, Side
from decoder.lattice.build import build_lattice
from decoder.search.path import NO_PRUNING, Detail
from decoder.search.timing import Clock, timed_words
from decoder.search.token.trellis import TrellisSearch
from graphc import GraphcError, Lexicon, Recognizer, compile_graph, fill, parse_grammar

ROUNDING = 0.03
SLOTS = ("y", "z")  # these words of a random grammar become slots, and keep their meaning inside fillings
seeds = st.integers(0, 2**32)


def substituted(sentences, fillings, longest):
    found = {}
    for sentence, probability in sentences.items():
        choices = [fillings[word].items() if word in fillings else [((word,), 1)] for word in sentence]
        for parts in itertools.product(*choices):
            words = sum((part for part, _ in parts), ())
            if len(words) <= longest:
                found[words] = max(found.get(words, 0), probability * np.prod([p for _, p in parts]))
    return found


def with_slots(seed):
    """A problem whose sentences are those after filling, its host, and the fillings."""
    problem, random = random_problem(seed), np.random.default_rng(seed + 1)
    frames_a_phone = 2 if problem.model.units.context == "diphone" else 1
    problem.scores = problem.scores[: 4 * frames_a_phone]
    longest = len(problem.scores) // frames_a_phone
    text = ""
    while not set(SLOTS) & set(text):
        text, sentences = random_expansion(random, 2, max(longest, 4))
    names, fillings, said = [name for name in SLOTS if name in text], {}, {}
    for name in names:
        inner, said[name] = random_expansion(random, 2, longest)
        while () in said[name] and "+" in text:
            inner, said[name] = random_expansion(random, 2, longest)
        fillings[name] = parse_grammar(f"#JSGF V1.0;\npublic <f> = {inner};")
        if random.random() < 0.1:
            fillings[name], said[name] = None, {}
        text = text.replace(name, f"<{name}>")
    problem = replace(problem, text=f"#JSGF V1.0;\npublic <s> = {text};")
    return replace(problem, sentences=substituted(sentences, said, longest)), names, fillings


def searched(graph, scores):
    search = TrellisSearch(replace(graph), NO_PRUNING, Detail.PHONES, lattice_beam=6.0)  # a copy is checked
    search.advance(graph.select_columns(scores))
    return search


@settings(max_examples=100)
@given(seeds, st.sampled_from(["auto", "direct", "null"]))
def test_a_filled_graph_equals_brute_force(seed, link):
    problem, names, fillings = with_slots(seed)
    host = compile_graph(parse_grammar(problem.text, slots=names), **problem.compile_options(), link=link)
    graph = fill(host, dict.fromkeys(names, WORDS))  # which must leave no trace
    for name in names:
        graph = fill(graph, {name: fillings[name]})
    search, paths = searched(graph, problem.scores), problem.paths()
    if not paths:
        assert search.best_path() is None
        return
    best = {}
    for cost, sentence, *_ in paths:
        best.setdefault(" ".join(sentence), cost)
    words = [word.word for word in timed_words(graph, search.best_path(), Clock(100))]
    assert search.best_path().cost == pytest.approx(paths[0][0], abs=ROUNDING)
    assert best[" ".join(words)] == pytest.approx(paths[0][0], abs=ROUNDING)
    assert graph.grammar.cost(words) == pytest.approx(-np.log(problem.sentences[tuple(words)]), abs=0.01)
    assert graph.tagger.match(words).probability == pytest.approx(problem.sentences[tuple(words)], rel=0.01)
    listed = {each.text: each.cost for each in build_lattice(search.trellis(), Clock(100)).nbest(1000)}
    for text, cost in best.items():
        if cost < paths[0][0] + 5:
            assert listed[text] == pytest.approx(cost, abs=ROUNDING)
    assert listed.keys() <= best.keys()


def like_kaldi(model, random, context):
    """Neighbours are told apart by their place in the word, and pauses have context."""
    units, phones = model.units, len(model.units.phones)
    classes = [random.integers(4, size=(phones, POSITIONS)).astype(np.int32) for _ in range(2)]
    table = random.choice(units.table.ravel(), (POSITIONS, 5, phones, 1 if context == "biphone" else 5))
    sides = tuple(Side(each, 4, tuple("abcde")) for each in classes)
    units = replace(units, context=context, table=table, seen=table >= 0, sides=sides)
    return replace(model, units=units)


@settings(max_examples=60)
@given(seeds, st.sampled_from(["biphone", "triphone", "habits", "ctc", "pieces"]))
def test_a_filled_graph_equals_the_graph_compiled_whole(seed, kind):
    """For what brute force does not know: Kaldi's contexts, habits of pausing, CTC, and a word penalty."""
    (problem, names, fillings), random = with_slots(seed), np.random.default_rng(seed)
    options, width = problem.compile_options() | {"word_penalty": 0.75}, problem.scores.shape[1]
    if kind in ("biphone", "triphone"):
        options["model"] = like_kaldi(problem.model, random, kind)
    elif kind == "habits":
        entries = {
            w: [f"{p} 0.25 2 0.5 {' '.join(s)}" for s, p in said] for w, said in problem.lexicon.items()
        }
        options["lexicon"] = Lexicon.from_dict(entries, probabilities="given")
        problem.text = problem.text.replace("= ", "= [w] ")  # only a host that has words has habits
    else:
        tokens = ["_", "|", *WORDS] if kind == "ctc" else ["<blk>", "▁", *WORDS, "▁w", "▁y"]
        options, width = {"tokens": tokens, "word_penalty": 0.75}, len(tokens)
    fillings = {name: filling or ["x"] for name, filling in fillings.items()}
    whole = compile_graph(parse_grammar(problem.text, slots=fillings), **options)
    filled = fill(compile_graph(parse_grammar(problem.text, slots=names), **options), fillings)
    assert whole.slots is None
    for frames in (3, 7, 15):
        scores = random.normal(0, 2, (frames, width))
        expected, found = (searched(graph, scores).best_path() for graph in (whole, filled))
        assert (found and found.cost) == (expected and pytest.approx(expected.cost, abs=ROUNDING))


def test_a_filling_that_may_be_empty_cannot_be_repeated():
    host = compile_graph(parse_grammar("public <s> = <a>+ w;", slots=["a"]), tokens=["_", "|", *WORDS])
    with pytest.raises(GraphcError, match="endless loop"):
        Recognizer(fill(host, a=parse_grammar("public <a> = [x];")))
