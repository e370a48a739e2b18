import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from decoder.lattice.lattice import LATTICE_ARC, Lattice
from decoder.support.errors import GraphcError
from graphc import draw, phrase_list, word_loop
from graphc.cli import run
from graphc.compile import compile_graph
from graphc.inspect.drawing import svg_of


@pytest.fixture
def source(tmp_path):
    (tmp_path / "tiny.gram").write_text("#JSGF V1.0;\ngrammar tiny;\npublic <s> = /3/ go | /1/ no;")
    return tmp_path / "tiny.gram"


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")]


def states(drawing):
    return [int(number) for number in re.findall(r"^  (\d+) \[", drawing.dot, re.MULTILINE)]


@pytest.mark.parametrize(
    ("stage", "expected"),
    [
        ("G", {"go", "0.75", "no", "0.25"}),
        ("L", {"G_B", "OW_E", "go", "SIL"}),
        ("LG", {"N_B", "no", "0.25"}),
        ("C", {"OW_E(G,N)", "N_B", "G OW_E"}),
        ("CLG", {"G_B(SIL,OW)", "OW_E(N,SIL)", "go"}),
        ("H", {"G_B(SIL,OW)", "SIL.1/96"}),
        ("HCLG", {"go", "no", "SIL.3/98"}),
    ],
)
def test_each_stage_is_readable(source, stage, expected):
    drawing = draw(source, stage=stage)
    assert expected | {f"{stage} of tiny"} <= set(texts(drawing._repr_svg_()))
    assert "peripheries=2" in drawing.dot
    assert not drawing.notice


@pytest.mark.parametrize(
    ("suffix", "start"), [("svg", b"<?xml"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("dot", b"digraph")]
)
def test_formats(source, suffix, start, capfd):
    assert run(["draw", str(source), "-o", f"{source}.{suffix}"]) == 0
    assert source.with_name(f"{source.name}.{suffix}").read_bytes().startswith(start)
    assert capfd.readouterr() == ("", "")


def test_g_needs_no_lexicon_and_no_numba(tmp_path):
    (tmp_path / "list.txt").write_text("zorblat quux\n")
    script = "import sys, graphc.cli; sys.exit(graphc.cli.run(sys.argv[1:]) or 'numba' in sys.modules)"
    subprocess.run(
        [sys.executable, "-c", script, "draw", "list.txt", "-o", "g.svg"], cwd=tmp_path, check=True
    )
    assert "zorblat" in texts((tmp_path / "g.svg").read_bytes())


def test_users_text_stays_text():
    words = [
        'say "hi"',
        "back\\",
        r"\N",
        r"\G\n\l",
        "<b>",
        "a&amp;b",
        "&#65;",
        "]",
        "];x[",
        "it's",
        "日本語",
        "a--b",
    ]
    assert set(words) <= set(texts(draw(word_loop(words))._repr_svg_()))
    assert {r"a\x01", "x" * 59 + "…"} <= set(texts(draw(word_loop(["a\x01", "x" * 20_000]))._repr_svg_()))


def test_word_boundaries_and_self_loops_are_drawn():
    graph = compile_graph(phrase_list(["a b"]), tokens=["_", "a", "b"], link="null")
    dot = draw(graph).dot
    assert dot.count("penwidth") == 2
    assert len(re.findall(r"^  (\d+) -> \1 ", dot, re.MULTILINE)) == graph.num_states - graph.num_non_emitting
    assert "a" in texts(svg_of(graph))


def test_a_state_with_very_many_arcs_is_cut_and_says_so(tmp_path, capsys):
    (tmp_path / "many.txt").write_text("".join(f"w{n} x{n}\n" for n in range(20_000)))
    assert run(["draw", f"{tmp_path}/many.txt", "-o", f"{tmp_path}/many.svg", "--max-states", "12"]) == 0
    notice = re.match(
        r"Showing 12 of 20,002 states and \d+ of 40,000 arcs, around the start\.", capsys.readouterr().err
    )
    shown = texts((tmp_path / "many.svg").read_bytes())
    assert notice[0] in shown
    assert any(re.fullmatch(r"\+19,9\d\d arcs", text) for text in shown)


def test_neighbourhoods_reach_both_ways():
    grammar = phrase_list([" ".join(f"w{n}" for n in range(100))])
    drawing = draw(grammar, word="W50", max_states=8)
    assert set(re.findall(r">(w\d+)<", drawing.dot)) == {f"w{n}" for n in range(48, 55)}
    centre = states(drawing)[0]
    around = draw(grammar, state=centre, max_states=9)
    assert len(states(around)) == 9
    assert {"w49", "w50", str(centre)} <= set(texts(around._repr_svg_()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "x.gif"}, "'gif'; use .svg"),
        ({"stage": "HC"}, "one of G, L"),
        ({"state": 9}, "states 0 to 1, and no state 9"),
        ({"word": "goo"}, "did you mean go"),
        ({"word": "go", "stage": "C"}, "has no words"),
        ({"word": "go", "state": 0}, "not both"),
    ],
)
def test_bad_requests(source, options, message):
    with pytest.raises(GraphcError, match=message):
        draw(source, **options)


def test_a_graph_file_has_two_stages(source, tmp_path):
    compile_graph(source).save(tmp_path / "graph")
    assert draw(tmp_path / "graph", stage="G") == draw(source)
    assert draw(tmp_path / "graph") == draw(source, stage="HCLG")
    (tmp_path / "old.svg").write_text("kept")
    with pytest.raises(GraphcError, match="keeps only G and HCLG; to see LG, draw its source"):
        draw(tmp_path / "graph", tmp_path / "old.svg", stage="LG")
    assert (tmp_path / "old.svg").read_text() == "kept"


def test_a_lattice_shows_times_posteriors_and_its_best_path():
    arcs = [(0, 1, 1, 0, -np.log(0.75)), (0, 1, 2, 0, -np.log(0.25)), (1, 2, 0, 1, 0)]
    lattice = Lattice(("", "go", "no"), np.array([0, 0.4, 0.55]), np.array(arcs, LATTICE_ARC))
    assert {"go", "0.75", "no", "0.25", "pause", "0.40", "0.55"} <= set(texts(svg_of(lattice)))
    thick = "".join(line for line in draw(lattice).dot.splitlines() if "penwidth" in line)
    assert (">go<" in thick, ">pause<" in thick, ">no<" in thick) == (True, True, False)


def test_a_large_lattice_keeps_its_likeliest_whole_paths():
    count = 200
    arcs = [(0, n, n, 0, n / 10) for n in range(1, count)] + [(n, count, 0, 0, 0) for n in range(1, count)]
    lattice = Lattice(
        ("", *(f"w{n}" for n in range(1, count))), np.arange(count + 1.0), np.array(arcs, LATTICE_ARC)
    )
    drawing = draw(lattice, max_states=6)
    assert states(drawing) == [0, 1, 2, 3, 4, count]
    assert drawing.notice == "Showing 8 of 398 arcs: the likeliest words and timings."


def test_a_large_lattice_shows_each_word_once_with_the_posterior_of_all_its_timings():
    arcs = [(0, n, 1 if n < 100 else 2, 0, 0) for n in range(1, 101)] + [
        (n, 101, 0, 0, 0) for n in range(1, 101)
    ]
    lattice = Lattice(("", "go", "no"), np.arange(102.0), np.array(arcs, LATTICE_ARC))
    shown = texts(svg_of(lattice))
    assert (shown.count("go"), shown.count("no")) == (1, 1)
    assert {"0.99", "0.01"} <= set(shown)
