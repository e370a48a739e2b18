"""The HMMs that the tree can call for: the model's units, and left diphones that bound them.

A model has no left diphones of its own. Ours stands for all the triphones that differ only in their right
context: each state takes the best score of theirs, and each transition the best cost.
"""

from dataclasses import dataclass

import numpy as np

from decoder.acoustic.units import Position, Units
from decoder.search.stack.tree import ANY_LEFT, EDGE, HMM, NO_HMM, ROOT, SYMBOL, TRANSITION, Pools
from graphc.context.expand import classes_of, look_up, minds_left, opening_symbol
from graphc.lexicon.alphabet import symbol
from graphc.topology.hmms import Hmms, choose_hmms

_CHAIN = [(0, 0), (0, 1), (1, 1), (1, 2), (2, 2), (2, -1), (-1, 0)]  # -1 is the outside
_CELLS_AT_ONCE = 1 << 21


@dataclass(frozen=True, eq=False)
class HmmTables:
    """The fields of a `Tree` that the units decide, and the pdf that each column of the scores must hold."""

    symbols: np.ndarray
    triphones: np.ndarray
    diphones: np.ndarray
    node_diphones: np.ndarray
    hmms: np.ndarray
    rows: np.ndarray
    transitions: np.ndarray
    pools: Pools
    pdfs: np.ndarray


def hmm_tables(nodes: np.ndarray, units: Units) -> HmmTables:
    symbols = _symbols(units)
    own, parent = nodes["symbol"], nodes["parent"]
    node_left = np.where(parent == ROOT, ANY_LEFT, symbols["as_left"][own[parent]])
    needed = _contexts(nodes, node_left, symbols, units)
    chosen, triphones = _choose(needed, units)

    templates = chosen.templates
    used = templates.label > 0
    pdfs, columns = np.unique(chosen.labels["pdf"][templates.label[used]], return_inverse=True)
    rows = np.full(used.shape, -1)
    rows[used] = columns
    bounds = _Bounds(rows, templates.topology, templates.costs, len(pdfs))
    diphones = np.full((len(needed) + 1, len(symbols)), NO_HMM, np.int32)
    for cell in np.argwhere(needed.any(axis=2)).tolist():
        diphones[*cell] = bounds.of(triphones[*cell])
    for first in own[1:][parent[1:] == ROOT].tolist():
        diphones[ANY_LEFT, first] = bounds.of(triphones[:, first])

    rows = np.concatenate([rows, np.array(bounds.rows)])
    hmms = np.zeros(len(rows), HMM)
    hmms["size"] = hmms["split"] = np.count_nonzero(rows >= 0, axis=1)
    hmms["split"][: len(used)] = templates.split
    transitions = _list_transitions(bounds.matrices, np.append(templates.topology, bounds.shapes), hmms)
    return HmmTables(
        symbols=symbols,
        triphones=triphones,
        diphones=diphones,
        node_diphones=diphones[node_left, own],
        hmms=hmms,
        rows=rows.clip(0).astype(np.uint32),
        transitions=transitions,
        pools=bounds.pools(),
        pdfs=pdfs,
    )


