"""Pronouncing a grammar's "21", "7:30" or "&": it stays one word, and its readings become one network."""

import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from decoder.graph.word_graph import EPSILON, WordGraph
from decoder.support.errors import GraphcError
from graphc.lexicon.aloud import bears_on_next, read_aloud
from graphc.lexicon.lexicon import Lexicon
from graphc.lexicon.network import Sketch
from graphc.lexicon.numbers import Reading, either
from graphc.lexicon.pronunciation import Pronunciation

_SYMBOL = re.compile(r"[&+=@%#*$£€¥¢°×§^~]")
_KEYS = {"*": "star|asterisk", "#": "hash|pound|pound sign"}  # in a transcript, these are markup
_PAUSE_PROBABILITY = 0.1  # between two words of a reading, as in a telephone number

# Large dictionaries of other languages have borrowed "one" and "twenty", but hardly these.
_ONLY_ENGLISH = ("twelfth", "eighth", "ninety", "fourteen", "thousands", "whose", "neither", "although")
# Not "one", "six" or "ten", which are words of Polish, French and Czech too.
_ENGLISH_NUMBERS = ("two", "three", "four", "five", "seven", "eight", "twelve", "twenty", "thirty", "hundred")
_MOST_WORDS_OF_A_TASK = 20_000

Lookup = Callable[[str], Sequence[Pronunciation]]
Parts = list[list[Reading]]  # the readings of each part of a word: "room 21" has two


def has_figures(word: str) -> bool:
    """Whether it has a digit or a symbol, which neither spelling nor guessing can pronounce."""
    return any(map(str.isnumeric, word)) or bool(_SYMBOL.search(word))


def is_english(lexicon: Lexicon) -> bool:
    """A large lexicon must have English's rarer words. A small one, made for a task, needs only a number."""
    if sum(word in lexicon for word in _ONLY_ENGLISH) >= len(_ONLY_ENGLISH) - 1:
        return True
    has_number = any(word in lexicon for word in _ENGLISH_NUMBERS)
    return has_number and len(lexicon.words()) <= _MOST_WORDS_OF_A_TASK


def parts_of(word: str, known: Callable[[str], bool], after: Iterable[str] = ()) -> Parts:
    """How a word is read, alone or `after` any of those words. Nothing, if a symbol would go unsaid."""
    if word in _KEYS:
        return [[reading for reading in either(_KEYS[word]) if all(map(known, reading))]]
    vocabulary = _Vocabulary(known)
    for text in (word, _SYMBOL.sub(r" \g<0> ", word)):  # the second is for such as "C++"
        alone = list(read_aloud(text, vocabulary))
        if _SYMBOL.findall(word) == _SYMBOL.findall("".join(part.spelling for part in alone)):
            break
    else:
        return []
    if not alone or any(part.is_noise for part in alone):
        return []
    parts = [list(part.readings) for part in alone]
    for before in after:
        parts[0] += next(read_aloud(text, vocabulary, after=before)).readings
    # Saying "trn" letter by letter would hide a typing mistake.
    return [
        [reading for reading in dict.fromkeys(readings) if not _spells_out(reading, part.spelling)]
        for part, readings in zip(alone, parts, strict=True)
    ]


def words_before(graph: WordGraph) -> dict[str, set[str]]:
    """For each word, those that can come just before it and bear on how it is read."""
    found = defaultdict(set)
    for before in filter(bears_on_next, graph.words):
        states = set(graph.arc_target[graph.arc_word == graph.word_ids[before]].tolist())
        pending = list(states)
        for state in pending:  # which grows meanwhile
            onward = {graph.arc_target.item(arc) for arc in graph.arcs(state, EPSILON)} - states
            states |= onward
            pending += onward
        labels = [graph.arc_word[graph.first_arc[state] : graph.first_arc[state + 1]] for state in states]
        for label in np.unique(np.concatenate(labels)).tolist() if labels else ():
            found[graph.words[label]].add(before)
    return found


@dataclass(frozen=True)
class Joiner:
    """Joins the words of readings into one pronunciation."""

    lookup: Lookup
    separator: str | None = None  # a unit that must come between two words
    pause: str | None = None  # one that may
    most_paths: int | None = None  # pauses and then the rarer pronunciations are left out to stay within it

    def pronounce(self, parts: Parts) -> tuple[Pronunciation, ...]:
        sayable = [[each for each in readings if all(map(self.lookup, each))] for readings in parts]
        if not sayable or not all(sayable):
            return ()
        for pause, most_variants in ((self.pause, None), *((None, most) for most in (None, 8, 4, 2))):
            if not self.most_paths or self._count_paths(sayable, pause, most_variants) <= self.most_paths:
                try:
                    return (self._network(sayable, pause, most_variants),)
                except GraphcError:  # too tangled
                    continue
        return (self._network(sayable, None, 1),)

    def _count_paths(self, parts: Parts, pause: str | None, most_variants: int | None) -> int:
        def ways(word: str) -> int:
            return len(self.lookup(word)[:most_variants]) * (2 if pause else 1)

        return prod(sum(prod(map(ways, reading)) for reading in readings) for readings in parts)

    def _network(self, parts: Parts, pause: str | None, most_variants: int | None) -> Pronunciation:
        sketch, start = Sketch(), 0

        def say(word: str, state: int) -> int:
            if state and self.separator:
                state = sketch.extend(state, [self.separator])
            elif state and pause:
                state = sketch.merge([(state, 1.0), (sketch.extend(state, [pause]), _PAUSE_PROBABILITY)])
            variants = self.lookup(word)[:most_variants]
            return sketch.merge([(sketch.insert(state, each), each.probability) for each in variants])

        for readings in parts:
            reached: dict[Reading, int] = {(): start}  # readings share their beginnings
            for reading in readings:
                for length, word in enumerate(reading, 1):
                    if reading[:length] not in reached:
                        reached[reading[:length]] = say(word, reached[reading[: length - 1]])
            start = sketch.merge([(reached[reading], 1.0) for reading in readings])
        return sketch.finish(start)


@dataclass(frozen=True)
class _Vocabulary(Container[str]):
    known: Callable[[str], bool]

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and self.known(word)


def _spells_out(reading: Reading, spelling: str) -> bool:
    return len(reading) > 1 and spelling.isalpha() and "".join(reading).replace(".", "") == spelling.lower()
