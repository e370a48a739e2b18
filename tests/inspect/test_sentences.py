"""Marking the path of a sentence."""

import math

import numpy as np
import pytest
from pictures import arcs, endings, marked_path, states
from problems import random_problem

from graphc import GraphcError, compile_graph, draw, load_grammar, parse_grammar, phrase_list
from graphc.cli import run
from graphc.grammar import determinize
from graphc.inspect.machines import graph_machine
from graphc.inspect.sentence_path import sentence_path

GRAMMAR = parse_grammar('grammar trips; public <s> = [please] (go | fly) to ("new york" | Paris);')


def marked_words(drawing):
    return [arc.word for arc in marked_path(drawing) if arc.word and arc.word[0] != "#"]


@pytest.mark.parametrize("stage", ["G", "LG", "CLG", "HCLG"])
@pytest.mark.parametrize("max_states", [2, 1000])
def test_the_whole_path_is_marked_however_small_the_picture(stage, max_states):
    drawing = draw(GRAMMAR, stage=stage, sentence="Fly to New York!", max_states=max_states)
    assert marked_words(drawing) == ["fly", "to", "new york"]
    assert ("around the sentence's path" in drawing.notice) == (max_states == 2)


def test_l_marks_the_words_that_are_said():
    marked = {arc.word for arc in arcs(draw(GRAMMAR, stage="L", sentence="go to paris")) if arc.marked}
    assert marked == {"", "go", "to", "Paris"}


def test_a_graph_file_is_marked_like_its_source(tmp_path):
    compile_graph(GRAMMAR).save(tmp_path / "graph")
    command = ["draw", f"{tmp_path}/graph", "--stage", "G", "-o", f"{tmp_path}/g.dot"]
    assert run([*command, "--sentence", "go to Paris"]) == 0
    assert (tmp_path / "g.dot").read_text() == draw(GRAMMAR, sentence="go to Paris").dot


def test_a_large_grammar_is_drawn_around_the_path():
    drawing = draw(
        phrase_list([f"w{n} x{n} y{n}" for n in range(500)]), sentence="w321 x321 y321", max_states=12
    )
    assert marked_words(drawing) == ["w321", "x321", "y321"]
    assert len(states(drawing)) == 12


@pytest.mark.parametrize(("bigram", "backs_off"), [(-0.1, False), (-3, True)])
def test_the_cheaper_of_an_ngram_and_its_back_off_is_marked(tmp_path, bigram, backs_off):
    unigrams = "-99 <s>\n-0.6 </s>\n-0.5 a 0.1\n-0.7 b\n"
    (tmp_path / "lm").write_text(
        f"\\data\\\nngram 1=4\nngram 2=1\n\\1-grams:\n{unigrams}\\2-grams:\n{bigram} a b\n\\end\\\n"
    )
    drawing = draw(load_grammar(tmp_path / "lm"), sentence="a b")
    assert any(arc.marked and not arc.word and arc.number for arc in arcs(drawing)) == backs_off


def test_the_empty_sentence_marks_the_start():
    drawing = draw(parse_grammar("public <s> = [go];"), sentence="")
    assert not marked_path(drawing) and list(states(drawing, "#ffe8cc")) == [0] and 0 in endings(drawing)


def cheapest(machine, labels):
    """Relaxes every arc, for every number of words written, until nothing changes."""
    costs, before = {(machine.start, 0): 0.0}, None
    while costs != before:
        before = dict(costs)
        for (state, count), cost in before.items():
            for arc in range(machine.first_arc[state], machine.first_arc[state + 1]):
                if (word := machine.arc_word[arc]) in (0, *labels[count : count + 1]):
                    key = (int(machine.targets[arc]), count + bool(word))
                    costs[key] = min(costs.get(key, math.inf), cost + float(machine.costs[arc]))
    return min(
        cost + machine.final_cost[state] for (state, count), cost in costs.items() if count == len(labels)
    )


@pytest.mark.parametrize("spare_steps", [20_000, -(10**9)], ids=["determinized", "with epsilons"])
def test_the_path_through_hclg_is_the_cheapest(spare_steps, monkeypatch):
    monkeypatch.setattr(determinize, "_SPARE_STEPS", spare_steps)
    checked = 0
    for problem in map(random_problem, range(25)):
        machine = graph_machine(problem.compile(), "")
        for sentence in list(problem.sentences)[-2:]:
            path, labels = sentence_path(machine, sentence), [machine.words.index(word) for word in sentence]
            visited = [machine.start, *machine.targets[path]]
            assert [machine.source(arc) for arc in path] == visited[:-1]
            assert [word for word in machine.arc_word[path] if word] == labels
            cost = np.sum(machine.costs[path]) + machine.final_cost[visited[-1]]
            assert cost == pytest.approx(cheapest(machine, labels), abs=1e-3)
            checked += 1
    assert checked >= 25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"sentence": "go to Pariss"},
            '"Pariss" cannot come after "go to", or anywhere; .* is Paris, new york',
        ),
        ({"sentence": "Please, please go"}, '"please" cannot come after "Please"; .* is fly, go'),
        ({"sentence": "to Paris"}, '"to" cannot come at the start;'),
        ({"sentence": "go to", "stage": "L"}, 'trips lacks this sentence: it cannot end after "go to"'),
        ({"sentence": "go to new york please"}, 'after "go to new york"; the sentence must end there'),
        ({"sentence": "go to Paris", "stage": "H"}, "has no words"),
        ({"sentence": "go to Paris", "word": "go"}, "--word or --sentence, not both"),
    ],
)
def test_errors_say_where_a_sentence_fails(options, message):
    with pytest.raises(GraphcError, match=message):
        draw(GRAMMAR, **options)
