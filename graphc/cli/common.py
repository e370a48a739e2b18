"""Options and output that several verbs share."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike, atomic_write

Decorator = Callable[[Any], Any]


def options(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def choice(*names: str) -> click.Choice:
    return click.Choice(names)


def given(values: dict[str, Any]) -> dict[str, Any]:
    """Only the options that the user set, so that defaults are stated once, by the library."""
    return {
        name: value
        for name, value in values.items()
        if value is not None and value is not False and value != ()
    }


def _slots(_context: Any, _option: Any, values: tuple[str, ...]) -> dict[str, str | None] | None:
    slots: dict[str, str | None] = {}
    for name, equals, path in (value.partition("=") for value in values):
        if slots.get(name) and path:
            raise click.BadParameter(f"{name} is filled twice; put its phrases in one file")
        if equals and not path:
            raise click.BadParameter(f"{name}= names no file")
        slots[name] = slots.get(name) or (os.path.expanduser(path) if path else None)  # noqa: PTH111
    return slots or None


grammar_options = options(
    click.option(
        "--rule",
        "rules",
        multiple=True,
        metavar="NAME",
        help="An active rule. [default: SRGS's root, or all public]",
    ),
    click.option(
        "--import-path", multiple=True, metavar="DIR", help="Where else to look for imported grammars."
    ),
    click.option(
        "--unroll", type=click.IntRange(0), metavar="DEPTH", help="Follow embedded recursion this deep."
    ),
    click.option(
        "--slot",
        "slots",
        multiple=True,
        callback=_slots,
        metavar="NAME[=FILE]",
        help="Leave this rule or class word open, or fill it from a phrase list or grammar.",
    ),
)

lexicon_option = click.option(
    "--lexicon",
    multiple=True,
    metavar="FILE",
    help="Adds to a model's own dictionary. It replaces en-us; repeat with en-us to extend that.",
)
model_option = click.option(
    "--model", metavar="PATH", help="A Sphinx, Kaldi, Vosk, MFA, ONNX or trained model. [default: en-us]"
)
tokens_option = options(
    click.option("--tokens", metavar="FILE", help="Use CTC, with these tokens, in place of a model."),
    click.option("--blank", metavar="TOKEN", help="The CTC blank, or its column, where it cannot be told."),
)
frame_rate_option = click.option(
    "--frame-rate",
    type=float,
    metavar="HZ",
    help="Frames a second in your own scores. [default: 100; 50 for CTC]",
)

compile_options = options(
    grammar_options,
    click.option("--lm-weight", type=float, help="Higher trusts the grammar more and the audio less."),
    click.option("--word-penalty", type=float, help="Higher inserts fewer words."),
    click.option("--garbage-toll", type=float, help="Higher takes less speech for <GARBAGE> or [unk]."),
    click.option("--transition-scale", type=float, help="Higher trusts the HMMs' durations more."),
    lexicon_option,
    click.option("--g2p", is_flag=True, help="Guess the pronunciations that the lexicon lacks."),
    click.option(
        "--probabilities", type=choice("best", "sum", "given"), help="How a word's variants are scaled."
    ),
    click.option("--silence", type=choice("looped", "optional", "required", "none"), help="Between words."),
    click.option("--silence-probability", type=float),
    click.option("--noise-probability", type=float, help="Of each noise filler; 0 leaves them out."),
    model_option,
    click.option(
        "--phones", metavar="FILE", help="Use this phone set in place of a model, for your own scores."
    ),
    tokens_option,
    frame_rate_option,
    click.option(
        "--context", type=choice("monophone", "diphone", "triphone", "word"), help="[default: the model's]"
    ),
    click.option("--merge-positions", is_flag=True, help="One unit for all four word positions."),
    click.option("--independent", type=choice("exit", "entry", "both"), help="Word edges without context."),
    click.option("--topology", metavar="N|N-skip|FILE", help="HMM shapes, with --phones. [default: 3]"),
    click.option(
        "--link", type=choice("auto", "direct", "null"), help="Join units directly or by non-emitting states."
    ),
)

worker_options = options(
    click.option("--jobs", "-j", type=click.IntRange(1), default=1, help="Work on this many files at once."),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Work on this Dask cluster, which must be a trusted one."
    ),
)


@contextmanager
def output_to(path: str | None) -> Iterator[Callable[[str], object]]:
    """A function that writes text: at once to standard output, or to a file that appears when complete."""
    if path is None or path == "-":
        yield lambda text: print(text, end="", file=sys.stdout, flush=True)
        return
    with atomic_write(path) as stream:
        yield lambda text: stream.write(text.encode(errors="backslashreplace"))


def files_among(options: dict[str, Any]) -> list[Any]:
    names = ("model", "phones", "tokens", "topology", "rescore")
    return [
        *options["lexicon"],
        *(options.get("slots") or {}).values(),
        *(options.get(name) for name in names),
    ]


def refuse_to_replace(output: str | None, *inputs: PathLike | None) -> None:
    """A slip in the order of arguments must not cost a grammar or a recording."""
    for path in filter(None, inputs) if output and os.path.isfile(output) else ():  # noqa: PTH113
        with suppress(OSError, ValueError):
            if Path(path).samefile(str(output)):
                raise GraphcError(
                    "this is an input, and the output would replace it; give -o another name", path
                )


def grammar_settings(verb: str, values: dict[str, Any]) -> dict[str, Any]:
    """Of the compile options, those that bear on G alone. Others get a warning, and are not even checked."""
    from graphc.grammar.load import GRAMMAR_OPTIONS

    if ignored := [name for name in given(values) if name not in GRAMMAR_OPTIONS]:
        log.warning("%s ignores %s", verb, ", ".join(ignored))
    return given({name: values[name] for name in GRAMMAR_OPTIONS})
