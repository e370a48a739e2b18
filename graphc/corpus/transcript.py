"""Transcripts as people write them, turned into words that a lexicon has, without losing their spelling."""

import re
from collections.abc import Container
from dataclasses import dataclass

from decoder.support.text import clean_text
from graphc.lexicon.aloud import read_aloud
from graphc.lexicon.numbers import Reading

_MARKUP = re.compile(r"</?(?:s|i|b|u|em|p|br)>", re.I)


@dataclass(frozen=True)
class TranscriptWord:
    spelling: str  # as written, without the punctuation around it
    line: int
    readings: tuple[Reading, ...]  # alternatives, the usual one first; words that the lexicon lacks stay in
    is_noise: bool = False  # a note in brackets, such as [laughter]: its reading is the note itself


def read_transcript(text: str, lexicon: Container[str]) -> tuple[TranscriptWord, ...]:
    """Split text into words and say how each may be spoken. An entry of the lexicon is never normalised."""
    words: list[TranscriptWord] = []
    shouting = text.isupper()
    for number, line in enumerate(clean_text(text).split("\n"), 1):
        after = words[-1].spelling if words else ""
        for word in read_aloud(_MARKUP.sub(" ", line), lexicon, after=after, shouting=shouting):
            words.append(TranscriptWord(word.spelling, number, word.readings, word.is_noise))
    return tuple(words)
