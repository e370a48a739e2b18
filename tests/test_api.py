"""The Python API takes what the command line takes, and says what it wants when it cannot."""

import subprocess
import sys

import numpy as np
import pytest

import graphc
from decoder.graph.word_graph import first_arcs
from graphc import GraphcError
from graphc.training.saving import saved


def test_paths_do_for_grammars_graphs_and_tables(root, commands, recordings, tmp_path):
    source, (audio, said) = root / "grammars/commands.gram", next(iter(recordings.items()))
    assert graphc.match(source, said).rule == "switch"
    assert all(graphc.match(source, text) for text in graphc.generate(source, 3))
    commands.save(tmp_path / "graph")
    graphc.export_graph(tmp_path / "graph", tmp_path)
    assert "fan" in (tmp_path / "words.txt").read_text().split()
    assert [result.text for result in graphc.decode_files(graphc.Recognizer(commands), str(audio))] == [said]


def test_a_threshold_implies_rejection(root, recordings):
    recognizer = graphc.Recognizer(graphc.compile_graph(root / "grammars/dates.gram"), reject_threshold=0.6)
    assert {recognizer.decode(audio).status for audio in recordings} == {"no_match"}


def test_slips_are_named(root, commands):
    source, yes = root / "grammars/commands.gram", graphc.phrase_list("yes")
    with pytest.raises(GraphcError, match="compile it first"):
        graphc.Recognizer(source)
    with pytest.raises(GraphcError, match=r"Rescorer\('big.arpa'\)"):
        graphc.Recognizer(commands, rescore="big.arpa")
    with pytest.raises(GraphcError, match="not list; phrase_list"):
        graphc.compile_graph(["yes", "no"])
    for text in ('["yes", "no"]', "public <answer> = yes | no;"):
        with pytest.raises(GraphcError, match="read it with parse_grammar"):
            graphc.compile_graph(text)
    with pytest.raises(GraphcError, match="already loaded"):
        graphc.compile_graph(graphc.load_grammar(source), rules=["switch"])
    with pytest.raises(GraphcError, match="has 100 frames a second"):
        graphc.compile_graph(yes, frame_rate=50)
    with pytest.raises(GraphcError, match="had not been saved"):
        graphc.Recognizer(graphc.compile_graph(yes, model=saved(graphc.load_model(), None))).stream()
    with pytest.raises(TypeError, match="lm_wieght"):
        graphc.draw(source, lm_wieght=9)


def test_more_arcs_than_32_bits_can_number_are_refused():
    with pytest.raises(GraphcError, match="4,294,967,296 arcs"):
        first_arcs(np.full(4, 2**30, np.int32))


def test_a_compiled_graph_decodes_without_importing_the_compiler(commands, recordings, tmp_path):
    commands.save(tmp_path / "graph")
    script = "import sys, graphc.cli; sys.exit(graphc.cli.run(sys.argv[1:]) or 'pynini' in sys.modules)"
    assert not subprocess.run(
        [sys.executable, "-c", script, "decode", tmp_path / "graph", *recordings]
    ).returncode


def test_an_option_that_a_call_ignores_gets_a_warning(root, caplog):
    graphc.StackRecognizer(root / "grammars/digits.gram", lm_weight=9)
    graphc.Aligner(lm_weight=9)
    assert not caplog.messages
    graphc.StackRecognizer(root / "grammars/digits.gram", link="null")
    graphc.Aligner(rules="digit", garbage_toll=2)
    assert caplog.messages == ["the stack search ignores link", "the aligner ignores rules, garbage_toll"]
