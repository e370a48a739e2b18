"""Naming a word's phones as its dictionary wrote them: with stress digits, or in the IPA.

The model's phones were made from the dictionary's, each by one of its spellings. So the phones that were
heard are traced back through the entries, and those that spell one phone of the dictionary become one.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from decoder.acoustic.units import GARBAGE_PHONE
from decoder.search.words import Phone
from decoder.support.errors import GraphcError
from graphc.alignment.result import AlignedWord, Alignment
from graphc.alignment.script import Script
from graphc.lexicon.entry import split_variant
from graphc.lexicon.lexicon import load_lexicon
from graphc.lexicon.network import Spellings, arcs_of
from graphc.lexicon.numbers import Reading
from graphc.lexicon.phone_set import PhoneSet
from graphc.lexicon.pronouncer import Pronouncer
from graphc.lexicon.pronunciation import END, Pronunciation

PHONE_LABELS = ("model", "lexicon")
_GUESSES = 5

Labels = tuple[tuple[str, int], ...]  # each with the number of the model's phones that it covers
_Entry = tuple[Pronunciation, Spellings]
_Ways = dict[int, tuple[float, Labels]]  # for each number of phones covered so far, the likeliest way


class LexiconLabels:
    def __init__(self, pronouncer: Pronouncer) -> None:
        self._pronouncer, self._phone_set = pronouncer, PhoneSet(pronouncer.units.phones)

    def __call__(self, alignment: Alignment, script: Script) -> Alignment:
        readings = {word.span: word.readings for word in script.words}
        guessed = {guess.word.casefold() for guess in script.guessed}
        entries = {
            part: self._entries(part, variants, part.casefold() in guessed)
            for part, variants in script.pronunciations.items()
        }
        words = (_relabelled(word, readings[word.span or (0, 0)], entries) for word in alignment.words)
        return replace(alignment, words=tuple(words))

    def _entries(self, part: str, variants: Sequence[Pronunciation], is_guessed: bool) -> list[_Entry]:
        """Fillers and words that are spelled in letters are in no dictionary, and keep their labels."""
        if GARBAGE_PHONE in variants[0].phones:
            return [(Pronunciation((GARBAGE_PHONE,)), [[(GARBAGE_PHONE,)]])]
        entries = []
        written = self._guess(part) if is_guessed else self._pronouncer.lexicon.as_written(part)
        for variant in written or variants:
            with suppress(GraphcError):  # the model cannot say it, so it was not heard
                entries.append((variant, self._phone_set.spellings(variant)))
        return entries

    def _guess(self, word: str) -> Sequence[Pronunciation]:
        """Several, since the best may be one that the model cannot say."""
        return self._guesser.guess(split_variant(word)[0], _GUESSES)

    @cached_property
    def _guesser(self) -> Any:
        """The one that made the guesses, but fitted to no model."""
        from graphc.lexicon.g2p.cache import guesser_for

        return guesser_for(load_lexicon(self._pronouncer.lexicon))


def _relabelled(
    word: AlignedWord, readings: Sequence[Reading], entries: Mapping[str, list[_Entry]]
) -> AlignedWord:
    heard, said = tuple(phone.phone for phone in word.phones), (word.spoken or word.word).casefold()
    for reading in (each for each in readings if " ".join(each).casefold() == said):
        ways: _Ways = {0: (1.0, ())}
        for part in reading:
            ways = _through(entries[part], ways, heard)
        if len(heard) in ways:
            phones = _merged(word.phones, ways[len(heard)][1])
            return replace(word, phones=phones, pronunciation=" ".join(phone.phone for phone in phones))
    return word


def _through(entries: Sequence[_Entry], ways: _Ways, heard: tuple[str, ...]) -> _Ways:
    """The `ways` that one of the entries can go on with. Of equally likely ones, the first is kept."""
    ends: _Ways = {}
    for entry, spellings in entries:
        reached: dict[int, _Ways] = defaultdict(dict, {END: ends})
        reached[0] = {count: (odds * entry.probability, labels) for count, (odds, labels) in ways.items()}
        for arc, choices in sorted(
            zip(arcs_of(entry), spellings, strict=True), key=lambda pair: pair[0].source
        ):
            onward = reached[arc.target]
            for count, (odds, labels) in reached[arc.source].items():
                for phones in (each for each in choices if heard[count : count + len(each)] == each):
                    end = count + len(phones)
                    if end not in onward or odds * arc.probability > onward[end][0]:
                        onward[end] = odds * arc.probability, (*labels, (arc.phone, len(phones)))
    return ends


def _merged(phones: Sequence[Phone], labels: Labels) -> tuple[Phone, ...]:
    merged, first = [], 0
    for label, count in labels:
        own, first = phones[first : first + count], first + count
        merged.append(Phone(label, own[0].start, own[-1].end, tuple(s for each in own for s in each.states)))
    return tuple(merged)
