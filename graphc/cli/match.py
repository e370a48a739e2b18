import json
from typing import Any

import click

from graphc.cli import SOME_FAILED
from graphc.cli.common import compile_options, grammar_settings


@click.command()
@click.argument("source")
@click.argument("sentence", nargs=-1, required=True)
@compile_options
def command(source: str, sentence: tuple[str, ...], **options: Any) -> int:
    """Say whether a grammar accepts a sentence, with its rule and tags."""
    from graphc.grammar.load import load_grammar
    from graphc.inspect.matching import match

    found = match(load_grammar(source, **grammar_settings("match", options)), " ".join(sentence))
    answer = {
        "matched": found is not None,
        "rule": found.rule if found else None,
        "probability": found.probability if found else 0.0,
        "tags": [{"tag": tag.tag, "text": tag.text} for tag in found.tags] if found else [],
    }
    click.echo(json.dumps(answer, ensure_ascii=False))
    return 0 if found else SOME_FAILED
