"""Pronunciations for models whose units are letters."""

import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from graphc.lexicon.entry import split_variant
from graphc.lexicon.pronunciation import Pronunciation

# Letters that Unicode does not decompose.
_PLAIN_LETTERS = str.maketrans(
    {"æ": "ae", "œ": "oe", "ø": "o", "đ": "d", "ð": "d", "þ": "th", "ł": "l", "ı": "i", "’": "'", "ʼ": "'"}
)


def without_accents(text: str) -> str:
    """Plain lower-case letters: "Æsop’s Café" gives "aesop's cafe"."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def is_markup(token: str) -> bool:
    """Such as <blank> or [UNK], which spells nothing."""
    return token[:1] + token[-1:] in ("<>", "[]")


def spell(word: str, tokens: Iterable[str]) -> Pronunciation | None:
    """Write a word in as few tokens as possible; None if that cannot be done.

    Case is ignored. A letter that no token has loses its accents, and such punctuation is left out.
    """
    by_text, longest = _inventory(tuple(tokens))
    letters = "".join(by_text)
    text = ""
    for character in unicodedata.normalize("NFC", split_variant(word)[0]):
        for form in (character, character.lower(), without_accents(character)):
            if form and all(part in letters for part in form):
                text += form
                break
        else:
            if character.isalnum():
                return None
    shortest: dict[int, tuple[str, ...]] = {0: ()}  # for each length, the best spelling of that much
    for end in range(1, len(text) + 1):
        options = [
            (*shortest[start], token)
            for start in range(max(0, end - longest), end)
            if start in shortest
            and (token := by_text.get(text[start:end]) or by_text.get(text[start:end].lower()))
        ]
        if options:
            shortest[end] = min(options, key=len)
    return Pronunciation(shortest[len(text)]) if shortest.get(len(text)) else None


@lru_cache(maxsize=8)
def _inventory(tokens: tuple[str, ...]) -> tuple[dict[str, str], int]:
    """Tokens by their text and its lower case, leaving out <blank> and its like; the greatest length."""
    usable = {
        unicodedata.normalize("NFC", token): token
        for token in tokens
        if token.strip() and token != "|" and not is_markup(token)
    }
    return {text.lower(): token for text, token in usable.items()} | usable, max(map(len, usable), default=0)
