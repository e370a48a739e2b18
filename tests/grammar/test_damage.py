"""Damaged arrays give ValueError; nothing else may come out."""

import contextlib
import json
import random

import numpy as np
import pytest

from decoder.graph.tags import Tagger
from decoder.graph.word_graph import WordGraph
from graphc import match, parse_grammar

ROUNDS = 400
JSGF = """#JSGF V1.0 UTF-8;
grammar a.b; import <a.b.*>; // note
public <s> = /6/ yes {y} <t>* | /2/ "no é" [<b.s>] | /0/ <VOID>; /* c */
public <t> = (<t> a)  {x} | b+ <NULL>;
"""


def damaged(arrays, generator):
    arrays = {name: array.copy() for name, array in arrays.items()}
    name = generator.choice(sorted(arrays))
    values = [np.nan, -np.inf, -1.0, 0.0] if arrays[name].dtype.kind == "f" else [-1, 0, 1, 2, 3, 4, 100]
    arrays[name][generator.randrange(len(arrays[name]))] = generator.choice(values)
    arrays[name] = generator.choice([arrays[name]] * 5 + [arrays[name][1:], arrays[name][None]])
    return arrays


def test_saved_arrays():
    grammar, generator, words = parse_grammar(JSGF), random.Random(0), ["yes", "b", "a"]
    metadata, arrays = grammar.tagger.to_archive()
    assert Tagger.from_archive(json.loads(json.dumps(metadata)), arrays).match(words) == match(grammar, words)
    graph = WordGraph.from_arrays(list(grammar.acceptor.words), grammar.acceptor.arrays())
    assert graph.cost(words) == grammar.acceptor.cost(words) < np.inf
    for _ in range(ROUNDS):
        with contextlib.suppress(ValueError):
            Tagger.from_archive(metadata, damaged(arrays, generator)).match(words)
        with contextlib.suppress(ValueError):
            WordGraph.from_arrays(graph.words, damaged(graph.arrays(), generator)).cost(words)


@pytest.mark.parametrize(
    ("sources", "words", "targets", "cost", "cause"),
    [
        ([0, 1], [0, 0], [1, 0], 0, "cycle of epsilon"),
        ([0, 0], [1, 1], [1, 0], 0, "two arcs for one word"),
        ([0, 0], [0, 1], [1, 2], 0, "does not exist"),
        ([0, 1], [1, 2], [1, 1], 0, "does not exist"),
        ([0, 0], [0, 1], [1, 1], np.nan, "finite cost"),
    ],
)
def test_broken_invariants(sources, words, targets, cost, cause):
    graph = WordGraph.from_arcs(["", "a"], sources, words, targets, [cost] * 2, [np.inf, 0])
    with pytest.raises(ValueError, match=cause):
        WordGraph.from_arrays(graph.words, graph.arrays())
