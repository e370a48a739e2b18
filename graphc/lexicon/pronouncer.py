"""How words are said in one model's units: looked up, spelled out in letters, or guessed."""

import re
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

from decoder.acoustic.ctc import CtcUnits, are_phones, piece_mark
from decoder.acoustic.units import GARBAGE_PHONE, Units
from decoder.acoustic.word_list import WordList
from decoder.graph.word_graph import GARBAGE
from decoder.support.errors import GraphcError, log
from decoder.support.messages import some
from graphc.grammar.grammar import Grammar
from graphc.grammar.phrases import PHONE_LOOP
from graphc.grammar.slots import with_slots
from graphc.lexicon import arpabet
from graphc.lexicon.dictionary import Dictionary, ListedDictionary
from graphc.lexicon.lexicon import DEFAULT_LEXICON, Lexicon, LexiconSources, Probabilities, load_lexicon
from graphc.lexicon.pieces import PieceSpeller
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.spelling import is_markup, spell
from graphc.lexicon.unknown import Guess, describe_guesses, unknown_words_error
from graphc.lexicon.written import Joiner, has_figures, is_english, parts_of, words_before

_OWN = "the model's lexicon"
_PLAIN_WORD = re.compile(r"[^\W\d][\w'.-]*")  # one that a dictionary line can hold as a phone
_CLASS_WORD = re.compile(r"\[[\w.-]+\]")
# Models made from transcribed speech write noises in the same brackets.
_NOISE = re.compile(
    r"\[(?:unk|oov|sil|silence|spn|nsn|u[hm]|.*(?:noise|laugh|cough|breath|smack|sigh|speech).*)\]", re.I
)

# Every way of cutting words into pieces makes a graph many times larger, so a large one gets the likeliest.
_MOST_ARCS_FOR_ALL_WAYS = 20_000  # of G
_WAYS_IN_ALL, _FEWEST_WAYS, _MOST_WAYS = 100_000, 3, 1000
_FEWEST_PATHS = 200  # that a number may always have, over all its readings
_WORDS_SAMPLED = 500


