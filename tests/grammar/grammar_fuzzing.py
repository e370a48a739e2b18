"""Fuzz targets for SRGS, JSON lists and OpenFst acceptors. `fuzzing` passes in its mutators."""

import numpy as np

from decoder.graph.word_graph import WordGraph
from graphc import compile_graph, generate, load_grammar, match
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.fst.binary import const_bytes, vector_bytes

LETTERS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"]
TEXTS = {
    "srgs_abnf": """#ABNF 1.0 UTF-8;
language en; root $s; meta 'a' is "b"; // note
public $s = /6/ yes {y} $t<0-2 /.3/> | "no é"!fr [$<source#s>] {!{ } }!} | $VOID; /* c */
$t = (21 | "$4.20") <1-> $NULL;
""",
    "srgs_xml": """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE grammar [<!ENTITY n "no é">]>
<grammar root="s">
<rule id="s" scope="public"><one-of>
<item weight="6">yes <tag>y</tag></item>
<item repeat="0-2" repeat-prob=".3">&n; "7:30 pm" <ruleref uri="#t"/></item>
</one-of></rule>
<rule id="t"><token>a b</token> <ruleref special="NULL"/></rule>
</grammar>
""",
    "json_list": '[\n"on May 3rd 50% C++",\n"caf\\u00e9, -5 & $5 million",\n"go [unk]"\n]\n',
    "fst_text": "0 1 go go 0.5\n0 1 go go\n1 2 #0 <eps> -0.1\n2 0 <eps> <eps> 2\n1 1 é é\n2 0.3\n1\n",
}


def use(path, rng):
    grammar = load_grammar(path)
    WordGraph.from_arrays(grammar.acceptor.words, grammar.acceptor.arrays())  # checks its invariants
    assert match(grammar, generate(grammar, 1, seed=0)[0])
    if rng.random() < 0.1:
        compile_graph(grammar, tokens=LETTERS)


def binaries():
    def acceptor(labels):
        arcs = make_arcs(labels, labels, [0.5, 1, 0, 2], [1, 2, 2, 0])
        return ArrayFst.from_arcs(0, np.array([0, 1, 1, 2]), arcs, np.array([np.inf, 1, 0]))

    words = acceptor([1, 2, 0, 2])
    return [
        vector_bytes(words, {0: "<eps>", 1: "a", 2: "b"}),
        const_bytes(words),
        vector_bytes(acceptor(list(b"ab\0 "))),
    ]


def targets(text_file, overwritten):
    def text_target(name):
        def run(folder, rng):
            use(text_file(folder / "source", TEXTS[name], rng), rng)

        run.__name__ = name
        return run

    def fst_binary(folder, rng):
        (folder / "G.syms").unlink(missing_ok=True)
        if (kind := rng.randrange(3)) == 1:
            text_file(folder / "G.syms", "<eps> 0\na 1\nb 2\n", rng)
        (folder / "G.fst").write_bytes(overwritten(binaries()[kind], rng))
        use(folder / "G.fst", rng)

    return [*map(text_target, TEXTS), fst_binary]
