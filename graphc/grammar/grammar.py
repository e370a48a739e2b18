"""What every kind of source is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from decoder.graph.tags import Tagger
from decoder.graph.word_graph import GARBAGE, WordGraph
from decoder.support.errors import Location
from decoder.support.messages import some

Kind = Literal["jsgf", "srgs", "arpa", "fsg", "fst", "phrases", "loop"]


@dataclass(frozen=True, eq=False)
class Grammar:
    name: str
    kind: Kind
    acceptor: WordGraph = field(repr=False)
    tagger: Tagger | None = field(default=None, repr=False)  # only JSGF and SRGS have rules and tags
    locations: Mapping[str, Sequence[Location]] = field(default_factory=dict, repr=False)  # of each word
    slots: Mapping[str, str] = field(default_factory=dict)  # those left open, each with the word for it

    @property
    def has_garbage(self) -> bool:
        return GARBAGE in self.acceptor.words

    @property
    def title(self) -> str:
        """For messages: its name, after its active rules if it has any."""
        rules = some([f"<{rule}>" for rule in self.tagger.active_rules], 5) if self.tagger else ""
        return f"{rules} of {self.name}" if rules else self.name
