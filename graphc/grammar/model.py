"""What every kind of source is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from decoder.errors import Location
from decoder.tags import Tagger
from decoder.word_graph import WordGraph

Kind = Literal["jsgf", "arpa", "fsg", "phrases", "loop"]


@dataclass(frozen=True, eq=False)
class Grammar:
    name: str
    kind: Kind
    acceptor: WordGraph = field(repr=False)
    tagger: Tagger | None = field(default=None, repr=False)  # only JSGF has rules and tags
    locations: Mapping[str, Sequence[Location]] = field(default_factory=dict, repr=False)  # of each word
