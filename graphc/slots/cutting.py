"""Cutting LG at the symbols that L reads on entering and leaving a slot."""

from dataclasses import dataclass

import numpy as np

from decoder.graph.slots import JUNCTIONS, LG_ARC, TERMINALS
from decoder.graph.word_graph import joined_ranges
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.lexicon.alphabet import ENTER, LEAVE, NO_PHONE


@dataclass(frozen=True, eq=False)
class Cut:
    LG: ArrayFst  # with the TERMINALS of each call as its last states. The ways in lead nowhere.
    calls: np.ndarray  # see `Host` for these three
    fringe: np.ndarray
    fringe_final_cost: np.ndarray
    origins: np.ndarray  # for each state of the fringe, the state of `LG` that it copies


def cut_host(LG: ArrayFst, num_symbols: int, word_cost: float) -> Cut:
    """`word_cost` is the penalty that G charged for the slot's word. The filling's words pay their own."""
    arcs, sources = LG.arcs.copy(), LG.sources()
    entering = np.flatnonzero(arcs["input"] >= ENTER)
    leaving = np.flatnonzero((arcs["input"] >= LEAVE) & (arcs["input"] < ENTER))
    slot, junction = np.divmod(arcs["input"][entering] - ENTER, JUNCTIONS)
    calls, call = np.unique(np.column_stack([slot, arcs["target"][entering]]), axis=0, return_inverse=True)
    terminals = LG.num_states + np.arange(TERMINALS * len(calls)).reshape(-1, TERMINALS)
    arcs["target"][entering] = terminals[call.reshape(-1), junction]
    arcs["output"][entering] = 0
    arcs["cost"][entering] -= word_cost

    # Minimizing may have left two slots with one state to leave from, so each call gets a copy of its arcs.
    of_call, left = _matches(calls[:, 1], sources[leaving])
    ways_out = arcs[leaving[left]]
    sources = np.append(sources, terminals[of_call, JUNCTIONS + ways_out["input"] - LEAVE])
    arcs = np.append(arcs, ways_out)
    arcs["input"][arcs["input"] >= num_symbols] = NO_PHONE
    cut = ArrayFst.from_arcs(
        LG.start, sources, arcs, np.append(LG.final_cost, np.full(terminals.size, np.inf))
    )
    return Cut(cut, calls[:, 0].astype(np.int32), *_fringe(cut, terminals.ravel()))


def _matches(keys: np.ndarray, ascending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index pairs at which the two are equal."""
    first, end = np.searchsorted(ascending, keys), np.searchsorted(ascending, keys, "right")
    return np.repeat(np.arange(len(keys)), end - first), joined_ranges(first, end)


def _fringe(LG: ArrayFst, terminals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What the terminals reach without a phone, and each phone's arc from there into a state with no arcs."""
    states = terminals.tolist()
    number = {state: index for index, state in enumerate(states, 1)}
    for state in states:  # which grows meanwhile
        leaving = LG.arcs[LG.first_arc[state] : LG.first_arc[state + 1]]
        for following in leaving["target"][leaving["input"] == NO_PHONE].tolist():
            if number.setdefault(following, len(states) + 1) > len(states):
                states.append(following)
    inner = np.array(states, int)
    first, end = LG.first_arc[inner], LG.first_arc[inner + 1]
    arcs = LG.arcs[joined_ranges(first, end)]
    is_phone = arcs["input"] != NO_PHONE
    stops, stop = np.unique(arcs["target"][is_phone], return_inverse=True)
    arcs["target"][is_phone] = 1 + len(inner) + stop
    arcs["target"][~is_phone] = [number[state] for state in arcs["target"][~is_phone].tolist()]
    final_cost = np.concatenate([[np.inf], LG.final_cost[inner], np.full(len(stops), np.inf)])
    sources = np.repeat(1 + np.arange(len(inner)), end - first)
    return _listed(sources, arcs), final_cost.astype(np.float32), np.concatenate([[-1], inner, stops])


def cut_filling(LG: ArrayFst, num_symbols: int) -> np.ndarray:
    """Its arcs, from the ways in to the ways out, which are the first states."""
    arcs = _listed(LG.sources() + TERMINALS, LG.arcs)
    entering, leaving = arcs["input"] >= ENTER, (arcs["input"] >= LEAVE) & (arcs["input"] < ENTER)
    arcs["cost"][leaving] += LG.final_cost[arcs["target"][leaving]]
    arcs["target"] += TERMINALS
    arcs["source"][entering] = arcs["input"][entering] - ENTER
    arcs["target"][leaving] = JUNCTIONS + arcs["input"][leaving] - LEAVE
    arcs["input"][arcs["input"] >= num_symbols] = NO_PHONE
    return arcs


def joined(fringe: np.ndarray, final_cost: np.ndarray, fillings: dict[int, np.ndarray]) -> ArrayFst:
    """The LG of the patch: the fringe, with a copy of a filling's arcs between the terminals of each call."""
    parts, size = [fringe], len(final_cost)
    for call, arcs in fillings.items():
        count = max(arcs["source"].max(initial=TERMINALS), arcs["target"].max(initial=0)) + 1 - TERMINALS
        number = np.append(1 + TERMINALS * call + np.arange(TERMINALS), size + np.arange(count))
        parts.append(copy := arcs.copy())
        copy["source"], copy["target"] = number[arcs["source"]], number[arcs["target"]]
        size += count
    arcs = np.concatenate(parts)
    final_cost = np.append(final_cost, np.full(size - len(final_cost), np.inf))
    grouped = make_arcs(arcs["input"], arcs["output"], arcs["cost"], arcs["target"])
    return ArrayFst.from_arcs(0, arcs["source"], grouped, final_cost)


def _listed(sources: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    listed = np.empty(len(arcs), LG_ARC)
    listed["source"] = sources
    for name in ("input", "output", "cost", "target"):
        listed[name] = arcs[name]
    return listed
