"""C and H on a piece of LG that has loose ends: the host, or the patch.

Optimizing renumbers and merges states. To find the loose ends again, each gets an epsilon arc that writes a
*mark*, a number above those of the words, which no step drops or puts on one arc with another.
"""

from dataclasses import dataclass, replace

import numpy as np

from decoder.graph.layout import Layout, arrange
from decoder.graph.records import BOUNDARY_BITS
from decoder.graph.word_graph import first_arcs
from graphc.context.expand import PhonesInContext, expand_open_context
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.fst.optimize import merge_hmm_states
from graphc.target import Target
from graphc.topology.expand import expand_hmms, tie_units
from graphc.topology.hmms import choose_hmms


@dataclass(frozen=True, eq=False)
class Piece:
    layout: Layout
    phones: PhonesInContext
    inlets: np.ndarray  # the state of each inlet that was asked for
    outlets: np.ndarray  # [outlets, 4]: the state of LG, the left class, the pending symbol, and an arc
    dead_end: int  # where those arcs lead


def expand_piece(LG: ArrayFst, inlets: np.ndarray, num_words: int, target: Target, title: str) -> Piece:
    """`inlets` are distinct rows of (state of LG, left class, pending symbol) at which paths may also begin.

    A state of LG that is not final and has no arcs is an outlet, in each context that reaches it.
    """
    CLG, phones, outlets = expand_open_context(LG, inlets, target.units, title)
    hmms = choose_hmms(phones, target.units)
    CLG = tie_units(_marked(CLG, len(inlets), outlets[:, 3], num_words), hmms)
    HCLG = expand_hmms(CLG, hmms)
    del CLG
    HCLG = merge_hmm_states(HCLG)
    # A final state is never bypassed, so the ends of the marked arcs pose as such.
    pinned = HCLG.final_cost.copy()
    pinned[HCLG.arcs["target"][HCLG.arcs["output"] >> BOUNDARY_BITS >= num_words]] = 0
    linked = target.linked(replace(HCLG, final_cost=pinned))
    layout = arrange(linked.first_arc, linked.arcs, HCLG.final_cost, hmms.loop_costs, hmms.labels)
    del HCLG, linked

    marked = np.flatnonzero(layout.arcs["output"] >> BOUNDARY_BITS >= num_words)
    marks = (layout.arcs["output"][marked] >> BOUNDARY_BITS) - num_words
    scaffold = marks <= len(inlets)
    ends = np.empty(len(inlets) + 1, np.int32)
    ends[marks[scaffold]] = layout.arcs["target"][marked[scaffold]]
    layout.arcs["output"][marked] = 0
    outlets = outlets[marks[~scaffold] - len(ends)]
    outlets[:, 3] = marked[~scaffold] - np.searchsorted(marked[scaffold], marked[~scaffold])
    return Piece(_without(layout, marked[scaffold]), phones, ends[:-1], outlets, int(ends[-1]))


def _marked(CLG: ArrayFst, num_inlets: int, outlets: np.ndarray, first_mark: int) -> ArrayFst:
    """With arcs from each outlet to a new dead end, and a scaffold from the start to it and each inlet."""
    dead_end = CLG.num_states
    sources = np.append(np.zeros(num_inlets + 1, int), outlets)
    targets = np.append(np.arange(1, num_inlets + 1), np.full(len(outlets) + 1, dead_end))
    nothing = np.zeros_like(sources)
    marks = make_arcs(nothing, first_mark + np.arange(len(sources)), nothing, targets)
    counts = np.append(np.diff(CLG.first_arc), 0) + np.bincount(sources, minlength=dead_end + 1)
    arcs = np.insert(CLG.arcs, CLG.first_arc[sources + 1], marks)
    return ArrayFst(0, first_arcs(counts), arcs, np.append(CLG.final_cost, np.float32(np.inf)))


def _without(layout: Layout, scaffold: np.ndarray) -> Layout:
    """The scaffold's arcs are all epsilon arcs of the start."""
    layout.states["first_arc"][1:] -= len(scaffold)
    layout.states["first_epsilon"][1:-1] -= len(scaffold)
    return layout._replace(arcs=np.delete(layout.arcs, scaffold))
