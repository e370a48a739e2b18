"""Token passing in which a sentence may begin and end at any frame.

Scores are relative to a background, so a path that stays out of the graph costs nothing. On every frame
that path offers a new token to the start state, and it takes over from any sentence that ends better.
This is the loop of keywords and filler, with the filler kept out of the graph.
"""

import numpy as np
from numpy import float32, uint64

from decoder.graph.graph import Graph
from decoder.search.path import INFINITY, Detail, Path, Pruning
from decoder.search.token.backpointers import trace_back
from decoder.search.token.search import FRAMES_PER_CALL, TokenSearch
from decoder.search.token.steps import NOTHING, Workspace, choose_beam, emit, follow_epsilons, prune
from decoder.support.kernels import inline, kernel

# The best sentence that ends just before a frame. Its cost is infinite if that is far behind the background.
_ENDING = np.dtype([("cost", "<f8"), ("history", "<i4")], align=True)

# As shares of the beam.
_LAG = 0.4  # the most that the background trails the best token, so a sentence can begin inside another
_MARGIN = 0.8  # how far behind the background a sentence may end, and still be proposed
_ENTRY = 0.05  # the cost of beginning, so that going on with a sentence beats beginning the next

_MOST_ACTIVE = 20_000


class SpottingSearch(TokenSearch):
    """After `advance`, `take` gives the sentences whose end has not been bettered for `patience` frames."""

    def __init__(self, graph: Graph, beam: float, patience: int) -> None:
        self._patience = patience
        self._endings, self._background = np.empty(FRAMES_PER_CALL, _ENDING), np.zeros(1)
        super().__init__(graph, Pruning(beam, _MOST_ACTIVE, min_active=0), Detail.STATES)

    def reset(self) -> None:
        super().reset()
        self._background[0], self._last_cost = 0.0, np.inf
        self._ended: list[Path] = []
        self._pending: Path | None = None

    def take(self) -> list[Path]:
        ended, self._ended = self._ended, []
        return ended

    def finish(self) -> list[Path]:
        """Like `take`, after the last frame. An ending is seen one frame late, so this adds an empty one."""
        self.advance(np.full((1, len(self.graph.pdfs)), -np.inf, np.float32))
        self._settle()
        return self.take()

    def open_paths(self) -> list[Path]:
        """What may yet be given: a sentence that waits for a better end, and one ahead of the background."""
        paths = [self._pending] if self._pending else []
        if len(tokens := self._work.tokens[: self._status["num_tokens"]]):
            best = tokens[tokens["cost"].argmin()]
            cost = float(self._status["offset"]) + float(best["cost"])
            if cost < self._background[0] + _ENTRY * self.pruning.beam:
                paths.append(Path(trace_back(self._work.table, int(best["history"])), cost, self.num_frames))
        return paths

    def _consume(self, scores: np.ndarray) -> int:
        graph, first = self.graph, self.num_frames
        count = _advance(
            *(graph.states, graph.arcs, graph.final_cost, self._work),
            *(scores, self._collect_at, self._background, self._endings),
        )
        costs = np.append(self._last_cost, self._endings["cost"][:count])
        self._last_cost = costs[-1]
        # While the cost falls, the sentence has not ended yet.
        falls = costs[1:] < costs[:-1]
        for index in np.flatnonzero(falls).tolist():
            cost, history = self._endings[index].item()
            self._wait_until(first + index)
            is_lowest = index + 1 == count or not falls[index + 1]
            if self._pending and cost < self._pending.cost:
                self._pending = None
            if is_lowest and not self._pending:
                self._pending = Path(trace_back(self._work.table, history), cost, first + index)
        self._wait_until(first + count)
        return count

    def _wait_until(self, frame: int) -> None:
        if self._pending and frame > self._pending.num_frames + self._patience:
            self._settle()

    def _settle(self) -> None:
        if self._pending:
            self._ended.append(self._pending)
        self._pending = None


@kernel(allocates=False)
def _advance(
    states: np.ndarray,
    arcs: np.ndarray,
    final_cost: np.ndarray,
    work: Workspace,
    scores: np.ndarray,
    collect_at: int,
    background: np.ndarray,
    endings: np.ndarray,
) -> int:
    """`background[0]` is the cost of the path outside the graph."""
    status = work.status[0]
    for frame in range(len(scores)):
        if status.num_entries >= collect_at:
            return frame
        beam = choose_beam(work)
        prune(work, beam)
        outside = min(background[0] - status.offset, _LAG * status.beam)
        _begin_sentence(work, float32(outside + _ENTRY * status.beam))
        follow_epsilons(states, arcs, work, beam)
        cost, endings[frame].history = _best_ending(work, final_cost)
        endings[frame].cost = status.offset + cost if cost < outside + _MARGIN * status.beam else np.inf
        outside = min(outside, cost)
        background[0] = status.offset + outside
        emit(states, arcs, work, scores[frame], beam)
        status.best = min(status.best, outside)
    return len(scores)


@inline
def _begin_sentence(work: Workspace, cost: float32) -> None:
    status = work.status[0]
    token = work.tokens[status.num_emitting]
    token.state, token.cost, token.history, token.output = 0, cost, 0, NOTHING
    work.outlooks[status.num_emitting] = cost
    work.slots[0], status.num_tokens = status.num_emitting, status.num_emitting + 1


@inline
def _best_ending(work: Workspace, final_cost: np.ndarray) -> tuple[float32, int]:
    best, history = INFINITY, 0
    for i in range(uint64(work.status[0].num_tokens)):
        token = work.tokens[i]
        cost = token.cost + final_cost[token.state]
        if cost < best:
            best, history = cost, token.history
    return best, history
