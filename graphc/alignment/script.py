"""A transcript made ready to align: every word with the ways in which it may sound."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from threading import Lock
from typing import Any

import numpy as np

from decoder.acoustic.units import GARBAGE_PHONE, Topology
from decoder.support.errors import GraphcError, Location, log
from decoder.support.messages import some
from graphc.corpus.formats.lines import Transcript
from graphc.corpus.transcript import TranscriptWord
from graphc.lexicon.entry import split_variant
from graphc.lexicon.network import arcs_of
from graphc.lexicon.pronouncer import Pronouncer
from graphc.lexicon.pronunciation import END, Pronunciation
from graphc.lexicon.unknown import Guess
from graphc.target import Target

_LETTERS = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)*")
_LEAST_PRONOUNCED = 0.2  # of the letters; less is a stray name or number in a text of another script
_SAMPLED = 2000  # entries
_LONGEST_FILLER = 12  # phones; it has one for each letter, lest its neighbours squeeze it to nothing


@dataclass(frozen=True)
class Script:
    words: tuple[TranscriptWord, ...]
    pronunciations: Mapping[str, tuple[Pronunciation, ...]]  # for each word of each reading
    guessed: tuple[Guess, ...]
    fewest_frames: int  # in which it can all be said


class ScriptReader:
    """Pronunciations come from the lexicon, or else are guessed, or else are a filler."""

    def __init__(self, target: Target, pronouncer: Pronouncer, foreign_entries: float = 0.0) -> None:
        self._target, self._pronouncer, self._foreign_entries = target, pronouncer, foreign_entries
        self._warned_of: set[str] = set()
        self._guessing = Lock()  # so that only one thread trains the guesser
        units = target.units
        of_hmm = np.array([_fewest_frames(topology) for topology in units.topologies])[units.hmm_topology]
        of_phone = np.minimum(of_hmm[units.table].min(axis=(0, 1, 3)), of_hmm[units.independent])
        self._phone_frames = dict(zip(units.phones, of_phone.tolist(), strict=True)) | {GARBAGE_PHONE: 1}

    def __contains__(self, word: Any) -> bool:
        """Letter tokens can spell nearly anything, but punctuation and digits must not pass as words."""
        return word in self._pronouncer.lexicon or bool(
            _LETTERS.fullmatch(word) and self._pronouncer.lookup(word)
        )

    def script(self, words: tuple[TranscriptWord, ...], transcript: Transcript) -> Script:
        """For some of the transcript's words."""
        if not words:
            raise GraphcError("the transcript has no words", transcript.path)
        found: dict[str, tuple[Pronunciation, ...]] = {}
        guessed: dict[str, Guess] = {}
        for word in words:
            for part in (part for reading in word.readings for part in reading if part not in found):
                found[part] = self._look_up(part, partial(transcript.location, word.span[0]))
                if not found[part] and word.is_noise:
                    found[part] = (Pronunciation((GARBAGE_PHONE,)),)
                elif not found[part]:
                    found[part] = self._guess(part)
                    phones = found[part][0].phones
                    guess = Guess(part, GARBAGE_PHONE if GARBAGE_PHONE in phones else " ".join(phones))
                    guessed.setdefault(part.casefold(), guess)
        _check_pronounced(words, found)
        return Script(words, found, tuple(guessed.values()), self._fewest_frames(words, found))

    def _look_up(self, word: str, where: Callable[[], Location | None]) -> tuple[Pronunciation, ...]:
        try:
            return self._pronouncer.lookup(word)
        except GraphcError as error:
            if not self._foreign_entries or self._foreign_share > self._foreign_entries:
                raise GraphcError(error.cause, error.where or where()) from None
            sayable = self._pronouncer.lexicon.sayable(word)
            if word not in self._warned_of:
                self._warned_of.add(word)
                log.warning("%s: passed over this entry, %s", error.where, error.cause.partition(";")[0])
            return sayable

    @cached_property
    def _foreign_share(self) -> float:
        lexicon = self._pronouncer.lexicon
        return float(np.mean([not lexicon.fit([each]) for _, each in lexicon.entries(_SAMPLED)] or [True]))

    def _guess(self, word: str) -> tuple[Pronunciation, ...]:
        with self._guessing:
            try:
                guesses = self._pronouncer.guess(split_variant(word)[0])
            except GraphcError:  # the lexicon has nothing to learn from
                guesses = ()
        return guesses or (Pronunciation((GARBAGE_PHONE,) * min(len(word), _LONGEST_FILLER)),)

    def _fewest_frames(
        self, words: tuple[TranscriptWord, ...], found: Mapping[str, tuple[Pronunciation, ...]]
    ) -> int:
        pauses = self._target.pauses
        between = self._phone_frames[pauses.silence] if pauses.silence and pauses.mode == "required" else 0
        frames = {part: min(map(self._frames_of, variants)) + between for part, variants in found.items()}
        return sum(min(sum(map(frames.__getitem__, r)) for r in word.readings) for word in words) - between

    def _frames_of(self, variant: Pronunciation) -> int:
        reached = {0: 0}
        for arc in sorted(arcs_of(variant)):
            frames = reached[arc.source] + self._phone_frames[arc.phone]
            reached[arc.target] = min(frames, reached.get(arc.target, frames))
        needs_blanks = self._target.units.blank is not None and not variant.network
        return reached[END] + needs_blanks * sum(a == b != GARBAGE_PHONE for a, b in pairwise(variant.phones))


def _check_pronounced(words: Sequence[TranscriptWord], found: Mapping[str, Sequence[Pronunciation]]) -> None:
    """Fillers match any sound, so with little else the times would mean nothing."""

    def is_filler(word: TranscriptWord) -> bool:
        return all(
            any(GARBAGE_PHONE in found[part][0].phones for part in reading) for reading in word.readings
        )

    spoken = [word.spelling for word in words if not word.is_noise]
    fillers = [word.spelling for word in words if not word.is_noise and is_filler(word)]
    if len("".join(fillers)) > (1 - _LEAST_PRONOUNCED) * len("".join(spoken)):
        amount = "nothing" if len(fillers) == len(spoken) else "almost nothing"
        raise GraphcError(
            f"{amount} in the transcript could be pronounced: the lexicon lacks, and cannot guess, "
            f"{some([text[:40] for text in fillers], 3)}. Give a --model and a --lexicon for its language"
        )


def _fewest_frames(topology: Topology) -> int:
    frames, reached = 1, topology.entry > 0
    while not topology.exit[reached].any():
        frames, reached = frames + 1, reached | topology.transitions[reached].any(axis=0)
    return frames
