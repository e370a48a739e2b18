"""The E-step of boosted MMI: how a transcript's paths, and those of all other sentences, share the frames.

The objective is log(numerator / denominator). Each sums the paths' probabilities: the numerator over the
transcript's graph, and the denominator over a loop of the corpus's words. Likelihoods and transitions are
raised to `ACOUSTIC_SCALE`, as decoding in effect has them. Boosting handicaps a path of the denominator for
each frame on which it has the right phone, so that the transcript must win by a margin.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.discrete import scorer_of
from decoder.graph.word_graph import WordGraph
from decoder.search.dense_forward_backward import DenseGraph
from graphc.grammar.grammar import Grammar
from graphc.training.occupancy import GAUSSIAN_BEAM, FrameAligner, Occupancy
from graphc.training.statistics import Accumulator, Statistics
from graphc.training.transcripts import UtteranceGraph

ACOUSTIC_SCALE = 0.06
_BOOST = 0.3
_MOST_WORDS = 10_000  # time and memory grow with the loop, and rarer words seldom win
_NEGLIGIBLE = 1e-3
_END = ""


class Unigram:
    """A weak language model, so that the Gaussians have mistakes to learn from."""

    def __init__(self, sentences: Iterable[Sequence[str]]) -> None:
        self._counts = Counter(word for words in sentences for word in (*words, _END))
        self._log_total = math.log(self._counts.total())

    def cost(self, *words: str) -> float:
        return sum(self._log_total - math.log(self._counts[word]) for word in words)

    def sentence_cost(self, words: Sequence[str]) -> float:
        return self.cost(*words, _END)

    def grammar(self) -> Grammar:
        words = [word for word, _ in self._counts.most_common(_MOST_WORDS) if word != _END]
        start, labels, costs = [0] * len(words), range(1, len(words) + 1), [self.cost(word) for word in words]
        acceptor = WordGraph.from_arcs(["", *words], start, labels, start, costs, [self.cost(_END)])
        return Grammar("the corpus's words", "loop", acceptor)


@dataclass(eq=False)
class Contrast:
    """What the numerator and the denominator agree on, for a frame and a pdf, is left out of both."""

    numerator: Statistics
    denominator: Statistics
    objective: float = 0.0
    frames: int = 0

    def __iadd__(self, other: "Contrast") -> "Contrast":
        self.numerator += other.numerator
        self.denominator += other.denominator
        self.objective += other.objective
        self.frames += other.frames
        return self


class Example(NamedTuple):
    graph: UtteranceGraph
    features: np.ndarray
    cost: float  # of its words, in the loop


@dataclass(frozen=True, eq=False)
class Contest:
    aligner: FrameAligner  # for the numerator; its scale is that of the loop's transitions
    loop: DenseGraph
    pdf_phones: np.ndarray
    boost: float = _BOOST
    negligible: float = _NEGLIGIBLE  # of a pdf's share of a frame

    def zeros(self) -> Contrast:
        return Contrast(self._accumulator.zeros(), self._accumulator.zeros())

    def contrast(self, examples: Sequence[Example]) -> Contrast:
        """Of those examples that can be aligned."""
        aligner, total, aligned, boosted = self.aligner, self.zeros(), [], []
        scorer = scorer_of(aligner.mixtures, np.arange(len(self.pdf_phones)), GAUSSIAN_BEAM)
        for graph, features, cost in examples:
            if alignment := aligner.align(graph, features, scores := scorer(features)):
                right = alignment.occupancy.tied(aligner.tying)
                aligned.append((features, right))
                boosted.append(
                    aligner.scale * scores[:, self.loop.pdfs] - self._handicaps(right, len(scores))
                )
                total.objective += alignment.log_likelihood - cost
                total.frames += len(features)
        competing = self.loop.forward_backward(boosted, self.negligible)
        for (features, right), (log_likelihood, *shares) in zip(aligned, competing, strict=True):
            total.objective -= log_likelihood
            wanted, unwanted = _without_agreement(right, Occupancy(*shares), len(self.pdf_phones))
            self._accumulator.add(total.numerator, features, wanted)
            self._accumulator.add(total.denominator, features, unwanted)
        return total

    def _handicaps(self, right: Occupancy, frames: int) -> np.ndarray:
        """[frames, pdfs of the loop]: the boost, times the probability that the phone is right."""
        phones = np.zeros((frames, self.pdf_phones.max() + 1), np.float32)
        np.add.at(phones, (right.frames, self.pdf_phones[right.pdfs]), np.float32(self.boost * right.weights))
        return phones[:, self.pdf_phones[self.loop.pdfs]]

    @cached_property
    def _accumulator(self) -> Accumulator:
        return Accumulator(self.aligner.mixtures)


def _without_agreement(one: Occupancy, other: Occupancy, num_pdfs: int) -> tuple[Occupancy, Occupancy]:
    """What each has beyond the other. Each frame's shares first sum to 1 again, as pruning took some."""
    frames, pdfs, _ = Occupancy.joined([one, other], [0, 0])
    shares = [each.weights / np.bincount(each.frames, each.weights)[each.frames] for each in (one, other)]
    cells, cell_of = np.unique(frames.astype(np.int64) * num_pdfs + pdfs, return_inverse=True)
    excess = np.bincount(cell_of, np.append(shares[0], -shares[1]))
    both = Occupancy(cells // num_pdfs, cells % num_pdfs, np.abs(excess))
    return both.where(excess > 0), both.where(excess < 0)
