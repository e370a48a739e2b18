import gzip
import itertools
import math
import random

import numpy as np
import pytest

from decoder.graph.word_graph import WordGraph
from decoder.support.errors import GraphcError
from graphc import generate, load_grammar, match, parse_grammar
from graphc.grammar.arpa import read_arpa

SMALL = """\\data\\
ngram 1=3
ngram 2=1
ngram 3=0

\\1-grams:
-99\t<s>\t-0.3
-0.5\ta\t-0.2
-0.5\t</s>

\\2-grams:
-0.1\t<s> a

\\3-grams:

\\end\\
"""


def log10(cost):
    return -cost / math.log(10)


def direct(table, history, word):
    if (*history, word) in table:
        return table[*history, word][0]
    return table.get(history, (0, 0))[1] + direct(table, history[1:], word)


def direct_sentence(table, order, words):
    padded = ("<s>", *words, "</s>")
    return sum(direct(table, padded[max(0, i - order + 1) : i], padded[i]) for i in range(1, len(padded)))


def written(table, order):
    sections = [[ngram for ngram in table if len(ngram) == n] for n in range(1, order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(section)}" for n, section in enumerate(sections, 1))]
    for n, section in enumerate(sections, 1):
        lines += [f"\\{n}-grams:", *(f"{table[g][0]} {' '.join(g)} {table[g][1] or ''}" for g in section)]
    return "\n".join([*lines, "\\end\\"])


def random_table(generator, order, closed):
    """If `closed`, each n-gram's history is listed too, as in a model that was not pruned."""
    table = {}
    for n in range(1, order + 1):
        for ngram in itertools.product(["<s>", "a", "b", "c", "<unk>", "</s>"], repeat=n):
            allowed = "<s>" not in ngram[1:] and "</s>" not in ngram[:-1]
            if n == 1 or (allowed and generator.random() < 0.4 and (ngram[:-1] in table or not closed)):
                backoff = generator.choice([0, generator.uniform(-1, 0.3)])
                table[ngram] = generator.uniform(-2, -0.1), backoff
    return table


@pytest.mark.parametrize(
    "text",
    [
        SMALL,
        SMALL.replace("ngram 1=3", "ngram 1= 3"),
        SMALL.replace("\\3-grams:", ""),
        SMALL.replace("\\end\\", ""),
        "Made by a tool; see \\data\\ and \\end\\ below.\n// a note\n" + SMALL,
        SMALL.replace(".", ",").replace("\t", "  ").replace("\n", " \r\n"),
        SMALL.replace("s>", "S>").replace("-99", "-inf"),
    ],
)
def test_small_model(text, caplog):
    graph = parse_grammar(text).acceptor
    assert log10(graph.cost(["a"])) == pytest.approx(-0.8)
    assert (graph.words, graph.num_states, graph.num_arcs) == (("", "a"), 2, 3)
    assert not caplog.records


def test_unusable_ngrams_get_one_counted_warning(caplog):
    extra = "-0.1\t<s> a\n-1 <s> <s>\n-1 a zebra\n-2 <s> a"
    graph = parse_grammar(SMALL.replace("2=1", "2=4").replace("-0.1\t<s> a", extra)).acceptor
    for name, array in parse_grammar(SMALL).acceptor.arrays().items():
        assert np.array_equal(graph.arrays()[name], array)
    assert ["skipped 3 n-grams" in message for message in caplog.messages] == [True]


def test_model_without_markers(caplog):
    graph = parse_grammar("\\data\\\nngram 1=2\n\\1-grams:\n-0.3 a\n-0.4 7\n\\end\\").acceptor
    assert log10(graph.cost(["a", "7"])) == pytest.approx(-0.7)
    assert "no </s>" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SMALL[: SMALL.index("-0.1")], "truncated"),
        (SMALL[: SMALL.index("\\2-")], "2-grams, but their section is missing"),
        (SMALL[:20], "no .1-grams: section"),
        (SMALL.replace("-0.5\ta", "x\ta"), ":8:1: this is not a number"),
        (SMALL.replace("-0.5\ta", "nan\ta"), ":8:1: this is not a number"),
        (SMALL.replace("-0.5\ta", "0.5\ta"), ":8:1: a log probability cannot be positive"),
        (SMALL.replace("<s> a", "<s> a a"), ":12:12: this is not a back-off weight"),
        (SMALL.replace("<s> a", "a"), ":12:1: a 2-gram line must hold"),
        (SMALL.replace("\ta\t", "\t<unk>\t"), "no words"),
        (SMALL + SMALL, "one model"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_errors(text, cause):
    with pytest.raises(GraphcError, match=cause):
        parse_grammar(text)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("closed", [True, False])
def test_costs_equal_direct_back_off(tmp_path, order, closed):
    generator = random.Random(order)
    table = random_table(generator, order, closed)
    (tmp_path / "lm").write_bytes(gzip.compress(written(table, order).encode()))
    model, graph = read_arpa(tmp_path / "lm"), load_grammar(tmp_path / "lm").acceptor
    WordGraph.from_arrays(graph.words, graph.arrays())
    assert graph.words == ("", "a", "b", "c")
    for _ in range(100):
        words = generator.choices("abc", k=generator.randrange(7))
        exact = direct_sentence(table, order, words)
        assert log10(model.sentence_cost(words)) == pytest.approx(exact, abs=1e-4)
        assert log10(cost_backing_off_only_when_needed(graph, words)) == pytest.approx(exact, abs=1e-4)
        assert log10(graph.cost(words)) >= exact - 1e-4
        history = ("<s>", *words)
        expected = direct(table, history[max(0, len(history) - order + 1) :], "<unk>")
        assert log10(model.cost(history, "zebra")) == pytest.approx(expected, abs=1e-4)


def cost_backing_off_only_when_needed(graph, words):
    state, cost = 0, 0.0
    for word in [*words, None]:
        while not (graph.arcs(state, graph.word_ids[word]) if word else graph.final_cost[state] < np.inf):
            (arc,) = graph.arcs(state, 0)
            state, cost = graph.arc_target[arc], cost + graph.arc_cost[arc]
        if word:
            (arc,) = graph.arcs(state, graph.word_ids[word])
            state, cost = graph.arc_target[arc], cost + graph.arc_cost[arc]
    return cost + graph.final_cost[state]


def test_graph_takes_a_back_off_path_that_is_cheaper(tmp_path):
    (tmp_path / "lm").write_text(SMALL.replace("-0.1\t<s> a", "-2\t<s> a"))
    assert log10(read_arpa(tmp_path / "lm").sentence_cost(["a"])) == pytest.approx(-2.7)
    assert log10(load_grammar(tmp_path / "lm").acceptor.cost(["a"])) == pytest.approx(-1.5)


def test_real_model(corpora):
    path = corpora / "lm" / "novels-5k-2gram.arpa.gz"
    rows = [
        line.split("\t") for line in gzip.decompress(path.read_bytes()).decode().splitlines() if "\t" in line
    ]
    table = {tuple(row[1].split()): (float(row[0]), float(row[2]) if row[2:] else 0) for row in rows}
    grammar, model = load_grammar(path), read_arpa(path)
    assert model.num_ngrams == len(table)
    assert model.cost(["the"], "zorblat") == math.inf
    for sentence in generate(grammar, 50, seed=0):
        exact = direct_sentence(table, 2, sentence.split())
        assert log10(model.sentence_cost(sentence.split())) == pytest.approx(exact, abs=1e-3)
        assert log10(grammar.acceptor.cost(sentence.split())) >= exact - 1e-3
        assert match(grammar, sentence.upper())


def test_free_text_above_the_header_may_describe_the_format(tmp_path):
    model = "\\data\\\nngram 1=3\n\n\\1-grams:\n-99 <s>\n-0.5 a\n-0.25 </s>\n\\end\\\n"
    (tmp_path / "lm").write_text("The format:\nngram 2=5\n\\1-grams:\np wd\n\\2-grams:\n\\end\\\n\n" + model)
    assert load_grammar(tmp_path / "lm").acceptor.cost(["a"]) == pytest.approx(0.75 * 2.302585)
