from typing import Any

import click

from graphc.cli import SOME_FAILED
from graphc.cli.common import (
    choice,
    files_among,
    frame_rate_option,
    given,
    grammar_options,
    lexicon_option,
    model_option,
    output_to,
    refuse_to_replace,
    tokens_option,
    worker_options,
)
from graphc.cli.decode import told


@click.command()
@click.argument("keywords")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("--threshold", type=float, help="The least confidence reported, from 0 to 1. [default: 0.5]")
@click.option("--format", type=choice("text", "json", "ctm"), help="[default: the output's suffix, or text]")
@click.option("--output", "-o", metavar="FILE", help="[default: standard output]")
@click.option(
    "--sample-rate", type=int, metavar="HZ", help="Of raw PCM: .raw, .pcm or -. [default for -: the model's]"
)
@click.option("--channel", type=click.IntRange(1), metavar="N", help="From 1. [default: a mix of all]")
@worker_options
@grammar_options
@lexicon_option
@click.option("--g2p", is_flag=True, hidden=True)  # as for decode; here it is always on
@model_option
@click.option("--phones", metavar="FILE", help="Use this phone set in place of a model, for your own scores.")
@tokens_option
@frame_rate_option
def command(
    keywords: str, inputs: tuple[str, ...], format: str | None, output: str | None, **options: Any
) -> int:
    """Find keywords anywhere in speech.

    KEYWORDS has one phrase a line, or is any grammar. INPUT is an audio or video file, a folder of them, a
    Kaldi data folder, a .npy matrix of scores, or - for a pipe.
    """
    from decoder.recognition.formats import DETECTION_FORMATS, Formatter, in_order
    from decoder.support.suffixes import output_format
    from graphc.recognition.decode import PIPE
    from graphc.recognition.spotter import spot

    refuse_to_replace(output, keywords, *inputs, *files_among(options))
    format = output_format(output, format, DETECTION_FORMATS)
    failed: list[str] = []
    results = told(spot(keywords, inputs, **given(options)), failed)
    with output_to(output) as write, in_order(format, write, live=PIPE in inputs) as put:
        for text in map(Formatter("detections" if format == "text" else format), results):
            put(text)
    return SOME_FAILED if failed else 0
