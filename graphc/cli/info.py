import json

import click

from graphc.cli.common import choice


@click.command()
@click.argument("path", metavar="GRAPH|MODEL")
@click.option("--format", type=choice("text", "json"), default="text", show_default=True)
@click.option("--word", "words", multiple=True, help="Show only how the model says this word.")
def command(path: str, format: str, words: tuple[str, ...]) -> None:
    """Describe a graph or an acoustic model.

    MODEL is anything that --model takes.
    """
    from graphc.inspect.facts import as_text, info

    facts = info(path, words=words)
    click.echo(json.dumps(facts, ensure_ascii=False) if format == "json" else as_text(facts))
