"""HMM shapes: left-to-right ones by name, and any others from a TOML file."""

import math
import re
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from decoder.acoustic.units import Topology
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.text import read_text

DEFAULT = "default"
MOST_STATES = 100
_ENTRY, _EXIT = "in", "out"

Node = int | str  # emitting states are numbered from 1; non-emitting ones are named


def left_to_right(states: int, loop: float = 0.5, skip: float = 0.0) -> Topology:
    """Each state stays with probability `loop`, jumps over the next with `skip`, or steps on."""
    if not 1 <= states <= MOST_STATES:
        raise GraphcError(f"an HMM has from 1 to {MOST_STATES} states, not {states}")
    if not (loop >= 0 and skip >= 0 and loop + skip < 1):
        raise GraphcError(f"loop ({loop}) and skip ({skip}) are probabilities that must sum to less than 1")
    transitions = loop * np.eye(states) + skip * np.eye(states, k=2)
    onward = 1 - transitions.sum(axis=1)
    transitions += np.diag(onward[:-1], 1)
    return Topology(np.eye(states)[0], transitions, np.eye(states)[-1] * onward)


def load_topologies(source: int | PathLike) -> dict[str, Topology]:
    """Topologies by phone, with that of all others under `DEFAULT`. `source` is 3, "5-skip" or a file."""
    if shorthand := re.fullmatch(r"([0-9]{1,9})(-skip)?", str(source)):
        return {DEFAULT: left_to_right(int(shorthand[1]), skip=0.1 if shorthand[2] else 0.0)}
    try:
        tables = tomllib.loads(read_text(str(source)))
    except (ValueError, RecursionError) as error:
        raise GraphcError(f"this topology file is not valid TOML: {error}", str(source)) from None
    topologies = {DEFAULT: left_to_right(3)}
    for phones, table in tables.items():
        try:
            topologies |= dict.fromkeys(phones.split(), _read_shape(table))
        except GraphcError as error:
            raise GraphcError(f"in [{phones}]: {error.cause}", str(source)) from None
    return topologies


def _read_shape(table: Any) -> Topology:
    keys = set(table) if isinstance(table, dict) else set()
    if keys == {"arcs"} and isinstance(table["arcs"], list):
        return from_arcs(dict(map(_read_arc, table["arcs"])))
    numeric = keys and all(type(value) in (int, float) for value in table.values())
    if numeric and keys <= {"states", "loop", "skip"} and isinstance(table.get("states"), int):
        return left_to_right(**table)
    raise GraphcError("give `states` (with `loop` and `skip` if you like), or `arcs` alone")


def _read_arc(arc: Any) -> tuple[tuple[Node, Node], float]:
    match arc:
        case [int() | str() as source, int() | str() as target, int() | float() as chance] if 0 < chance <= 1:
            return (source, target), chance
    raise GraphcError(f'{arc} is not an arc; write [from, to, probability], as in ["in", 1, 1.0]')


def from_arcs(arcs: Mapping[tuple[Node, Node], float]) -> Topology:
    """Arcs join "in", "out", numbered states and named non-emitting ones, which are summed away."""
    import networkx

    network = networkx.DiGraph(list(arcs))
    network.add_nodes_from([_ENTRY, _EXIT])
    emitting = sorted(node for node in network if isinstance(node, int))
    if not emitting or emitting != list(range(1, len(emitting) + 1)) or len(network) > MOST_STATES + 2:
        raise GraphcError(
            f"number the emitting states 1, 2, 3... without gaps, and use at most {MOST_STATES}"
        )
    if network.in_degree(_ENTRY) or network.out_degree(_EXIT):
        raise GraphcError(f'no arc may enter "{_ENTRY}" or leave "{_EXIT}"')
    silent = network.subgraph(node for node in network if isinstance(node, str)).copy()
    silent.add_edge(_EXIT, _ENTRY)  # units follow one another, so a way straight through is a cycle too
    if cycle := next(networkx.simple_cycles(silent), None):
        shown = " -> ".join([*cycle, cycle[0]])
        raise GraphcError(f"non-emitting states form a cycle, {shown}; lead it through a numbered state")
    useful = networkx.descendants(network, _ENTRY) & networkx.ancestors(network, _EXIT)
    if idle := [node for node in network if node not in useful | {_ENTRY, _EXIT}]:
        raise GraphcError(f'state {idle[0]} lies on no path from "{_ENTRY}" to "{_EXIT}"')

    nodes: list[Node] = [*emitting, _ENTRY, _EXIT, *sorted(set(silent) - {_ENTRY, _EXIT})]
    matrix = np.array([[arcs.get((source, target), 0.0) for target in nodes] for source in nodes])
    for node, total in zip(nodes, matrix.sum(axis=1), strict=True):
        if node != _EXIT and not math.isclose(total, 1, abs_tol=0.011):
            raise GraphcError(f"the arcs from state {node} sum to {total:g}; make them sum to 1")
    n = len(emitting)
    for inner in range(n + 2, len(nodes)):
        matrix += np.outer(matrix[:, inner], matrix[inner])
    matrix = matrix.clip(max=1)
    return Topology(matrix[n, :n].copy(), matrix[:n, :n].copy(), matrix[:n, n + 1].copy())
