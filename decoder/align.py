"""From a best path to words, phones and states with their times.

Word labels keep only their order in an optimized graph. The boundary marks on arcs stay in place, so
they cut the path into spans, and the k-th span of speech gets the k-th label.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from decoder.graph import BOUNDARY_MASK, Boundary, Graph
from decoder.result import Phone, State, Word
from decoder.search.path import Detail, Path


@dataclass(frozen=True)
class Clock:
    """Turns frames into seconds. The last frame of a path stretches or shrinks to `end`, if given."""

    frame_rate: float
    start: float = 0.0
    end: float | None = None

    def seconds(self, frame: int, num_frames: int) -> float:
        if frame >= num_frames and self.end is not None:
            return self.end
        return round(self.start + frame / self.frame_rate, 6)


def timed_words(graph: Graph, path: Path, clock: Clock, detail: Detail = Detail.WORDS) -> tuple[Word, ...]:
    """The words of `path`, which was searched with at least this much `detail`."""
    return tuple(span for span in timed_spans(graph, path, clock, detail) if span.word)


def timed_spans(graph: Graph, path: Path, clock: Clock, detail: Detail = Detail.WORDS) -> tuple[Word, ...]:
    """Like `timed_words`, with the pauses between them as words spelled ""."""
    boundaries = path.steps["output"] & BOUNDARY_MASK
    label_numbers = graph.state_label[path.steps["state"]]
    labels = graph.labels[label_numbers].tolist()
    times = [
        clock.seconds(frame, path.num_frames) for frame in [*path.steps["frame"].tolist(), path.num_frames]
    ]

    def cut(starts: np.ndarray, first: int, end: int) -> list[tuple[int, int]]:
        return list(pairwise([*(first + np.flatnonzero(starts[first:end])).tolist(), end]))

    def states(first: int, end: int) -> tuple[State, ...]:
        return tuple(
            State(labels[a][2], labels[a][3], times[a], times[b]) for a, b in cut(label_numbers, first, end)
        )

    def phones(first: int, end: int) -> tuple[Phone, ...]:
        return tuple(
            Phone(
                graph.phones[labels[a][0]],
                times[a],
                times[b],
                states(a, b) if detail == Detail.STATES else (),
            )
            for a, b in cut(boundaries, first, end)
        )

    spellings = (graph.words[word] for word in path.words)
    with_phones = detail != Detail.WORDS and graph.phones
    return tuple(
        Word(
            word=next(spellings, "") if boundaries[first] == Boundary.WORD else "",
            start=times[first],
            end=times[end],
            phones=phones(first, end) if with_phones else (),
        )
        for first, end in cut(boundaries >= Boundary.WORD, 0, len(boundaries))
    )
