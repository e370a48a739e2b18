from typing import Any

import click

from decoder.support.errors import log
from graphc.cli import UNUSABLE
from graphc.cli.common import compile_options, given


@click.command()
@click.argument("source")
@compile_options
def command(source: str, **options: Any) -> int:
    """List every problem of a grammar and its lexicon at once."""
    from graphc.inspect.check import check

    problems = check(source, **given(options))
    for problem in problems:
        log.error("%s", problem)
    if not problems:
        click.echo(f"{source}: ok")
    return UNUSABLE if problems else 0
