import io
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from decoder.support.errors import GraphcError, log
from graphc.cli import SOME_FAILED
from graphc.cli.common import (
    choice,
    compile_options,
    files_among,
    given,
    output_to,
    refuse_to_replace,
    worker_options,
)

if TYPE_CHECKING:
    from decoder.audio.clip import Clip
    from graphc.alignment.aligner import Aligner
    from graphc.alignment.result import Alignment

_FORMATS = ("textgrid", "json", "ctm", "csv", "srt", "vtt")
_FOR_GRAMMARS_ONLY = ("rules", "import_path", "unroll", "slots", "word_penalty", "garbage_toll", "g2p")


@click.command()
@click.argument("source", metavar="AUDIO|CORPUS", type=click.Path(path_type=Path))
@click.argument("transcript", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--format", type=choice(*_FORMATS), help="[default: the output's suffix, or textgrid]")
@click.option(
    "--output", "-o", metavar="PATH", help="A file, or a corpus's folder. [default: standard output]"
)
@click.option(
    "--overwrite", is_flag=True, help="In an output folder, replace even files that someone made or edited."
)
@click.option("--channel", type=click.IntRange(1), metavar="N", help="From 1. [default: a mix of all]")
@click.option("--sample-rate", type=int, metavar="HZ", help="Of raw PCM, in .raw or .pcm files.")
@click.option("--states", is_flag=True, help="Give TextGrids a tier of HMM states.")
@click.option("--keep-tiers", is_flag=True, help="Give TextGrids the transcript's own tiers too.")
@click.option(
    "--tier", "tiers", multiple=True, metavar="NAME", help="Of a TextGrid, to align. [default: all]"
)
@click.option(
    "--phone-labels",
    type=choice("model", "lexicon"),
    help="lexicon keeps stress digits and IPA. [default: model]",
)
@click.option("--plot", metavar="FILE", help="Draw the spectrogram and the tiers: .png, .svg or .pdf.")
@click.option("--plot-span", type=(float, float), metavar="FROM TO", help="In seconds. [default: 0 60]")
@click.option("--strict", is_flag=True, help="Trust the transcript: flag nothing and skip nothing.")
@click.option("--no-adapt", is_flag=True, help="Align in one pass, without adapting to each speaker.")
@click.option("--beam", type=float, help="Where the beam starts; it widens by itself.")
@worker_options
@compile_options
def command(
    source: Path,
    transcript: Path | None,
    format: str | None,
    output: str | None,
    overwrite: bool,
    channel: int | None,
    sample_rate: int | None,
    states: bool,
    keep_tiers: bool,
    no_adapt: bool,
    plot: str | None,
    plot_span: tuple[float, float] | None,
    jobs: int,
    scheduler: str | None,
    **options: Any,
) -> int:
    """Find when each word and phone of a transcript is spoken.

    Give a recording and its transcript, or a folder of recordings with theirs. A transcript is plain text,
    subtitles (SRT, WebVTT) or a TextGrid.
    """
    if transcript is None and source.is_file():
        raise click.UsageError(f"give the transcript too: graphc align {source} {source.with_suffix('.txt')}")
    if source.is_dir() and (transcript or plot):
        raise click.UsageError("a corpus takes no TRANSCRIPT and no --plot; those are for one recording")
    if plot_span and not plot:
        raise click.UsageError("--plot-span goes with --plot")

    from decoder.audio.clip import as_clip
    from decoder.support.suffixes import named_format, output_format
    from graphc.alignment.aligner import Aligner
    from graphc.alignment.formats import SUFFIXES, Layout
    from graphc.alignment.journal import OutputFolder
    from graphc.corpus.recordings import read_as

    refuse_to_replace(output, source, transcript, *files_among(options))
    if transcript is None and output and Path(output).is_file() and not overwrite:
        raise GraphcError("cannot make this output folder: it is a file, which needs --overwrite", output)
    format = output_format(output, format, _FORMATS)
    layout = Layout(format, states, keep_tiers)
    aligner = Aligner(adapt=not no_adapt, **given(options))
    if transcript is None:
        one_file = io.StringIO() if named_format(output) else None
        destination = sys.stdout if output in (None, "-") else one_file or Path(str(output))
        summary = aligner.align_corpus(
            source,
            destination,
            format=format,
            states=states,
            keep_tiers=keep_tiers,
            overwrite=overwrite,
            sample_rate=sample_rate,
            channel=channel,
            jobs=jobs,
            scheduler=scheduler,
        )
        if one_file and summary.written:
            with output_to(output) as write:
                write(one_file.getvalue())
        log.info("%s", summary)
        return SOME_FAILED if summary.failed else 0

    if plot:
        from graphc.inspect.spectrogram import check_picture, plot_alignment

        check_picture(plot, plot_span)
    [audio] = read_as([as_clip(source)], sample_rate, channel)
    into = None
    if output and (output.endswith(("/", os.sep)) or Path(output).is_dir()):
        into = OutputFolder(Path(output), SUFFIXES[format], overwrite)
        if error := into.obstacle(source.stem, transcript):
            log.error("%s", error)
            return SOME_FAILED
    alignment = _align_and_tell(aligner, audio, transcript)
    if alignment.status == "ok" and into:
        into.write_alone(source.stem, layout.file(alignment))
    elif alignment.status == "ok" or output is None:  # a failure must not replace a good file
        with output_to(output) as write:
            write(layout.file(alignment))
    if alignment.status == "ok" and plot:
        plot_alignment(alignment, audio, plot, plot_span)
    return 0 if alignment.status == "ok" and not alignment.failures else SOME_FAILED


command.params = [param for param in command.params if param.name not in _FOR_GRAMMARS_ONLY]


def _align_and_tell(aligner: "Aligner", audio: "Clip", transcript: Path) -> "Alignment":
    from graphc.alignment.result import Alignment, warn_of_flags
    from graphc.lexicon.unknown import describe_guesses

    try:
        alignment = aligner.align(audio, transcript)
    except GraphcError as error:
        if error.where and error.where.path != audio.path:  # the transcript or the lexicon is unusable
            raise
        log.error("%s", error)
        return Alignment(audio.stem, "error", message=str(error))
    if alignment.guessed:
        log.warning("%s", describe_guesses(alignment.guessed))
    warn_of_flags(alignment.id, alignment.flags)
    return alignment
