"""Searching a stretch of frames by margins: log-likelihoods, less that of each frame's best garbage state."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.acoustic.scoring import BlockScorer
from decoder.graph.graph import Graph
from decoder.search.path import Detail, Path, Pruning
from decoder.search.token.search import TokenSearch
from graphc.alignment.graphs import ScriptGraph
from graphc.alignment.timeline import Timeline

_BLOCK_FRAMES = 256
_MOST_SCORES_KEPT = 20_000_000  # beyond this, scoring twice is better than remembering
_FEWEST_ACTIVE, _MOST_ACTIVE = 50, 20_000
_FAINT_TOLL = 0.9  # the most that silence pays for a faint frame, as a share of what garbage pays
_URGING = 0.4
_WIDENING = 4.0


class Margins:
    """Those of a graph's pdfs, in blocks. The garbage phone's comes last, and pays the `toll`.

    Spare columns follow, for those `garbage_pdfs` that the graph lacks.
    """

    def __init__(
        self,
        timeline: Timeline,
        frames: range,
        graph: Graph,
        garbage_pdfs: np.ndarray,
        silences: frozenset[str],
        toll: float,
        on_frame: Callable[[int], None],
        urged: Collection[str] = (),  # phones that pay a share of the toll too
    ) -> None:
        self.frames, self._recording, self._toll, self._on_frame = frames, timeline.recording, toll, on_frame
        real = graph.pdfs[graph.pdfs < graph.num_pdfs - 1]
        self._scorer = BlockScorer(timeline.scorer_for, real, garbage_pdfs)
        self.num_real, self._spare = len(real), len(graph.pdfs)
        self._pdfs = np.concatenate([graph.pdfs, np.setdiff1d(garbage_pdfs, real)])
        self.silent, self._urged = _columns_of_phones(silences, graph), _columns_of_phones(urged, graph)
        self._kept: dict[int, np.ndarray] = {}

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self._block, self.frames[::_BLOCK_FRAMES])

    def backwards(self) -> Iterator[np.ndarray]:
        return (self._block(start)[::-1] for start in self.frames[::_BLOCK_FRAMES][::-1])

    @property
    def loud(self) -> np.ndarray:
        return ~self._recording.quiet[self.frames.start : self.frames.stop]

    def columns_of(self, pdfs: np.ndarray) -> np.ndarray:
        order = np.argsort(self._pdfs)
        return order[np.searchsorted(self._pdfs, pdfs, sorter=order)]

    def at(self, frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Both have one shape. The frames count from the stretch's first."""
        values, (blocks, rows) = np.empty(frames.shape, np.float32), np.divmod(frames, _BLOCK_FRAMES)
        for number, block in enumerate(self):
            inside = blocks == number
            values[inside] = block[rows[inside], columns[inside]]
        return values

    def _block(self, start: int) -> np.ndarray:
        self._on_frame(start)
        if start in self._kept:
            return self._kept[start]
        stop = min(start + _BLOCK_FRAMES, self.frames.stop)
        scores, for_garbage = self._scorer(self._recording.frames[start:stop])
        best = for_garbage.max(axis=1, keepdims=True, initial=-1e30).astype(np.float32)
        margins, real = np.empty((len(scores), len(self._pdfs)), np.float32), self.num_real
        np.subtract(scores[:, :real], best, out=margins[:, :real])
        margins[:, real : self._spare] = -self._toll
        np.subtract(scores[:, real:], best, out=margins[:, self._spare :])
        # Hum or a noise gate may suit the silence model badly, but what is faint is no untranscribed speech.
        faint = np.ix_(self._recording.quiet[start:stop], self.silent)
        margins[faint] = np.maximum(margins[faint], -_FAINT_TOLL * self._toll)
        margins[:, self._urged] -= _URGING * self._toll
        if len(self._kept) * _BLOCK_FRAMES * len(self._pdfs) < _MOST_SCORES_KEPT:
            self._kept[start] = margins
        return margins


@dataclass(frozen=True, eq=False)
class Trial:
    """The best path through a transcript's graph."""

    words: ScriptGraph
    scores: Margins
    path: Path
    beam: float

    @classmethod
    def of(cls, words: ScriptGraph, scores: Margins, beam: float) -> "Trial | None":
        path = _best_path(words, scores.__iter__, beam)
        return cls(words, scores, path, beam) if path else None

    @cached_property
    def states(self) -> tuple[np.ndarray, np.ndarray]:
        """The emitting states that it passes through, after the frames at which it enters them."""
        return _states(self.path, self.words.graph)

    @cached_property
    def columns(self) -> np.ndarray:
        """For each frame."""
        return _columns(self.path, self.words.graph)

    @cached_property
    def margins(self) -> np.ndarray:
        return self.scores.at(np.arange(self.path.num_frames), self.columns)

    @cached_property
    def in_speech(self) -> np.ndarray:
        """Which frames it gives to neither silence nor garbage."""
        return (self.columns < self.scores.num_real) & ~np.isin(self.columns, self.scores.silent)

    @cached_property
    def margins_backwards(self) -> np.ndarray:
        """What the same text would score on each frame if their order were reversed: a match by chance."""
        path = _best_path(self.words, self.scores.backwards, self.beam) or self.path
        return self.scores.at(np.arange(path.num_frames), _columns(path, self.words.graph)[::-1])


def _best_path(words: ScriptGraph, blocks: Callable[[], Iterable[np.ndarray]], beam: float) -> Path | None:
    """The beam widens until there is a path, or no pruning."""
    pruning = Pruning(beam, _MOST_ACTIVE, _FEWEST_ACTIVE)
    while True:
        search = TokenSearch(words.graph, pruning, Detail.STATES)
        for block in blocks():
            search.advance(block)
        if (path := search.best_path(final=words.closed)) or pruning.min_active >= words.graph.num_states:
            return path
        pruning = pruning.widened(_WIDENING)


def _columns_of_phones(phones: Collection[str], graph: Graph) -> np.ndarray:
    chosen, labels = np.array([phone in phones for phone in graph.phones]), graph.labels[1:]
    return np.flatnonzero(np.isin(graph.pdfs, labels["pdf"][chosen[labels["phone"]]]))


def _states(path: Path, graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    steps = path.steps[graph.state_label[path.steps["state"]] != 0]
    return steps["frame"], steps["state"]


def _columns(path: Path, graph: Graph) -> np.ndarray:
    starts, states = _states(path, graph)
    return np.repeat(graph.states["column"][states], np.diff(starts, append=path.num_frames))
