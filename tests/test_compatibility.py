"""What a release offered is still there. `samples/api.txt` lists it: add to that file, never take away."""

import inspect
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest

import decoder
import graphc
from decoder.graph.tags import Tag
from decoder.recognition.options import DecodeOptions
from decoder.recognition.stack_stream import StackStream
from decoder.search.forward_backward import Posteriors
from decoder.search.words import Hypothesis, State
from graphc.alignment.batch import Summary
from graphc.alignment.result import AlignedLine, AlignedWord, Flag
from graphc.cli import VERBS
from graphc.cli import graphc as command_line
from graphc.compile import Stage
from graphc.corpus.error_rate import ErrorRate
from graphc.inspect.drawing import Drawing
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.unknown import Guess
from graphc.options import CompileOptions
from graphc.training.options import TrainOptions

LINES = [
    line
    for line in (Path(__file__).parent / "samples/api.txt").read_text().splitlines()
    if line[:1].isalpha()
]
# Calls return these or take their fields as keywords. Programs do not name them, so they may move.
UNNAMED = [
    *(AlignedWord, Drawing, ErrorRate, Flag, Guess, Hypothesis, Posteriors, Pronunciation, StackStream),
    *(AlignedLine, Stage, State, Summary, Tag, CompileOptions, DecodeOptions, TrainOptions),
]


def find(dotted):
    first, *members = dotted.split(".")
    found = {"decoder": decoder, **{kind.__name__: kind for kind in UNNAMED}}.get(first) or getattr(
        graphc, first
    )
    for member in members:
        found = getattr(found, member)
    return found


@pytest.mark.parametrize("line", [line for line in LINES if "(" in line])
def test_calls_take_the_same_arguments(line):
    name, arguments = re.fullmatch(r"(.*)\((.*)\)", line).groups()
    positional, _, keywords = (re.findall(r"\w+=?", part) for part in arguments.partition("*"))
    parameters = {n: p for n, p in inspect.signature(find(name)).parameters.items() if n != "self"}
    in_order = [n for n, p in parameters.items() if p.kind not in (p.KEYWORD_ONLY, p.VAR_KEYWORD)]
    assert in_order[: len(positional)] == [each.rstrip("=") for each in positional]
    assert {each.rstrip("=") for each in keywords} <= set(parameters)
    required = {n for n, p in parameters.items() if p.default is p.empty and p.kind != p.VAR_KEYWORD}
    assert required <= {*positional, *keywords}


@pytest.mark.parametrize("line", [line for line in LINES if ":" in line])
def test_objects_have_the_same_members(line):
    name, members = line.split(":")
    kind = find(name)
    present = {*dir(kind), *(field.name for field in (fields(kind) if is_dataclass(kind) else ()))}
    assert set(members.split()) <= present


@pytest.mark.parametrize("verb", VERBS)
def test_verbs_have_the_same_flags_and_choices(verb):
    offered = set()
    for parameter in command_line.get_command(None, verb).params:
        choices = getattr(parameter.type, "choices", ())
        offered |= {*parameter.opts, *(f"{parameter.opts[0]}={choice}" for choice in choices)}
    lines = [line.split(maxsplit=2)[1:] for line in LINES if line.startswith("graphc ")]
    released = [flags for verbs, flags in lines if verb in verbs.split(",")]
    assert released
    assert set(" ".join(released).split()) <= offered


def test_the_public_names_are_those_listed():
    listed = {re.match(r"\w+", line)[0] for line in LINES}
    assert listed - {"graphc", "decoder", *(kind.__name__ for kind in UNNAMED)} == set(graphc.__all__)
