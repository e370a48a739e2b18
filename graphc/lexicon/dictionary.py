"""The text of one dictionary, searched without being parsed.

Parsing CMUdict takes longer than compiling a small grammar and decoding with it. So lines are only sorted,
as an array, by their first few bytes, and a bucket of lines is read when one of its words is first wanted.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decoder.support.errors import GraphcError, Location
from graphc.lexicon.entry import Head, parse_pronunciation, split_line
from graphc.lexicon.pronunciation import Pronunciation

_KEY_BYTES = 4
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
            return parse_pronunciation(self.head.rest)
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
        self._buckets: dict[bytes, dict[str, list[int]]] = {}

    @property
    def num_lines(self) -> int:
        return len(self._sorted_lines)

    def line(self, index: int) -> str:
        return self.content[self._starts.item(index) : self._starts.item(index + 1) - 1].decode()

    def entries(self) -> Iterator[Entry]:
        for index, line in enumerate(self.content.decode().split("\n")):
            if head := split_line(line):
                yield Entry(head, self, index)

    def find(self, word: str) -> list[Entry]:
        """The entries of a word, ignoring case, in the file's order."""
        folded = word.casefold()
        key = _KEY.findall(folded.encode(errors="replace")[:_KEY_BYTES])[0]
        lines = self._bucket(key).get(folded, [])
        if key and (indented := self._bucket(b"").get(folded)):
            lines = sorted(lines + indented)
        return [Entry(head, self, index) for index in lines if (head := split_line(self.line(index)))]

    def _bucket(self, key: bytes) -> dict[str, list[int]]:
        if (bucket := self._buckets.get(key)) is None:
            bucket = {}
            number = np.uint32(int.from_bytes(key.ljust(_KEY_BYTES, b"\0")))
            first = self._sorted_keys.searchsorted(number)
            end = self._sorted_keys.searchsorted(number, "right")
            for index in self._sorted_lines[first:end].tolist():
                if head := split_line(self.line(index)):
                    bucket.setdefault(head.word.casefold(), []).append(index)
            self._buckets[key] = bucket
        return bucket


def _line_starts(content: bytes) -> np.ndarray:
    """Where each line starts, and then where the last has ended. `content` ends in padding."""
    breaks = np.flatnonzero(np.frombuffer(content, np.uint8)[: 1 - _KEY_BYTES] == ord("\n"))
    return np.concatenate(([0], breaks + 1))


def _line_keys(content: bytes, starts: np.ndarray) -> np.ndarray:
    """What `_KEY` matches at the start of each line, in lower case, as a zero-padded big-endian number."""
    data, firsts = np.frombuffer(content, np.uint8), starts[:-1]
    lower_case = np.frombuffer(bytes(range(256)).lower(), np.uint8)
    keys, in_word = np.zeros(len(firsts), np.uint32), np.ones(len(firsts), bool)
    for offset in range(_KEY_BYTES):
        column = lower_case.take(data[offset:].take(firsts))
        in_word &= (column > ord(" ")) & (column != ord("("))
        keys <<= 8
        keys |= column * in_word
    return keys
