"""A path cut into words, pauses and garbage."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from decoder.acoustic.units import GARBAGE_PHONE
from decoder.graph.records import Boundary
from decoder.search.timing import Mark, marks_of
from graphc.alignment.graphs import NO_POSITION
from graphc.alignment.margins import Trial

REACH = 5  # frames by which the start of a state may yet be moved, either way

# A state's first frame, its pdf, and what the path would gain if it began from REACH earlier to REACH later.
ONSET = np.dtype([("frame", "<i4"), ("pdf", "<i4"), ("gains", "<f4", 2 * REACH + 1)])


@dataclass(frozen=True)
class Span:
    """A word of the lexicon, a pause or a stretch of garbage."""

    spoken: str  # "" if it is a pause
    position: int  # in the transcript; NO_POSITION for pauses and garbage
    completes_word: bool
    first: int  # frames
    end: int
    margin: float  # its log-likelihood, less that of the best context-independent state of each frame
    allowance: float  # that it was judged with
    marks: list[Mark]  # where its phones and states begin
    onsets: np.ndarray = field(compare=False)  # an ONSET for each of its states
    is_misfit: bool = False  # a word that has its place although garbage fits there better

    @property
    def is_word(self) -> bool:
        return self.position != NO_POSITION

    @property
    def is_garbage(self) -> bool:
        return self.spoken == GARBAGE_PHONE and not self.is_word

    def as_garbage(self) -> "Span":
        return replace(self, spoken=GARBAGE_PHONE, position=NO_POSITION, completes_word=False)

    def until(self, frame: int) -> "Span":
        """Cut short, if it goes on beyond `frame`. Only pauses do."""
        if self.end <= frame:
            return self
        marks = [mark for mark in self.marks if mark.frame < frame]
        return replace(self, end=frame, marks=marks, onsets=self.onsets[self.onsets["frame"] < frame])


def spans_of(trial: Trial, allowance: float) -> list[Span]:
    words, frames = trial.words, trial.scores.frames
    marks, onsets = marks_of(words.graph, trial.path, frames.start), _onsets(trial)
    cuts = [index for index, mark in enumerate(marks) if mark.boundary >= Boundary.WORD]
    edges = [*(marks[index].frame for index in cuts), frames.stop]
    totals = np.append(0, np.cumsum(trial.margins, dtype=float))[np.array(edges) - frames.start]
    states = np.searchsorted(onsets["frame"], edges).tolist()
    labels, spans = iter(trial.path.words), []
    for k, (cut, following) in enumerate(pairwise([*cuts, len(marks)])):
        label = words.labels[next(labels, 0) if marks[cut].boundary == Boundary.WORD else 0]
        margin, own = float(totals[k + 1] - totals[k]), onsets[states[k] : states[k + 1]]
        spans.append(Span(*label, edges[k], edges[k + 1], margin, allowance, marks[cut:following], own))
    return spans


def without_repeats(spans: list[Span]) -> list[Span]:
    """Of words said more than once, the last try counts, unless it leaves out some that the first had."""
    backwards = [*_first_tries(spans[::-1], direction=-1)][::-1]
    return max(backwards, [*_first_tries(spans, direction=1)], key=lambda each: sum(s.is_word for s in each))


def _first_tries(spans: Iterable[Span], direction: int) -> Iterator[Span]:
    furthest, is_repeat, is_inside = -np.inf, False, False
    for span in spans:
        if span.is_word and (span.completes_word if direction < 0 else not is_inside):
            is_repeat = direction * span.position <= furthest
            furthest = max(furthest, direction * span.position)
        is_inside = not span.completes_word if span.is_word else is_inside
        yield span.as_garbage() if span.is_word and is_repeat else span


def _onsets(trial: Trial) -> np.ndarray:
    """Gains are those of context-independent states. Triphones learn to take in some of their neighbours."""
    (starts, states), scores, graph = trial.states, trial.scores, trial.words.graph
    onsets, labels = np.zeros(len(starts), ONSET), graph.state_label[states]
    onsets["frame"], onsets["pdf"] = starts + scores.frames.start, graph.labels["pdf"][labels]
    columns = scores.columns_of(trial.words.plain_pdfs[labels])
    near = (starts[1:, None] + np.arange(-REACH, REACH)).clip(0, len(scores.frames) - 1)
    before, own = scores.at(*np.broadcast_arrays(near, np.stack([columns[:-1], columns[1:]])[:, :, None]))
    with np.errstate(invalid="ignore"):  # a matrix may hold minus infinity
        onsets["gains"][1:, 1:] = np.cumsum(before - own, axis=1)
    onsets["gains"][:1] = np.where(np.arange(-REACH, REACH + 1), -np.inf, 0)  # what lies before is unknown
    return onsets
