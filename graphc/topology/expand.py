"""H composed with CLG, without self-loops, and determinized as it is built.

The units that leave one state of CLG mostly begin with the same HMM states, so they become a tree.
A branch carries the cost of its cheapest unit, and a word is written where its unit goes on alone.
The states of CLG remain as non-emitting states between the units.
"""

import numpy as np

from decoder.graph.records import BOUNDARY_BITS, FST_ARC
from decoder.graph.word_graph import check_size, first_arcs
from decoder.support.kernels import inline, kernel
from graphc.fst.arrays import ArrayFst
from graphc.fst.optimize import merge_equivalent_states
from graphc.topology.hmms import Hmms, Templates

# What is known of a node of the tree while one state of CLG is expanded.
_NODE = np.dtype([("state", "<i4"), ("first_user", "<i4"), ("users", "<i4"), ("best", "<f4")])

NEVER = -1


def tie_units(clg: ArrayFst, hmms: Hmms) -> ArrayFst:
    """CLG with 1 + a row of `hmms.templates` for each input, and without the states that this makes twins.

    The arcs of `clg` are used up.
    """
    clg.arcs["input"] = hmms.unit_of[clg.arcs["input"]] + 1
    return merge_equivalent_states(clg)


def expand_hmms(clg: ArrayFst, hmms: Hmms) -> ArrayFst:
    """After `tie_units`. Inputs are rows of `hmms.labels`. Outputs are word << BOUNDARY_BITS | boundary."""
    templates = hmms.templates
    nodes = np.full(templates.node.max(initial=0) + 1, np.array((NEVER, NEVER, 0, 0), _NODE))
    uses = np.bincount(clg.arcs["input"], minlength=len(templates.label) + 1)
    most_states = clg.num_states + uses[1:] @ np.count_nonzero(templates.label, axis=1)
    check_size(most_states)  # each but the start has an arc into it
    # Two passes, to count each state's arcs and then to place them, need less memory than sorting.
    cursor = np.zeros(most_states + 2, np.int32)
    num_states = _expand(clg.first_arc, clg.arcs, templates, nodes.copy(), cursor[2:], _NO_ARCS)
    cursor = first_arcs(cursor[1 : num_states + 2])
    arcs = np.empty(cursor[-1], FST_ARC)
    _expand(clg.first_arc, clg.arcs, templates, nodes, cursor[1:], arcs)
    final_cost = np.append(clg.final_cost, np.full(num_states - clg.num_states, np.inf, np.float32))
    return ArrayFst(0, cursor[:-1], arcs, final_cost)


_NO_ARCS = np.empty(0, FST_ARC)


@kernel(allocates=False)
def _expand(
    first_arc: np.ndarray,
    clg_arcs: np.ndarray,
    templates: Templates,
    nodes: np.ndarray,
    cursor: np.ndarray,
    arcs: np.ndarray,
) -> int:
    num_states = len(first_arc) - 1
    for root in range(len(first_arc) - 1):
        leaving = range(first_arc[root], first_arc[root + 1])
        for a in leaving:
            unit = clg_arcs[a].input - 1
            for state in range(templates.label.shape[1] if unit >= 0 else 0):
                node = nodes[templates.node[unit, state]]
                if node.first_user >= first_arc[root]:
                    node.users, node.best = node.users + 1, min(node.best, clg_arcs[a].cost)
                elif templates.label[unit, state]:
                    node.state, node.first_user, node.users, node.best = num_states, a, 1, clg_arcs[a].cost
                    num_states += 1
        for a in leaving:
            arc = clg_arcs[a]
            if arc.input == 0:
                _add_arc(cursor, arcs, root, 0, arc.output << BOUNDARY_BITS, arc.cost, arc.target)
            else:
                _add_unit(cursor, arcs, root, a, arc, arc.input - 1, templates, nodes)
    return num_states


@inline
def _add_unit(
    cursor: np.ndarray,
    arcs: np.ndarray,
    root: int,
    user: int,
    arc: np.record,
    unit: int,
    templates: Templates,
    nodes: np.ndarray,
) -> None:
    """Add the transitions of a unit, except those that an earlier user of the same nodes has added."""
    topology, outside, split = templates.topology[unit], templates.label.shape[1], templates.split[unit]
    for i in range(outside + 1):
        source, paid, shared = root, np.float32(0), True
        if i < outside:
            node = nodes[templates.node[unit, i]]
            source, paid, shared = node.state, node.best, node.users > 1
        word = arc.output << BOUNDARY_BITS if shared else 0
        for j in range(outside + 1):
            cost = templates.costs[topology, i, j]
            if i == j or cost == np.inf:
                continue
            if j == outside:
                _add_arc(cursor, arcs, source, 0, word, cost + arc.cost - paid, arc.target)
                continue
            node = nodes[templates.node[unit, j]]
            if node.first_user == user:
                crossing = templates.split_begins[unit] if i < split <= j else 0
                boundary = templates.begins[unit] if i == outside else crossing
                output, label = (word if node.users == 1 else 0) | boundary, templates.label[unit, j]
                _add_arc(cursor, arcs, source, label, output, cost + node.best - paid, node.state)


@inline
def _add_arc(
    cursor: np.ndarray, arcs: np.ndarray, source: int, label: int, output: int, cost: float, target: int
) -> None:
    if len(arcs):
        arc = arcs[cursor[source]]
        arc.input, arc.output, arc.cost, arc.target = label, output, cost, target
    cursor[source] += 1
