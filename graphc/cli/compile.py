from typing import Any

import click

from decoder.support.errors import log
from decoder.support.suffixes import refuse_named_format
from graphc.cli.common import compile_options, files_among, given, refuse_to_replace


@click.command()
@click.argument("source")
@click.option("--output", "-o", required=True, metavar="FILE", help="The graph file to write.")
@compile_options
def command(source: str, output: str, **options: Any) -> None:
    """Compile a grammar or language model into a graph file.

    SOURCE is a JSGF or SRGS grammar, an ARPA model, a Sphinx FSG, an OpenFst acceptor, a phrase list
    (plain or JSON), en-us for general English, or phone-loop. With --slot NAME=FILE it may be a graph that
    has that slot.
    """
    from graphc.compile import compile_graph
    from graphc.recognition.sources import as_graph, is_compiled

    refuse_to_replace(output, source, *files_among(options))
    refuse_named_format(output, "a graphc graph", "end it in .graph, or use `graphc export` or `graphc draw`")
    if options["slots"] and is_compiled(source):
        graph = as_graph(source, **given(options))
    else:
        graph = compile_graph(source, report=lambda stage: log.info("%s", stage), **given(options))
    graph.save(output)
