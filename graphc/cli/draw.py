from typing import Any

import click

from graphc.cli.common import compile_options, given


@click.command()
@click.argument("source", metavar="GRAPH|SOURCE")
@click.option("--output", "-o", required=True, metavar="FILE", help="Ends in .svg, .png, .pdf or .dot.")
@click.option("--stage", metavar="G|L|C|H|LG|CLG|HCLG", help="[default: G of a source, HCLG of a graph]")
@click.option("--state", type=int, metavar="N", help="Draw around this state.")
@click.option("--word", metavar="WORD", help="Draw around this word.")
@click.option("--sentence", metavar="TEXT", help="Mark this sentence's best path, and draw around it.")
@click.option("--max-states", type=click.IntRange(2), metavar="N", help="Draw no more. [default: 60]")
@compile_options
def command(source: str, output: str, **options: Any) -> None:
    """Draw a grammar, a graph or a stage between them."""
    from graphc.inspect.drawing import draw

    draw(source, output, **given(options))
