"""A graph made by the textbook recipe: the oracle for the compiler."""

from functools import partial
from typing import Any

import numpy as np

from decoder.graph.graph import Graph
from decoder.graph.layout import lay_out
from decoder.graph.records import BOUNDARY_BITS, LABEL
from decoder.support.files import PathLike
from graphc.compile import grammar_fst, lexicon_fst
from graphc.context.expand import look_up
from graphc.context.transducer import PhoneInContext, context_transducer
from graphc.fst.arrays import ArrayFst, split_by_incoming_label
from graphc.fst.textbook import Textbook, Transducer
from graphc.grammar.grammar import Grammar
from graphc.options import CompileOptions
from graphc.target import Target
from graphc.topology.transducer import HmmState, Transition, cost_of, hmm_transducer


def textbook_stages(G: ArrayFst, L: ArrayFst, target: Target, **optimizations: bool) -> Textbook:
    C, H = (partial(build, units=target.units) for build in (context_transducer, hmm_transducer))
    return Textbook(G, L, C, H, **optimizations)


def reference_graph(
    source: Grammar | PathLike, *, determinize: bool = True, minimize: bool = True, **options: Any
) -> Graph:
    """A graph with the same paths and costs as that of `compile_graph(source, **options)`.

    A word's label may come out after the word has ended, so it serves best-path search but not lattices.
    """
    chosen = CompileOptions(**options)
    target = chosen.target()
    grammar = chosen.grammar(source, target)
    pronunciations, target = chosen.pronouncer(target).of_grammar(grammar), target.for_grammar(grammar)
    G, units = grammar_fst(grammar, target), target.units
    L = lexicon_fst(pronunciations, G, target)
    stages = textbook_stages(G, L, target, determinize=determinize, minimize=minimize)

    HCLG, hmm_states = _without_disambiguation(stages.HCLG, stages.H)
    HCLG = split_by_incoming_label(HCLG)
    loop_costs = np.array([np.inf, *(cost_of(state.loop_probability(units)) for state in hmm_states)], "f4")

    phones = np.array([unit for unit in stages.units_used.values() if isinstance(unit, PhoneInContext)])
    labels = np.array([(0, 0, 0, 0), *hmm_states], LABEL)
    fields = target.graph_fields(grammar, look_up(units, *phones.T), labels)
    return lay_out(HCLG.first_arc, HCLG.arcs, HCLG.final_cost, loop_costs, **fields)


def _without_disambiguation(fst: ArrayFst, H: Transducer) -> tuple[ArrayFst, list[HmmState]]:
    """Input k becomes the k-th of the HMM states returned, from 1. Boundaries move to the output."""
    numbers: dict[HmmState, int] = {}
    label, boundary = np.zeros((2, len(H.inputs)), np.int32)
    for step, index in H.inputs.items():
        if isinstance(step, Transition):
            label[index], boundary[index] = numbers.setdefault(step.into, len(numbers) + 1), step.begins
    arcs = fst.arcs.copy()
    arcs["output"] = arcs["output"] << BOUNDARY_BITS | boundary[arcs["input"]]
    arcs["input"] = label[arcs["input"]]
    return ArrayFst(fst.start, fst.first_arc, arcs, fst.final_cost), list(numbers)
