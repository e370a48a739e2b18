import click

from decoder.support.errors import log


@click.command()
@click.argument("reference")
@click.argument("hypothesis")
def command(reference: str, hypothesis: str) -> None:
    """Word error rate between two files of `ID words` lines, ignoring case."""
    from graphc.corpus.error_rate import error_rate

    rate = error_rate(reference, hypothesis)
    if rate.missing:
        log.warning(
            "%d utterances have no hypothesis and count as deleted, as %s", len(rate.missing), rate.missing[0]
        )
    if rate.unexpected:
        log.warning(
            "%d hypotheses have no reference and are left out, as %s",
            len(rate.unexpected),
            rate.unexpected[0],
        )
    click.echo(rate)
