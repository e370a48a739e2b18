from typing import Any

import click

from decoder.support.suffixes import refuse_named_format
from graphc.cli import SOME_FAILED
from graphc.cli.common import choice, files_among, given, lexicon_option, refuse_to_replace, worker_options


@click.command()
@click.argument("corpus")
@click.option("--output", "-o", metavar="MODEL", required=True, help="The model file to write.")
@lexicon_option
@click.option("--g2p", is_flag=True, help="Guess the pronunciations that the lexicon lacks.")
@click.option(
    "--context", type=choice("monophone", "diphone", "triphone", "word"), help="[default: triphone]"
)
@click.option("--topology", metavar="N|N-skip|FILE", help="HMM shapes. [default: 3; for words, by length]")
@click.option("--pdfs", type=int, help="The most tied states. [default: by the corpus's size]")
@click.option("--gaussians", type=int, help="In all; more need more speech. [default: by the corpus's size]")
@click.option("--tied-mixtures", is_flag=True, help="One codebook of Gaussians for each phone.")
@click.option("--discrete", is_flag=True, help="Tied mixtures that use only each codebook's best Gaussian.")
@click.option(
    "--normalize",
    type=choice("utterance", "speaker", "sat"),
    help="Also train for `decode --adapt`: on speaker means, or speaker-adaptively. "
    "[default: sat if there is a utt2spk]",
)
@click.option("--mmi", is_flag=True, help="End with discriminative training (boosted MMI).")
@click.option("--seed", type=int, help="[default: 0]")
@worker_options
def command(corpus: str, output: str, **options: Any) -> int:
    """Train an acoustic model on transcribed audio.

    If it is interrupted, the same command resumes.
    """
    from graphc.training.recipe import train

    refuse_to_replace(output, *files_among(options))
    refuse_named_format(output, "a graphc model", "end it in .model")
    model = train(corpus, output, **given(options))
    return SOME_FAILED if model.metadata["training"]["skipped"] else 0
