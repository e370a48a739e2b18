"""What aligning returns, beyond what decoding does. Times are seconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from decoder.recognition.result import Result
from decoder.search.words import Phone, Word
from decoder.support.errors import log
from graphc.lexicon.unknown import Guess

_MOST_FLAGS_SHOWN = 20


@dataclass(frozen=True)
class AlignedWord(Word):
    """`word` is spelled as in the transcript."""

    score: float = 0.0  # log-likelihood a frame, less that of the best context-independent state
    pronunciation: str = ""  # the phones chosen
    spoken: str | None = None  # the reading chosen, if it is not the spelling: "forty two"


@dataclass(frozen=True)
class Flag:
    """Speech that the transcript lacks; text that was not spoken, which takes no time; or a doubtful word."""

    kind: Literal["untranscribed", "unspoken", "misfit"]
    start: float
    end: float
    text: str | None = None
    line: int | None = None  # where the text begins in the transcript

    def __str__(self) -> str:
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


def warn_of_flags(id: str, flags: Sequence[Flag]) -> None:
    for flag in flags[:_MOST_FLAGS_SHOWN]:
        log.warning("%s: %s", id, flag)
    if len(flags) > _MOST_FLAGS_SHOWN:
        log.warning("%s: %d more flags are in the TextGrid or JSON", id, len(flags) - _MOST_FLAGS_SHOWN)
