"""How sure we can be that a sentence was said where the search found it.

The confidence is a logistic function of its states' margins and durations. It was fitted to right and wrong
proposals of all lengths together, which is why one threshold serves for every phrase.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder.acoustic.defaults import Spotting
from decoder.graph.graph import Graph
from decoder.graph.records import BOUNDARY_MASK, Boundary
from decoder.graph.word_graph import GARBAGE
from decoder.search.path import Path
from decoder.search.timing import Clock
from decoder.search.words import Word

_ALLOWANCE = 0.25  # what a frame of a right word may lose, as a share of the toll
_LONG_ENOUGH = 1.0  # seconds; a longer phrase is no surer, since any part of it could be wrong


class Trace(NamedTuple):
    """The HMM states of a path, in order. All but `words` have an item for each."""

    words: list[str]
    first: np.ndarray  # frame
    end: np.ndarray
    column: np.ndarray
    word: np.ndarray  # index into `words`; a pause has that of the word before it
    is_pause: np.ndarray

    @classmethod
    def of(cls, graph: Graph, path: Path) -> "Trace":
        steps = path.steps[graph.state_label[path.steps["state"]] != 0]
        boundary, edges = steps["output"] & BOUNDARY_MASK, np.append(steps["frame"], path.num_frames)
        begins_span = boundary >= Boundary.WORD
        is_pause = np.append(True, boundary[begins_span] == Boundary.PAUSE)[np.cumsum(begins_span)]
        column, word = graph.states["column"][steps["state"]], np.cumsum(boundary == Boundary.WORD) - 1
        return cls([graph.words[w] for w in path.words], edges[:-1], edges[1:], column, word, is_pause)

    @property
    def stays(self) -> np.ndarray:
        return self.end - self.first

    @property
    def is_speech(self) -> np.ndarray:
        """Neither a pause nor garbage."""
        return ~self.is_pause & np.array([word != GARBAGE for word in self.words])[self.word]

    def timed(self, clock: Clock) -> tuple[Word, ...]:
        states = (np.flatnonzero((self.word == index) & ~self.is_pause) for index in range(len(self.words)))
        return tuple(
            Word(word, clock.seconds(int(self.first[own[0]])), clock.seconds(int(self.end[own[-1]])))
            for word, own in zip(self.words, states, strict=True)
        )

    def from_word(self, index: int) -> "Trace":
        """Without the words before that one, and without the pauses at either end."""
        spoken = np.flatnonzero((self.word >= index) & ~self.is_pause)
        first, end, column, word, is_pause = (each[spoken[0] : spoken[-1] + 1] for each in self[1:])
        return Trace(self.words[index:], first, end, column, word - index, is_pause)


class Evidence(NamedTuple):
    fit: float  # the mean margin. Each state counts once, so one that is rushed through cannot hide.
    misfit: float  # what the worst stretch loses beyond an allowance, as one wrong word would
    length: float  # the log of the seconds of speech
    stall: float  # the log of the longest stay in one state, in seconds
    run_on: float  # how clearly a longer word goes on beyond its ends, where a model can tell

    @classmethod
    def of(
        cls, trace: Trace, margins: np.ndarray, run_on: float, toll: float, frame_rate: float
    ) -> "Evidence":
        """`margins` has one for each frame of the trace: that of the state that it is in."""
        stays, is_speech = trace.stays, trace.is_speech
        by_state = np.add.reduceat(margins, np.cumsum(stays) - stays) / stays
        lead, seconds = np.cumsum(np.append(0, margins + _ALLOWANCE * toll)), stays[is_speech] / frame_rate
        return cls(
            fit=float(by_state[is_speech].mean()),
            misfit=float((np.maximum.accumulate(lead) - lead).max()),
            length=math.log(min(seconds.sum(), _LONG_ENOUGH)),
            stall=math.log(seconds.max()),
            run_on=run_on,
        )

    def confidence(self, settings: Spotting, is_alone: bool) -> float:
        odds = float(np.dot(settings.weights, self)) + settings.bias + settings.alone * is_alone
        return 0.5 + 0.5 * math.tanh(odds / 2)
