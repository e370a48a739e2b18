"""A source's text and places in it. Readers keep offsets; lines and columns are worked out on demand."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path

from decoder.support.archive import MAGIC
from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.text import clean_text, decode_text, read_bytes

MAX_PROBLEMS = 100  # reported for one file
MAX_GRAMMAR_CHARACTERS = 16_000_000

_DECLARED_ENCODING = re.compile(
    rb"""\s*(?:#\s*(?:JSGF|ABNF)\s*V?[\d.]+[ \t]+|<\?xml[^>]*?encoding\s*=\s*["'])([\w.:-]+)""", re.IGNORECASE
)


def source_name(path: PathLike) -> str:
    return Path(Path(path).name.removesuffix(".gz").removesuffix(".bin")).stem


@dataclass(frozen=True, eq=False)
class Source:
    path: PathLike
    text: str = field(repr=False)
    written: str = field(default="", repr=False)  # the text with Unicode's spaces left in, if it is known

    @classmethod
    def of(cls, path: PathLike, text: str) -> "Source":
        written = clean_text(text, keep_spaces=True)
        return cls(path, clean_text(written), written)

    @classmethod
    def read(cls, path: PathLike) -> "Source":
        return cls.decode(path, read_bytes(path))

    @classmethod
    def decode(cls, path: PathLike, data: bytes) -> "Source":
        if data.startswith(MAGIC):
            raise GraphcError("this is a compiled graph or a model, and a grammar's source is needed", path)
        declared = _DECLARED_ENCODING.match(data)
        return cls.of(
            path, decode_text(data, path, declared[1].decode() if declared else None, keep_spaces=True)
        )

    @property
    def name(self) -> str:
        return source_name(self.path)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line, after its offset."""
        return zip(self._line_starts, self._lines, strict=False)

    def line_start(self, line: int) -> int:
        """The offset of a line, counted from 1."""
        return self._line_starts[min(line, len(self._line_starts)) - 1]

    def locate(self, offset: int) -> Location:
        line = bisect_right(self._line_starts, offset)
        return Location(self.path, line, offset - self._line_starts[line - 1] + 1, self._lines[line - 1])

    def error(self, cause: str, offset: int) -> GraphcError:
        return GraphcError(cause, self.locate(offset))

    def check_size(self) -> None:
        if len(self.text) > MAX_GRAMMAR_CHARACTERS:
            cause = f"this grammar is longer than the limit of {MAX_GRAMMAR_CHARACTERS:,} characters"
            raise GraphcError(cause, self.path)

    @cached_property
    def _lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *accumulate(len(line) + 1 for line in self._lines[:-1])]


class WordLocations(Mapping[str, Sequence[Location]]):
    """Where each word is written."""

    def __init__(self) -> None:
        self._places: defaultdict[str, list[tuple[Source, int]]] = defaultdict(list)

    def add(self, word: str, source: Source, offset: int) -> None:
        self._places[word].append((source, offset))

    def __getitem__(self, word: str) -> Sequence[Location]:
        if word not in self._places:
            raise KeyError(word)
        places = sorted(self._places[word], key=lambda place: (str(place[0].path), place[1]))
        return [source.locate(offset) for source, offset in places]

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


class GrammarProblems(GraphcError):
    """All that a reader found wrong. As an error it shows the first problem and counts the others."""

    def __init__(self, problems: Sequence[GraphcError]) -> None:
        first, others = problems[0], len(problems) - 1
        more = f" (and {others} more; `graphc check` lists them all)" if others else ""
        super().__init__(first.cause + more, first.where)
        self.problems = list(problems)
        self.args = (self.problems,)  # so that it can be pickled
