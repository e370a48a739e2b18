"""The textbook recipe, all in pynini: HCLG = loops(min(det(H ∘ C ∘ min(det(L ∘ G))))).

It is slow, and obvious. The tests hold the compiler to it, and it measures what each optimization buys.
"""

from typing import Any

import numpy as np
import pynini

from decoder.errors import GraphcError
from decoder.files import PathLike
from decoder.graph import BOUNDARY_BITS, LABEL, Graph
from decoder.layout import lay_out
from graphc import fst as algebra
from graphc.context.expand import look_up
from graphc.context.transducer import PhoneInContext, Transducer, context_transducer
from graphc.describe import describe
from graphc.fst import ArrayFst, split_by_incoming_label
from graphc.grammar.model import Grammar
from graphc.grammar.transducer import grammar_transducer
from graphc.lexicon.transducer import lexicon_transducer
from graphc.options import CompileOptions
from graphc.parts import Parts
from graphc.topology.transducer import HmmState, Transition, cost_of, hmm_transducer


def plain_graph(
    source: Grammar | PathLike, *, determinize: bool = True, minimize: bool = True, **options: Any
) -> Graph:
    """A graph with the same paths and costs as that of `compile_graph(source, **options)`.

    A word's label may come out after the word has ended, so it serves best-path search but not lattices.
    """
    parts = Parts(CompileOptions(**options))
    grammar, units = parts.grammar(source), parts.units

    G = grammar_transducer(grammar.acceptor, parts.word_penalty).scaled(parts.lm_weight)
    L = lexicon_transducer(parts.pronounce(grammar), G, parts.pauses, parts.alphabet).scaled(parts.lm_weight)
    LG = optimized(composed(L.to_pynini(), G.to_pynini()), determinize=determinize, minimize=minimize)
    C = context_transducer(L, units)
    CLG = composed(C.fst, LG)
    wanted = inputs_used(C, CLG)
    H = hmm_transducer(wanted, units)
    HCLG = optimized(composed(H.fst, CLG), determinize=determinize, minimize=minimize)

    HCLG, hmm_states = _without_disambiguation(ArrayFst.from_pynini(HCLG), H)
    HCLG = split_by_incoming_label(HCLG)
    loop_costs = np.array([np.inf, *(cost_of(state.loop_probability(units)) for state in hmm_states)], "f4")

    phones = np.array([unit for unit in wanted.values() if isinstance(unit, PhoneInContext)])
    labels = np.array([(0, 0, 0, 0), *hmm_states], LABEL)
    fields = describe(grammar, parts, look_up(units, *phones.T), labels)
    return lay_out(HCLG.first_arc, HCLG.arcs, HCLG.final_cost, loop_costs, **fields)


def composed(left: pynini.Fst, right: pynini.Fst) -> pynini.Fst:
    result = pynini.compose(pynini.arcsort(left, "olabel"), pynini.arcsort(right, "ilabel"))
    if not result.num_states():
        raise GraphcError("the grammar has no sentence that can be spoken with this lexicon")
    return result


def optimized(fst: pynini.Fst, *, determinize: bool = True, minimize: bool = True) -> pynini.Fst:
    fst = algebra.determinize(fst) if determinize else fst
    return algebra.minimize(fst.copy()) if minimize else fst


def inputs_used(C: Transducer, CLG: pynini.Fst) -> dict[int, PhoneInContext | str]:
    inputs = list(C.inputs)
    return {label: inputs[label] for label in np.unique(ArrayFst.from_pynini(CLG).arcs["input"]).tolist()}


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
