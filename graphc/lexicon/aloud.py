"""Reading text aloud: numbers, symbols and abbreviations become words that a lexicon has.

Transcripts and grammars are both read by `read_aloud`, so a reading that is added here serves both.
"""

import re
import unicodedata
from collections.abc import Container, Iterator
from typing import NamedTuple

from graphc.lexicon.entry import split_variant
from graphc.lexicon.notations import ADDRESS, month_named, read_address, read_date, read_version
from graphc.lexicon.numbers import (
    MOST_READINGS,
    SCALED_MONEY,
    Reading,
    combine,
    either,
    ordinals,
    read_number,
    read_roman,
)
from graphc.lexicon.spelling import without_accents

_LONGEST_NUMBER, _LONGEST_ADDRESS = 100, 200  # characters; more is not speech

_NOISE = r"\[[^\[\]\s]+(?: [^\[\]\s]+){0,2}\]|<[^<>\s]+(?: [^<>\s]+){0,2}>|\{[^{}\s]+\}|\+\+\w+\+\+"
_CHUNK = re.compile(rf"{_NOISE}|[(\"“‘']*{SCALED_MONEY}\S*|\S+")
# Where one word ends and the next begins, though there is no space.
_BREAK = re.compile(r"[—―…]|--+|\.\.+|(?<!\d)[–,:/]|[–,:/](?!\d)|[;!?\"“”„«»|、。，！？]|\((?!\d+\))")
_PUNCTUATION = r"!-&(-/:-@\[-`{-~¡-©«-±´¶-¸»¿×÷\u2010-\u205e€−"  # without the apostrophe
_APART = "¼-¾⅐-⅞²³"  # fractions and powers, whose digits are not those of the number before them
_PART = re.compile(
    r"[$£€¥]?[0-9]+(?:[,:][0-9]+)*(?:\.[0-9]+)?(?:%|(?:st|nd|rd|th|'?s|[ap]m)\b)?"
    rf"|[^0-9\s{_PUNCTUATION}{_APART}]+|\S"
)
_PLAIN_MARKS = str.maketrans(dict.fromkeys("’‘ʼ`´′", "'") | dict.fromkeys("‐‑‒–", "-"))

_SYMBOLS = {
    "&": "and", "+": "plus", "=": "equals", "@": "at", "%": "percent", "×": "times", "§": "section",
    "№": "number", "²": "squared", "³": "cubed", "°": "degrees|degree", "°C": "degrees celsius|degrees",
    "°F": "degrees fahrenheit|degrees",
}  # fmt: skip
_BETWEEN_DIGITS = {"-": "|to", "/": "|slash", ".": "|point", ",": "|point", ":": "|to"}
_ABBREVIATIONS = {
    "mr": "mister", "mrs": "missus", "dr": "doctor|drive", "st": "saint|street", "prof": "professor",
    "jr": "junior", "sr": "senior", "mt": "mount", "rd": "road", "ave": "avenue", "blvd": "boulevard",
    "capt": "captain", "lt": "lieutenant", "sgt": "sergeant", "dept": "department", "govt": "government",
    "ltd": "limited", "vs": "versus", "etc": "et cetera", "approx": "approximately", "vol": "volume",
    "e.g": "for example|e g", "i.e": "that is|i e", "km": "kilometers", "kg": "kilograms",
    "cf": "compare|c f", "viz": "namely", "inc": "incorporated", "corp": "corporation",
}  # fmt: skip
_BEFORE_NUMBERS = {
    "no": "number", "nos": "numbers", "nr": "number", "p": "page", "pp": "pages",
    "fig": "figure", "ch": "chapter", "chap": "chapter", "sec": "section", "art": "article", "eq": "equation",
    "v": "version|verse", "ver": "version", "op": "opus", "ext": "extension", "apt": "apartment",
}  # fmt: skip
_DAY = re.compile("([1-3]?[0-9])(?:st|nd|rd|th)?")


