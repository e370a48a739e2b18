"""What aligning returns, beyond what decoding does. Times are seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from decoder.recognition.result import Result
from decoder.search.words import Phone, Word
from decoder.support.errors import log
from graphc.corpus.formats.lines import Transcript
from graphc.lexicon.unknown import Guess

_MOST_FLAGS_SHOWN = 20


@dataclass(frozen=True)
class AlignedWord(Word):
    """`word` is spelled as in the transcript."""

    score: float = 0.0  # log-likelihood a frame, less that of the best context-independent state
    pronunciation: str = ""  # the phones chosen
    spoken: str | None = None  # the reading chosen, if it is not the spelling: "forty two"
    line: int | None = None  # the line, cue or interval of the transcript, from 1
    span: tuple[int, int] | None = None  # its characters are `transcript[span[0] : span[1]]`
    speaker: str | None = None
    channel: int | None = None  # if each speaker has their own


@dataclass(frozen=True)
class AlignedLine:
    """A line, cue or interval, from its first word to its last."""

    line: int
    text: str  # as written
    start: float
    end: float
    speaker: str | None = None
    heard: bool = True  # if none of its words is, its times are only estimated


@dataclass(frozen=True)
class Flag:
    """Speech that the transcript lacks; text that was not spoken, which takes no time; a doubtful word; or
    an interval of a TextGrid that could not be aligned."""

    kind: Literal["untranscribed", "unspoken", "misfit", "failed"]
    start: float
    end: float
    text: str | None = None
    line: int | None = None  # where the text begins in the transcript
    speaker: str | None = None  # if speakers are aligned apart
    message: str | None = None  # why it failed

    def __str__(self) -> str:
        return f"{self.speaker}: {self._finding()}" if self.speaker else self._finding()

    def _finding(self) -> str:
        if self.kind == "failed":
            return f"the interval from {self.start:.2f} to {self.end:.2f} s is not aligned: {self.message}"
        if self.text is None:
            return f"the transcript lacks what is heard from {self.start:.2f} to {self.end:.2f} s"
        if self.kind == "misfit":
            times = f"from {self.start:.2f} to {self.end:.2f} s"
            return f'"{self.text}" (line {self.line}) sounds unlike what is heard in its place, {times}'
        words = self.text.split()
        shown = " ".join(words if len(words) <= 10 else [*words[:5], "...", *words[-4:]])
        return f'"{shown}" (line {self.line}) is not heard at {self.start:.2f} s'


@dataclass(frozen=True)
class Alignment(Result):
    """`words` are those that were spoken; the others are among the `flags`."""

    words: tuple[AlignedWord, ...] = ()
    silences: tuple[Phone, ...] = ()
    noises: tuple[Phone, ...] = ()  # the model's fillers, where it hears them between words
    flags: tuple[Flag, ...] = ()
    guessed: tuple[Guess, ...] = ()
    lines: tuple[AlignedLine, ...] = ()
    # Where speakers are aligned apart, each one's share. The fields above hold them all together.
    speakers: Mapping[str, "Alignment"] = field(default_factory=dict, repr=False, compare=False)
    transcript: Transcript | None = field(default=None, repr=False, compare=False)

    @property
    def failures(self) -> tuple[Flag, ...]:
        """The intervals of a TextGrid that could not be aligned."""
        return tuple(flag for flag in self.flags if flag.kind == "failed")

    def to_json(self) -> dict[str, Any]:
        return Result.to_json(replace(self, speakers={}, transcript=None))


def warn_of_flags(id: str, flags: Sequence[Flag]) -> None:
    doubts = [flag for flag in flags if flag.kind != "failed"]
    for flag in doubts[:_MOST_FLAGS_SHOWN]:
        log.warning("%s: %s", id, flag)
    if len(doubts) > _MOST_FLAGS_SHOWN:
        log.warning("%s: %d more flags are in the TextGrid or JSON", id, len(doubts) - _MOST_FLAGS_SHOWN)
    for flag in flags:
        if flag.kind == "failed":
            log.error("%s: %s", id, flag)
