from itertools import islice
from typing import Any

import click

from graphc.cli.common import compile_options, grammar_settings

_DEFAULT_COUNT = 10


@click.command()
@click.argument("source")
@click.option(
    "-n",
    "count",
    type=click.IntRange(0, 10**9),
    metavar="N",
    help=f"How many sentences. [default: {_DEFAULT_COUNT}]",
)
@click.option("--all", "everything", is_flag=True, help="List every sentence once, in place of sampling.")
@click.option("--seed", type=int, help="Makes the sample repeatable.")
@compile_options
def command(source: str, count: int | None, everything: bool, seed: int | None, **options: Any) -> None:
    """Print sentences of a grammar, one a line."""
    from graphc.grammar.load import load_grammar
    from graphc.grammar.sentences import all_sentences, generate

    grammar = load_grammar(source, **grammar_settings("generate", options))
    if everything:
        sentences: Any = islice(all_sentences(grammar), count)
    else:
        sentences = generate(grammar, _DEFAULT_COUNT if count is None else count, seed)
    for sentence in sentences:
        print(sentence)
