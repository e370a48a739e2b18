"""G's weights as the probability of each arc, given its state.

G is determinized with best-path costs: an arc that several sentences share has the weight of the best of
them, and later arcs have each one's ratio to that. So three equally likely words after "please" all have
weight 1. Pushing in the log semiring gives each arc its share of all that follows.
"""

from typing import NamedTuple

import numpy as np

from decoder.graph.word_graph import WordGraph
from graphc.grammar.sentences import onward_costs

_MOST_ROUNDS, _MOST_ARC_VISITS = 10_000, 100_000_000
_TOLERANCE = 1e-5


class Pushed(NamedTuple):
    arc_cost: np.ndarray
    final_cost: np.ndarray
    total: float  # the weight of all paths together, by which each path's has been divided


def pushed(G: WordGraph) -> Pushed | None:
    """None if the sum over paths does not settle, as when a loop has a weight of 1 or more."""
    rounds = min(_MOST_ROUNDS, _MOST_ARC_VISITS // (G.num_arcs + 1))
    onward, sources = onward_costs(G, rounds, _TOLERANCE / 10), G.sources()
    arc_cost, final_cost = G.arc_cost + onward[G.arc_target] - onward[sources], G.final_cost - onward
    with np.errstate(over="ignore"):
        sums = np.bincount(sources, np.exp(-arc_cost), G.num_states) + np.exp(-final_cost)
        total = float(np.exp(-onward[0]))
    return Pushed(arc_cost, final_cost, total) if abs(sums - 1).max() < _TOLERANCE else None
