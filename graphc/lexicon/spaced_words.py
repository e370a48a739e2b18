"""Telling a Unicode space inside a dictionary's word from one that pasting put between its fields."""

import re

from decoder.support.text import ODD_SPACES, clean_text
from graphc.lexicon.arpabet import VOWELS, without_stress
from graphc.lexicon.entry import is_phrase

_PART = rf"[^\s{ODD_SPACES}]++"
_SPACED_WORD = re.compile(
    rf"^[ \t]*+({_PART}(?>(?:[{ODD_SPACES}]++{_PART})+))([ \t]++)([^\n{ODD_SPACES}]++)$", re.M
)
_FIELD = re.compile(r"[^\W\d]|[B-Z]H|NG|\d*[.,]\d+")  # a letter, a consonant of ARPAbet, or a probability


def clean_dictionary(written: str) -> str:
    """Like `clean_text`, but such a word stays one word: with plain spaces and a tab, or with underscores."""
    if written.isascii() or not _SPACED_WORD.search(written):
        return clean_text(written)
    phones = {phone for line in written.split("\n") for phone in re.split("[ \t]+", line.strip())[1:]}

    def rewritten(line: re.Match[str]) -> str:
        parts = clean_text(line[1]).split()
        second = parts[1] if len(parts) > 1 else ""
        is_field = second in phones or without_stress(second) in VOWELS or _FIELD.fullmatch(second)
        if is_field and "\t" not in line[2]:
            return line[0]
        return f"{(' ' if is_phrase(parts) else '_').join(parts)}\t{line[3]}"

    return clean_text(_SPACED_WORD.sub(rewritten, written))
