import json
import re
import subprocess
import sys

import pytest

from decoder.acoustic.load import load_model
from graphc import info, phrase_list
from graphc.cli import run
from graphc.compile import compile_graph


@pytest.fixture(scope="module")
def graph_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("info") / "go.graph"
    compile_graph(phrase_list(["go", "no"]), lm_weight=7, noise_probability=0).save(path)
    return path


def test_graph(graph_file, capsys):
    assert run(["info", str(graph_file), "--format", "json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["type"], facts["format_version"], facts["bytes"]) == ("graph", 1, graph_file.stat().st_size)
    assert (facts["words"], facts["model"]["name"], facts["settings"]["lm_weight"]) == (2, "en-us", 7)
    assert facts["units"]["used"] == 5  # G, N, OW after each, and silence
    assert facts["stages"][-1] == {"name": "HCLG", "states": facts["states"], "arcs": facts["arcs"]}


def test_text_needs_no_numba(graph_file):
    script = """if True:
        import sys, graphc.cli
        for path in sys.argv[1:]:
            graphc.cli.run(["info", path])
        print("numba" in sys.modules)
    """
    text = subprocess.check_output([sys.executable, "-c", script, graph_file, "en-us"], text=True)
    for line in (r"words +2", r"  backed off +0", r"  HCLG +\d+ states +\d+ arcs", r"pdfs +5,126", "False"):
        assert re.search(f"^{line}$", text, re.MULTILINE)


def test_a_model_and_its_file_agree(tmp_path):
    facts = info("en-us")
    assert (len(facts["phones"]), facts["gaussians"]["total"]) == (42, 42 * 3 * 128)
    assert facts["front_end"]["sample_rate"] == 16000
    load_model().save(tmp_path / "copy")
    saved = json.loads(json.dumps(info(tmp_path / "copy")))
    assert {key for key in facts if saved.get(key) != facts[key]} == {"format", "location"}


def test_other_files_are_named_for_what_they_are(graph_file, tmp_path, capsys):
    (tmp_path / "x.gram").write_text("go")
    (tmp_path / "cut").write_bytes(graph_file.read_bytes()[:-100])
    for name, message in [("x.gram", "graphc compile"), ("cut", "truncated"), ("missing", "no such file")]:
        assert run(["info", str(tmp_path / name)]) == 2
        assert message in capsys.readouterr().err


def test_a_number_is_said_as_in_a_grammar():
    assert info("en-us", words=["2"]) == {"pronunciations": {"2": ["T UW"]}}
