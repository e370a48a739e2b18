"""Token passing with an extended backpointer table, which keeps the losers too.

The plain table remembers one way into each token. This one also remembers every other way that
came within the lattice beam of it. Lattices and state posteriors are both read from the result.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint64

from decoder.graph.graph import Graph
from decoder.search.path import INFINITY, Detail, Pruning
from decoder.search.token.search import TokenSearch
from decoder.search.token.steps import Workspace, choose_beam, emit, follow_epsilons, prune
from decoder.support.errors import GraphcError
from decoder.support.kernels import inline, kernel

# A token, after `frame` frames, with the cost of the best path to it.
NODE = np.dtype([("state", "<u4"), ("frame", "<i4"), ("cost", "<f8")], align=True)

# An arc or self-loop between nodes. `slack` is how much dearer it is than the best way into its target.
LINK = np.dtype([("source", "<u4"), ("target", "<u4"), ("arc", "<i4"), ("slack", "<f4")], align=True)

SELF_LOOP = -1

_COUNTS = np.dtype([("nodes", "<u8"), ("links", "<u8"), ("frontier", "<u8"), ("beam", "<f4")], align=True)
_LINKS_BETWEEN_PRUNINGS = 1 << 20


@dataclass(frozen=True, eq=False)
class Trellis:
    """The complete paths within the lattice beam. Node 0 starts them all.

    Every link into a node comes before every link out of it. A path costs `best_cost`, plus the slack
    of its links, plus the final slack of its last node.
    """

    graph: Graph
    nodes: np.ndarray  # of NODE
    links: np.ndarray  # of LINK
    final_slack: np.ndarray  # [nodes] float32; inf where no path ends
    best_cost: float
    num_frames: int
    beam: float


class _Table(NamedTuple):
    counts: np.ndarray  # one _COUNTS; `frontier` is the first node of the newest frame
    nodes: np.ndarray
    links: np.ndarray


class TrellisSearch(TokenSearch):
    def __init__(
        self,
        graph: Graph,
        pruning: Pruning | None = None,
        detail: Detail = Detail.WORDS,
        lattice_beam: float = np.inf,
    ) -> None:
        if not lattice_beam > 0:
            raise GraphcError(f"the lattice beam must be positive, not {lattice_beam}")
        self.lattice_beam = lattice_beam
        self._table = _Table(np.zeros(1, _COUNTS), np.empty(0, NODE), np.empty(0, LINK))
        super().__init__(graph, pruning, detail)

    def reset(self) -> None:
        super().reset()
        self._table.counts[0] = (0, 0, 0, self.lattice_beam)
        self._reserve(_LINKS_BETWEEN_PRUNINGS)

    def trellis(self) -> Trellis | None:
        """None if no path ends in a final state. This ends the utterance: `reset` before going on."""
        self._make_room()
        if not self._status["num_tokens"]:
            return None
        graph, counts = self.graph, self._table.counts[0]
        _settle(graph.states, graph.arcs, self._work, self._table, np.inf)
        self._vacate()
        self._status["num_tokens"] = self._status["num_emitting"] = self._status["num_moves"] = 0

        def ending_costs() -> np.ndarray:
            last = self._table.nodes[counts["frontier"] : counts["nodes"]]
            return last["cost"] + graph.final_cost[last["state"]]

        if (best_cost := float(ending_costs().min(initial=np.inf))) == np.inf:
            return None
        _prune_links(self._table, (ending_costs() - best_cost).astype(np.float32))
        final_slack = np.full(counts["nodes"], INFINITY)
        final_slack[counts["frontier"] :] = ending_costs() - best_cost
        final_slack[final_slack > self.lattice_beam] = np.inf
        nodes = self._table.nodes[: counts["nodes"]].copy()
        links = self._table.links[: counts["links"]].copy()
        return Trellis(graph, nodes, links, final_slack, best_cost, self.num_frames, self.lattice_beam)

    def _consume(self, scores: np.ndarray) -> int:
        graph = self.graph
        return _advance(
            graph.states, graph.arcs, self._work, self._table, scores, self._collect_at, self._prune_at
        )

    def _make_room(self) -> None:
        super()._make_room()
        counts = self._table.counts[0]
        if max(counts["links"], counts["nodes"]) >= self._prune_at:
            _prune_links(self._table, np.zeros(counts["nodes"] - counts["frontier"], np.float32))
            self._reserve(2 * int(max(counts["links"], counts["nodes"])) + _LINKS_BETWEEN_PRUNINGS)

    def _reserve(self, prune_at: int) -> None:
        """Beyond `prune_at`, leave space for the fullest frame that there can be."""
        self._prune_at, (counts, nodes, links) = prune_at, self._table
        if (needed := prune_at + self.graph.num_states + self.graph.num_arcs + 1) > len(links):
            self._table = _Table(counts, np.empty(needed + prune_at, NODE), np.empty(needed + prune_at, LINK))
            self._table.nodes[: counts[0]["nodes"]] = nodes[: counts[0]["nodes"]]
            self._table.links[: counts[0]["links"]] = links[: counts[0]["links"]]


@kernel(allocates=False)
def _advance(
    states: np.ndarray,
    arcs: np.ndarray,
    work: Workspace,
    table: _Table,
    scores: np.ndarray,
    collect_at: int,
    prune_at: int,
) -> int:
    counts = table.counts[0]
    for frame in range(len(scores)):
        if work.status[0].num_entries >= collect_at or max(counts.links, counts.nodes) >= prune_at:
            return frame
        beam = choose_beam(work)
        _settle(states, arcs, work, table, beam)
        emit(states, arcs, work, scores[frame], beam)
    return len(scores)


@kernel(allocates=False)
def _settle(states: np.ndarray, arcs: np.ndarray, work: Workspace, table: _Table, beam: float) -> None:
    """Prune and follow epsilons, as plain search does, and record how each survivor could be reached."""
    status, counts, tokens, moves = work.status[0], table.counts[0], work.tokens, work.moves
    before, here, best = counts.frontier, counts.nodes, float32(status.best)
    prune(work, beam)
    count = counts.links
    for i in range(uint64(status.num_looping)):
        state, cost = table.nodes[before + i].state, work.stay_costs[i] - best
        count += _link(work, table, count, before + i, here, state, SELF_LOOP, cost)
    for m in range(uint64(status.num_moves)):
        move = moves[m]
        count += _link(
            work, table, count, before + move.source, here, arcs[move.arc].target, move.arc, move.cost - best
        )
    follow_epsilons(states, arcs, work, beam)
    for m in range(uint64(status.num_moves)):
        move = moves[m]
        count += _link(
            work, table, count, here + move.source, here, arcs[move.arc].target, move.arc, move.cost
        )
    for i in range(uint64(status.num_tokens)):
        node = table.nodes[here + i]
        node.state, node.frame, node.cost = tokens[i].state, status.frame, status.offset + tokens[i].cost
    counts.links, counts.frontier, counts.nodes = count, here, here + uint64(status.num_tokens)


@inline
def _link(
    work: Workspace, table: _Table, index: int, source: int, here: int, state: int, arc: int, cost: float
) -> np.uint64:
    """Write a link to the token in `state`. Returns 1 if that token lives and the link is worth keeping."""
    live = uint64(work.status[0].num_tokens)
    slot = min(uint64(work.slots[state]), live)
    link, slack = table.links[index], cost - work.tokens[slot].cost
    link.source, link.target, link.arc, link.slack = source, here + slot, int32(arc), slack
    return uint64((slot < live) & (slack < table.counts[0].beam))


@kernel
def _prune_links(table: _Table, frontier_slack: np.ndarray) -> None:
    """Keep the frontier, and what lies on a path to it that is within the lattice beam."""
    counts, nodes, links = table.counts[0], table.nodes, table.links
    slack = np.full(counts.nodes, INFINITY, float32)  # of the best path through each node
    for i in range(len(frontier_slack)):
        slack[counts.frontier + uint64(i)] = frontier_slack[i]
    first_kept = counts.links
    for index in range(np.int64(counts.links) - 1, -1, -1):
        link = links[uint64(index)]
        through = slack[link.target] + link.slack
        if through < counts.beam:
            slack[link.source] = min(slack[link.source], through)
            first_kept -= uint64(1)
            links[first_kept] = link

    number = slack.view(np.uint32)  # a node's slack is read just before its number replaces it
    kept = uint64(0)
    for node in range(counts.nodes):
        if node >= counts.frontier or slack[node] < INFINITY:
            nodes[kept], number[node] = nodes[node], kept
            kept += uint64(1)
    for index in range(first_kept, counts.links):
        link = links[index]
        link.source, link.target = number[link.source], number[link.target]
        links[index - first_kept] = link
    counts.frontier = kept - (counts.nodes - counts.frontier)
    counts.nodes, counts.links = kept, counts.links - first_kept
