"""OpenFst acceptors as G, against the costs that OpenFst itself finds."""

import itertools
import math
import random

import pytest

from decoder.graph.word_graph import WordGraph
from graphc import (
    GraphcError,
    all_sentences,
    compile_graph,
    export_graph,
    load_grammar,
    match,
    parse_grammar,
)

pynini = pytest.importorskip("pynini")
pywrapfst = pytest.importorskip("pywrapfst")

WORDS = ["<eps>", "go", "stop"]
LETTERS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz"]
ARPA = (
    "\\data\\\nngram 1=5\nngram 2=3\n\n\\1-grams:\n-99\t<s>\t-0.3\n-0.5\tgo\t0.1\n-0.7\tstop\t-0.2\n"
    "-2\t<unk>\n-0.6\t</s>\n\n\\2-grams:\n-0.1\t<s> go\n-0.4\tgo stop\n-0.2\tstop </s>\n\n\\end\\\n"
)
SHORT = [list(words) for n in range(4) for words in itertools.product(WORDS[1:], repeat=n)]


def table(words=WORDS):
    symbols = pynini.SymbolTable()
    for word in words:
        symbols.add_symbol(word)
    return symbols


def random_acceptor(rng):
    """Epsilon arcs cost less than nothing only where no cycle can."""
    fst = pynini.Fst()
    fst.add_states(5)
    fst.set_start(start := rng.randrange(5))
    fst.add_arc(start, pynini.Arc(1, 1, 0.5, 4))
    for _ in range(rng.randrange(12)):
        source, target, label = rng.randrange(5), rng.randrange(5), rng.randrange(3)
        cost = rng.uniform(-0.5, 1) if label or source < target else 3
        fst.add_arc(source, pynini.Arc(label, label, cost, target))
    return fst.set_final(4, 0.25).set_final(rng.randrange(4), 1)


def openfst_cost(fst, words):
    paths = pynini.accep(" ".join(words), token_type=table()) @ fst
    return (
        float(pynini.shortestdistance(paths, reverse=True)[paths.start()]) if paths.num_states() else math.inf
    )


def test_every_form_has_the_costs_that_openfst_finds(tmp_path):
    table().write_text(str(tmp_path / "words.txt"))
    for seed in range(40):
        fst = random_acceptor(random.Random(seed))
        named = fst.copy().set_input_symbols(table()).set_output_symbols(table())
        files = {
            "G.fst": fst.write_to_string(),
            "const": pywrapfst.convert(named, "const").write_to_string(),
            "log": pynini.arcmap(named, map_type="to_log").write_to_string(),
            "numbers.txt": fst.print().encode(),
            "acceptor.txt": named.print(acceptor=True).replace("\t", " ").encode(),
            "transducer.txt": named.print().encode(),
        }
        for name, data in files.items():
            (tmp_path / name).write_bytes(data)
        expected = pytest.approx([openfst_cost(fst, words) for words in SHORT], abs=1e-3)
        for source in [named, *(tmp_path / name for name in files)]:
            G = load_grammar(source).acceptor
            assert [G.cost(words) for words in SHORT] == expected, (seed, source)
            WordGraph.from_arrays(G.words, G.arrays())  # checks the invariants


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
def test_strings_are_split_at_spaces(token_type):
    with pynini.default_token_type(token_type):
        drinks = pynini.accep("café", weight=1) | pynini.accep("tea", weight=2) + pynini.accep("s").ques
        grammar = load_grammar(pynini.union("a  ", "[unk] the ") + drinks + pynini.accep(" now").star)
    assert set(grammar.acceptor.words) == {"", "a", "<GARBAGE>", "the", "café", "tea", "teas", "now"}
    assert grammar.acceptor.cost(["a", "teas", "now", "now"]) == pytest.approx(2)
    assert match(grammar, "well then the café").probability == pytest.approx(math.exp(-1), rel=1e-4)


def test_an_exported_g_is_read_back(tmp_path):
    for text, kind in (ARPA, "arpa"), ("public <a> = (/3/ go | /1/ stop)+ [go];", "fst"):
        grammar = parse_grammar(text)
        export_graph(compile_graph(grammar, tokens=LETTERS), tmp_path)
        again = load_grammar(tmp_path / "G.fst")
        assert again.kind == kind
        assert [again.acceptor.cost(words) for words in SHORT] == [grammar.acceptor.cost(w) for w in SHORT]


def test_kaldis_g_backs_off_as_the_arpa_model_does():
    kaldi = (
        "0 1 go go 0.2303\n0 3 #0 <eps> 0.6908\n1 2 stop stop 0.921\n1 3 #0 <eps> -0.2303\n2 0.4605\n"
        "2 3 #0 <eps> 0.4605\n3 1 go go 1.1513\n3 2 stop stop 1.6118\n3 3 <unk> <unk> 4.6052\n3 1.3816\n"
    )
    grammar, model = parse_grammar(kaldi), parse_grammar(ARPA).acceptor
    assert (grammar.kind, set(grammar.acceptor.words)) == ("arpa", {"", "go", "stop"})
    assert [grammar.acceptor.cost(w) for w in SHORT] == pytest.approx(
        [model.cost(w) for w in SHORT], abs=1e-3
    )


@pytest.mark.parametrize("text", ["1 2 3\n4", "0 1 2 3\n4 5 6 7", "2 4 inches\n6 8 inches", "9 1 1\nhelp"])
def test_phrases_of_numbers_are_no_fst(text, tmp_path):
    assert list(all_sentences(parse_grammar(text, path=tmp_path / "a.txt"))) == text.split("\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 go\n1 2 on\n", "accepts no sentence"),
        ("0 1 go\n1 x on\n2\n", ":2:1: 'x' is not a state number"),
        ("0 1 go\n1 2 on cheap\n2\n", ":2:1: 'cheap' is not a cost"),
        ("0 1 go GO\n1\n", "transducer, with the arc go:GO"),
        ("0\t1\t5\t5\n1\n", "put its words.txt beside it"),
        ("0 1 go\n1 1 <eps> -1\n1\n", "cycle of negative cost"),
        ("0 1 go 1e30\n1\n", "absurd"),
    ],
)
def test_bad_text_is_refused(text, message, tmp_path):
    with pytest.raises(GraphcError, match=message):
        parse_grammar(text, path=tmp_path / "a.txt")


def test_bad_binaries_are_refused(tmp_path):
    pynini.accep("go stop", token_type=table()).write(str(path := tmp_path / "G.fst"))
    with pytest.raises(GraphcError, match="no symbol table"):
        load_grammar(path)
    (tmp_path / "words.txt").write_text("<eps> 0\ngo 1\n")
    with pytest.raises(GraphcError, match=r"label 2 is not in .*words.txt"):
        load_grammar(path)
    with pytest.raises(GraphcError, match="no rules to choose from"):
        load_grammar(path, rules=["a"])
    with pytest.raises(GraphcError, match="endless"):
        load_grammar(pynini.union("a", "b").plus)
    with pytest.raises(GraphcError, match="transducer"):
        load_grammar(pynini.cross("a", "b"))
