from typing import Any

import click

from decoder.support.suffixes import refuse_named_format
from graphc.cli.common import compile_options, given


@click.command()
@click.argument("graph", metavar="GRAPH|SOURCE")
@click.option("--output", "-o", required=True, metavar="DIR", help="The folder to write into.")
@compile_options
def command(graph: str, output: str, **options: Any) -> None:
    """Write a graph as OpenFst files, for Kaldi.

    They are HCLG.fst, G.fst, words.txt and pdfs.txt. An input label of HCLG is a pdf plus one.
    """
    from graphc.fst.export import export_graph
    from graphc.recognition.sources import as_graph

    refuse_named_format(output, "a folder of OpenFst files", "name a folder")
    export_graph(as_graph(graph, **given(options)), output)
