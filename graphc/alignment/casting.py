"""Who is heard where: the ways to share a transcript among speakers and channels, the likeliest first."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from graphc.alignment.sources import Source
from graphc.corpus.formats.lines import Line, Transcript

_MOST_CHANNELS = 16


class Part(NamedTuple):
    """The lines that are aligned together."""

    speaker: str | None  # None if they are the whole transcript, whoever says them
    lines: Sequence[Line]
    channel: int | None


def castings(transcript: Transcript, source: Source) -> Iterator[list[Part]]:
    """A TextGrid with a tier for each channel is believed. Plain text may fit the count by chance."""
    voices, chosen = _voices(transcript), source.channel
    if 1 < len(voices) <= _MOST_CHANNELS and len(voices) == source.num_channels:
        numbers = range(1, len(voices) + 1)
        for is_swapped in (False, True) if len(voices) == 2 else (False,):
            is_expected = transcript.format == "textgrid" and not (is_swapped or chosen)
            if is_expected or source.has_separate_channels:
                pairs = zip(voices, reversed(numbers) if is_swapped else numbers, strict=True)
                yield [
                    Part(name or f"channel {channel}", lines, channel)
                    for (name, lines), channel in pairs
                    if chosen in (None, channel)
                ]
    if transcript.format == "textgrid":
        yield [Part(name, lines, chosen) for name, lines in voices]
    else:
        yield [Part(None, transcript.lines, chosen)]


def _voices(transcript: Transcript) -> list[tuple[str | None, list[Line]]]:
    """A TextGrid's tiers. In plain text, the speakers that it names, or else each line."""
    if transcript.format in ("srt", "vtt"):
        return []
    by_name: dict[str | None, list[Line]] = {name: [] for name in transcript.speakers}
    for line in transcript.lines:
        by_name.setdefault(line.speaker, []).append(line)
    if transcript.format == "textgrid" or (len(by_name) > 1 and None not in by_name):
        return list(by_name.items())
    return [(None, [line]) for line in transcript.lines]