class WrittenWord(NamedTuple):
    spelling: str  # as written, without the punctuation around it
    readings: tuple[Reading, ...]  # alternatives, the usual one first; words that the lexicon lacks stay in
    is_noise: bool  # a note in brackets, such as [laughter]: its reading is the note itself


def read_aloud(
    line: str, lexicon: Container[str], *, after: str = "", shouting: bool = False
) -> Iterator[WrittenWord]:
    """The words of a line, and how each may be spoken. An entry of the lexicon is never normalised.

    `after` is the word before the line. `shouting` says that the whole text is in capitals.
    """
    reader = _Reader(lexicon, shouting)
    words = [WrittenWord(*word) for chunk in _CHUNK.findall(line) for word in reader.read(chunk)]
    spellings = [after, *(word.spelling for word in words), ""]
    for before, word, following in zip(spellings, words, spellings[2:], strict=False):
        more = reader.sayable(_in_context(before, word.spelling, following))
        yield word._replace(readings=tuple(dict.fromkeys([*word.readings, *more]))[:MOST_READINGS])


def bears_on_next(word: str) -> bool:
    """Whether the word after this one may be read differently for it, as the 3 of "May 3" is."""
    return bool(month_named(word))


def _in_context(before: str, word: str, following: str) -> list[Reading]:
    """Further readings. Even "e.g.", which a lexicon may have, is often said as what it stands for."""
    key = word.lower().rstrip(".")
    if day := _DAY.fullmatch(word):
        if month_named(following):
            return combine([either("the|"), ordinals(day[1]), either("of|")])
        return combine([either("|the"), ordinals(day[1])]) if bears_on_next(before) else []
    if (month := month_named(word)) and month != key and (following[:1].isdigit() or before[:1].isdigit()):
        return [(month,)]
    if key in _BEFORE_NUMBERS and following[:1].isdigit():
        return either(_BEFORE_NUMBERS[key])
    return either(_ABBREVIATIONS[key]) if key in _ABBREVIATIONS else []


