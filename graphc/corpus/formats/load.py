"""Telling the forms of transcript apart, which is done by content."""

from collections.abc import Collection, Container

from decoder.support.files import PathLike
from decoder.support.text import read_text
from graphc.corpus.formats.lines import Transcript
from graphc.corpus.formats.plain import plain_lines
from graphc.corpus.formats.subtitles import are_subtitles, read_subtitles
from graphc.corpus.formats.textgrid import is_textgrid, read_textgrid

# Of the files beside a recording, the first of these is its transcript. A .lab is one prepared for aligning.
PLAIN_SUFFIXES = (".lab", ".txt")
SUFFIXES = (*PLAIN_SUFFIXES, ".textgrid", ".srt", ".vtt")


def transcript_text(path: PathLike) -> str:
    """Subtitles need their no-break spaces and marks of direction."""
    return read_text(path, keep_spaces=True)


def parse_transcript(
    content: str, path: PathLike | None = None, lexicon: Container[str] = (), tiers: Collection[str] = ()
) -> Transcript:
    """`lexicon` tells words that end in a colon from speakers' labels. `tiers` picks those of a TextGrid."""
    if is_textgrid(content):
        return read_textgrid(content, path, lexicon, tiers)
    if are_subtitles(content):
        return read_subtitles(content, path, lexicon)
    return Transcript("text", content, path, plain_lines(content, lexicon))
