"""The forward-backward algorithm: total likelihood and state posteriors on any graph."""

import math
from dataclasses import dataclass

import numpy as np

from decoder.graph.graph import Graph
from decoder.search.path import NO_PRUNING
from decoder.search.token.trellis import Trellis, TrellisSearch
from decoder.support.kernels import inline, kernel


@dataclass(frozen=True, eq=False)
class Posteriors:
    log_likelihood: float  # summed over all paths
    trellis: Trellis
    of_links: np.ndarray  # float64: the probability that each link of the trellis is taken

    def occupancy(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frames, emitting states, and the probability that the state emits the frame. Others are 0."""
        nodes = self.trellis.nodes
        probability = np.bincount(self.trellis.links["target"], self.of_links, len(nodes))
        emitting = (self.trellis.graph.state_label[nodes["state"]] != 0) & (probability > 0)
        return nodes["frame"][emitting] - 1, nodes["state"][emitting], probability[emitting]

    def of_pdfs(self) -> np.ndarray:
        """[frames, num_pdfs]: the probability that each pdf emits each frame."""
        graph, (frames, states, probability) = self.trellis.graph, self.occupancy()
        matrix = np.zeros((self.trellis.num_frames, graph.num_pdfs))
        np.add.at(matrix, (frames, graph.labels["pdf"][graph.state_label[states]]), probability)
        return matrix


def forward_backward(graph: Graph, scores: np.ndarray) -> Posteriors | None:
    """Sum over all paths; None if there are none. `scores` are [frames, num_pdfs] log-likelihoods."""
    search = TrellisSearch(graph, NO_PRUNING)
    search.advance(graph.select_columns(scores))
    trellis = search.trellis()
    return posteriors_of(trellis) if trellis else None


def posteriors_of(trellis: Trellis) -> Posteriors:
    links = trellis.links
    total, of_links = sum_paths(links["source"], links["target"], links["slack"], trellis.final_slack)
    return Posteriors(total - trellis.best_cost, trellis, of_links)


def sum_paths(
    sources: np.ndarray, targets: np.ndarray, costs: np.ndarray, final_costs: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log of the summed probability of all paths from node 0, and the share that takes each arc.

    Arcs must be in order: all those into a node before any out of it.
    """
    ends = np.array([sources, targets], np.int64)
    if len(costs) != ends.shape[1] or not 0 <= ends.min(initial=0) <= ends.max(initial=0) < len(final_costs):
        raise ValueError("the arcs do not fit the nodes")
    return _sum_paths(ends[0], ends[1], costs.astype(np.float64), final_costs.astype(np.float64))


@kernel
def _sum_paths(
    sources: np.ndarray, targets: np.ndarray, costs: np.ndarray, final_costs: np.ndarray
) -> tuple[float, np.ndarray]:
    alpha, beta = np.full(len(final_costs), -np.inf), -final_costs
    alpha[0] = 0
    for a in range(len(costs)):
        alpha[targets[a]] = _log_add(alpha[targets[a]], alpha[sources[a]] - costs[a])
    for a in range(len(costs) - 1, -1, -1):
        beta[sources[a]] = _log_add(beta[sources[a]], beta[targets[a]] - costs[a])
    shares = np.empty(len(costs))
    for a in range(len(costs)):
        shares[a] = math.exp(alpha[sources[a]] - costs[a] + beta[targets[a]] - beta[0])
    return beta[0], shares


@inline
def _log_add(one: float, other: float) -> float:
    high, low = max(one, other), min(one, other)
    return high + math.log1p(math.exp(low - high)) if low > high - 37 else high
