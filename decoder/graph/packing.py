"""How a large graph's states and arcs are saved: in half the space, without what can be worked out again.

Columns and self-loops follow from labels. Few states are final and few arcs write a word, so only those
are listed. Counts and indices take as few bytes as they need.
"""

from collections.abc import Mapping

import numpy as np

from decoder.graph.records import ARC, BOUNDARY_BITS, BOUNDARY_MASK, STATE

_HAS_WORD = 1 << BOUNDARY_BITS  # in an arc's mark, beside its boundary
_AT_ONCE = 1 << 15  # records, which stay in the cache while their fields are visited in turn


def pack(
    states: np.ndarray, arcs: np.ndarray, final_cost: np.ndarray, state_label: np.ndarray
) -> dict[str, np.ndarray]:
    first, middle, end = states["first_arc"][:-1], states["first_epsilon"][:-1], states["first_arc"][1:]
    example = np.zeros(state_label.max() + 1, np.int32)  # for each label, a state that has it
    example[state_label] = np.arange(len(state_label), dtype=np.int32)
    final = np.flatnonzero(final_cost < np.inf)
    has_word = arcs["output"] >= _HAS_WORD
    return {
        "label": _narrowed(state_label),
        "label_column": states["column"][example],
        "label_loop_cost": states["loop_cost"][example],
        "depth": _narrowed(states["column"][:-1][state_label == 0]),
        "num_emitting": _narrowed(middle - first),
        "num_epsilons": _narrowed(end - middle),
        "final": _narrowed(final),
        "final_cost": final_cost[final],
        "target": arcs["target"],
        "cost": arcs["cost"],
        "mark": arcs["output"].astype(np.uint8) & BOUNDARY_MASK | has_word * np.uint8(_HAS_WORD),
        "word": _narrowed(arcs["output"][has_word] >> BOUNDARY_BITS),
    }


def unpack(packed: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arguments of `pack`, still to be checked. Parts that do not fit raise NumPy's own errors."""
    label = packed["label"].astype(np.int32, casting="same_kind")
    column = packed["label_column"][label]
    column[label == 0] = packed["depth"]
    final_cost = np.full(len(label), np.inf, np.float32)
    final_cost[packed["final"]] = packed["final_cost"]
    states, arcs = _states(packed, column), _arcs(packed, column)
    return {"states": states, "arcs": arcs, "final_cost": final_cost, "state_label": label}


def _states(packed: Mapping[str, np.ndarray], column: np.ndarray) -> np.ndarray:
    states, num_arcs = np.zeros(len(column) + 1, STATE), 0
    for start in range(0, len(column), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        own, emitting, epsilons = (
            states[:-1][part],
            packed["num_emitting"][part],
            packed["num_epsilons"][part],
        )
        ends = num_arcs + np.cumsum(emitting.astype(np.int64) + epsilons)
        own["first_arc"], own["first_epsilon"], num_arcs = (
            ends - epsilons - emitting,
            ends - epsilons,
            ends[-1],
        )
        own["column"], own["loop_cost"] = column[part], packed["label_loop_cost"].take(packed["label"][part])
    states["first_arc"][-1] = num_arcs
    return states


def _arcs(packed: Mapping[str, np.ndarray], column: np.ndarray) -> np.ndarray:
    arcs, words = np.empty(len(packed["target"]), ARC), packed["word"]
    for start in range(0, len(arcs), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        own, target, mark = arcs[part], packed["target"][part], packed["mark"][part]
        own["target"], own["column"], own["cost"] = target, column.take(target), packed["cost"][part]
        own["output"], writing = mark & BOUNDARY_MASK, np.flatnonzero(mark >= _HAS_WORD)
        own["output"][writing] |= words[: len(writing)].astype(np.int32) << BOUNDARY_BITS
        words = words[len(writing) :]
    return arcs


def _narrowed(counts: np.ndarray) -> np.ndarray:
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))
