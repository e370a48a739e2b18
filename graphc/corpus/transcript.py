"""Transcripts as people write them, turned into words that a lexicon has, without losing their spelling."""

import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

from decoder.support.text import clean_text
from graphc.corpus.formats.lines import Line
from graphc.corpus.formats.markup import PADDING
from graphc.corpus.formats.plain import plain_lines
from graphc.lexicon.aloud import read_aloud
from graphc.lexicon.numbers import Reading

_HANGUL_VOWELS_AND_FINALS = range(0x1160, 0x1200)


@dataclass(frozen=True)
class TranscriptWord:
    spelling: str  # as written, without the punctuation around it
    line: int
    readings: tuple[Reading, ...]  # alternatives, the usual one first; words that the lexicon lacks stay in
    is_noise: bool = False  # a note in brackets, such as [laughter]: its reading is the note itself
    span: tuple[int, int] = field(default=(0, 0), compare=False)  # its characters in the transcript


def read_transcript(text: str, lexicon: Container[str]) -> tuple[TranscriptWord, ...]:
    """Split text into words and say how each may be spoken. An entry of the lexicon is never normalised."""
    return words_of(plain_lines(text, lexicon), lexicon)


def words_of(lines: Sequence[Line], lexicon: Container[str]) -> tuple[TranscriptWord, ...]:
    words: list[TranscriptWord] = []
    shouting = "".join(line.speech for line in lines).isupper()
    for line in lines:
        speech, starts, ends = _cleaned(line.speech)
        after, reached = words[-1].spelling if words else "", 0
        for word in read_aloud(speech, lexicon, after=after, shouting=shouting):
            first = speech.index(word.spelling, reached)
            reached = first + len(word.spelling)
            span = line.offset + starts[first], line.offset + ends[reached - 1]
            words.append(TranscriptWord(word.spelling, line.number, word.readings, word.is_noise, span))
    return tuple(words)


def _cleaned(text: str) -> tuple[str, Sequence[int], Sequence[int]]:
    """The clean text, and where each of its characters starts and ends in `text`."""
    if clean_text(text) == text:
        return text, range(len(text)), range(1, len(text) + 1)
    edges = [index for index, character in enumerate(text) if not index or not _joins_on(character)]
    pieces, starts, ends = [], [], []
    for start, end in zip(edges, [*edges[1:], len(text)], strict=True):
        pieces.append(piece := clean_text(text[start:end]))
        starts += [start] * len(piece)
        ends += [end] * len(piece)
    return "".join(pieces), starts, ends


def _joins_on(character: str) -> bool:
    """Whether it may become one with the character before it."""
    return (
        character == PADDING
        or unicodedata.category(character)[0] == "M"
        or ord(character) in _HANGUL_VOWELS_AND_FINALS
    )
