"""From the steps of a path to words and phones with their times."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from decoder.align import Clock
from decoder.result import Phone, Word
from decoder.search.stack.crossing import NEVER
from decoder.search.stack.links import FINISHED, SUSPENDED, Step
from decoder.units import Units
from graphc.symbols import PAUSE, phone_of, position_of


class WordTimer:
    """Takes one path in pieces. A word is complete with the step after its last phone."""

    def __init__(self, words: Sequence[str], units: Units, with_phones: bool) -> None:
        self._words, self._phone_names = words, units.phones
        self._with_phones = with_phones
        self._straddles = units.context == "diphone"  # a phone then begins inside the unit before
        self._crossed = NEVER
        self._open: tuple[Step, int] | None = None  # the phone being said, and its first frame
        self._phones: list[Phone] = []

    def words(self, steps: Iterable[Step], clock: Clock, num_frames: int) -> tuple[Word, ...]:
        words = []
        for step in steps:
            self._crossed = max(self._crossed, step.crossed)
            if step.symbol == SUSPENDED:
                continue
            boundary, self._crossed = step.frame if self._crossed == NEVER else self._crossed, NEVER
            if self._open:
                said, start = self._open
                began, ended = clock.seconds(start, num_frames), clock.seconds(boundary, num_frames)
                self._phones.append(Phone(self._phone_names[phone_of(said.symbol)], began, ended))
                if said.word:
                    words.append(self._word(said.word))
            is_speech = step.symbol != FINISHED and position_of(step.symbol) != PAUSE
            self._open = (step, boundary if self._straddles else step.frame) if is_speech else None
        return tuple(words)

    def _word(self, number: int) -> Word:
        phones, self._phones = tuple(self._phones), []
        word = Word(self._words[number], phones[0].start, phones[-1].end)
        return replace(word, phones=phones) if self._with_phones else word
