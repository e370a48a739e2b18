"""Words and their pronunciations, from one or more dictionaries."""

import hashlib
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

from decoder.support.errors import GraphcError, check_choice, log
from decoder.support.files import PathLike
from decoder.support.text import clean_text, read_text
from graphc.lexicon.dictionary import Dictionary, Entry
from graphc.lexicon.entry import split_variant
from graphc.lexicon.network import concatenate, total_probability
from graphc.lexicon.phone_set import PhoneSet
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.spaced_words import clean_dictionary

DEFAULT_LEXICON = "en-us"
Probabilities = Literal["given", "sum", "best"]

_MOST_LINES_CHECKED_ON_LOADING = 5000


class Lexicon:
    """Entries are parsed when they are first looked up. A lexicon can be pickled and shared by threads.

    A word has the pronunciations of all `dictionaries`. Only if they have none does the `fallback` count.
    """

    def __init__(
        self,
        dictionaries: Sequence[Dictionary],
        probabilities: Probabilities = "best",
        phone_set: PhoneSet | None = None,
        fallback: Dictionary | None = None,
    ) -> None:
        check_choice("probabilities", probabilities, get_args(Probabilities))
        self._preferred, self._fallback = tuple(dictionaries), fallback
        self._dictionaries = self._preferred + ((fallback,) if fallback else ())
        self._probabilities = probabilities
        self._phone_set = phone_set
        self._found: dict[str, tuple[Pronunciation, ...]] = {}

    @classmethod
    def from_dict(
        cls, words: Mapping[str, str | Sequence[str]], *, probabilities: Probabilities = "best"
    ) -> "Lexicon":
        """Each value is what follows the word in a dictionary, or a list of such variants.

        >>> Lexicon.from_dict({"go": "G OW", "read": ["0.8 R IY D", "0.2 R EH D"]}).lookup("go")[0].phones
        ('G', 'OW')
        """
        lines = [
            f"{word}\t{variant}"
            for word, variants in words.items()
            for variant in ([variants] if isinstance(variants, str) else variants)
        ]
        return cls(
            [Dictionary("<lexicon>", clean_dictionary(clean_text("\n".join(lines), keep_spaces=True)))],
            probabilities,
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Lexicon, (self._preferred, self._probabilities, self._phone_set, self._fallback)

    @property
    def names(self) -> tuple[str, ...]:
        """The sources, as they were given."""
        return tuple(dictionary.name for dictionary in self._dictionaries)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the dictionaries' content."""
        digest = hashlib.sha256()
        for dictionary in self._dictionaries:
            for part in dictionary.parts():
                digest.update(part)
        return digest.hexdigest()

    def fitted_to(self, phones: Iterable[str]) -> "Lexicon":
        """The same lexicon, with lookups spelled in a model's phones."""
        return Lexicon(self._preferred, self._probabilities, PhoneSet(phones), self._fallback)

    def backed_by(self, fallback: Dictionary) -> "Lexicon":
        return Lexicon(self._preferred, self._probabilities, self._phone_set, fallback)

    def lookup(self, word: str) -> tuple[Pronunciation, ...]:
        """The pronunciations of a word, found exactly or else ignoring case; none if it is unknown.

        "read(2)" is one variant. A word with spaces that has no entry is its parts, one after another.
        """
        if (found := self._found.get(word)) is None:
            found = self._found[word] = self._pronounce(word)
        return found

    def __contains__(self, word: str) -> bool:
        """Whether the word is known. It is even if its line is bad, which `lookup` then reports."""
        try:
            return bool(self.lookup(word))
        except GraphcError:
            return True

    def words(self) -> tuple[str, ...]:
        return self._words

    def phones(self) -> tuple[str, ...]:
        """All the phones in use, sorted."""
        distinct = {pronunciation for _, pronunciation in self.entries()}
        fitted = (fit for each in distinct for fit in self.fit([each])) if self._phone_set else distinct
        return tuple(sorted({phone for each in fitted for phone in each.arc_phones}))

    def entries(self, most: int | None = None) -> Iterator[tuple[str, Pronunciation]]:
        """Every usable line, as written: not merged, scaled or fitted.

        A dictionary of more than `most` lines gives that many at most, evenly spaced.
        """
        steps = ((each, math.ceil(each.num_lines / most) if most else 1) for each in self._dictionaries)
        for entry in (entry for dictionary, step in steps for entry in dictionary.entries(max(1, step))):
            try:
                pronunciation = entry.pronunciation()
            except GraphcError:
                continue
            if pronunciation.probability:
                yield entry.head.word, pronunciation

    def fit(self, variants: Iterable[Pronunciation]) -> tuple[Pronunciation, ...]:
        """Fit, merge and scale variants from elsewhere, dropping any that the model cannot say."""
        fitted = []
        for variant in variants:
            try:
                fitted.append(self._phone_set.fit(variant) if self._phone_set else variant)
            except GraphcError:
                continue
        return self._merged_and_scaled(fitted)

    def sayable(self, word: str) -> tuple[Pronunciation, ...]:
        """Like `lookup` for one word, but a variant that the model cannot say is dropped, not reported."""
        return self.fit(self.as_written(word))

    def as_written(self, word: str) -> list[Pronunciation]:
        """The variants of one word in the dictionary's own phones."""
        return [entry.pronunciation() for entry in self._find(clean_text(word))]

    def near_matches(self, word: str, limit: int = 3) -> tuple[str, ...]:
        """Known words within an edit or two, nearest first."""
        from rapidfuzz import distance, process

        folded = word.casefold()
        nearby = process.extract(
            folded,
            self._folded_words,
            scorer=distance.OSA.distance,
            score_cutoff=1 if len(folded) < 5 else 2,
            limit=None,
        )
        # Among equals, prefer the same letters in another order, then the same beginning.
        ranked = sorted(
            (edits, sorted(match) != sorted(folded), -distance.Prefix.similarity(match, folded), index)
            for match, edits, index in nearby
            if edits
        )
        return tuple(self._words[index] for *_, index in ranked[:limit])

    def problems(self) -> tuple[GraphcError, ...]:
        """Every line that cannot be read or, once the lexicon is fitted, cannot be said by the model."""
        found = []
        for entry in (entry for dictionary in self._preferred for entry in dictionary.entries()):
            try:
                self._read(entry)
            except GraphcError as error:
                found.append(error)
        return tuple(found)

    @cached_property
    def _words(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(word for dictionary in self._dictionaries for word in dictionary.words()))

    @cached_property
    def _folded_words(self) -> list[str]:
        return [word.casefold() for word in self._words]

    def _pronounce(self, word: str) -> tuple[Pronunciation, ...]:
        parts = clean_text(word).split()
        entries = self._find(" ".join(parts))
        if len(parts) > 1 and not entries and not (entries := self._find("_".join(parts))):
            variants = [self.lookup(part) for part in parts]
            return (concatenate(variants),) if all(variants) else ()
        return self._merged_and_scaled([self._read(entry) for entry in entries])

    def _find(self, written: str) -> list[Entry]:
        word, variant = split_variant(written)
        entries = [entry for dictionary in self._preferred for entry in dictionary.find(word)]
        if self._fallback and not entries:
            entries = self._fallback.find(word)
        entries = [entry for entry in entries if entry.head.word == word] or entries
        if variant is None or not entries:
            return entries
        # A variant is known by the number that its line gives it, or else by its place.
        numbered = [(entry.head.variant or place, entry) for place, entry in enumerate(entries, 1)]
        if chosen := [entry for entry in entries if entry.head.variant == variant] or [
            entry for number, entry in numbered if number == variant
        ]:
            return chosen
        listed = ", ".join(f"{word}({number})" for number in sorted({number for number, _ in numbered}))
        raise GraphcError(f'"{word}" has no variant {variant}; the lexicon has {listed}')

    def _read(self, entry: Entry) -> Pronunciation:
        pronunciation = entry.pronunciation()
        try:
            return self._phone_set.fit(pronunciation) if self._phone_set else pronunciation
        except GraphcError as error:
            raise entry.blamed_for(error) from None

    def _merged_and_scaled(self, variants: list[Pronunciation]) -> tuple[Pronunciation, ...]:
        if len(variants) == 1 and variants[0].probability == 1 and not variants[0].network:
            return (variants[0],)
        distinct: dict[object, Pronunciation] = {}
        for variant in variants:
            key = variant.network or variant.phones
            if variant.probability > (distinct[key].probability if key in distinct else 0):
                distinct[key] = variant
        kept = distinct.values()
        if self._probabilities == "sum":
            scale = sum(total_probability(variant) for variant in kept)
        elif self._probabilities == "best":
            scale = max((variant.probability for variant in kept), default=1.0)
        else:
            scale = 1.0
        return tuple(
            each if scale == 1 else replace(each, probability=each.probability / scale) for each in kept
        )


LexiconSources = Lexicon | PathLike | Sequence[Lexicon | PathLike]


def load_lexicon(
    sources: Lexicon | PathLike | Iterable[Lexicon | PathLike] = (DEFAULT_LEXICON,),
    *,
    probabilities: Probabilities = "best",
) -> Lexicon:
    """Merge dictionaries, each a path, "en-us" or a `Lexicon`.

    A word's probabilities stay as "given", are scaled to "sum" to one, or so that the "best" is one.
    """
    is_listed = isinstance(sources, Iterable) and not isinstance(sources, str | bytes | Mapping)
    listed = list(sources) if is_listed else [sources]  # type: ignore[arg-type]
    if not listed:
        raise GraphcError(f'a lexicon needs at least one dictionary, such as "{DEFAULT_LEXICON}"')
    return Lexicon([each for source in listed for each in _dictionaries_of(source)], probabilities)


def _dictionaries_of(source: object) -> Sequence[Dictionary]:
    if isinstance(source, Lexicon):
        return source._dictionaries
    if isinstance(source, str | os.PathLike):
        return [_load_dictionary(source)]
    raise GraphcError(
        f'a lexicon\'s source is a path, "{DEFAULT_LEXICON}" or a Lexicon, not {type(source).__name__}; '
        "Lexicon.from_dict makes one from words and their phones"
    )


def _load_dictionary(source: PathLike) -> Dictionary:
    if source == DEFAULT_LEXICON:
        from decoder.acoustic.load import default_dictionary_path

        return Dictionary(DEFAULT_LEXICON, read_text(default_dictionary_path()))
    dictionary = Dictionary(str(source), clean_dictionary(read_text(Path(source), keep_spaces=True)))
    if dictionary.num_lines <= _MOST_LINES_CHECKED_ON_LOADING:
        _report_bad_lines(dictionary)
    return dictionary


def _report_bad_lines(dictionary: Dictionary) -> None:
    """A bad line is only a warning until its word is needed, unless there is no good one."""
    alone = Lexicon([dictionary])
    problems = alone.problems()
    if next(alone.entries(), None) is None:
        if problems:
            cause = f"no line of this file is a word followed by its phones; {problems[0].cause}"
            raise GraphcError(cause, problems[0].where)
        raise GraphcError("this dictionary has no entries", dictionary.name)
    for problem in problems[:5]:
        log.warning("%s", problem)
    if len(problems) > 5:
        log.warning("%s: %d more lines cannot be read", dictionary.name, len(problems) - 5)
