from typing import Any

import click

from decoder.support.suffixes import refuse_named_format
from graphc.cli import SOME_FAILED
from graphc.cli.common import choice, given, lexicon_option, model_option, worker_options


@click.command()
@click.argument("corpus")
@click.option("--output", "-o", metavar="MODEL", required=True, help="The model file to write.")
@model_option
@click.option("--method", type=choice("mllr", "map", "both"), help="MLLR needs less speech. [default: both]")
@lexicon_option
@click.option("--g2p", is_flag=True, help="Guess the pronunciations that the lexicon lacks.")
@worker_options
def command(corpus: str, output: str, **options: Any) -> int:
    """Adapt a model to a speaker's transcribed audio."""
    from graphc.adaptation.supervised import adapt

    refuse_named_format(output, "a graphc model", "end it in .model")
    model = adapt(corpus, output, **given(options))
    return SOME_FAILED if model.metadata["adaptation"]["skipped"] else 0
