"""Damaged sources give GraphcError, and damaged arrays ValueError; nothing else may come out."""

import contextlib
import json
import os
import random

import numpy as np
import pytest

from decoder.errors import GraphcError
from decoder.tags import Tagger
from decoder.word_graph import WordGraph
from graphc.grammar import generate, load_grammar, match, parse_grammar

ROUNDS = int(os.environ.get("GRAPHC_FUZZ_ROUNDS", "400"))
JSGF = """#JSGF V1.0 UTF-8;
grammar a.b; import <a.b.*>; // note
public <s> = /6/ yes {y} <t>* | /2/ "no é" [<b.s>] | /0/ <VOID>; /* c */
public <t> = (<t> a)  {x} | b+ <NULL>;
"""
SOURCES = {
    "jsgf": JSGF,
    "arpa": "\\data\\\nngram 1=4\nngram 2=2\nngram 3=1\n\\1-grams:\n-9 <s> -.3\n-.5 a -.2\n-1 é\n-.5 </s>\n"
    "\\2-grams:\n-.1 <s> a -1\n-.2 a </s>\n\\3-grams:\n-.1 a é a\n\\end\\\n",
    "fsg": "FSG_BEGIN x\nN 3\nS 0\nF 2\nT 0 1 0.5 a\nT 1 0 1\nT 0 1 1\nT 1 2 1.0 b\nT 1 1 .1 a\nFSG_END\n",
    "phrases": "Hello, 'big' world!\n# note\n1. it’s 7 a.m.\n<s> go </s>\n",
}
PIECES = [*'<>()[]{}|*+;=/\\"#.,-09 \n\t\0\x0b\x1cé“', "1e999", "nan", "-inf", "<s>", "</s>", "<t>", "9" * 30]


def mutated(data, generator):
    for _ in range(generator.randint(1, 3)):
        start, other = generator.randint(0, len(data)), generator.randint(0, len(data))
        piece = generator.choice(PIECES).encode()
        inserted = generator.choice([b"", piece, piece, generator.randbytes(1), data[other : other + 15]])
        data = data[:start] + inserted + data[start + generator.choice([0, 0, 0, 1, 1, 4, 12, 999]) :]
    return data


@pytest.mark.parametrize("kind", SOURCES)
def test_mutated_sources(tmp_path, kind):
    generator, loaded = random.Random(kind), 0
    for _ in range(ROUNDS):
        (tmp_path / "source").write_bytes(mutated(SOURCES[kind].encode(), generator))
        try:
            grammar = load_grammar(tmp_path / "source")
        except GraphcError as error:
            assert "source" in str(error)
            continue
        loaded += 1
        WordGraph.from_arrays(grammar.acceptor.words, grammar.acceptor.arrays())
        assert match(grammar, generate(grammar, 1, seed=0)[0])
    assert 0 < loaded < ROUNDS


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
