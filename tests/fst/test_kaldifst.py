"""kaldifst does pynini's work. It runs in a process of its own, which cannot import pynini."""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from problems import random_problem
from training.synthetic import WORDS, write_corpus

from decoder.search.reference import reference_viterbi
from graphc import GraphcError, compile_graph, load_graph, load_model, parse_grammar
from graphc.cli import run
from graphc.fst import algebra
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.fst.binary import read_fst
from graphc.inspect.reference_graph import reference_graph

ROOT = Path(__file__).parents[2]
ROUNDING = 0.02
BLOCK_PYNINI = """
import os, sys
os.environ.pop("GRAPHC_FST", None)
sys.modules.update(pynini=None, pywrapfst=None)
"""


@pytest.fixture(scope="module")
def without_pynini():
    """Calls a function of this module in the other process."""
    setup = BLOCK_PYNINI + f"sys.path[:0] = {[str(ROOT / 'tests'), str(ROOT)]!r}"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), exec, (setup,)) as process:

        def there(function, *arguments):
            code = f"__import__('fst.test_kaldifst').test_kaldifst.{function.__name__}(*given)"
            return process.submit(eval, code, {"given": arguments}).result()

        assert (there(library_name), library_name()) == ("kaldifst", "pynini")
        yield there


def library_name():
    return algebra.library().module.__name__


def best_cost(graph, scores):
    path = reference_viterbi(graph, graph.select_columns(scores))
    return path.cost if path else np.inf


def solved(seed):
    problem = random_problem(seed)
    graph, textbook = (
        problem.compile(),
        reference_graph(parse_grammar(problem.text), **problem.compile_options()),
    )
    return best_cost(graph, problem.scores), best_cost(textbook, problem.scores), graph.num_states


def test_random_problems_agree_with_brute_force_and_with_pynini(without_pynini):
    for seed in range(60):
        paths, found = random_problem(seed).paths(), without_pynini(solved, seed)
        assert found[:2] == pytest.approx([paths[0][0] if paths else np.inf] * 2, abs=ROUNDING)
        assert found == pytest.approx(solved(seed), abs=1e-4)


def two_ways(costs, operation):
    """The costs that leave the start, when two arcs read and write the same label."""
    arcs = make_arcs([1, 1, 2, 3], [1, 1, 2, 3], [*costs, 0, 0], [1, 2, 3, 3])
    fst = ArrayFst.from_arcs(0, np.array([0, 0, 1, 2]), arcs, np.array([np.inf, np.inf, np.inf, 0]))
    result = getattr(algebra, operation)(fst).arrays()
    return sorted(result.arcs["cost"][result.sources() == result.start].tolist())


def test_determinizing_is_tropical_and_minimizing_rounds_nothing(without_pynini):
    assert without_pynini(two_ways, [1, 1.5], "determinize") == [1]  # the log semiring would give 0.53
    close = np.float32([1e-7, 0.1234567]).tolist()
    assert without_pynini(two_ways, close, "minimize") == close


def compiled(source, path):
    compile_graph(source).save(path)


def test_a_language_model_with_back_off_gives_the_same_costs(without_pynini, tmp_path):
    unigrams = "-99 <s> -0.3\n-0.7 </s>\n-0.6 two -0.2\n-0.9 to -0.4\n-0.8 tool\n"
    bigrams = "-0.2 <s> to\n-0.3 to tool\n-0.5 two two\n"
    text = f"\\data\\\nngram 1=5\nngram 2=3\n\\1-grams:\n{unigrams}\\2-grams:\n{bigrams}\\end\\\n"
    (tmp_path / "x.arpa").write_text(text)
    without_pynini(compiled, tmp_path / "x.arpa", tmp_path / "x.graph")
    theirs, ours = load_graph(tmp_path / "x.graph"), compile_graph(tmp_path / "x.arpa")
    assert (theirs.num_states, theirs.num_arcs) == (ours.num_states, ours.num_arcs)
    for scores in np.random.default_rng(0).normal(0, 30, (5, 40, ours.num_pdfs)):
        assert best_cost(theirs, scores) == pytest.approx(best_cost(ours, scores), abs=1e-2)


