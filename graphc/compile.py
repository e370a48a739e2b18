"""The recipe: HCLG = loops(min(H ∘ min(C ∘ min(det(L ∘ G)))))."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from decoder.graph.graph import Graph
from decoder.graph.layout import lay_out
from decoder.support.collector import collector_paused
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.context.expand import expand_context
from graphc.context.foresight import refuse_runaway
from graphc.fst.arrays import ArrayFst
from graphc.fst.compose import compose
from graphc.fst.determinize import determinize
from graphc.fst.optimize import merge_equivalent_states, merge_hmm_states
from graphc.grammar.grammar import Grammar
from graphc.grammar.load import load_filling, named_slots
from graphc.grammar.slots import with_few_returns
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.size_limit import refuse_if_huge
from graphc.lexicon.transducer import has_habits, lexicon_transducer
from graphc.options import CompileOptions
from graphc.slots.fill import fill
from graphc.slots.host import open_graph
from graphc.slots.settings import recorded, remember
from graphc.target import Target, grammar_fst
from graphc.topology.expand import expand_hmms, tie_units
from graphc.topology.hmms import choose_hmms

Machine = TypeVar("Machine", bound=Any)  # anything that has num_states and num_arcs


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
    fillings = {name: load_filling(phrases, name) for name, phrases in named_slots(chosen.slots).items()}
    grammar = with_few_returns(replace(chosen, slots=list(fillings)).grammar(source, target))
    pronouncer, settings = chosen.pronouncer(target), recorded(chosen, target) if grammar.slots else {}
    with collector_paused():
        pronunciations = pronouncer.of_grammar(grammar)
    graph = build_graph(grammar, pronunciations, target, stages, settings)
    if graph.slots:
        remember(graph.slots.host, chosen, target, pronouncer)
    return stages("filled", fill(graph, fillings)) if any(fillings.values()) else graph


def build_graph(
    grammar: Grammar,
    pronunciations: Sequence[Sequence[Pronunciation]],
    target: Target,
    stage: "Stages | None" = None,
    settings: Mapping[str, Any] | None = None,
) -> Graph:
    """`pronunciations[w]` are those of the grammar's word w. A graph with slots keeps the `settings`."""
    stage, target = stage or Stages(), target.for_grammar(grammar)
    G = stage("G", grammar_fst(grammar, target))
    refuse_runaway(grammar, pronunciations, target.units, target.pauses)
    slots = [grammar.acceptor.word_ids.get(word, 0) for word in grammar.slots.values()]
    L = stage("L", lexicon_fst(pronunciations, G, target, slots))
    refuse_if_huge(grammar, pronunciations)
    LG = stage("L o G", compose(L, G))
    del L, G
    if not LG.num_states:
        raise GraphcError(f"{grammar.name} has no sentence that can be spoken with this lexicon")
    LG = stage("det(LG)", determinize(LG))
    LG = stage("min(LG)", merge_equivalent_states(LG))
    if slots:  # the same steps follow, around holes
        return stage(
            "HCLG", open_graph(LG, grammar, target, has_habits(pronunciations), settings or {}, stage.sizes)
        )

    CLG, phones = expand_context(LG, target.units, grammar.title)
    del LG
    hmms = choose_hmms(phones, target.units)
    CLG = stage("CLG", tie_units(CLG, hmms))

    HCLG = stage("det(HCLG)", expand_hmms(CLG, hmms))
    del CLG
    HCLG = stage("min(HCLG)", merge_hmm_states(HCLG))
    HCLG = target.linked(HCLG)

    fields = target.graph_fields(grammar, phones, hmms.labels, stage.sizes)
    return stage("HCLG", lay_out(HCLG.first_arc, HCLG.arcs, HCLG.final_cost, hmms.loop_costs, **fields))


def lexicon_fst(
    pronunciations: Sequence[Sequence[Pronunciation]], G: ArrayFst, target: Target, slots: Sequence[int] = ()
) -> ArrayFst:
    return lexicon_transducer(pronunciations, G, target.pauses, target.alphabet, slots).scaled(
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
