"""The parsed form of a JSGF file. Offsets count characters of its source."""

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


@dataclass(slots=True, eq=False)
class Repeat:
    item: "Expansion"  # once or more


@dataclass(slots=True, eq=False)
class Tagged:
    item: "Expansion"
    tag: str


Expansion = Terminal | Reference | Series | Choice | Option | Repeat | Tagged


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
