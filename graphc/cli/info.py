import json

import click

from graphc.cli.common import choice


@click.command()
@click.argument("path", metavar="GRAPH|MODEL")
@click.option("--format", type=choice("text", "json"), default="text", show_default=True)
def command(path: str, format: str) -> None:
    """Describe a graph or an acoustic model.

    MODEL is a model file, a Sphinx folder, or en-us.
    """
    from graphc.inspect.facts import as_text, info

    facts = info(path)
    click.echo(json.dumps(facts, ensure_ascii=False) if format == "json" else as_text(facts))
