"""Laying states and arcs out as the search wants them. This is where self-loops are added."""

from typing import Any, NamedTuple

import numpy as np

from decoder.graph.graph import Graph
from decoder.graph.records import ARC, STATE
from decoder.support.errors import GraphcError
from decoder.support.kernels import kernel


class Layout(NamedTuple):
    """The first fields of a `Graph`."""

    states: np.ndarray
    arcs: np.ndarray
    final_cost: np.ndarray
    state_label: np.ndarray
    labels: np.ndarray
    pdfs: np.ndarray


def lay_out(
    first_arc: np.ndarray,
    arcs: np.ndarray,
    final_cost: np.ndarray,
    loop_costs: np.ndarray,
    labels: np.ndarray,
    **fields: Any,
) -> Graph:
    """Make a `Graph` of the states that state 0 reaches; `fields` are its remaining fields.

    `arcs` are of FST_ARC. All arcs into a state have the same input:
    a row of `labels` and `loop_costs`, or 0 for epsilon.
    """
    return Graph(*arrange(first_arc, arcs, final_cost, loop_costs, labels), **fields)


def arrange(
    first_arc: np.ndarray,
    arcs: np.ndarray,
    final_cost: np.ndarray,
    loop_costs: np.ndarray,
    labels: np.ndarray,
) -> Layout:
    order, state_label = _depth_first(first_arc, arcs)
    depth = _epsilon_depths(first_arc, arcs, order, state_label)
    if len(stuck := order[depth[order] < 0]):
        cycle = " -> ".join(map(str, _find_cycle(first_arc, arcs, set(stuck.tolist()))))
        raise GraphcError(f"non-emitting states form a cycle, {cycle}; make one of them emit, or cut an arc")
    pdfs, columns = np.unique(labels["pdf"][1:], return_inverse=True)
    column = np.where(state_label == 0, depth, np.append(0, columns).astype(np.int32)[state_label])
    states = np.zeros(len(order) + 1, STATE)
    states["column"][:-1] = column[order]
    states["loop_cost"][:-1] = loop_costs[state_label[order]]
    placed = np.empty(np.diff(first_arc)[order].sum(), ARC)
    _place_arcs(first_arc, arcs, order, column, states, placed)
    return Layout(states, placed, final_cost[order], state_label[order], labels, pdfs)


@kernel
def _depth_first(first_arc: np.ndarray, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number siblings together and chains in a row, since the search wakes them together."""
    num_states = len(first_arc) - 1
    label = np.full(num_states, -1, np.int32)
    order = np.zeros(num_states, np.int32)
    stack = np.zeros(num_states, np.int32)
    label[0], count, height = 0, 1, 1
    while height:
        height -= 1
        state = stack[height]
        for a in range(first_arc[state], first_arc[state + 1]):
            target = arcs[a].target
            if label[target] < 0:
                label[target] = arcs[a].input
                order[count] = stack[height] = target
                count += 1
                height += 1
    return order[:count], label


@kernel
def _epsilon_depths(
    first_arc: np.ndarray, arcs: np.ndarray, order: np.ndarray, label: np.ndarray
) -> np.ndarray:
    """Each non-emitting state's longest run of non-emitting predecessors; -1 on or after a cycle."""
    waiting = np.zeros(len(label), np.int32)
    depth = np.zeros(len(label), np.int32)
    for state in order:
        for a in range(first_arc[state], first_arc[state + 1]):
            waiting[arcs[a].target] += label[state] == 0 and arcs[a].input == 0
    ready = [state for state in order if label[state] == 0 and waiting[state] == 0]
    while ready:
        state = ready.pop()
        for a in range(first_arc[state], first_arc[state + 1]):
            if arcs[a].input == 0:
                target = arcs[a].target
                depth[target] = max(depth[target], depth[state] + 1)
                waiting[target] -= 1
                if waiting[target] == 0:
                    ready.append(target)
    for state in order:
        if waiting[state]:
            depth[state] = -1
    return depth


@kernel
def _place_arcs(
    first_arc: np.ndarray,
    arcs: np.ndarray,
    order: np.ndarray,
    column: np.ndarray,
    states: np.ndarray,
    placed: np.ndarray,
) -> None:
    number = np.zeros(len(column), np.int32)
    for index, state in enumerate(order):
        number[state] = index
    count = 0
    for index, state in enumerate(order):
        for epsilons in (False, True):
            states[index].first_epsilon = count
            for a in range(first_arc[state], first_arc[state + 1]):
                arc, new = arcs[a], placed[min(count, len(placed) - 1)]
                if (arc.input == 0) == epsilons:
                    new.target, new.column = number[arc.target], column[arc.target]
                    new.cost, new.output = arc.cost, arc.output
                    count += 1
        states[index + 1].first_arc = count


def _find_cycle(first_arc: np.ndarray, arcs: np.ndarray, stuck: set[int]) -> list[int]:
    """Every stuck state has a stuck predecessor, so walking backwards must come round."""
    predecessor = {
        int(target): state
        for state in stuck
        for target in arcs["target"][first_arc[state] : first_arc[state + 1]]
    }
    walk: dict[int, int] = {}
    state = min(stuck)
    while state not in walk:
        walk[state] = len(walk)
        state = predecessor[state]
    return [*list(walk)[walk[state] :], state][::-1]
