"""The numbers in a picture are what its legend says, and the options that it ignores are named."""

import math
from pathlib import Path

import pytest
from pictures import arcs, endings, legend, marked_path, states, sums
from problems import random_problem

from graphc import compile_graph, draw, generate, load_grammar, match, parse_grammar, phrase_list, word_loop
from graphc.cli import run
from graphc.inspect.drawing import STAGES

GRAMMARS = Path(__file__).parents[2] / "grammars"
PRINTED = 0.006  # three digits are shown
ARPA = "\\data\\\nngram 1=4\nngram 2=1\n\\1-grams:\n-99 <s> -0.2\n-0.6 </s>\n-0.5 go -0.1\n-0.7 no\n"
ARPA += "\\2-grams:\n-0.1 go no\n\\end\\\n"
SMALL = parse_grammar("public <s> = [please] (/3/ on | /1/ off) | please go+;")


def assert_sums_to_one(drawing):
    assert "probability" in legend(drawing) and not drawing.notice
    assert sums(drawing) == pytest.approx(dict.fromkeys(states(drawing), 1), abs=PRINTED)


@pytest.mark.parametrize("path", sorted(GRAMMARS.glob("*.gram")), ids=lambda path: path.name)
def test_the_shipped_grammars_show_probabilities(path):
    assert_sums_to_one(draw(path, max_states=1000))


def test_random_grammars_loops_and_lists_show_probabilities():
    others = [word_loop("abc"), phrase_list(["a b", "a c", "a", "d"]), parse_grammar("public <s> = <NULL>;")]
    for grammar in [*others, *(parse_grammar(random_problem(seed).text) for seed in range(100))]:
        assert_sums_to_one(draw(grammar))


def test_a_path_multiplies_to_the_probability_of_its_sentence():
    grammar = load_grammar(GRAMMARS / "commands.gram")
    for sentence in generate(grammar, 20, seed=0):
        drawing = draw(grammar, sentence=sentence)
        path = marked_path(drawing)
        product = math.prod(arc.number or 1 for arc in path) * endings(drawing)[path[-1].target]
        assert product == pytest.approx(match(grammar, sentence).probability, rel=0.02)


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("kind", ["jsgf", "arpa", "compiled arpa"])
def test_only_numbers_that_sum_to_one_are_called_probabilities(stage, kind, tmp_path):
    (tmp_path / "lm").write_text(ARPA)
    source = SMALL if kind == "jsgf" else tmp_path / "lm"
    if kind == "compiled arpa" and stage in ("G", "HCLG"):
        source = compile_graph(source)
    drawing = draw(source, stage=stage, max_states=2000)
    if (stage, kind) == ("G", "jsgf"):
        assert_sums_to_one(drawing)
    else:
        says = {"C": "unit read", "HCLG": "costs", "H": "leave a box sum to 1"}.get(
            stage, "need not sum to 1"
        )
        assert says in legend(drawing) and "probabilit" not in legend(drawing)


@pytest.mark.parametrize("options", [{}, {"phones": ["G", "OW"], "topology": "5-skip"}])
def test_the_transitions_of_each_hmm_state_sum_to_one(options):
    drawing = draw(phrase_list(["go"]), stage="H", **options)
    boxes = states(drawing, "rounded")
    assert len(boxes) >= 9
    assert [sums(drawing)[box] for box in boxes] == pytest.approx([1] * len(boxes), abs=PRINTED)


def test_weights_that_are_no_distribution_are_scaled_or_left_and_the_legend_says_which(tmp_path):
    def fsg(loop):
        (tmp_path / "fsg").write_text(f"FSG_BEGIN x\nN 2\nS 0\nF 1\nT 0 1 0.25 a\nT 1 1 {loop} b\nFSG_END\n")
        return draw(tmp_path / "fsg")

    assert_sums_to_one(fsg(0.5))
    assert "all paths sum to 0.5," in legend(fsg(0.5))
    assert "probabilit" not in legend(fsg(1.0))
    assert [arc.number for arc in arcs(fsg(1.0))] == [0.25, None]


OPTIONS = {
    "lm_weight": 2,
    "word_penalty": 1,
    "transition_scale": 2,
    "link": "null",
    "silence": "none",
    "noise_probability": 0,
    "independent": "both",
    "context": "monophone",
}


@pytest.mark.parametrize("stage", STAGES)
def test_an_option_changes_the_picture_or_gets_a_warning(stage, caplog):
    grammar = phrase_list(["go on", "no"])
    plain = draw(grammar, stage=stage, max_states=500)
    for name, value in OPTIONS.items():
        caplog.clear()
        same = draw(grammar, stage=stage, max_states=500, **{name: value}) == plain
        if name != "context" or stage not in ("L", "LG"):  # there, only whole words make a difference
            assert same == (f"drawing {stage} ignores {name}" in caplog.text), name


@pytest.mark.parametrize("verb", [["match", "make it warmer"], ["generate"], ["draw", "-o", "x.dot"]])
def test_commands_warn_of_the_options_that_they_ignore(verb, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = [verb[0], str(GRAMMARS / "commands.gram"), *verb[1:], "--rule", "heating"]
    assert run(command) == 0 and not capsys.readouterr().err
    assert run([*command, "--lm-weight", "2"]) == 0
    assert "ignores lm_weight\n" in capsys.readouterr().err
