"""Every stage of the recipe in the one form that can be drawn; here, those that a compiled graph holds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from decoder.graph.graph import Graph
from decoder.graph.records import BOUNDARY_BITS, BOUNDARY_MASK, Boundary
from decoder.graph.word_graph import WordGraph
from graphc.inspect.dot import Caption

EPSILON = "ε"


def probability(cost: float) -> str:
    """The probability, or other factor, that a cost stands for. Nothing for 1."""
    text = f"{math.exp(-cost):.3g}" if abs(cost) < 700 else f"exp({-cost:.0f})"
    return "" if text == "1" else text


def plain_cost(cost: float) -> str:
    return f"{cost:.2f}" if abs(cost) >= 0.005 else ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Machine:
    """Arrays for finding one's way, and functions for the words on the few states and arcs that are drawn."""

    title: str
    legend: str
    start: int = 0
    first_arc: np.ndarray
    targets: np.ndarray
    costs: np.ndarray
    final_cost: np.ndarray
    words: Sequence[str] = ()  # none where the machine writes no words
    arc_word: np.ndarray | None = None
    label: Callable[[int], Caption]  # of an arc, without its weight
    begins: Callable[[int], Boundary] = lambda arc: Boundary.NONE
    weight: Callable[[float], str] = probability
    state_name: Callable[[int], str] = lambda state: ""
    loop_cost: Callable[[int], float] = lambda state: math.inf  # of a self-loop that is not among the arcs

    @property
    def num_states(self) -> int:
        return len(self.final_cost)

    def source(self, arc: int) -> int:
        return int(np.searchsorted(self.first_arc, self.first_arc.dtype.type(arc), "right")) - 1


def grammar_machine(G: WordGraph, name: str, kind: str | None) -> Machine:
    from graphc.inspect.probabilities import pushed

    def label(arc: int) -> Caption:
        word = G.words[G.arc_word[arc]]
        return Caption("" if word else EPSILON, word)

    costs, final_cost = G.arc_cost, G.final_cost
    if kind == "arpa":
        legend = (
            "Arcs: word and its n-gram's weight, or ε and the back-off weight. No number means 1.\n"
            "A word can be reached both ways, so a state's weights need not sum to 1."
        )
    elif shares := pushed(G):
        costs, final_cost, total = shares
        legend = "Arcs: word and probability. No number means 1."
        if abs(total - 1) > 0.001:
            legend += f"\nThe weights of all paths sum to {total:.3g}, and are scaled here to sum to 1."
    else:
        legend = (
            "Arcs: word and weight. No number means 1.\n"
            "Weights multiply along a path. Those of one state need not sum to 1."
        )
    return Machine(
        title=f"G of {name}",
        legend=legend,
        first_arc=G.first_arc,
        targets=G.arc_target,
        costs=costs,
        final_cost=final_cost,
        words=G.words,
        arc_word=G.arc_word,
        label=label,
    )


def graph_machine(graph: Graph, name: str) -> Machine:
    pdfs, arcs = graph.pdf_names(), graph.arcs
    arc_word = arcs["output"] >> BOUNDARY_BITS

    def state_name(state: int) -> str:
        return pdfs[graph.labels["pdf"][row]] if (row := graph.state_label[state]) else ""

    emitted = "phone.state/pdf" if graph.metadata.model else "the pdf or token that they emit"
    return Machine(
        title=f"HCLG of {name}",
        legend=f"Boxes: {emitted}. Circles emit nothing.\n"
        f"Numbers are costs (-ln): those of G and L times {graph.lm_weight:g}, and of H times "
        f"{graph.metadata.tuning.transition_scale:g}. No number means 0.\n"
        "A word begins on a thick arc and a pause on a dashed one; a word's label may stand elsewhere.",
        first_arc=np.ascontiguousarray(graph.states["first_arc"]),
        targets=np.ascontiguousarray(arcs["target"]),
        costs=arcs["cost"],
        final_cost=graph.final_cost,
        words=graph.words,
        arc_word=arc_word,
        label=lambda arc: Caption("", graph.words[arc_word[arc]]),
        begins=lambda arc: Boundary(arcs["output"][arc] & BOUNDARY_MASK),
        weight=plain_cost,
        state_name=state_name,
        loop_cost=lambda state: graph.states["loop_cost"][state] if graph.state_label[state] else math.inf,
    )
