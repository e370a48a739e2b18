"""A model's own lexicon as arrays, in which a word is found without reading the others."""

import unicodedata
import zlib
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np


@dataclass(frozen=True, eq=False)
class WordList:
    """An *entry* is one pronunciation of one word. Phones are numbers, which `phone_names` explains."""

    text: np.ndarray  # UTF-8, one word a line
    line_edges: np.ndarray  # line k is `text[line_edges[k] : line_edges[k + 1]]`
    lines: np.ndarray  # of each entry's word
    phones: np.ndarray
    phone_edges: np.ndarray  # entry k has `phones[phone_edges[k] : phone_edges[k + 1]]`
    odds: np.ndarray  # [entries, columns]: none, a probability, or the four numbers of an MFA dictionary
    by_key: np.ndarray  # the entries, sorted by a hash of their word that ignores case
    keys: np.ndarray  # those hashes, in that order
    phone_names: Mapping[int, str]

    @classmethod
    def of(
        cls,
        text: bytes,
        lines: np.ndarray,
        phones: np.ndarray,
        phone_edges: np.ndarray,
        odds: np.ndarray | None = None,
    ) -> "WordList":
        """Its phones have no names yet."""
        characters = np.frombuffer(text, np.uint8)
        line_edges = np.append(0, np.flatnonzero(characters == ord("\n")) + 1).astype(np.uint32)
        words = (text[start : stop - 1] for start, stop in pairwise(line_edges.data))
        keys = np.array(array("L", (_key(word.decode(errors="replace")) for word in words)), np.uint32)[lines]
        by_key = np.argsort(keys, kind="stable").astype(np.uint32)
        lines, phone_edges = lines.astype(np.uint32), phone_edges.astype(np.uint32)
        odds = np.empty((len(lines), 0), np.float16) if odds is None else odds
        odds = odds.astype(np.float16).view(np.uint16)  # archives have no type for these
        return cls(
            characters,
            line_edges,
            lines,
            phones.astype(np.int16),
            phone_edges,
            odds,
            by_key,
            keys[by_key],
            {},
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """For `write_archive`. They are the constructor's arguments, all but `phone_names`."""
        return {each.name: getattr(self, each.name) for each in fields(self)[:-1]}

    def __len__(self) -> int:
        return len(self.lines)

    def word(self, entry: int) -> str:
        line = self.lines.item(entry)
        start, stop = self.line_edges[line : line + 2].tolist()
        return self.text[start : stop - 1].tobytes().decode(errors="replace")

    def pronunciation(self, entry: int) -> tuple[str, ...]:
        start, stop = self.phone_edges[entry : entry + 2].tolist()
        return tuple(self.phone_names[phone] for phone in self.phones[start:stop].tolist())

    def numbers(self, entry: int) -> list[float]:
        return [float(f"{number:.3g}") for number in self.odds[entry].view(np.float16).tolist()]

    def find(self, word: str) -> list[int]:
        """The entries of a word, ignoring case."""
        key = np.uint32(_key(word))
        entries = self.by_key[self.keys.searchsorted(key) : self.keys.searchsorted(key, "right")]
        return [entry for entry in entries.tolist() if _folded(self.word(entry)) == _folded(word)]

    def words(self) -> Sequence[str]:
        lines = self.text.tobytes().decode(errors="replace").split("\n")
        return [lines[line] for line in np.unique(self.lines).tolist()]


def _folded(word: str) -> str:
    """Some models spell Hangul, or accents, in parts."""
    return unicodedata.normalize("NFC", word).casefold()


def _key(word: str) -> int:
    return zlib.crc32(_folded(word).encode(errors="replace"))
