"""The parsed form of a JSGF or SRGS file. Offsets count characters of its source."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from decoder.support.errors import GraphcError, Location
from graphc.grammar.source import Source

NULL, VOID = "NULL", "VOID"
GARBAGE_RULE = "GARBAGE"  # built in like those two, unless a JSGF grammar has a rule of this name


@dataclass(slots=True, eq=False)
class Terminal:
    text: str
    offset: int


@dataclass(slots=True, eq=False)
class Reference:
    name: str  # as written, without the angle brackets
    offset: int


@dataclass(slots=True, eq=False)
class Series:
    items: list["Expansion"]


@dataclass(slots=True, eq=False)
class Choice:
    alternatives: list[tuple[float, "Expansion"]]  # each after its cost


@dataclass(slots=True, eq=False)
class Option:
    item: "Expansion"
    probability: float = 0.5  # of taking it


@dataclass(slots=True, eq=False)
class Repeat:
    item: "Expansion"  # once or more
    probability: float = 0.5  # of each further time


@dataclass(slots=True, eq=False)
class Tagged:
    item: "Expansion"
    tag: str


Expansion = Terminal | Reference | Series | Choice | Option | Repeat | Tagged


def weighted_choice(alternatives: Sequence[tuple[float, Expansion]]) -> Choice:
    """Each comes after its weight. Those of weight zero are left out, and at least one must remain."""
    largest = max(weight for weight, _ in alternatives)
    log_total = math.log(largest) + math.log(math.fsum(weight / largest for weight, _ in alternatives))
    return Choice([(log_total - math.log(weight), item) for weight, item in alternatives if weight])


@dataclass(eq=False, repr=False)
class Rule:
    name: str
    is_public: bool
    body: Expansion
    references: list[Reference]
    file: "GrammarFile"
    offset: int

    @property
    def location(self) -> Location:
        return self.file.source.locate(self.offset)


@dataclass(eq=False, repr=False)
class GrammarFile:
    source: Source
    name: str
    imports: list[Reference] = field(default_factory=list)
    rules: dict[str, Rule] = field(default_factory=dict)
    problems: list[GraphcError] = field(default_factory=list)
