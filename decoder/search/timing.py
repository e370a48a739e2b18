"""From a best path to words, phones and states with their times.

Word labels keep only their order in an optimized graph. The boundary marks on arcs stay in place, so
they cut the path into spans, and the k-th span of speech gets the k-th label.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from decoder.graph.graph import Graph
from decoder.graph.records import BOUNDARY_MASK, Boundary
from decoder.search.path import Detail, Path
from decoder.search.words import Phone, State, Word


@dataclass(frozen=True)
class Clock:
    """Turns the frames of a path into seconds of its recording, for every search and for the aligner.

    The recording's first frame stretches to its beginning, and the path's last to `end`, if that is given.
    """

    frame_rate: float
    offset: float = 0.0  # the model's `time_offset`
    first: int = field(default=0, kw_only=True)  # the frame of the recording at which the path begins
    end: float | None = field(default=None, kw_only=True)

    def seconds(self, frame: int, num_frames: float = math.inf) -> float:
        """When a frame begins, in a path of `num_frames`."""
        if frame >= num_frames and self.end is not None:
            return self.end
        frame += self.first
        time = round(frame / self.frame_rate + self.offset, 6) if frame else 0.0
        return max(0.0, time if self.end is None else min(time, self.end))

    def frames(self, times: np.ndarray) -> np.ndarray:
        """The inverse of `seconds`."""
        frames = np.rint((times - self.offset) * self.frame_rate).astype(int)
        return np.where(times > 0, frames, 0) - self.first


class Mark(NamedTuple):
    """Something that begins at a frame: a word, a pause, a phone within either, or just an HMM state."""

    frame: int
    boundary: int  # a `Boundary`
    phone: str = ""
    state: tuple[int, int] | None = None  # its number within its HMM and its pdf, if it emits


def timed_words(graph: Graph, path: Path, clock: Clock, detail: Detail = Detail.WORDS) -> tuple[Word, ...]:
    """The words of `path`, which was searched with at least this much `detail`."""
    return tuple(span for span in timed_path(graph, path, clock, detail) if span.word)


def timed_path(graph: Graph, path: Path, clock: Clock, detail: Detail = Detail.WORDS) -> tuple[Word, ...]:
    """Like `timed_words`, with the pauses between them as words spelled ""."""
    marks = marks_of(graph, path)
    times = [clock.seconds(mark.frame, path.num_frames) for mark in [*marks, Mark(path.num_frames, 0)]]
    spellings = (graph.words[word] for word in path.words)
    return timed_spans(marks, times, spellings, detail if graph.phones else Detail.WORDS)


def marks_of(graph: Graph, path: Path, first_frame: int = 0) -> list[Mark]:
    label_numbers, phones = graph.state_label[path.steps["state"]], graph.phones or ("",)
    steps = zip(
        path.steps.tolist(), label_numbers.tolist(), graph.labels[label_numbers].tolist(), strict=True
    )
    return [
        Mark(first_frame + frame, output & BOUNDARY_MASK, phones[phone], (state, pdf) if emits else None)
        for (frame, output, _), emits, (phone, _, state, pdf) in steps
    ]


def timed_spans(
    marks: Sequence[Mark], times: Sequence[float], spellings: Iterator[str], detail: Detail
) -> tuple[Word, ...]:
    """Words and pauses. `times` has one for each mark, and one more for the end."""

    def cut(first: int, end: int, least: Boundary) -> Iterator[tuple[int, int]]:
        return pairwise([*(index for index in range(first, end) if marks[index].boundary >= least), end])

    def states(first: int, end: int) -> tuple[State, ...]:
        emitting = {index: state for index in range(first, end) if (state := marks[index].state)}
        return tuple(State(*emitting[a], times[a], times[b]) for a, b in pairwise([*emitting, end]))

    def phones(first: int, end: int) -> tuple[Phone, ...]:
        return tuple(
            Phone(marks[a].phone, times[a], times[b], states(a, b) if detail == Detail.STATES else ())
            for a, b in cut(first, end, Boundary.PHONE)
        )

    return tuple(
        Word(
            word=next(spellings, "") if marks[first].boundary == Boundary.WORD else "",
            start=times[first],
            end=times[end],
            phones=() if detail == Detail.WORDS else phones(first, end),
        )
        for first, end in cut(0, len(marks), Boundary.WORD)
    )
