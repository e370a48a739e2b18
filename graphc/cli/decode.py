from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from decoder.errors import log
from graphc.cli import SOME_FAILED
from graphc.cli.common import choice, compile_options, given, killable, output_to, worker_options

if TYPE_CHECKING:
    from decoder.result import Result

_SEARCH = ("beam", "max_active", "nbest", "reject", "reject_threshold", "lattice_beam", "rescore")


@click.command()
@click.argument("graph", metavar="GRAPH|SOURCE")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("--format", type=choice("text", "json", "ctm", "srt"), default="text", show_default=True)
@click.option("--output", "-o", metavar="FILE", help="[default: standard output]")
@click.option("--nbest", type=click.IntRange(1), metavar="N", help="List the N best distinct sentences.")
@click.option("--reject", is_flag=True, help="Answer no_match to whatever the grammar does not cover.")
@click.option("--reject-threshold", type=float, help="From 0 to 1; higher rejects more. [default: 0.5]")
@click.option("--adapt", is_flag=True, help="Adapt to each speaker (utt2spk), or as a stream goes on.")
@click.option("--split", is_flag=True, help="Give a result for each utterance of a file, as for a stream.")
@click.option("--rate", type=int, metavar="HZ", help="Of raw PCM on standard input. [default: the model's]")
@click.option("--lattices", metavar="DIR", help="Save each result's word lattice here.")
@click.option("--lattice-format", type=choice("slf", "fst", "svg", "png", "pdf", "dot"), default="slf")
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
    format: str,
    output: str | None,
    lattices: str | None,
    lattice_format: str,
    **options: Any,
) -> int:
    """Recognise speech.

    INPUT is an audio file, a folder of them, a .npy matrix of scores, or - for raw PCM or WAV from a pipe.
    """
    from decoder.formats import Formatter

    settings = {name: options.pop(name) for name in _SEARCH} | {
        "lattice": bool(lattices),
        "phone_times": format == "json",
    }
    settings["reject"] |= settings["reject_threshold"] is not None
    if options["lm_command"]:
        options["search"] = "stack"
    settings["confidence"] = format in ("json", "ctm") and options["search"] == "token"
    formatted, status = Formatter(format), 0
    with killable():
        results = _results(graph, inputs, given(settings), **options)
    with output_to(output) as write:
        for result in results:
            write(formatted(result))
            if result.message:
                (log.error if result.status == "error" else log.warning)("%s", result.message)
            if result.status == "error":
                status = SOME_FAILED
            if lattices and result.lattice:
                from graphc.lattice_files import save_lattice

                save_lattice(result.lattice, Path(lattices, f"{result.id}.{lattice_format}"))
    return status


def _results(
    source: str,
    inputs: tuple[str, ...],
    settings: dict[str, Any],
    search: str,
    lm_command: bool,
    adapt: bool,
    split: bool,
    rate: int | None,
    jobs: int,
    scheduler: str | None,
    **options: Any,
) -> "Iterator[Result]":
    from decoder.archive import archive_kind
    from graphc.batch import decode_files

    piped, lexical = (
        "-" in inputs,
        given({name: options[name] for name in ("lexicon", "probabilities", "g2p")}),
    )
    if piped and len(inputs) > 1:
        raise click.UsageError("- reads one stream, and cannot be mixed with files")
    if search == "stack":
        others = given({"adapt": adapt, "split": split, "a stream": piped}) | settings
        if refused := sorted(set(others) - {"beam", "nbest", "phone_times"}):
            raise click.UsageError(
                f"the stack search does not support {', '.join(refused)}; use --search token"
            )
        recognizer = _stack_recognizer(source, lm_command, settings, given(options))
    else:
        if adapt and (piped or split) and archive_kind(source):  # the lexicon is then the adapter's alone
            options |= dict.fromkeys(lexical)
        recognizer = _token_recognizer(source, inputs, settings, given(options))
    if piped or split:
        from graphc.live import decode_pipe, decode_split, online_adapters

        adapter = online_adapters(recognizer, **lexical) if adapt else lambda: None
        return decode_pipe(recognizer, rate, adapter) if piped else decode_split(recognizer, inputs, adapter)
    if adapt:
        from graphc.training.unsupervised import decode_adapted

        return decode_adapted(recognizer, inputs, jobs=jobs, scheduler=scheduler)
    return decode_files(recognizer, inputs, jobs=jobs, scheduler=scheduler)


def _token_recognizer(
    source: str, inputs: tuple[str, ...], settings: dict[str, Any], options: dict[str, Any]
) -> Any:
    from decoder.recognizer import Recognizer, model_for
    from decoder.scores import is_score_file
    from graphc.sources import as_graph

    if "rescore" in settings:
        from graphc.rescoring import Rescorer

        settings["rescore"] = Rescorer(settings["rescore"])
    graph, model = as_graph(source, **options), options.get("model")
    if "model" in graph.metadata and not all(map(is_score_file, inputs)):
        model = model_for(graph, model)  # a lost model is one error, not one for each file
    return Recognizer(graph, model, **settings)


def _stack_recognizer(
    source: str, is_command: bool, settings: dict[str, Any], options: dict[str, Any]
) -> Any:
    from graphc.stack.pipe import PipeLanguageModel
    from graphc.stack.recognizer import StackRecognizer

    language_model = PipeLanguageModel(source) if is_command else source
    return StackRecognizer(language_model, **settings, **options)