class Pronouncer:
    """Words that `sources` lack come from the model's `own_dictionary`. With neither, it uses en-us."""

    def __init__(
        self,
        units: Units,
        sources: LexiconSources = (),
        probabilities: Probabilities = "best",
        g2p: bool = False,
        own_dictionary: Callable[[], WordList | str | None] | None = None,
    ) -> None:
        self.units, self.g2p = units, g2p
        self._sources, self._probabilities, self._own_dictionary = sources, probabilities, own_dictionary
        self._phone_set = frozenset(units.phones)

    @cached_property
    def lexicon(self) -> Lexicon:
        """In the units' own phones. Whole words and letters need no dictionary, and get an empty one."""
        phones, sources = self.units.phones, self._sources
        if self.units.context == "word" and not isinstance(sources, Lexicon):
            return Lexicon.from_dict({word: [word] for word in phones if _PLAIN_WORD.fullmatch(word)})
        if isinstance(sources, Lexicon):
            given = sources
        else:
            given = (
                load_lexicon(sources, probabilities=self._probabilities)
                if sources
                else Lexicon([], self._probabilities)
            )
        if own := self._own_dictionary and self._own_dictionary():
            backing = Dictionary(_OWN, own) if isinstance(own, str) else ListedDictionary(_OWN, own)
            return given.backed_by(backing).fitted_to(phones)
        return given.fitted_to(phones) if sources or self._spells else self._english()

    def _english(self) -> Lexicon:
        lexicon = load_lexicon(DEFAULT_LEXICON, probabilities=self._probabilities).fitted_to(
            self.units.phones
        )
        if not lexicon.fit(Pronunciation((phone,)) for phone in arpabet.PHONES):
            raise GraphcError(
                "this model has no lexicon of its own, and its phones are not English ones; give a "
                f"dictionary with --lexicon, spelled in its phones: {some(self.units.phones, 60, ' ')}"
            )
        return lexicon

    @cached_property
    def _spells(self) -> bool:
        """Whether the units are a network's letters, and not the phones of ARPAbet or the IPA."""
        return bool(self.units.blank) and not are_phones(self.units.phones)

    @cached_property
    def _pieces(self) -> PieceSpeller | None:
        if isinstance(self.units, CtcUnits) and piece_mark(self.units.phones):
            return PieceSpeller(self.units.phones, self.units.piece_models)
        return None

    def lookup(self, word: str, most_ways: int | None = None) -> tuple[Pronunciation, ...]:
        """From the lexicon; failing that as one of the model's fillers, or spelled in letters or pieces.

        `most_ways` limits the ways of cutting a word into pieces.
        """
        if word == GARBAGE:  # with two phones, what follows has one left context, whichever word came before
            return (Pronunciation((GARBAGE_PHONE, GARBAGE_PHONE)),)
        if self.units.context == "word" and word in self._phone_set:
            return (Pronunciation((word,)),)
        if found := self.lexicon.lookup(word):
            return found
        fillers = {"<sil>": self.units.silence, **self.units.noises}
        if phone := next((phone for name, phone in fillers.items() if name.lower() == word.lower()), None):
            return (Pronunciation((phone,)),)
        if not self._spells or is_markup(word):  # [laughter] does not sound like its letters
            return ()
        if self._pieces:
            return self._pieces.spell(word, most_ways)
        spelled = [spell(part, self.units.phones) for part in word.split()]
        letters = [(self.units.silence, *part.phones) for part in spelled if part]
        return (Pronunciation(sum(letters, ())[1:]),) if letters and all(spelled) else ()

    @property
    def _can_guess(self) -> bool:
        return not self._spells and self.units.context != "word"

    def guess(self, word: str) -> tuple[Pronunciation, ...]:
        return self.lexicon.fit(self._guesser.guess(word)) if self._can_guess else ()

    @cached_property
    def _guesser(self) -> Any:
        from graphc.lexicon.g2p.cache import guesser_for

        return guesser_for(self.lexicon)

    def with_class_slots(self, grammar: Grammar) -> Grammar:
        """A language model's class word that cannot be said is a slot, even if no one has named it."""
        words = grammar.acceptor.words if grammar.kind == "arpa" else ()
        classes = [word for word in filter(_is_class_word, words) if word not in grammar.slots.values()]
        if not (names := [word[1:-1] for word in classes if not self.lookup(word)]):
            return grammar
        shown = some([f"[{name}]" for name in names], 5)
        log.warning("%s: left open as by --slot, for lack of a pronunciation: %s", grammar.name, shown)
        return with_slots(grammar, names)

    def of_grammar(self, grammar: Grammar, *, listed: bool = False) -> list[tuple[Pronunciation, ...]]:
        """For each word of the grammar, epsilon first. Only an n-gram model may lose words.

        Say `listed` if the caller will go through the paths of each network one by one.
        """
        words = [word for word in grammar.acceptor.words[1:] if word not in grammar.slots.values()]
        if (grammar.kind, grammar.name) == ("loop", PHONE_LOOP):
            return [(), *((Pronunciation((phone,)),) for phone in words)]
        size, most_ways = max(len(words), len(grammar.acceptor.arc_word), 1), None
        if listed or size > _MOST_ARCS_FOR_ALL_WAYS:
            most_ways = min(max(_WAYS_IN_ALL // size, _FEWEST_WAYS), _MOST_WAYS)
        found = {word: self.lookup(word, most_ways) for word in words}
        if is_written := grammar.kind != "arpa":  # a language model's words are spoken forms already
            found |= self._read_aloud(grammar, found, most_ways)
        if self.g2p:
            lacking = [word for word in words if not found[word] and not (is_written and has_figures(word))]
            guessed = {word: guess for word in lacking if (guess := self.guess(word))}
            _warn_of_guesses(guessed)
            found |= guessed
        unknown = [word for word in words if not found[word]]
        if unknown and (grammar.kind != "arpa" or len(unknown) == len(words)):
            raise unknown_words_error(
                unknown, self.lexicon, grammar.locations, self._can_guess and not self.g2p
            )
        if unknown:
            counts = f"{len(unknown):,} of {len(words):,}"
            classes = [word[1:-1] for word in unknown if _is_class_word(word)]
            shown = some(unknown, 5) + "".join(f"; if [{c}] is a slot, give --slot {c}" for c in classes[:1])
            log.warning("%s: dropped %s words that the lexicon lacks: %s", grammar.name, counts, shown)
        return [found.get(word, ()) for word in grammar.acceptor.words]

    def _read_aloud(
        self, grammar: Grammar, found: dict[str, tuple[Pronunciation, ...]], most_ways: int | None
    ) -> dict[str, tuple[Pronunciation, ...]]:
        """For the words that have no entry. A model that can spell "21" in digits keeps that way too."""
        written = [
            word
            for word, variants in found.items()
            if not variants or (self._spells and has_figures(word) and word not in self.lexicon)
        ]
        if not written:
            return {}
        lookup = cache(partial(self.lookup, most_ways=most_ways))
        in_english, before = self._is_english(grammar), words_before(grammar.acceptor)
        guesses: dict[str, tuple[Pronunciation, ...]] = {}

        def known(part: str, word: str) -> bool:
            is_offered = in_english or part.casefold() in word.casefold()
            return is_offered and (part in self.lexicon or (not has_figures(part) and bool(lookup(part))))

        joiner = Joiner(
            lambda part: guesses.get(part) or lookup(part),
            separator=self.units.silence if self._spells and not self._pieces else None,
            pause=self.units.silence if self._can_guess else None,
            most_paths=most_ways and max(most_ways, _FEWEST_PATHS),
        )
        aloud = {}
        for word in written:
            parts = parts_of(word, partial(known, word=word), sorted(before.get(word, ())))
            if self.g2p and has_figures(word):  # such as the name in "Zorblat-9"
                names = (name for readings in parts for reading in readings[:1] for name in reading)
                guesses |= {
                    name: self.guess(name) for name in names if not (lookup(name) or has_figures(name))
                }
            aloud[word] = tuple(dict.fromkeys([*joiner.pronounce(parts), *found[word]]))
        _warn_of_guesses(guesses)
        return aloud

    def _is_english(self, grammar: Grammar) -> bool:
        """Letters have no lexicon to tell their language by, so the grammar's other words tell it."""
        if not self._spells:
            return is_english(self.lexicon)
        plain = [word for word in grammar.acceptor.words if word.isalpha()][:_WORDS_SAMPLED]
        is_ascii = all(c.isascii() for token in self.units.phones for c in token if c.isalpha())
        if not plain:
            return is_ascii
        english = load_lexicon(DEFAULT_LEXICON)
        return sum(word in english for word in plain) >= (0.5 if is_ascii else 0.9) * len(plain)


def _is_class_word(word: str) -> bool:
    return word.startswith("[") and bool(_CLASS_WORD.fullmatch(word)) and not _NOISE.fullmatch(word)


def _warn_of_guesses(guessed: dict[str, tuple[Pronunciation, ...]]) -> None:
    if guesses := [Guess(word, " ".join(guess[0].phones)) for word, guess in guessed.items() if guess]:
        log.warning("%s", describe_guesses(guesses))
