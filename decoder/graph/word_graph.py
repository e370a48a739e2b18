"""G as flat arrays: a weighted acceptor of word sequences."""

import graphlib
import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from decoder.support.errors import GraphcError

EPSILON = 0
# A reserved word: one stretch of any speech, never empty. Where it may be left out, G says so.
GARBAGE = "<GARBAGE>"
MOST_ARCS = 2**31 - 1

_LAST_RESORT_COST = 1e4
_ARRAY_TYPES = {
    "first_arc": np.int32,
    "arc_word": np.int32,
    "arc_target": np.int32,
    "arc_cost": np.float32,
    "final_cost": np.float32,
}
_History = tuple[int, "_History"] | None  # a linked list of words, the last one first
_Paths = dict[int, tuple[float, _History]]  # the best path into each state


@dataclass(frozen=True, eq=False)
class WordGraph:
    """State 0 is the start. Costs are negative natural logs of probabilities.

    Each state's arcs are sorted by word, and no two of them read the same word. A state may have several
    epsilon arcs (back-offs, or choices that cannot be determinized), but those form no cycle. Every state
    lies on the path of some sentence.
    """

    words: tuple[str, ...]  # words[0] is "" and stands for epsilon
    first_arc: np.ndarray  # [states + 1] int32: state s owns arcs first_arc[s] to first_arc[s + 1]
    arc_word: np.ndarray  # [arcs] int32
    arc_target: np.ndarray  # [arcs] int32
    arc_cost: np.ndarray  # [arcs] float32
    final_cost: np.ndarray  # [states] float32; inf where no sentence ends

    @property
    def num_states(self) -> int:
        return len(self.final_cost)

    @property
    def num_arcs(self) -> int:
        return len(self.arc_word)

    @cached_property
    def word_ids(self) -> Mapping[str, int]:
        return {word: index for index, word in enumerate(self.words) if index != EPSILON}

    def sources(self) -> np.ndarray:
        """The state that each arc leaves."""
        return arc_sources(self.first_arc)

    def arcs(self, state: int, word: int) -> range:
        """The arcs that leave `state` and read `word`."""
        return arcs_reading(self.first_arc.data, self.arc_word.data, state, word)

    def cost(self, words: Sequence[str]) -> float:
        """The cost of a sentence's best path; inf if there is none."""
        if not all(word in self.word_ids for word in words):
            return math.inf
        return self.best_path([[(self.word_ids[word], end)] for end, word in enumerate(words, 1)])[0]

    def continues(self, words: Sequence[str]) -> bool:
        """Whether some longer sentence begins with these words, which must be the grammar's."""
        paths: _Paths = {0: (0.0, None)}
        for word in words:
            self._follow_epsilons(paths)
            arcs, paths = [arc for state in paths for arc in self.arcs(state, self.word_ids[word])], {}
            for arc in arcs:
                self._relax(paths, arc, 0.0, None)
        self._follow_epsilons(paths)
        return any(self.arc_word[self.first_arc[state] : self.first_arc[state + 1]].any() for state in paths)

    def best_path(
        self, readings: Sequence[Sequence[tuple[int, int]]], last_resort: int | None = None
    ) -> tuple[float, list[str]]:
        """The cost and words of the best path for a sentence that can be read in several ways.

        `readings[i]` lists the words that may start at position i, each with the position after it.
        The word `last_resort` is made to cover as few positions as it can, by a large cost for each.
        """
        paths: list[_Paths] = [{0: (0.0, None)}, *({} for _ in readings)]
        for start, (here, choices) in enumerate(zip(paths, readings, strict=False)):
            self._follow_epsilons(here)
            for word, end in choices:
                extra = _LAST_RESORT_COST * (end - start) if word == last_resort else 0.0
                for state, (cost, history) in here.items():
                    for arc in self.arcs(state, word):
                        self._relax(paths[end], arc, cost + extra, (word, history))
        self._follow_epsilons(paths[-1])
        endings = [(cost + self.final_cost.item(state), past) for state, (cost, past) in paths[-1].items()]
        cost, history = min(endings, key=lambda ending: ending[0], default=(math.inf, None))
        words = []
        while history and cost < math.inf:
            word, history = history
            words.append(self.words[word])
        return cost, words[::-1]

    def _follow_epsilons(self, paths: _Paths) -> None:
        pending = deque(paths)  # back-off costs can be negative, so a state may come round again
        while pending:
            state = pending.popleft()
            for arc in self.arcs(state, EPSILON):
                if self._relax(paths, arc, *paths[state]):
                    pending.append(self.arc_target.item(arc))

    def _relax(self, paths: _Paths, arc: int, cost: float, history: _History) -> bool:
        target, cost = self.arc_target.item(arc), cost + self.arc_cost.item(arc)
        if improves := target not in paths or cost < paths[target][0]:
            paths[target] = cost, history
        return improves

    @classmethod
    def from_arcs(
        cls,
        words: Sequence[str],
        sources: ArrayLike,
        arc_word: ArrayLike,
        arc_target: ArrayLike,
        arc_cost: ArrayLike,
        final_cost: ArrayLike,
    ) -> "WordGraph":
        """Sort arcs that are given in any order. The other invariants are the caller's to keep."""
        sources, arc_word = np.asarray(sources, np.int64), np.asarray(arc_word, np.int32)
        final_cost = np.asarray(final_cost, np.float32)
        order = np.argsort(sources * len(words) + arc_word, kind="stable")
        first_arc = first_arcs(np.bincount(sources, minlength=len(final_cost)))
        targets, costs = np.asarray(arc_target, np.int32), np.asarray(arc_cost, np.float32)
        return cls(tuple(words), first_arc, arc_word[order], targets[order], costs[order], final_cost)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in _ARRAY_TYPES}

    @classmethod
    def from_arrays(cls, words: Sequence[str], arrays: Mapping[str, np.ndarray]) -> "WordGraph":
        """The inverse of `arrays`, for untrusted input: ValueError says what is wrong with it."""
        graph = cls(checked_words(words), **checked_arrays(arrays, _ARRAY_TYPES))
        check_arcs(graph.first_arc, graph.arc_word, graph.arc_target, graph.arc_cost, len(graph.words))
        if len(graph.first_arc) != graph.num_states + 1:
            raise ValueError("the grammar's states and final costs differ in number")
        if not (graph.final_cost > -np.inf).all() or np.isinf(graph.final_cost).all():
            raise ValueError("the grammar's final costs are invalid")
        sources, is_epsilon = graph.sources(), graph.arc_word == EPSILON
        if ((np.diff(sources) == 0) & (np.diff(graph.arc_word) == 0) & ~is_epsilon[1:]).any():
            raise ValueError("a state of the grammar has two arcs for one word")
        if has_cycle(sources[is_epsilon], graph.arc_target[is_epsilon], graph.num_states):
            raise ValueError("the grammar has a cycle of epsilon arcs")
        return graph


