"""The word lattice, and the questions that it answers."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, islice

import numpy as np

from decoder.graph.word_graph import WordGraph
from decoder.search.forward_backward import sum_paths
from decoder.search.words import Hypothesis, Word
from decoder.support.kernels import kernel
from decoder.support.notebook import notebook_picture

# Word 0 is a pause. Graph costs are those of the grammar, the lexicon and the HMM transitions. Only
# their sum along a whole path is exact, since optimization moves them a little between neighbours.
LATTICE_ARC = np.dtype(
    [("source", "<i4"), ("target", "<i4"), ("word", "<i4"), ("acoustic_cost", "<f8"), ("graph_cost", "<f8")]
)


@dataclass(frozen=True, eq=False, repr=False)
class Lattice:
    """Paths run from node 0 to the last node. All arcs into a node come before any arc out of it."""

    words: tuple[str, ...]
    times: np.ndarray  # [nodes] float64, in seconds
    arcs: np.ndarray  # of LATTICE_ARC
    lm_weight: float = 1.0
    grammar: WordGraph | None = None  # whose costs the graph costs include
    classes: Mapping[str, WordGraph] = field(default_factory=dict)  # what the graph's slots were filled with

    def __post_init__(self) -> None:
        sources, targets = self.arcs["source"], self.arcs["target"]
        if not np.all((sources >= 0) & (sources < targets) & (targets < len(self.times))):
            raise ValueError("a lattice's arcs must lead from a node to a later one")

    @cached_property
    def costs(self) -> np.ndarray:
        return self.arcs["acoustic_cost"] + self.arcs["graph_cost"]

    @cached_property
    def _distances(self) -> np.ndarray:
        """[2, nodes]: the least cost from the start to each node, and from each node to the end."""
        return _distances(self.arcs["source"].copy(), self.arcs["target"].copy(), self.costs, len(self.times))

    @cached_property
    def _leaving(self) -> list[list[tuple[int, int, float]]]:
        """For each node, the word, target and cost of its arcs."""
        leaving: list[list[tuple[int, int, float]]] = [[] for _ in self.times]
        for source, target, word, acoustic_cost, graph_cost in self.arcs.tolist():
            leaving[source].append((word, target, acoustic_cost + graph_cost))
        return leaving

    def pruned(self, beam: float) -> "Lattice":
        """With only the arcs that lie on a path within `beam` of the best."""
        behind, ahead = self._distances
        slack = behind[self.arcs["source"]] + self.costs + ahead[self.arcs["target"]] - ahead[0]
        arcs = self.arcs[(slack <= beam + 1e-6) & (slack < np.inf)]
        nodes, ends = np.unique([arcs["source"], arcs["target"]], return_inverse=True)
        arcs["source"], arcs["target"] = ends.reshape(2, -1)
        return replace(self, times=self.times[nodes], arcs=arcs)

    def followed_by(self, *others: "Lattice") -> "Lattice":
        """With the lattices of later utterances, each joined on by a pause."""
        pieces, first_node = [self.arcs], len(self.times)
        for other in others:
            arcs = other.arcs.copy()
            arcs["source"] += first_node
            arcs["target"] += first_node
            pieces += [np.array([(first_node - 1, first_node, 0, 0, 0)], LATTICE_ARC), arcs]
            first_node += len(other.times)
        times = np.concatenate([lattice.times for lattice in (self, *others)])
        return replace(
            self, times=times, arcs=np.concatenate(pieces), grammar=None if others else self.grammar
        )

    def best_arcs(self) -> list[int]:
        """The indices of the arcs on the best path, in order."""
        behind = self._distances[0]
        winners = np.flatnonzero(behind[self.arcs["source"]] + self.costs == behind[self.arcs["target"]])
        way_in = dict(zip(self.arcs["target"][winners].tolist(), winners.tolist(), strict=True))
        path = [way_in[len(self.times) - 1]]
        while source := int(self.arcs["source"][path[-1]]):
            path.append(way_in[source])
        return path[::-1]

    def best_words(self) -> tuple[Word, ...]:
        """The words of the best path, with their times and posteriors."""
        arcs = self.arcs[self.best_arcs()][["word", "source", "target"]].tolist()
        times = self.times.round(6).tolist()
        words = [
            Word(self.words[word], times[source], times[target]) for word, source, target in arcs if word
        ]
        return tuple(replace(word, confidence=self.word_posterior(word)) for word in words)

    def nbest(self, n: int) -> tuple[Hypothesis, ...]:
        """Up to `n` distinct sentences, best first, each with the cost of its best path."""
        return tuple(islice(self.sentences(), n))

    def sentences(self) -> Iterator[Hypothesis]:
        """A* over (node, words so far), which the exact costs ahead keep from ever straying."""
        ahead, end = self._distances[1].tolist(), len(self.times) - 1
        newest = count(0, -1)  # among equals the newest goes first, so ties do not fan out
        heap: list[tuple[float, int, float, int, tuple[int, ...]]] = [(0.0, 0, 0.0, 0, ())]
        visited = set()
        while heap:
            _, _, cost, node, words = heapq.heappop(heap)
            if (node, words) in visited:
                continue
            visited.add((node, words))
            if node == end:
                yield Hypothesis(" ".join(self.words[word] for word in words), cost)
            for word, target, step in self._leaving[node]:
                longer = (*words, word) if word else words
                estimate = round(cost + step + ahead[target] - ahead[0], 6)
                heapq.heappush(heap, (estimate, next(newest), cost + step, target, longer))

    @cached_property
    def posteriors(self) -> np.ndarray:
        """The probability of each arc. Costs are divided by `lm_weight`, or the best path would take all."""
        final_costs = np.append(np.full(len(self.times) - 1, np.inf), 0)
        _, shares = sum_paths(
            self.arcs["source"], self.arcs["target"], self.costs / self.lm_weight, final_costs
        )
        return shares

    def word_posterior(self, word: Word) -> float:
        """The highest probability, at any moment of its span, that this word is being spoken."""
        arcs = self._arcs_by_word.get(word.word, np.empty(0, int))
        starts, ends = self.times[self.arcs["source"][arcs]], self.times[self.arcs["target"][arcs]]
        near = (starts < word.end - 1e-6) & (ends > word.start + 1e-6)
        moments = np.unique(starts[near].clip(word.start))[:, None] + 1e-6
        spoken = (starts[near] <= moments) & (moments < ends[near])
        return min(1.0, float((spoken * self.posteriors[arcs[near]]).sum(axis=1).max(initial=0)))

    @cached_property
    def _arcs_by_word(self) -> dict[str, np.ndarray]:
        order = np.argsort(self.arcs["word"], kind="stable")
        words, firsts = np.unique(self.arcs["word"][order], return_index=True)
        return dict(zip((self.words[word] for word in words), np.split(order, firsts[1:]), strict=True))

    def sentence_posterior(self, words: Sequence[str]) -> float:
        """The summed probability of the paths that say exactly these words."""
        if any(word not in self._arcs_by_word for word in words):
            return 0.0
        wanted = np.array([self.arcs["word"][self._arcs_by_word[word][0]] for word in words], np.int32)
        sources, targets, said = (self.arcs[name].copy() for name in ("source", "target", "word"))
        through = np.bincount(sources, self.posteriors, len(self.times))[sources]
        choices = np.divide(self.posteriors, through, out=np.zeros(len(said)), where=through > 0)
        return min(1.0, _probability_of_saying(sources, targets, said, choices, wanted, len(self.times)))

    def __repr__(self) -> str:
        return f"<Lattice: {len(self.times):,} nodes, {len(self.arcs):,} arcs>"

    def _repr_svg_(self) -> str | None:
        return notebook_picture(self)


@kernel
def _distances(sources: np.ndarray, targets: np.ndarray, costs: np.ndarray, num_nodes: int) -> np.ndarray:
    distances = np.full((2, num_nodes), np.inf)
    behind, ahead = distances[0], distances[1]
    behind[0] = ahead[-1] = 0
    for a in range(len(costs)):
        behind[targets[a]] = min(behind[targets[a]], behind[sources[a]] + costs[a])
    for a in range(len(costs) - 1, -1, -1):
        ahead[sources[a]] = min(ahead[sources[a]], ahead[targets[a]] + costs[a])
    return distances


@kernel
def _probability_of_saying(
    sources: np.ndarray,
    targets: np.ndarray,
    said: np.ndarray,
    choices: np.ndarray,
    wanted: np.ndarray,
    num_nodes: int,
) -> float:
    """`choices` are the arcs' probabilities given their sources."""
    reach = np.zeros((num_nodes, len(wanted) + 1))  # [node, k]: of getting there by the first k words
    reach[0, 0] = 1
    for a in range(len(said)):
        for k in range(len(wanted) + 1):
            if said[a] == 0:
                reach[targets[a], k] += reach[sources[a], k] * choices[a]
            elif k < len(wanted) and said[a] == wanted[k]:
                reach[targets[a], k + 1] += reach[sources[a], k] * choices[a]
    return reach[-1, -1]
