"""Aligning one stretch of a recording with one stretch of its transcript."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from decoder.acoustic.garbage import GarbageLoop
from decoder.acoustic.scoring import BlockScorer
from decoder.graph.graph import BOUNDARY_MASK, Boundary, Graph
from decoder.search.path import Detail, Path, Pruning
from decoder.search.timing import timed_path
from decoder.search.token.search import TokenSearch
from decoder.search.words import State, Word
from graphc.alignment.garbage_phone import GARBAGE
from graphc.alignment.graphs import NO_POSITION, Freedom, GraphMaker, ScriptGraph
from graphc.alignment.script import Script
from graphc.alignment.timeline import Timeline

_BLOCK_FRAMES = 256
_MOST_SCORES_KEPT = 20_000_000  # beyond this, scoring twice is better than remembering
_FEWEST_ACTIVE, _MOST_ACTIVE = 50, 20_000
_FAINT_TOLL = 0.9  # the most that silence pays for a faint frame, as a share of what garbage pays
_WIDENING = 4.0
_FEWEST_FRAMES_JUDGED = 20  # less is no evidence against a transcript


@dataclass(frozen=True)
class Span:
    """A word of the lexicon, a pause or a stretch of garbage."""

    timed: Word  # spelled "" if it is a pause
    spoken: str
    position: int  # in the transcript; NO_POSITION for pauses and garbage
    completes_word: bool
    first: int  # frames
    end: int
    margin: float  # its log-likelihood, less that of the best context-independent state of each frame
    is_misfit: bool = False  # a word that has its place although garbage fits there better

    @property
    def is_word(self) -> bool:
        return self.position != NO_POSITION

    @property
    def is_garbage(self) -> bool:
        return self.spoken == GARBAGE and not self.is_word

    def until(self, frame: int, timeline: Timeline) -> "Span":
        """Cut short, if it goes on beyond `frame`. Only pauses do."""
        if self.end <= frame:
            return self
        time = timeline.seconds(frame)
        phones = tuple(
            replace(phone, end=min(phone.end, time), states=_before(phone.states, time))
            for phone in self.timed.phones
            if phone.start < time
        )
        return replace(self, timed=replace(self.timed, end=time, phones=phones), end=frame)


@dataclass(frozen=True)
class Passages:
    """Aligns passages of one recording. `on_frame` hears how far a search has come, and may raise."""

    timeline: Timeline
    script: Script
    graphs: GraphMaker
    garbage_pdfs: np.ndarray
    silences: frozenset[str]  # phones
    beam: float
    strict: bool
    on_frame: Callable[[int], None]

    def align(self, frames: range, positions: Sequence[int], *, closed: bool) -> list[Span] | None:
        """Take the transcript at its word, which is quick. None if garbage would fit some stretch better."""
        tolerance = self.graphs.tolerance
        graph = self.graphs.make(self.script, positions, Freedom.STRICT, closed=closed)
        trusted = self.strict or len(frames) < _FEWEST_FRAMES_JUDGED
        found = self._search(graph, frames, self.beam, tolerance.toll)
        if found and (trusted or _worst_stretch(found[1] + tolerance.toll) > -tolerance.misfit):
            return self._spans(graph, frames, *found)
        return None

    def align_tolerantly(self, frames: range, positions: Sequence[int]) -> list[Span] | None:
        tolerance = self.graphs.tolerance
        graph = self.graphs.make(self.script, positions, Freedom.TOLERANT, closed=True)
        found = self._search(graph, frames, tolerance.wide_beam, tolerance.toll)
        return self._spans(graph, frames, *found) if found else None

    def best_run(self, graph: ScriptGraph, frames: range) -> list[Span]:
        """On a seeking graph, from the run's first word to its last. Empty if it could be chance."""
        tolerance = self.graphs.tolerance
        found = self._search(graph, frames, 2 * tolerance.evidence, tolerance.wary_toll)
        spans = self._spans(graph, frames, *found) if found else []
        if sum(map(self.evidence, spans)) < tolerance.evidence:
            return []
        words = [index for index, span in enumerate(spans) if span.is_word]
        return spans[words[0] : words[-1] + 1]

    def evidence(self, span: Span) -> float:
        """How much better a word fits than chance would have it."""
        return span.is_word * (span.margin + self.graphs.tolerance.wary_toll * (span.end - span.first))

    def _search(
        self, words: ScriptGraph, frames: range, beam: float, toll: float
    ) -> tuple[Path, np.ndarray] | None:
        """The best path and each frame's margin. The beam widens until there is a path, or no pruning."""
        graph, pruning = words.graph, Pruning(beam, _MOST_ACTIVE, _FEWEST_ACTIVE)
        scores = _Scores(self, graph, frames, toll)
        while True:
            search = TokenSearch(graph, pruning, Detail.STATES)
            for block in scores:
                search.advance(block)
                self.on_frame(frames.start + search.num_frames)
            if path := search.best_path(final=words.closed):
                return path, _scores_along(path, graph, scores)
            if pruning.min_active >= graph.num_states:
                return None
            pruning = pruning.widened(_WIDENING)

    def _spans(self, words: ScriptGraph, frames: range, path: Path, margins: np.ndarray) -> list[Span]:
        clock = replace(self.timeline.clock, first=frames.start, end=self.timeline.seconds(frames.stop))
        begins = path.steps["frame"][path.steps["output"] & BOUNDARY_MASK >= Boundary.WORD]
        edges = [*begins.tolist(), len(frames)]
        totals = np.append(0, np.cumsum(margins, dtype=float)).tolist()
        labels, spans = iter(path.words), []
        for timed, first, end in zip(
            timed_path(words.graph, path, clock, Detail.STATES), edges, edges[1:], strict=False
        ):
            label, margin = words.labels[next(labels) if timed.word else 0], totals[end] - totals[first]
            spans.append(Span(timed, *label, frames.start + first, frames.start + end, margin))
        return spans


