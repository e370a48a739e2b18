"""The text of one dictionary, searched without being parsed.

Parsing CMUdict takes longer than compiling a small grammar and decoding with it. So lines are only sorted,
as an array, by their first few bytes, and a bucket of lines is read when one of its words is wanted.
"""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from decoder.acoustic.word_list import WordList
from decoder.support.errors import GraphcError, Location
from graphc.lexicon.entry import Head, parse_pronunciation, split_line
from graphc.lexicon.pronunciation import Pronunciation, SilenceHabits

_KEY_BYTES = 8
_FEW_LINES = 4  # a bucket this small is not worth keeping
_KEY = re.compile(rb"[^\0- (]{0,%d}" % _KEY_BYTES)


class Entry(NamedTuple):
    head: Head
    dictionary: "Dictionary"
    line: int  # from 0

    @property
    def location(self) -> Location:
        return Location(self.dictionary.name, self.line + 1, text=self.dictionary.line(self.line))

    def pronunciation(self) -> Pronunciation:
        try:
            return self.dictionary.parse(self)
        except GraphcError as error:
            raise self.blamed_for(error) from None

    def blamed_for(self, error: GraphcError) -> GraphcError:
        return GraphcError(f'in "{self.head.word[:60]}": {error.cause}', self.location)


class Dictionary:
    """Threads may share one: a bucket is stored only when complete, and twice does no harm."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.content = text.encode(errors="replace") + b"\n" * _KEY_BYTES
        self._starts = _line_starts(self.content)
        if text.isascii():
            keys = _line_keys(self.content, self._starts)
        else:
            folded = text.casefold().encode(errors="replace") + b"\n" * _KEY_BYTES
            keys = _line_keys(folded, _line_starts(folded))
        self._sorted_lines = np.argsort(keys, kind="stable")
        self._sorted_keys = keys[self._sorted_lines]
        self._buckets: dict[bytes, dict[str, list[tuple[int, Head]]]] = {}

    @property
    def num_lines(self) -> int:
        return len(self._sorted_lines)

    def line(self, index: int) -> str:
        return self.content[self._starts.item(index) : self._starts.item(index + 1) - 1].decode()

    def parts(self) -> Iterator[bytes | memoryview]:
        """Bytes that change whenever an entry does."""
        yield self.content

    def parse(self, entry: Entry) -> Pronunciation:
        return parse_pronunciation(entry.head.rest)

    def entries(self, step: int = 1) -> Iterator[Entry]:
        lines = self.content.decode().split("\n")
        for index in range(0, len(lines), step):
            if head := split_line(lines[index]):
                yield Entry(head, self, index)

    def words(self) -> Iterable[str]:
        return (entry.head.word for entry in self.entries())

    def find(self, word: str) -> list[Entry]:
        """The entries of a word, ignoring case, in the file's order."""
        folded = word.casefold()
        key = _KEY.findall(folded.encode(errors="replace")[:_KEY_BYTES])[0]
        lines = self._bucket(key).get(folded, [])
        if key and (indented := self._bucket(b"").get(folded)):
            lines = sorted(lines + indented)
        return [Entry(head, self, index) for index, head in lines]

    def _bucket(self, key: bytes) -> dict[str, list[tuple[int, Head]]]:
        if (bucket := self._buckets.get(key)) is None:
            bucket, keys, number = {}, self._sorted_keys.data, int.from_bytes(key.ljust(_KEY_BYTES, b"\0"))
            first = place = bisect_left(keys, number)
            while place < len(keys) and keys[place] == number:
                if head := split_line(self.line(index := self._sorted_lines.item(place))):
                    bucket.setdefault(head.word.casefold(), []).append((index, head))
                place += 1
            if place - first > _FEW_LINES or not key:
                self._buckets[key] = bucket
        return bucket


class ListedDictionary(Dictionary):
    """A model's `WordList`. Its words and phones are taken as they are, whatever marks they hold."""

    def __init__(self, name: str, listed: WordList) -> None:
        self.name, self._listed = name, listed

    @property
    def num_lines(self) -> int:
        return len(self._listed)

    def line(self, index: int) -> str:
        return " ".join([self._listed.word(index), *self._listed.pronunciation(index)])

    def parts(self) -> Iterator[bytes | memoryview]:
        yield repr(self._listed.phone_names).encode()
        yield from (array.ravel().data for _, array in sorted(self._listed.arrays().items()))

    def parse(self, entry: Entry) -> Pronunciation:
        probability, *habits = self._listed.numbers(entry.line) or [1.0]
        silence = SilenceHabits(*habits) if habits else None
        return Pronunciation(self._listed.pronunciation(entry.line), probability, silence=silence)

    def entries(self, step: int = 1) -> Iterator[Entry]:
        return map(self._entry, range(0, self.num_lines, step))

    def words(self) -> Iterable[str]:
        return self._listed.words()

    def find(self, word: str) -> list[Entry]:
        return [self._entry(index) for index in self._listed.find(word)]

    def _entry(self, index: int) -> Entry:
        return Entry(Head(self._listed.word(index), None, ""), self, index)


def _line_starts(content: bytes) -> np.ndarray:
    """Where each line starts, and then where the last has ended. `content` ends in padding."""
    breaks = np.flatnonzero(np.frombuffer(content, np.uint8)[: 1 - _KEY_BYTES] == ord("\n"))
    return np.concatenate(([0], breaks + 1))


def _line_keys(content: bytes, starts: np.ndarray) -> np.ndarray:
    """What `_KEY` matches at the start of each line, in lower case, as a zero-padded big-endian number."""
    data, firsts = np.frombuffer(content, np.uint8), starts[:-1]
    lower_case = np.frombuffer(bytes(range(256)).lower(), np.uint8)
    keys, in_word = np.zeros(len(firsts), np.uint64), np.ones(len(firsts), bool)
    for offset in range(_KEY_BYTES):
        column = lower_case.take(data[offset:].take(firsts))
        in_word &= (column > ord(" ")) & (column != ord("("))
        keys <<= 8
        keys |= column * in_word
    return keys