def run_in(folder, commands):
    folder.mkdir()
    return [run([str(word).replace("OUT", str(folder)) for word in command]) for command in commands]


@pytest.fixture
def both(without_pynini, tmp_path):
    """Runs commands with each library, and gives the two folders that OUT stood for."""

    def run_both(*commands):
        one, other = tmp_path / "kaldifst", tmp_path / "pynini"
        assert without_pynini(run_in, one, commands) == run_in(other, commands) == [0] * len(commands)
        return one, other

    return run_both


def test_decoding_and_aligning_give_the_same_words_and_times(both, tmp_path):
    (tmp_path / "fan.txt").write_text("switch off the fan")
    audio = ROOT / "examples/fan.wav"
    one, other = both(
        ["decode", ROOT / "grammars/commands.gram", audio, "-o", "OUT/heard.ctm"],
        ["align", audio, tmp_path / "fan.txt", "-o", "OUT/fan.TextGrid"],
    )
    for name in "heard.ctm", "fan.TextGrid":
        assert "switch" in (one / name).read_text()
        assert (one / name).read_text() == (other / name).read_text()


def test_every_stage_is_drawn_and_exported_alike(both, tmp_path):
    import pynini

    (grammar := tmp_path / "x.gram").write_text("#JSGF V1.0;\npublic <s> = /3/ go [to] | /1/ go two+;")
    stages = ["G", "L", "LG", "C", "CLG", "H", "HCLG"]
    draws = [["draw", grammar, "--stage", stage, "-o", f"OUT/{stage}.dot"] for stage in stages]
    one, other = both(["export", grammar, "-o", "OUT"], *draws)
    for stage in stages:
        arcs = [(folder / f"{stage}.dot").read_text().count("->") for folder in (one, other)]
        assert arcs[0] == arcs[1] > 2
    for name in "G.fst", "HCLG.fst":
        assert read_fst(one / name).fst.num_arcs > 2
        assert pynini.randequivalent(
            *(pynini.Fst.read(f / name) for f in (one, other)), npath=50, seed=1, delta=0.01
        )


def test_training_gives_the_same_model(both, tmp_path):
    (tmp_path / "corpus").mkdir()
    corpus = write_corpus(tmp_path / "corpus", 4, lengths=(3, 4))
    (tmp_path / "toy.dict").write_text("".join(f"{word} {phones}\n" for word, phones in WORDS.items()))
    folders = both(
        ["train", corpus, "--lexicon", tmp_path / "toy.dict", "--context", "monophone", "-o", "OUT/m"]
    )
    one, other = (load_model(folder / "m").mixtures.means for folder in folders)
    np.testing.assert_allclose(one, other, atol=1e-2)


def with_no_temporary_folder(missing):
    tempfile.tempdir = missing
    try:
        return two_ways([0, 0], "connect")
    finally:
        tempfile.tempdir = None


def test_a_temporary_folder_that_fails_is_named(without_pynini, tmp_path):
    with pytest.raises(GraphcError, match="set TMPDIR"):
        without_pynini(with_no_temporary_folder, str(tmp_path / "missing"))


@pytest.mark.parametrize(
    ("forced", "message"),
    [
        ("openfst", "must be one of pynini, kaldifst"),
        ("pynini", "asks for pynini"),
        ("", "pip install kaldifst"),
    ],
)
def test_a_library_that_is_missing_is_named(monkeypatch, forced, message):
    monkeypatch.setenv("GRAPHC_FST", forced)
    for name in "pynini", "kaldifst":
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(GraphcError, match=message):
        algebra.library.__wrapped__()


@pytest.mark.parametrize("forced", ["pynini", "kaldifst"])
def test_a_program_may_have_imported_the_other_library(forced):
    script = f"""
import json, {"kaldifst" if forced == "pynini" else "pynini"}
from fst.test_kaldifst import library_name, two_ways
print(json.dumps([library_name(), two_ways([1, 2], "determinize"), two_ways([1, 2], "minimize")]))
"""
    environment = os.environ | {"GRAPHC_FST": forced, "PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests'}"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, timeout=120)
    assert json.loads(printed) == [forced, [1], [1, 2]]
