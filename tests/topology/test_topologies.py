import math
from pathlib import Path

import numpy as np
import pytest
from walks import paths, scores_for

from decoder.recognition.recognizer import Recognizer
from decoder.support.errors import GraphcError
from graphc import Lexicon, phrase_list, word_loop
from graphc.compile import compile_graph

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def build(tmp_path):
    def build(toml, **options):
        (tmp_path / "shapes.toml").write_text(toml)
        settings = {"phones": ["A", "B"], "topology": tmp_path / "shapes.toml", "silence": "none"}
        return compile_graph(phrase_list(["x"]), lexicon=Lexicon.from_dict({"x": "A"}), **settings | options)

    return build


def routes(graph, most_states=9):
    """The probability of each sequence of A's states, with no silence around it."""
    return {
        "".join(str(label["state"] + 1) for label in labels): math.exp(-cost)
        for _, labels, cost in paths(graph, most_states)
        if {graph.phones[label["phone"]] for label in labels} == {"A"}
    }


def test_skips(build):
    graph = build("[default]\nstates = 4\nloop = 0.5\nskip = 0.2")
    expected = {"1234": 0.3 * 0.3 * 0.5 * 0.5, "134": 0.2 * 0.5 * 0.5, "124": 0.3 * 0.2 * 0.5}
    assert routes(graph) == pytest.approx(expected, rel=0.005)


def test_self_loops_cost_what_the_file_says(build):
    graph = build("[A]\nstates = 1\nloop = 0.7")
    cost = Recognizer(graph).decode_scores(scores_for([0] * 5, graph.num_pdfs)).cost
    assert cost == pytest.approx(-math.log(0.7**4 * 0.3), abs=0.005)


def test_each_phone_has_its_own_shape_and_pdfs_follow_the_phone_list(build):
    graph = build('[default]\nstates = 2\n["B SIL"]\nstates = 1')
    assert graph.pdf_names() == ["A.1", "A.2", "B.1", "SIL.1"]


def test_several_entries_and_exits_and_a_way_back(build):
    arcs = '[["in",1,0.6], ["in",2,0.4], [1,2,0.9], [1,"out",0.1], [2,1,0.3], [2,"out",0.7]]'
    expected = {"1": 0.06, "2": 0.28, "12": 0.378, "21": 0.012, "121": 0.0162, "212": 0.0756}
    assert routes(build(f"[A]\narcs = {arcs}"), 3) == pytest.approx(expected, rel=0.005)


def test_ways_through_non_emitting_states_add_up(build):
    arcs = """[["in","p",0.5], ["in",1,0.5], ["p","q",1.0], ["q",1,0.2], ["q",2,0.8],
               [1,"a",1.0], ["a",2,0.25], ["a","out",0.75], [2,"out",1.0]]"""
    assert routes(build(f"[A]\narcs = {arcs}")) == pytest.approx({"1": 0.45, "12": 0.15, "2": 0.4}, rel=0.005)


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (
            '[A]\narcs = [["in",1,1], [1,"p",1], ["p","q",1], ["q","p",0.5], ["q","out",0.5]]',
            "(p -> q -> p|q -> p -> q)",
        ),
        ('[A]\narcs = [["in",1,0.5], ["in","out",0.5], [1,"out",1]]', "cycle, (in -> out|out -> in)"),
        ('[A]\narcs = [["in",1,1], [1,"out",0.5]]', r"in \[A\]: the arcs from state 1 sum to 0.5"),
        ('[A]\narcs = [["in",1,1], [1,2,0.5], [2,2,1], [1,"out",0.5]]', "state 2 lies on no path"),
        ('[A]\narcs = [["in",2,1], [2,"out",1]]', "without gaps"),
        ("[A]\nstates = 0", "from 1 to 100 states"),
        ("[A]\nstate = 3", "give `states`"),
        ("[Q]\nstates = 3", "not in the phone set: Q"),
        ("[A\n", "not valid TOML"),
    ],
)
def test_bad_topologies_are_explained(build, toml, message):
    with pytest.raises(GraphcError, match=message):
        build(toml)


def test_a_diphone_needs_two_halves(build):
    with pytest.raises(GraphcError, match="two or more states"):
        build("[default]\nstates = 1", context="diphone")


@pytest.mark.parametrize("context", ["monophone", "triphone"])
def test_linking_changes_the_states_but_no_cost(context):
    options = {"phones": EXAMPLES / "phones.txt", "topology": EXAMPLES / "topology.toml", "lm_weight": 1}
    grammar = word_loop(["go", "stop", "eight", "ate", "a"])
    null, auto, direct = (
        compile_graph(grammar, link=link, context=context, **options) for link in ("null", "auto", "direct")
    )
    assert null.num_non_emitting > auto.num_non_emitting >= direct.num_non_emitting
    for seed in range(5):
        scores = np.random.default_rng(seed).normal(0, 3, (50, null.num_pdfs))
        costs = [Recognizer(graph, beam=1e4).decode_scores(scores).cost for graph in (null, auto, direct)]
        assert costs == pytest.approx([costs[0]] * 3, abs=1e-3)
