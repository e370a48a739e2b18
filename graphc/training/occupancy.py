"""Which state emits which frame, and how probably: the E-step for one utterance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.discrete import scorer_of
from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.model import Scorer
from decoder.acoustic.units import transition_array
from decoder.graph.graph import Graph
from decoder.search.forward_backward import Posteriors, posteriors_of
from decoder.search.path import Pruning
from decoder.search.token.trellis import SELF_LOOP, Trellis, TrellisSearch
from graphc.training.transcripts import UtteranceGraph

# How far behind the best path another may be and still count. Viterbi training is the limit at zero.
VITERBI, BAUM_WELCH = 1e-3, 10.0
GAUSSIAN_BEAM = 12.0  # wider than in decoding, so that scores are all but exact

_PRUNING = Pruning(beam=200.0, max_active=1000, min_active=30)
_WIDENINGS = (1.0, 3.0, 10.0)  # pruning may lose every path that reaches the end
_BLOCK_FRAMES = 512
_NEGLIGIBLE = 1e-4


class Occupancy(NamedTuple):
    """A sparse matrix of frames by pdfs."""

    frames: np.ndarray
    pdfs: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, posteriors: Posteriors, state_pdfs: np.ndarray) -> "Occupancy":
        frames, states, weights = posteriors.occupancy()
        kept = weights > _NEGLIGIBLE
        return cls(frames[kept], state_pdfs[states[kept]], weights[kept])

    @classmethod
    def empty(cls) -> "Occupancy":
        return cls(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))

    @classmethod
    def joined(cls, parts: Sequence["Occupancy"], first_frames: Sequence[int]) -> "Occupancy":
        shifted = [part._replace(frames=part.frames + n) for part, n in zip(parts, first_frames, strict=True)]
        return cls(*map(np.concatenate, zip(*shifted, strict=True)))

    def tied(self, tying: np.ndarray) -> "Occupancy":
        return self._replace(pdfs=tying[self.pdfs])

    def where(self, kept: np.ndarray) -> "Occupancy":
        return Occupancy(*(array[kept] for array in self))


class FrameAlignment(NamedTuple):
    occupancy: Occupancy  # of the pdfs that the graph was compiled with, before tying
    transition_counts: np.ndarray
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class FrameAligner:
    mixtures: GaussianMixtures
    transitions: np.ndarray
    tying: np.ndarray  # the mixture of each pdf that the graphs name
    phones: tuple[str, ...]
    path_beam: float = BAUM_WELCH
    scale: float = 1.0  # of log-likelihoods and transition costs; a smaller one lets more paths count

    @classmethod
    def for_model(cls, model: GaussianModel, path_beam: float = BAUM_WELCH) -> "FrameAligner":
        units = model.units
        tying = np.arange(units.num_pdfs, dtype=np.int32)
        return cls(model.mixtures, transition_array(units.topologies), tying, units.phones, path_beam)

    def align(
        self, utterance: UtteranceGraph, features: np.ndarray, scores: np.ndarray | None = None
    ) -> FrameAlignment | None:
        """None if no path through the graph is as long as the features. `scores` are of all pdfs."""
        costs = -self.scale * np.log(np.where(self.transitions > 0, self.transitions, 1))
        graph = utterance.priced(costs, self.tying, self.phones)
        score = (
            scorer_of(self.mixtures, graph.pdfs, GAUSSIAN_BEAM)
            if scores is None
            else lambda s: s[:, graph.pdfs]
        )
        rows, pruning = (
            features if scores is None else scores,
            replace(_PRUNING, beam=_PRUNING.beam * self.scale),
        )
        attempts = (
            search_trellis(
                graph, lambda part: self.scale * score(part), rows, pruning.widened(by), self.path_beam
            )
            for by in _WIDENINGS
        )
        if not (trellis := next(filter(None, attempts), None)):
            return None
        posteriors, links = posteriors_of(trellis), trellis.links
        taken = np.where(
            links["arc"] == SELF_LOOP,
            utterance.loop_transition[trellis.nodes["state"][links["source"]]],
            utterance.arc_transition[links["arc"]],
        )
        counts = np.bincount(taken + 1, posteriors.of_links, costs.size + 1)[1:].reshape(costs.shape)
        occupancy = Occupancy.of(posteriors, utterance.labels["pdf"][utterance.state_label])
        return FrameAlignment(occupancy, counts, posteriors.log_likelihood)


def search_trellis(
    graph: Graph, scorer: Scorer, features: np.ndarray, pruning: Pruning, path_beam: float
) -> Trellis | None:
    """The complete paths within `path_beam` of the best, or None."""
    search = TrellisSearch(graph, pruning, lattice_beam=path_beam)
    for start in range(0, len(features), _BLOCK_FRAMES):
        search.advance(scorer(features[start : start + _BLOCK_FRAMES]))
    return search.trellis()
