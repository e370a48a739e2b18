"""Time-synchronous Viterbi beam search by token passing."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from decoder.graph.graph import Graph
from decoder.graph.records import LARGEST_COST
from decoder.search.path import Detail, Path, Pruning, checked_scores
from decoder.search.token.backpointers import collect_garbage, trace_back
from decoder.search.token.steps import (
    BINS,
    ENTRY,
    MOVE,
    NOTHING,
    SOURCE,
    STATUS,
    TOKEN,
    VACANT,
    Workspace,
    choose_beam,
    emit,
    follow_epsilons,
    prune,
)
from decoder.support.kernels import kernel

_ENTRIES_BETWEEN_COLLECTIONS = 1 << 16
FRAMES_PER_CALL = 128  # Python notices Ctrl-C only between kernels


class TokenSearch:
    """One utterance at a time on a shared graph: `advance` as scores arrive, then ask for `best_path`.

    Column k of the scores holds the log-likelihood of pdf `graph.pdfs[k]`.
    """

    def __init__(self, graph: Graph, pruning: Pruning | None = None, detail: Detail = Detail.WORDS) -> None:
        self.graph, self.pruning, self.detail = graph, pruning or Pruning(), detail
        room = graph.num_states + 1  # the worst case, but pages that stay untouched take no memory
        self._work = Workspace(
            status=np.zeros(1, STATUS),
            tokens=np.empty(room, TOKEN),
            outlooks=np.empty(room, np.float32),
            slots=np.full(room, VACANT),
            moves=np.empty(graph.num_arcs + 1, MOVE),
            stay_costs=np.empty(room, np.float32),
            chosen=np.empty(room, np.uint32),
            run_owners=np.zeros(graph.num_arcs + 1, np.uint32),
            sources=np.empty(room, SOURCE),
            histogram=np.empty(BINS, np.int32),
            table=np.empty(room + 2 * _ENTRIES_BETWEEN_COLLECTIONS, ENTRY),
        )
        self._status = self._work.status[0]
        self.reset()

    def reset(self) -> None:
        """Begin a new utterance."""
        self._vacate()
        self._work.status.fill(0)
        status, pruning, most = self._status, self.pruning, self.graph.num_states
        status["beam"], status["detail"] = np.clip(pruning.beam, 1e-6, LARGEST_COST), self.detail
        status["look_ahead"] = pruning.look_ahead
        status["max_active"] = min(pruning.max_active, most + 1)
        status["min_active"] = min(pruning.min_active, pruning.max_active, most)
        status["num_tokens"] = status["num_entries"] = 1
        self._work.tokens[0], self._work.outlooks[0] = (0, 0.0, 0, NOTHING), 0.0
        self._collect_at = _ENTRIES_BETWEEN_COLLECTIONS

    @property
    def num_frames(self) -> int:
        return int(self._status["frame"])

    def advance(self, scores: np.ndarray) -> None:
        scores = checked_scores(scores, len(self.graph.pdfs), self.num_frames)
        if not self.graph.num_arcs or not len(self.graph.pdfs):  # nothing can consume a frame
            self._status["frame"] += len(scores)
            self._status["num_tokens"] *= not len(scores)
            return
        while len(scores):
            self._make_room()
            scores = scores[self._consume(scores[:FRAMES_PER_CALL]) :]

    def _consume(self, scores: np.ndarray) -> int:
        return _advance(self.graph.states, self.graph.arcs, self._work, scores, self._collect_at)

    def best_path(self, *, final: bool = True) -> Path | None:
        """The best path that ends in a final state, or None. With `final` off, it may end anywhere."""
        with self._closure() as tokens:
            costs = tokens["cost"] + (self.graph.final_cost[tokens["state"]] if final else 0)
            if not np.any(costs < np.inf):
                return None
            best = np.argmin(costs)
            steps = trace_back(self._work.table, int(tokens["history"][best]))
            return Path(steps, float(self._status["offset"]) + float(costs[best]), self.num_frames)

    def stable_path(self) -> Path:
        """The steps that all tokens agree on, which no later scores can change. Its cost is unknown."""
        steps = trace_back(self._work.table, collect_garbage(self._work))
        return Path(steps, np.nan, int(steps["frame"][-1]) if len(steps) else 0)

    @contextmanager
    def _closure(self) -> Iterator[np.ndarray]:
        """All tokens, after epsilon arcs. The search is then put back, so asking never changes a result."""
        self._make_room()
        work, count = self._work, self._status["num_tokens"]
        in_use = (
            work.status,
            work.tokens[:count],
            work.outlooks[:count],
            work.moves[: self._status["num_moves"]],
        )
        saved = [array.tobytes() for array in in_use]
        try:
            _close(self.graph.states, self.graph.arcs, work)
            yield work.tokens[: self._status["num_tokens"]]
        finally:
            self._vacate()  # pruning, which comes next, fills the slots again
            for array, contents in zip(in_use, saved, strict=True):
                array.view(np.uint8).data[:] = contents  # numpy would copy records field by field

    def _vacate(self) -> None:
        self._work.slots[self._work.tokens["state"][: self._status["num_tokens"]]] = VACANT

    def _make_room(self) -> None:
        """Leave the table below `_collect_at`, with space beyond it for an entry from every state."""
        if self._status["num_entries"] < self._collect_at:
            return
        collect_garbage(self._work)
        used = int(self._status["num_entries"])
        self._collect_at = 2 * used + _ENTRIES_BETWEEN_COLLECTIONS
        if (needed := self._collect_at + self.graph.num_states) > len(self._work.table):
            table = np.empty(2 * needed, ENTRY)
            table[:used] = self._work.table[:used]
            self._work = self._work._replace(table=table)


@kernel(allocates=False)
def _advance(
    states: np.ndarray, arcs: np.ndarray, work: Workspace, scores: np.ndarray, collect_at: int
) -> int:
    """Returns the number of frames consumed before the backpointer table filled up."""
    for frame in range(len(scores)):
        if work.status[0].num_entries >= collect_at:
            return frame
        beam = choose_beam(work)
        prune(work, beam)
        follow_epsilons(states, arcs, work, beam)
        emit(states, arcs, work, scores[frame], beam)
    return len(scores)


@kernel(allocates=False)
def _close(states: np.ndarray, arcs: np.ndarray, work: Workspace) -> None:
    prune(work, np.inf)
    follow_epsilons(states, arcs, work, np.inf)
