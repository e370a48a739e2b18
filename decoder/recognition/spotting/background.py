"""What keywords are measured against: the best pause, or else the best garbage pdf less a toll.

A keyword that fits speech earns the toll on each frame. It earns nothing in silence, where it would
otherwise begin early. A frame's *margins* are its scores less that of its best garbage pdf.
"""

import numpy as np

from decoder.acoustic.ctc import blank_in
from decoder.acoustic.scoring import Scores
from decoder.graph.graph import Graph
from decoder.graph.records import BOUNDARY_MASK, Boundary
from decoder.search.path import UNLIMITED, checked_scores

_GARBAGE_COST = 0.05  # of a frame of <GARBAGE> inside a keyword, as a share of the toll
_LEAST_MARGIN = np.float32(-1e4)  # so that a score of minus infinity makes no NaN


class Background:
    def __init__(self, graph: Graph, toll: float) -> None:
        self._graph, self._toll, self._pauses = graph, toll, _pause_columns(graph)
        blank = blank_in(graph)
        self._blank = None if blank is None else int(graph.pdfs.searchsorted(graph.phones.index(blank)))

    def margins(self, scores: Scores, first_frame: int) -> np.ndarray:
        width = len(self._graph.pdfs)
        best = checked_scores(scores.for_garbage, 1, first_frame).max(
            axis=1, keepdims=True, initial=-UNLIMITED
        )
        margins = np.maximum(
            checked_scores(scores.for_search, width, first_frame)[:, :width] - best, _LEAST_MARGIN
        )
        if self._blank is None:  # a pause is a pause, whichever of its states fits
            margins[:, self._pauses] = margins[:, self._pauses].max(
                axis=1, keepdims=True, initial=_LEAST_MARGIN
            )
        if self._graph.has_garbage:
            margins[:, -1] = 0
        return margins

    def gains(self, margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores for the search, and for each frame whether the background is a pause."""
        background = margins[:, self._pauses].max(axis=1, initial=-self._toll)
        gains = margins - background[:, None]
        if self._graph.has_garbage:
            gains[:, -1] = -_GARBAGE_COST * self._toll
        # An unsure CTC model keeps its blank close to the best token all through speech.
        return gains, background > -self._toll if self._blank is None else background >= 0

    def is_pause(self, margins: np.ndarray) -> bool:
        """Whether these frames, taken together, plainly are one. So is the edge of the audio."""
        pauses = margins[:, self._pauses].max(axis=1, initial=-2 * self._toll)
        return bool(pauses.sum() >= -self._toll / 2 * len(pauses))

    def edge_cost(self, outward: np.ndarray) -> float:
        """What it costs for a word to end at these frames' margins, which lead away from it.

        Only a CTC model with a separator can tell: blanks must follow, until the separator does.
        """
        if self._blank is None or len(separators := self._pauses[self._pauses != self._blank]) == 0:
            return 0.0
        blanks = np.cumsum(np.append(0, outward[:, self._blank]))
        return -float((blanks[:-1] + outward[:, separators].max(axis=1)).max(initial=blanks[-1]))


def _pause_columns(graph: Graph) -> np.ndarray:
    """Those of every phone that can begin a pause: silence, noises, or CTC's blank and separator."""
    entered = graph.arcs["target"][graph.arcs["output"] & BOUNDARY_MASK == Boundary.PAUSE]
    phones, labels = graph.labels["phone"][graph.state_label[entered]], graph.labels[1:]
    return np.flatnonzero(np.isin(graph.pdfs, labels["pdf"][np.isin(labels["phone"], phones)]))
