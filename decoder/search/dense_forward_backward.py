"""Forward-backward that visits every arc on every frame, for `LANES` utterances side by side.

It serves small graphs on which most paths stay likely, where a trellis would be huge. Each arc is one
multiply-add for all the utterances. Probabilities are scaled to sum to 1 on every frame. Only some rows of
alpha are kept, and those between them are computed again on the way back.

Two emitting states are added. One emits a frame before the utterance, and the other every frame after it,
so that utterances of any lengths end together. Beta is then alpha on the reversed graph.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.graph.graph import Graph
from decoder.support import simd
from decoder.support.kernels import inline, kernel
from decoder.support.lanes import LANES, aligned_zeros

# Floors that keep products within float32: of a state's share of a frame, and of a pdf against the best.
_LEAST_SHARE = 1e-18
_LEAST_LOG_RATIO = -27.0


class PdfPosteriors(NamedTuple):
    """For one utterance. The arrays are a sparse matrix of the probability that a pdf emits a frame."""

    log_likelihood: float  # summed over all paths
    frames: np.ndarray
    pdfs: np.ndarray
    probabilities: np.ndarray


class _Arcs(NamedTuple):
    """The arcs into each state, self-loops included. Emitting states have the lowest numbers."""

    order: np.ndarray  # the states: emitting ones, then each of the others after those that lead to it
    first: np.ndarray  # [states + 1]: where the arcs into each of `order` begin
    sources: np.ndarray
    probabilities: np.ndarray


class DenseGraph:
    """A graph laid out for this algorithm. It is immutable, so threads can share one."""

    def __init__(self, graph: Graph) -> None:
        self.pdfs = graph.pdfs
        states, before, after = graph.states[:-1], graph.num_states, graph.num_states + 1
        emitting, silent = np.flatnonzero(graph.state_label), np.flatnonzero(graph.state_label == 0)
        final, by_depth = np.flatnonzero(graph.final_cost < np.inf), np.argsort(states["column"][silent])
        number = np.argsort(np.concatenate([[before, after], emitting, silent[by_depth]]))
        sources = number[np.concatenate([graph.sources(), emitting, final, [before, before, after]])]
        ends = [graph.arcs["target"], emitting, np.full(len(final), after), np.array([0, before, after])]
        targets = number[np.concatenate(ends)]
        costs = [graph.arcs["cost"], states["loop_cost"][emitting], graph.final_cost[final], np.zeros(3)]
        probabilities = np.exp(-np.concatenate(costs))

        self._columns = np.append(len(self.pdfs) + np.arange(2), states["column"][emitting]).astype(np.uint32)
        first, last = np.split(np.arange(len(number)), [len(self._columns)])
        self._forward = _arcs_into(np.append(first, last), sources, targets, probabilities)
        self._backward = _arcs_into(np.append(first, last[::-1]), targets, sources, probabilities)

    def forward_backward(self, scores: Sequence[np.ndarray], negligible: float = 0.0) -> list[PdfPosteriors]:
        """Each of `scores` is [frames, len(pdfs)] finite log-likelihoods, for which the graph has a path."""
        if any(each.ndim != 2 or each.shape[1] != len(self.pdfs) for each in scores):
            raise ValueError("the scores do not fit the graph")
        groups = (scores[start : start + LANES] for start in range(0, len(scores), LANES))
        return [each for group in groups for each in self._side_by_side(group, negligible)]

    def _side_by_side(self, scores: Sequence[np.ndarray], negligible: float) -> list[PdfPosteriors]:
        best = [each.max(axis=1, keepdims=True) for each in scores]
        ratios = [np.exp(np.maximum(s - b, _LEAST_LOG_RATIO)) for s, b in zip(scores, best, strict=True)]
        end = max(map(len, scores)) + 1
        size = math.isqrt(end) + 1
        blocks = [range(start, start + size) for start in range(-1, end, size)]
        alpha, beta = (aligned_zeros(size + 1, len(self._forward.order), LANES) for _ in range(2))
        alpha[-1, 0] = beta[-1, 1] = 1

        log_totals, beginnings = np.zeros(LANES), []
        for block in blocks:
            beginnings.append(alpha[-1].copy())
            alpha[0] = beginnings[-1]
            log_totals += _sweep(self._forward, self._columns, self._emissions(ratios, block), alpha)

        found = []
        for block in reversed(blocks):
            emissions = self._emissions(ratios, block)
            alpha[0], beta[0] = beginnings.pop(), beta[-1]
            _sweep(self._forward, self._columns, emissions, alpha)
            _sweep(self._backward, self._columns, emissions[::-1].copy(), beta)
            posteriors = _posteriors(self._columns, emissions, alpha, beta)
            kept = np.flatnonzero(posteriors > negligible)
            found.append((kept + block.start * posteriors[0].size, posteriors.ravel()[kept]))

        places, probabilities = map(np.concatenate, zip(*reversed(found), strict=True))
        frames, columns, lanes = places // emissions[0].size, *np.divmod(places % emissions[0].size, LANES)
        return [
            PdfPosteriors(
                float(log_totals[lane] + best[lane].sum(dtype=np.float64)),
                frames[own := (lanes == lane) & (columns < len(self.pdfs))],
                self.pdfs[columns[own]],
                probabilities[own],
            )
            for lane in range(len(scores))
        ]

    def _emissions(self, ratios: Sequence[np.ndarray], frames: range) -> np.ndarray:
        """[frames, pdfs and the two added states, LANES]. Frame -1 comes before the utterances."""
        emissions = aligned_zeros(len(frames), len(self.pdfs) + 2, LANES)
        early = int(frames.start < 0)
        emissions[:early, -2] = emissions[early:, -1] = 1
        for lane, whole in enumerate(ratios):
            part = whole[frames.start + early : frames.stop]
            rows = emissions[early : early + len(part), :, lane]
            rows[:, :-2], rows[:, -1] = part, 0
        return emissions


def _arcs_into(
    order: np.ndarray, sources: np.ndarray, targets: np.ndarray, probabilities: np.ndarray
) -> _Arcs:
    places = np.argsort(order)[targets]
    by_place = np.argsort(places, kind="stable")
    first = np.searchsorted(places[by_place], np.arange(len(order) + 1))
    sources, probabilities = sources[by_place].astype(np.uint32), probabilities[by_place].astype(np.float32)
    return _Arcs(order.astype(np.uint32), first.astype(np.uint32), sources, probabilities)


@kernel
def _sweep(arcs: _Arcs, columns: np.ndarray, emissions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Fill each of `rows` from the one before. Returns the log of all that each lane was divided by."""
    log_totals, totals = np.zeros(LANES), np.empty(LANES, np.float32)
    for frame in range(len(emissions)):
        before, row, total = rows[frame], rows[frame + 1], simd.full(1, 0.0)
        for state in range(len(columns)):
            emission = simd.load(emissions, (frame * emissions.shape[1] + columns[state]) * LANES, 1)
            probability = _inflow(arcs, state, before) * emission
            simd.store(row, state * LANES, probability)
            total = total + probability
        simd.store(totals, 0, total)
        for lane in range(LANES):
            log_totals[lane] += math.log(totals[lane])
            totals[lane] = 1 / totals[lane]
        scale = simd.load(totals, 0, 1)
        for at in range(0, len(columns) * LANES, LANES):
            simd.store(row, at, simd.fma(simd.load(row, at, 1), scale, _LEAST_SHARE))
        for place in range(len(columns), len(arcs.order)):
            simd.store(row, arcs.order[place] * LANES, _inflow(arcs, place, row))
    return log_totals