class _Reader:
    def __init__(self, lexicon: Container[str], shouting: bool) -> None:
        self._lexicon = lexicon
        self._shouting = shouting  # all in capitals, which then do not mark initials

    def read(self, chunk: str) -> Iterator[tuple[str, tuple[Reading, ...], bool]]:
        """The words of a run of text without spaces: spelling, readings, and whether each is a noise."""
        if chunk in self._lexicon and not re.fullmatch(_NOISE, chunk):
            yield chunk, ((chunk,),), False
            return
        start, end = _core(chunk)
        if readings := self._address(chunk[start:end]):
            yield chunk[start:end], tuple(readings), False
            return
        for index, text in enumerate(re.split(f"({_NOISE})", chunk)):
            if index % 2:
                yield text, ((text,),), True
                continue
            for piece in [text] if self._entry_within(text) else _BREAK.split(text):
                if found := self._entry_within(piece):
                    yield found[0], ((found[1],),), False
                    continue
                start, end = _core(piece)
                spelling = piece[start:end] or piece.strip("().")
                if readings := self._readings(spelling.translate(_PLAIN_MARKS)):
                    yield spelling, tuple(readings), False

    def sayable(self, readings: list[Reading]) -> list[Reading]:
        """English readings are of use only with a lexicon that has their words."""
        return [reading for reading in readings if all(word in self._lexicon for word in reading)]

    def _entry_within(self, piece: str) -> tuple[str, str] | None:
        """The text and its entry, keeping punctuation that is part of the entry, as in "Mr." and "'em"."""
        start, end = _core(piece)
        if start < end:
            for before, after in ((1, 2), (1, 1), (0, 2), (0, 1), (1, 0), (0, 0)):
                if before <= start and after <= len(piece) - end:
                    written = piece[start - before : end + after]
                    if entry := self._entry(written):
                        return written, entry
        return None

    def _entry(self, written: str) -> str | None:
        plain = written.translate(_PLAIN_MARKS)
        forms = (
            [written] if written.isascii() and written == plain else [written, plain, without_accents(plain)]
        )
        return next((form for form in forms if form in self._lexicon), None)

    def _readings(self, word: str) -> list[Reading]:
        if word in _SYMBOLS:
            return self._said(_SYMBOLS[word])
        if not any(character.isalnum() for character in word):
            return []
        if readings := self._number(word) or self._said(_ABBREVIATIONS.get(word.lower())):
            return readings
        if readings := self.sayable(read_date(word) + read_version(word, self._initials)):
            return readings
        if (match := re.fullmatch(r"([a-z]+)\.([0-9]+)", word.lower())) and match[1] in _BEFORE_NUMBERS:
            label = self._said(_BEFORE_NUMBERS[match[1]]) + self._part(match[1])
            return combine([label, self._part(match[2])])
        if len(word) > 2 and re.fullmatch(r"(?:[^\W\d_]\.)+[^\W\d_]", word):
            return self._initials(word.replace(".", "")) or [(word,)]
        if "-" in word and word.replace("-", "").isalpha() and (joined := self._entry(word.replace("-", ""))):
            return [(joined,), *self._in_parts(word)]
        return self._in_parts(word)

    def _address(self, text: str) -> list[Reading]:
        if len(text) > _LONGEST_ADDRESS or not re.fullmatch(ADDRESS, text) or self._entry(text):
            return []
        return read_address(text, self._part, self._initials, self._said)

    def _in_parts(self, word: str) -> list[Reading]:
        parts = _PART.findall(split_variant(word)[0])
        choices = []
        for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
            if any(character.isalnum() for character in part):
                choices.append(self._part(part))
            elif before[-1:].isdigit() and after[:1].isdigit() and part in _BETWEEN_DIGITS:
                choices.append(self._said(_BETWEEN_DIGITS[part]))
            else:
                choices.append(self._said("|dot" if part == "." else _SYMBOLS.get(part)) or [()])
        return [reading for reading in combine(choices) if reading]

    def _part(self, part: str) -> list[Reading]:
        if entry := self._entry(part) or self._entry(part.strip("'")):
            return [(entry,)]
        if readings := self._said(_SYMBOLS.get(part)) or self._number(part):
            return readings
        if len(groups := re.split("[,:]", part)) > 1:  # no thousands and no time, so "3,5" or "1:02:03"
            return combine(
                [each for group in groups for each in (self._said("|point"), self._part(group))][1:]
            )
        initials = self._initials(part) if part.isalpha() and len(part) <= 5 else []
        if initials and part.isascii() and not re.search("[aeiouy]", part, re.I):
            return initials
        return [(part,), *initials] if part.isupper() and not self._shouting else [(part,)]

    def _number(self, text: str) -> list[Reading]:
        if len(text) > _LONGEST_NUMBER or re.search(rf"\d[{_APART}]", text):
            return []
        return self.sayable(read_roman(text) or read_number(unicodedata.normalize("NFKC", text)))

    def _initials(self, letters: str) -> list[Reading]:
        """CMUdict's "a." is the letter, and its "a" mostly the article."""
        return self.sayable([tuple(self._entry(f"{letter}.") or letter for letter in letters.lower())])

    def _said(self, alternatives: str | None) -> list[Reading]:
        return self.sayable(either(alternatives)) if alternatives else []


def _core(piece: str) -> tuple[int, int]:
    """Where a word starts and ends within its punctuation. A number's signs and "(2)" belong to it."""
    kept = [index for index, character in enumerate(piece) if unicodedata.category(character)[0] in "LMN"]
    if not kept:
        return 0, 0
    start, end = kept[0], kept[-1] + 1
    if piece[start].isdigit() and (signs := re.search(r"(?<![-.])[-−]?[$£€¥#]?\.?$", piece[:start])):
        start = signs.start()
    if piece[start - 1 : end] in ("°C", "°F"):
        start -= 1
    if piece[end : end + 1] == ")" and re.search(r"\(\d+$", piece[start:end]):
        return start, end + 1
    if piece[end - 1].isdigit() and piece[end : end + 1] in tuple("%°¢$£€¥"):
        return start, end + 1
    return start, end