def check_size(num_arcs: int) -> None:
    """Arcs are numbered in 32 bits, beyond which kernels would write out of bounds."""
    if num_arcs > MOST_ARCS:
        raise GraphcError(
            f"this graph could have {num_arcs:,} arcs, and the limit is {MOST_ARCS:,}; use a smaller grammar "
            "or topology, or --search stack"
        )


def first_arcs(counts: np.ndarray) -> np.ndarray:
    """Where each state's arcs begin, and where the last one's end, from how many each has."""
    check_size(int(counts.sum(dtype=np.int64)))
    first_arc = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, dtype=np.int32, out=first_arc[1:])
    return first_arc


def arc_sources(first_arc: np.ndarray) -> np.ndarray:
    """The state that each arc leaves, for arcs grouped by state."""
    return np.repeat(np.arange(len(first_arc) - 1, dtype=np.int32), np.diff(first_arc))


def joined_ranges(first: np.ndarray, end: np.ndarray) -> np.ndarray:
    """All of `range(first[i], end[i])`, one after another, such as the arcs of several states."""
    counts = end.astype(np.int64) - first
    return np.arange(counts.sum()) + np.repeat(end - np.cumsum(counts), counts)


def arcs_reading(first_arc: Sequence[int], arc_word: Sequence[int], state: int, word: int) -> range:
    """Find arcs by bisection. Memory views of the arrays serve best, as they yield plain integers."""
    stop = first_arc[state + 1]
    start = bisect_left(arc_word, word, first_arc[state], stop)
    return range(start, bisect_right(arc_word, word, start, stop))


def has_cycle(sources: np.ndarray, targets: np.ndarray, num_states: int) -> bool:
    # Arcs into dead ends are on no cycle. Peel them off in bulk for as long as that pays.
    while True:
        has_exit = np.zeros(num_states, bool)
        has_exit[sources] = True
        kept = has_exit[targets]
        sources, targets = sources[kept], targets[kept]
        if len(sources) >= 0.95 * len(kept):
            break
    sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        sorter.add(source, target)
    try:
        sorter.prepare()
    except graphlib.CycleError:
        return True
    return False


def checked_words(words: Sequence[str]) -> tuple[str, ...]:
    if not isinstance(words, list | tuple) or not all(isinstance(word, str) for word in words):
        raise ValueError("the grammar's words are not a list of strings")
    if not words or words[EPSILON] or len(set(words)) != len(words):
        raise ValueError("the grammar's words must start with epsilon and be distinct")
    return tuple(words)


def checked_arrays(arrays: Mapping[str, np.ndarray], types: Mapping[str, type]) -> dict[str, np.ndarray]:
    for name, dtype in types.items():
        array = arrays.get(name)
        if not isinstance(array, np.ndarray) or array.ndim != 1 or array.dtype != dtype:
            raise ValueError(f"the grammar's array {name} is missing or of the wrong type")
    return {name: np.require(arrays[name], types[name], ["C", "A"]) for name in types}


def check_arcs(
    first_arc: np.ndarray, arc_word: np.ndarray, arc_target: np.ndarray, arc_cost: np.ndarray, num_words: int
) -> None:
    """Raise ValueError unless these are arcs within bounds, grouped by state and sorted by word."""
    num_states, num_arcs = len(first_arc) - 1, len(arc_word)
    if not num_arcs == len(arc_target) == len(arc_cost):
        raise ValueError("the grammar's arc arrays differ in length")
    if num_states < 1 or first_arc[0] or first_arc[-1] != num_arcs or (first_arc[1:] < first_arc[:-1]).any():
        raise ValueError("the grammar's arcs are not grouped by state")
    if ((arc_word < 0) | (arc_word >= num_words) | (arc_target < 0) | (arc_target >= num_states)).any():
        raise ValueError("an arc of the grammar names a word or state that does not exist")
    if not np.isfinite(arc_cost).all():
        raise ValueError("an arc of the grammar has no finite cost")
    opens_state = np.zeros(num_arcs + 1, bool)
    opens_state[first_arc] = True
    if ((np.diff(arc_word) < 0) & ~opens_state[1:-1]).any():
        raise ValueError("the grammar's arcs are not sorted by word")
