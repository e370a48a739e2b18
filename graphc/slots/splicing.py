"""Appending a patch to the host's arrays. This is the only step of filling that touches the whole graph."""

import numpy as np

from decoder.graph.graph import Graph
from decoder.graph.layout import Layout
from decoder.graph.records import ARC, STATE
from decoder.graph.slots import Host
from decoder.graph.word_graph import check_size
from decoder.support.errors import GraphcError
from decoder.support.kernels import kernel
from graphc.fst.arrays import distinct_rows
from graphc.slots.pieces import Piece


def spliced(graph: Graph, host: Host, patch: Piece, inlet_of: np.ndarray, labels: np.ndarray) -> Layout:
    """`inlet_of` gives each entry's inlet of the patch. `labels` are the host's, and then the patch's."""
    new, num_states = patch.layout, host.num_states
    num_arcs = int(graph.states["first_arc"][num_states])
    check_size(num_arcs + len(new.arcs))
    states = _concatenated(graph.states[:num_states], new.states, STATE)
    arcs = _concatenated(graph.arcs[:num_arcs], new.arcs, ARC)
    for name in ("first_arc", "first_epsilon"):
        states[name][num_states:] += num_arcs
    arcs["target"][num_arcs:] += num_states
    arcs["target"][host.entries["index"]] = num_states + patch.inlets[inlet_of]

    arcs["target"][num_arcs + patch.outlets[:, 3]] = _returns_of(patch.outlets, host)

    own_labels = np.where(new.state_label, new.state_label + np.int32(len(host.label_pdfs) - 1), np.int32(0))
    state_label = np.append(graph.state_label[:num_states], own_labels)
    pdfs, columns = np.unique(labels["pdf"][1:], return_inverse=True)
    if not _set_columns(states, arcs, state_label, np.append(0, columns).astype(np.int32)):
        raise GraphcError("the slots of this graph are damaged, as they form a cycle; compile it again")
    final_cost = np.append(graph.final_cost[:num_states], new.final_cost)
    return Layout(states, arcs, final_cost, state_label, labels, pdfs)


def _returns_of(outlets: np.ndarray, host: Host) -> np.ndarray:
    """The host's state for each outlet.

    An outlet that is no return is the way into an empty slot, or a way out that the host has no use for.
    """
    known = len(host.returns)
    columns = [
        np.append(host.returns[name], outlets[:, i]) for i, name in enumerate(("state", "left", "pending"))
    ]
    first, row = distinct_rows(columns)
    return np.append(host.returns["index"], host.dead_end)[first.clip(max=known)[row[known:]]]


def _concatenated(first: np.ndarray, second: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """As plain words, which NumPy copies faster than records."""
    return np.concatenate([first.view("<u4"), second.view("<u4")]).view(dtype)


@kernel
def _set_columns(
    states: np.ndarray, arcs: np.ndarray, state_label: np.ndarray, label_column: np.ndarray
) -> bool:
    """The patch brings new pdfs, and may make runs of epsilon arcs longer. False if those form a cycle."""
    column, waiting = label_column[state_label], np.zeros(len(state_label), np.int32)
    silent = np.flatnonzero(state_label == 0)
    for state in silent:
        for a in range(states[state].first_epsilon, states[state + 1].first_arc):
            waiting[arcs[a].target] += 1
    ready = [state for state in silent if not waiting[state]]
    for state in ready:  # which grows meanwhile
        for a in range(states[state].first_epsilon, states[state + 1].first_arc):
            target = np.int64(arcs[a].target)
            column[target] = max(column[target], column[state] + 1)
            waiting[target] -= 1
            if not waiting[target]:
                ready.append(target)
    for index in range(len(column)):
        states[index].column = column[index]
    for arc in arcs:
        arc.column = column[arc.target]
    return len(ready) == len(silent)
