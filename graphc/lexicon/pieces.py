"""Pronunciations for models whose tokens are pieces of words, such as ▁LI GHT, or li ##ght.

A word can be cut into pieces in many ways. A network has learnt one of them, its tokenizer's, and gives the
others low scores. So that way must be in the graph: either it is known, or every way is allowed.
"""

import heapq
import math
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from decoder.acoustic.ctc import CONTINUATION, WORD_START, piece_mark
from decoder.support.errors import log
from graphc.lexicon.entry import split_variant
from graphc.lexicon.pronunciation import END, PhoneArc, Pronunciation
from graphc.lexicon.spelling import is_markup, without_accents

_UNSPACED_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR")
_MAYBE_START = "\0"  # in a text: here the network may or may not begin a new word
_COMMONEST_RANK = 10  # added to each piece's rank, since the first few are about equally common

_Way = tuple[str, ...]


class _Step(NamedTuple):
    start: int  # in the text
    end: int
    token: str


class PieceSpeller:
    """Inside, a word is a text such as "▁light", and each piece is the part of such a text that it covers."""

    def __init__(self, tokens: Sequence[str], piece_models: Sequence[bytes] = ()) -> None:
        self._piece_models, self._rank = piece_models, {token: rank for rank, token in enumerate(tokens)}
        self._continues = piece_mark(tokens) == CONTINUATION
        self._by_text: dict[str, list[str]] = {}
        for token in tokens:
            if token.strip() and not is_markup(token):
                self._by_text.setdefault(self._text_of(token), []).append(token)
        self._letters, self._longest = (
            frozenset("".join(self._by_text)),
            max(map(len, self._by_text), default=0),
        )

    def spell(self, word: str, most_ways: int | None = None) -> tuple[Pronunciation, ...]:
        """The tokenizer's own way; or one network of all the ways; or the `most_ways` likeliest."""
        word = unicodedata.normalize("NFC", split_variant(word)[0])
        if not (text := self._as_text(word)):
            return ()
        if _MAYBE_START not in text and (ways := self._tokenized(word)):  # else its neighbours have a say
            return tuple(map(Pronunciation, ways))
        if not (steps := self._steps(text)):
            return ()
        if most_ways is None:
            return (_network(steps, self._likeliest(steps, 1)[0]),)
        guesses = [_longest_first(steps), *self._merged(text), *self._likeliest(steps, most_ways)]
        return tuple(map(Pronunciation, list(dict.fromkeys(guesses))[:most_ways]))

    def _text_of(self, token: str) -> str:
        if self._continues:
            token = token.removeprefix(CONTINUATION) if token.startswith(CONTINUATION) else WORD_START + token
        return unicodedata.normalize("NFC", token).lower()

    def _as_text(self, word: str) -> str | None:
        """A letter that no piece has is written in bytes or loses its accents. Such punctuation is lost."""
        text, gap = "", WORD_START
        for character in word:
            forms = (character.lower(), without_accents(character))
            form = next((form for form in forms if form and self._letters.issuperset(form)), None)
            if character.isspace():
                gap = WORD_START
            elif form or (character.isalnum() and self._bytes(character)):
                stands_apart = unicodedata.name(character, "").startswith(_UNSPACED_SCRIPTS) or (
                    self._continues and not character.isalnum()  # WordPiece reads "it's" as three words
                )
                text += (_MAYBE_START if stands_apart else gap) + (form or character)
                gap = _MAYBE_START if stands_apart else ""
            elif character.isalnum():
                return None
            elif character in "-‐–/_.":
                gap = gap or _MAYBE_START
        return text

    def _bytes(self, character: str) -> _Way:
        tokens = tuple(f"<0x{byte:02X}>" for byte in character.encode(errors="replace"))
        return tokens if all(token in self._rank for token in tokens) else ()

    def _steps(self, text: str) -> list[_Step]:
        """Those on some way through the whole text, in order. Each byte of a letter has its own place."""
        places: list[str] = []
        for character in text:
            places += (
                self._bytes(character)
                if character.isalnum() and character not in self._letters
                else character
            )
        steps, reached = [], {0}
        for start in range(len(places)):
            if start in reached:
                steps += (found := list(self._steps_from(places, start)))
                reached.update(step.end for step in found)
        useful, leads_on = [], {len(places)}
        for step in reversed(steps):
            if step.end in leads_on:
                useful.append(step)
                leads_on.add(step.start)
        return useful[::-1]

    def _steps_from(self, places: list[str], start: int) -> Iterator[_Step]:
        texts = [""]
        for end, place in enumerate(places[start : start + 2 * self._longest], start + 1):
            if place == _MAYBE_START:
                if end == start + 1:
                    texts = ["", WORD_START]
                    yield from (_Step(start, end, token) for token in self._by_text.get(WORD_START, ()))
            elif len(place) > 1:  # a byte
                if "" in texts:
                    yield _Step(start, end, place)
                return
            else:
                texts = [text + place for text in texts]
                yield from (
                    _Step(start, end, token) for text in texts for token in self._by_text.get(text, ())
                )

    def _likeliest(self, steps: list[_Step], count: int) -> list[_Way]:
        """A unigram tokenizer lists its pieces from the commonest, so Zipf's law gives their costs."""
        arriving: dict[int, list[tuple[float, _Way]]] = {0: [(0.0, ())]}
        for start, end, token in steps:
            arriving[start] = heapq.nsmallest(count, arriving[start])
            cost = math.log(5 * (self._rank[token] + _COMMONEST_RANK))
            arriving.setdefault(end, []).extend(
                (so_far + cost, (*way, token)) for so_far, way in arriving[start]
            )
        return [way for _, way in heapq.nsmallest(count, arriving[max(arriving)])]

    def _merged(self, text: str) -> list[_Way]:
        """As byte-pair encoding would cut it, which lists its pieces in the order of their merging."""
        parts = list(text.replace(_MAYBE_START, ""))
        while pairs := [
            (self._rank[self._by_text[first + second][0]], index)
            for index, (first, second) in enumerate(pairwise(parts))
            if first + second in self._by_text
        ]:
            index = min(pairs)[1]
            parts[index : index + 2] = [parts[index] + parts[index + 1]]
        return [tuple(self._by_text[part][0] for part in parts)] if self._by_text.keys() >= set(parts) else []

    def _tokenized(self, word: str) -> list[_Way]:
        """In each case that the tokenizer can write."""
        if not self._tokenizer:
            return []
        cases = dict.fromkeys((word, word.lower(), word.capitalize(), word.upper()))
        ways = [tuple(self._tokenizer.encode(case, out_type=str)) for case in cases if case.isprintable()]
        return [way for way in ways if way and all(p in self._rank and not is_markup(p) for p in way)]

    @cached_property
    def _tokenizer(self) -> Any:
        """The sentencepiece model whose pieces these are, if it came with them."""
        if not self._piece_models:
            return None
        try:
            from sentencepiece import SentencePieceProcessor
        except ImportError:
            log.warning("a sentencepiece model came with the tokens; to use it, `pip install sentencepiece`")
            return None
        own = {token for tokens in self._by_text.values() for token in tokens}
        for content in self._piece_models:
            with suppress(RuntimeError, ValueError, OSError):  # some other kind of .model file
                tokenizer = SentencePieceProcessor(model_proto=content)
                pieces = map(tokenizer.id_to_piece, range(tokenizer.get_piece_size()))
                if {piece for piece in pieces if piece.strip() and not is_markup(piece)} == own:
                    return tokenizer
        return None


def _longest_first(steps: list[_Step]) -> _Way:
    """As WordPiece would cut it."""
    way, place = [], 0
    while onward := [step for step in steps if step.start == place]:
        _, place, token = max(onward, key=lambda step: step.end)
        way.append(token)
    return tuple(way)


def _network(steps: list[_Step], likeliest: _Way) -> Pronunciation:
    if len(steps) == len(likeliest):
        return Pronunciation(likeliest)
    state = {place: number for number, place in enumerate(dict.fromkeys(step.start for step in steps))}
    arcs = (PhoneArc(state[start], state.get(end, END), token, 1.0) for start, end, token in steps)
    return Pronunciation(likeliest, 1.0, tuple(arcs))
