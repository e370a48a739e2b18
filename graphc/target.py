"""What a graph is compiled for: the units of a model, the pauses between words, and the weights."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.units import GARBAGE_PHONE, Topology, Units
from decoder.graph.metadata import GraphMetadata, Tuning
from decoder.support.errors import GraphcError
from graphc.context.expand import PhonesInContext
from graphc.fst.arrays import ArrayFst
from graphc.fst.linking import link_directly
from graphc.grammar.grammar import Grammar
from graphc.grammar.transducer import grammar_transducer
from graphc.lexicon.alphabet import Alphabet
from graphc.lexicon.silence import Pauses
from graphc.topology.garbage import with_garbage

Link = Literal["auto", "direct", "null"]

# How many arcs it is worth adding to be rid of one non-emitting state.
_EXTRA_ARCS = {"auto": 4.0, "direct": np.inf}


@dataclass(frozen=True, eq=False)
class Target:
    units: Units  # their transitions are already scaled
    tuning: Tuning
    pauses: Pauses
    link: Link = "auto"  # whether non-emitting states stand between units
    model: AcousticModel | None = None  # for the graph to record; training and aligning record none
    garbage_toll: float | None = None  # for a graph with <GARBAGE> to record

    @classmethod
    def of(
        cls, units: Units, tuning: Tuning, link: Link = "auto", model: AcousticModel | None = None
    ) -> "Target":
        if units.straddles:
            _check_halves(units)
        if (scale := tuning.transition_scale) != 1:
            shapes = (Topology(t.entry**scale, t.transitions**scale, t.exit**scale) for t in units.topologies)
            units = replace(units, topologies=tuple(shapes))
        return cls(units, tuning, Pauses.of(units, tuning), link, model)

    def for_grammar(self, grammar: Grammar) -> "Target":
        """With the garbage phone, if it needs that. Garbage is a word, so the pauses stay as they are."""
        return self.with_garbage() if grammar.has_garbage else self

    def with_garbage(self) -> "Target":
        if self.has_garbage:
            return self
        return replace(self, units=with_garbage(self.units, ends_in_blanks=True))

    @property
    def has_garbage(self) -> bool:
        return GARBAGE_PHONE in self.units.phones

    def linked(self, HCLG: ArrayFst) -> ArrayFst:
        """With as few non-emitting states as `link` asks for."""
        return HCLG if self.link == "null" else link_directly(HCLG, _EXTRA_ARCS[self.link])

    def columns(
        self, labels: np.ndarray, names: Callable[[], Mapping[int, str]]
    ) -> tuple[np.ndarray, int, Sequence[str]]:
        """The labels with columns of the scores as their pdfs, how many columns, and any names for them."""
        if not self.model:
            return labels, self.units.num_pdfs, ()
        if self.model.has_fixed_pdfs:
            given = self.model.pdf_names
            return labels, self.units.num_pdfs, given and (*given, *[GARBAGE_PHONE] * self.has_garbage)
        labels, name_of = labels.copy(), names()
        pdfs, labels["pdf"][1:] = np.unique(labels["pdf"][1:], return_inverse=True)
        return labels, len(pdfs), [name_of[pdf] for pdf in pdfs.tolist()]

    @property
    def alphabet(self) -> Alphabet:
        return Alphabet(self.units.phones)

    def graph_fields(
        self,
        grammar: Grammar,
        phones: PhonesInContext,
        labels: np.ndarray,
        stages: Sequence[tuple[str, int, int]] = (),
    ) -> dict[str, Any]:
        """The fields of a `Graph` other than its states and arcs."""
        labels, num_pdfs, pdf_names = self.columns(labels, lambda: phones.pdf_names(self.units))
        metadata = GraphMetadata(
            source=grammar.name,
            kind=grammar.kind,
            context=self.units.context,
            tuning=self.tuning,
            model=self.model.identity if self.model else None,
            units=phones.census(),
            pdf_names=pdf_names,
            stages=stages,
            garbage_toll=self.garbage_toll if grammar.has_garbage else None,
        )
        return {
            "labels": labels,
            "num_pdfs": num_pdfs,
            "words": grammar.acceptor.words,
            "phones": self.units.phones,
            "grammar": grammar.acceptor,
            "tagger": grammar.tagger,
            "metadata": metadata,
        }


def grammar_fst(grammar: Grammar, target: Target) -> ArrayFst:
    return grammar_transducer(grammar.acceptor, target.tuning.word_penalty).scaled(target.tuning.lm_weight)


def _check_halves(units: Units) -> None:
    """A phone ends where a diphone passes from its first half to its second, so it must do so just once."""
    for index in np.unique(units.hmm_topology[units.table]):
        topology = units.topologies[index]
        half = topology.num_states // 2
        if (
            topology.entry[half:].any()
            or topology.exit[:half].any()
            or topology.transitions[half:, :half].any()
        ):
            raise GraphcError(
                "a diphone needs two or more states, must begin in their first half and end in their second, "
                "and cannot go back; change the topology"
            )
