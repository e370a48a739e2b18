from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from decoder.support.errors import log
from graphc.cli import SOME_FAILED
from graphc.cli.common import (
    choice,
    compile_options,
    files_among,
    given,
    output_to,
    refuse_to_replace,
    worker_options,
)

if TYPE_CHECKING:
    from decoder.recognition.result import Result


@click.command()
@click.argument("graph", metavar="GRAPH|SOURCE")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "--format", type=choice("text", "json", "ctm", "srt"), help="[default: the output's suffix, or text]"
)
@click.option(
    "--output", "-o", metavar="PATH", help="A file, or a folder for subtitles. [default: standard output]"
)
@click.option("--nbest", type=click.IntRange(1), metavar="N", help="List the N best distinct sentences.")
@click.option("--reject", is_flag=True, help="Answer no_match to whatever the grammar does not cover.")
@click.option("--reject-threshold", type=float, help="From 0 to 1; higher rejects more. [default: 0.5]")
@click.option("--adapt", is_flag=True, help="Adapt to each voice, or as a stream goes on.")
@click.option("--split", is_flag=True, help="Give a result for each utterance of a file, as for a stream.")
@click.option(
    "--sample-rate", type=int, metavar="HZ", help="Of raw PCM: .raw, .pcm or -. [default for -: the model's]"
)
@click.option("--channel", type=click.IntRange(1), metavar="N", help="From 1. [default: a mix of all]")
@click.option("--lattices", metavar="DIR", help="Save each result's word lattice here.")
@click.option(
    "--lattice-format", type=choice("slf", "fst", "svg", "png", "pdf", "dot"), help="[default: slf]"
)
@click.option("--lattice-beam", type=float, help="Wider keeps more alternatives.")
@click.option("--rescore", metavar="ARPA", help="Replace the graph's language model in each lattice.")
@click.option("--beam", type=float, help="Wider is slower and more accurate.")
@click.option("--max-active", type=int, help="More tokens are slower and more accurate.")
@click.option(
    "--search", type=choice("token", "stack"), default="token", help="The stack search compiles no graph."
)
@click.option(
    "--lm-command", is_flag=True, help="SOURCE is a command that serves a language model to that search."
)
@worker_options
@compile_options
def command(
    graph: str,
    inputs: tuple[str, ...],
    format: str | None,
    output: str | None,
    lattices: str | None,
    lattice_format: str | None,
    **options: Any,
) -> int:
    """Recognise speech.

    SOURCE is a grammar, a language model, or en-us for general English. INPUT is an audio or video file, a
    folder of them, a Kaldi data folder, a .npy matrix of scores, or - for a pipe.
    """
    from decoder.recognition.formats import FORMATS, Formatter, in_order
    from decoder.support.suffixes import output_format
    from graphc.recognition.decode import PIPE, decode
    from graphc.recognition.subtitles import subtitle_folder, write_subtitles

    if lattice_format and not lattices:
        raise click.UsageError("--lattice-format goes with --lattices")
    refuse_to_replace(output, graph, *inputs, *files_among(options))
    format = output_format(output, format, FORMATS)
    folder = subtitle_folder(format, inputs, output)
    options |= {
        "lattice": bool(lattices),
        "phone_times": format == "json",
        "confidence": format in ("json", "ctm"),
    }
    failed: list[str] = []
    results = told(decode(graph, inputs, **given(options)), failed)
    if lattices:
        results = _with_lattices_saved(results, lattices, lattice_format or "slf")
    if folder:
        write_subtitles(results, format, folder)
    else:
        with output_to(output) as write, in_order(format, write, live=PIPE in inputs) as put:
            for text in map(Formatter(format), results):
                put(text)
    return SOME_FAILED if failed else 0


def told(results: Iterable["Result"], failed: list[str]) -> Iterator["Result"]:
    for result in results:
        yield result
        if result.message:
            (log.error if result.status == "error" else log.warning)("%s", result.message)
        if result.status == "error":
            failed.append(result.id)


def _with_lattices_saved(results: Iterable["Result"], folder: str, format: str) -> Iterator["Result"]:
    from graphc.corpus.recordings import file_name
    from graphc.inspect.lattice_files import save_lattice

    for result in results:
        yield result
        if result.lattice:
            save_lattice(result.lattice, Path(folder, file_name(result.id, f".{format}")))