class _Scores:
    """Blocks of a graph's scores, as margins over the garbage loop, whose own pdf is the last of all."""

    def __init__(self, passages: Passages, graph: Graph, frames: range, toll: float) -> None:
        self._passages, self._frames, self._toll = passages, frames, toll
        real = graph.pdfs[graph.pdfs < graph.num_pdfs - 1]
        self._scorer = BlockScorer(passages.timeline.scorer_for, real, passages.garbage_pdfs)
        self._num_real, self._width = len(real), len(graph.pdfs)
        is_silence = np.array([phone in passages.silences for phone in graph.phones])
        labels = graph.labels[1:]
        self._silent = np.flatnonzero(np.isin(real, labels["pdf"][is_silence[labels["phone"]]]))
        self._kept: dict[int, np.ndarray] = {}

    def __iter__(self) -> Iterator[np.ndarray]:
        for start in self._frames[::_BLOCK_FRAMES]:
            block = self._kept[start] if start in self._kept else self._block(start)
            if len(self._kept) * _BLOCK_FRAMES * self._width < _MOST_SCORES_KEPT:
                self._kept[start] = block
            yield block

    def _block(self, start: int) -> np.ndarray:
        self._passages.on_frame(start)
        stop = min(start + _BLOCK_FRAMES, self._frames.stop)
        recording = self._passages.timeline.recording
        scores, for_garbage = self._scorer(recording.frames[start:stop])
        best = GarbageLoop().advance(for_garbage).astype(np.float32)[:, None]
        margins = np.empty((len(scores), self._width), np.float32)
        np.subtract(scores[:, : self._num_real], best, out=margins[:, : self._num_real])
        margins[:, self._num_real :] = -self._toll
        # Hum or a noise gate may suit the silence model badly, but what is faint is no untranscribed speech.
        faint = np.ix_(recording.quiet[start:stop], self._silent)
        margins[faint] = np.maximum(margins[faint], -_FAINT_TOLL * self._toll)
        return margins


def _scores_along(path: Path, graph: Graph, scores: _Scores) -> np.ndarray:
    steps = path.steps[graph.state_label[path.steps["state"]] != 0]
    columns = np.repeat(
        graph.states["column"][steps["state"]], np.diff(steps["frame"], append=path.num_frames)
    )
    blocks = zip(scores, np.split(columns, range(_BLOCK_FRAMES, len(columns), _BLOCK_FRAMES)), strict=True)
    return np.concatenate([block[np.arange(len(block)), chosen] for block, chosen in blocks])


def _worst_stretch(gains: np.ndarray) -> float:
    """The lowest sum of consecutive values."""
    totals = np.append(0, np.cumsum(gains, dtype=float))
    return float((totals - np.maximum.accumulate(totals)).min())


def _before(states: tuple[State, ...], time: float) -> tuple[State, ...]:
    return tuple(replace(state, end=min(state.end, time)) for state in states if state.start < time)