@inline
def _inflow(arcs: _Arcs, place: int, row: np.ndarray) -> simd.Stack:
    total = simd.full(1, 0.0)
    for arc in range(arcs.first[place], arcs.first[place + 1]):
        total = simd.fma(simd.load(row, arcs.sources[arc] * LANES, 1), arcs.probabilities[arc], total)
    return total


@kernel
def _posteriors(
    columns: np.ndarray, emissions: np.ndarray, alpha: np.ndarray, beta: np.ndarray
) -> np.ndarray:
    """Shaped like `emissions`. Alpha and beta each include the frame's emission, so one is divided out."""
    posteriors, totals = np.zeros_like(emissions), np.empty(LANES, np.float32)
    for frame in range(len(emissions)):
        forward, backward, shares = alpha[frame + 1], beta[len(emissions) - frame], posteriors[frame]
        for state in range(len(columns)):
            both = simd.load(forward, state * LANES, 1) * simd.load(backward, state * LANES, 1)
            simd.store(shares, columns[state] * LANES, simd.load(shares, columns[state] * LANES, 1) + both)
        totals[:] = 0
        for column in range(len(shares)):
            for lane in range(LANES):
                emission = emissions[frame, column, lane]
                shares[column, lane] = shares[column, lane] / emission if emission else np.float32(0)
                totals[lane] += shares[column, lane]
        for column in range(len(shares)):
            for lane in range(LANES):
                shares[column, lane] /= totals[lane]
    return posteriors
