from typing import Any

import click

from decoder.errors import log
from graphc.cli import SOME_FAILED
from graphc.cli.common import choice, compile_options, given, output_to, worker_options


@click.command()
@click.argument("graph", metavar="GRAPH|SOURCE")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("--format", type=choice("text", "json", "ctm", "srt"), default="text", show_default=True)
@click.option("--output", "-o", metavar="FILE", help="[default: standard output]")
@click.option("--beam", type=float, help="Wider is slower and more accurate.")
@click.option("--max-active", type=int, help="More tokens are slower and more accurate.")
@worker_options
@compile_options
def command(
    graph: str,
    inputs: tuple[str, ...],
    format: str,
    output: str | None,
    beam: float | None,
    max_active: int | None,
    jobs: int,
    scheduler: str | None,
    **options: Any,
) -> int:
    """Recognise speech."""
    from decoder.formats import Formatter
    from decoder.recognizer import Recognizer
    from graphc.batch import decode_files
    from graphc.sources import as_graph

    settings = given({"beam": beam, "max_active": max_active, "phones": format == "json"})
    recognizer = Recognizer(as_graph(graph, **given(options)), options["model"], **settings)
    formatted, status = Formatter(format), 0
    with output_to(output) as write:
        for result in decode_files(recognizer, inputs, jobs=jobs, scheduler=scheduler):
            write(formatted(result))
            if result.status == "error":
                log.error("%s", result.message)
                status = SOME_FAILED
    return status
