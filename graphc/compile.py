"""The recipe: HCLG = loops(min(H ∘ C ∘ min(det(L ∘ G))))."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from decoder.graph.graph import Graph
from decoder.graph.layout import lay_out
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.context.expand import expand_context
from graphc.context.foresight import refuse_runaway
from graphc.fst.algebra import compose, determinize, minimize
from graphc.fst.arrays import ArrayFst
from graphc.fst.optimize import link_directly, merge_equivalent_states
from graphc.grammar.grammar import Grammar
from graphc.grammar.transducer import grammar_transducer
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.size_limit import refuse_if_huge
from graphc.lexicon.transducer import lexicon_transducer
from graphc.options import CompileOptions
from graphc.target import Target
from graphc.topology.expand import expand_hmms
from graphc.topology.hmms import choose_hmms

Machine = TypeVar("Machine", bound=Any)  # anything that has num_states and num_arcs

# How many arcs it is worth adding to be rid of one non-emitting state.
_EXTRA_ARCS = {"auto": 4.0, "direct": np.inf}


@dataclass(frozen=True)
class Stage:
    name: str
    states: int
    arcs: int
    seconds: float

    def __str__(self) -> str:
        return f"{self.name:<10}{self.states:>11,} states{self.arcs:>12,} arcs{self.seconds:>9.3f} s"


def compile_graph(
    source: Grammar | PathLike, *, report: Callable[[Stage], None] | None = None, **options: Any
) -> Graph:
    """Compile any source that `load_grammar` reads. `options` are those of `CompileOptions`."""
    chosen = CompileOptions(**options)
    target, stages = chosen.target(), Stages(report)
    grammar = chosen.grammar(source, target)
    return build_graph(grammar, chosen.pronouncer(target).of_grammar(grammar), target, stages)


def build_graph(
    grammar: Grammar,
    pronunciations: Sequence[Sequence[Pronunciation]],
    target: Target,
    stage: "Stages | None" = None,
) -> Graph:
    """`pronunciations[w]` are those of the grammar's word w."""
    stage, target = stage or Stages(), target.for_grammar(grammar)
    G = stage("G", grammar_fst(grammar, target))
    refuse_runaway(grammar, pronunciations, target.units, target.pauses)
    L = stage("L", lexicon_fst(pronunciations, G, target))
    refuse_if_huge(grammar, pronunciations)
    composed = stage("L o G", compose(L, G))
    if not composed.num_states:
        raise GraphcError(f"{grammar.name} has no sentence that can be spoken with this lexicon")
    composed = stage("det(LG)", determinize(composed))
    LG = stage("min(LG)", minimize(composed).arrays())
    del composed

    CLG, phones = expand_context(LG, target.units, grammar.title)
    hmms = choose_hmms(phones, target.units)
    stage("CLG", CLG)

    HCLG = stage("det(HCLG)", expand_hmms(CLG, hmms))
    del LG, CLG
    HCLG = stage("min(HCLG)", merge_equivalent_states(HCLG))
    if target.link != "null":
        HCLG = link_directly(HCLG, _EXTRA_ARCS[target.link])

    fields = target.graph_fields(grammar, phones, hmms.labels, stage.sizes)
    return stage("HCLG", lay_out(HCLG.first_arc, HCLG.arcs, HCLG.final_cost, hmms.loop_costs, **fields))


def grammar_fst(grammar: Grammar, target: Target) -> ArrayFst:
    return grammar_transducer(grammar.acceptor, target.tuning.word_penalty).scaled(target.tuning.lm_weight)


def lexicon_fst(pronunciations: Sequence[Sequence[Pronunciation]], G: ArrayFst, target: Target) -> ArrayFst:
    return lexicon_transducer(pronunciations, G, target.pauses, target.alphabet).scaled(
        target.tuning.lm_weight
    )


class Stages:
    """Call it with each stage's result, which it measures, reports and hands back."""

    def __init__(self, report: Callable[[Stage], None] | None = None) -> None:
        self.sizes: list[tuple[str, int, int]] = []  # no times, so that a graph's bytes never vary
        self._report = report
        self._since = time.perf_counter()

    def __call__(self, name: str, machine: Machine) -> Machine:
        self.sizes.append((name, machine.num_states, machine.num_arcs))
        if self._report:
            self._report(Stage(*self.sizes[-1], time.perf_counter() - self._since))
        self._since = time.perf_counter()
        return machine