def _choose(needed: np.ndarray, units: Units) -> tuple[Hmms, np.ndarray]:
    """The units, and which of them serves each needed context.

    Thousands of word pieces have millions of contexts. So one context stands for all those of a symbol that
    have the same HMM, and they are sorted out a few symbols at a time.
    """
    stand_ins, step = _stand_ins(units), max(1, _CELLS_AT_ONCE // needed[:, 0].size)
    blocks = [np.s_[:, first : first + step] for first in range(0, needed.shape[1], step)]
    triphones, examples, count = np.full(needed.shape, NO_HMM, np.int32), [], 0
    for block in blocks:
        left, centre, right = np.nonzero(needed[block])
        context = np.array([left, centre + block[1].start, stand_ins[right]])
        kind = look_up(units, *context).hmm.astype(np.int64) * step + centre
        kind = kind * len(stand_ins) + right * units.straddles
        _, first, example = np.unique(kind, return_index=True, return_inverse=True)
        triphones[block][needed[block]] = count + example
        examples.append(context[:, first])
        count += len(first)
    chosen = choose_hmms(look_up(units, *np.hstack(examples)), units)
    for block in blocks:
        triphones[block][needed[block]] = chosen.unit_of[1 + triphones[block][needed[block]]]
    return chosen, triphones


def _symbols(units: Units) -> np.ndarray:
    """An axis that the units ignore has one class, so that it never keeps two theories apart."""
    (_, num_lefts, _, num_rights), as_left = units.table.shape, classes_of(units.left)
    symbols = np.zeros(len(as_left), SYMBOL)
    symbols["as_left"], symbols["as_right"] = as_left % num_lefts, classes_of(units.right) % num_rights
    symbols["minds_left"] = minds_left(units)
    return symbols


def _stand_ins(units: Units) -> np.ndarray:
    """For each class of right neighbours, a symbol of that class."""
    if not units.sides:
        return np.array([symbol(phone, Position.BEGIN) for phone in range(len(units.phones))])
    classes, symbols = classes_of(units.right), np.zeros(len(units.right.names), int)
    symbols[classes] = np.arange(len(classes))
    return symbols


def _contexts(nodes: np.ndarray, node_left: np.ndarray, symbols: np.ndarray, units: Units) -> np.ndarray:
    """[left, symbol, right] bool: those that occur when any word may follow any other."""
    own, parent, opening = nodes["symbol"], nodes["parent"], opening_symbol(units)
    is_leaf, inner = nodes["first_child"] == nodes["end_child"], np.flatnonzero(parent != ROOT)
    lasts = np.unique(symbols["as_left"][np.append(own[is_leaf], opening)])
    firsts = np.unique(symbols["as_right"][own[parent == ROOT]])  # the root's own symbol is the edge

    needed = np.zeros((units.table.shape[1] + 1, len(symbols), units.table.shape[3]), bool)
    needed[node_left[parent[inner]], own[parent[inner]], symbols["as_right"][own[inner]]] = True
    needed[node_left[is_leaf, None], own[is_leaf, None], firsts] = True
    needed[ANY_LEFT, opening, firsts] = opening != EDGE
    minding = symbols["minds_left"][:, None] != 0
    needed[lasts] |= needed[ANY_LEFT] & minding
    needed[0] |= needed[ANY_LEFT] & ~minding
    return needed[:ANY_LEFT]


class _Bounds:
    """Makes the HMMs that bound sets of units, and numbers them after the units."""

    def __init__(self, rows: np.ndarray, shapes: np.ndarray, matrices: np.ndarray, num_columns: int) -> None:
        self.rows: list[list[int]] = []
        self.shapes: list[int] = []
        self.matrices = list(matrices)
        self._unit_rows, self._unit_shapes, self._num_columns = rows, shapes, num_columns
        self._pools: dict[frozenset[int], int] = {}
        self._shapes = {frozenset([shape]): shape for shape in range(len(matrices))}

    def of(self, units: np.ndarray) -> int:
        units = units[units != NO_HMM]
        self.rows.append([self._row(frozenset(state) - {-1}) for state in self._unit_rows[units].T.tolist()])
        shapes = frozenset(self._unit_shapes[units].tolist())
        if shapes not in self._shapes:
            self._shapes[shapes] = len(self.matrices)
            self.matrices.append(np.min([self.matrices[shape] for shape in shapes], axis=0))
        self.shapes.append(self._shapes[shapes])
        return len(self._unit_rows) + len(self.rows) - 1

    def _row(self, columns: frozenset[int]) -> int:
        if len(columns) <= 1:
            return min(columns, default=-1)
        return self._pools.setdefault(columns, self._num_columns + len(self._pools))

    def pools(self) -> Pools:
        first = np.cumsum([0, *map(len, self._pools)], dtype=np.int32)
        members = np.array([column for pool in self._pools for column in sorted(pool)], np.int32)
        return Pools(self._num_columns, first, members)


def _list_transitions(matrices: list[np.ndarray], shape_of: np.ndarray, hmms: np.ndarray) -> np.ndarray:
    """Turn cost matrices into lists, and point `hmms` at them."""
    transitions, first, is_chain = [], [0], []
    for matrix in matrices:
        arcs = np.argwhere(matrix < np.inf).tolist()
        transitions += [(source, target, matrix[source, target]) for source, target in arcs]
        first.append(len(transitions))
        is_chain.append(len(matrix) > 3 and arcs == (np.array(_CHAIN) % len(matrix)).tolist())
    hmms["first_transition"], hmms["end_transition"] = (
        np.array(first)[shape_of],
        np.array(first)[shape_of + 1],
    )
    hmms["is_chain"] = np.array(is_chain)[shape_of] & (hmms["split"] == hmms["size"])
    return np.array(transitions, TRANSITION)
