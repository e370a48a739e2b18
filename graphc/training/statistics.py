"""Sufficient statistics of Gaussian mixtures. Those of any two sets of frames add up."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.support.kernels import inline, kernel
from decoder.support.lanes import LANES, simd
from graphc.training.occupancy import Occupancy

_BEAM = 16.0  # natural log; a Gaussian this far behind its codebook's best gets no share of a frame
_NEGLIGIBLE = 1e-5
_UNUSED = 1e30


@dataclass(eq=False)
class Statistics:
    """Sums in double precision, with a row for each Gaussian in use.

    They are centred on the Gaussian's current mean, so a variance is no small difference of large numbers.
    """

    weight_counts: np.ndarray  # shaped like the mixtures' weights
    counts: np.ndarray  # [rows, streams]
    sums: np.ndarray  # [rows, dimension]
    squares: np.ndarray  # [rows, dimension]

    def __iadd__(self, other: "Statistics") -> "Statistics":
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            mine += theirs
        return self


def in_use(mixtures: GaussianMixtures) -> np.ndarray:
    """[codebooks, gaussians] bool: False for the padding at the end of a codebook."""
    ranks = np.arange(1, mixtures.means.shape[1] + 1)
    sizes = np.zeros(len(mixtures.means), int)
    np.maximum.at(sizes, mixtures.pdf_codebook, (mixtures.weights.any(axis=1) * ranks).max(axis=1))
    return ranks <= sizes[:, None]


class _Tables(NamedTuple):
    """Gaussians stand in groups of LANES. A cost is a constant plus a sum of (scale * x + shift)^2."""

    terms: np.ndarray  # [groups, dimension, 2, LANES]: scales, then shifts
    constants: np.ndarray  # [groups, streams, LANES]
    first_group: np.ndarray  # [codebooks + 1]
    first_row: np.ndarray  # [codebooks + 1]
    stream_starts: np.ndarray  # [streams + 1]
    pdf_codebook: np.ndarray
    weights: np.ndarray
    top_one: bool
    discrete: bool


class Accumulator:
    """Shares each frame among the Gaussians of its pdfs. With `top_one`, the best of them takes it all.

    So it does in discrete mixtures, where the best is chosen without regard to the weights.
    """

    def __init__(self, mixtures: GaussianMixtures, *, top_one: bool = False) -> None:
        self.in_use = in_use(mixtures)
        self.means = mixtures.means[self.in_use].astype(np.float64)
        self.variances = mixtures.variances[self.in_use].astype(np.float64)
        sizes, (codebook, rank) = self.in_use.sum(axis=1), np.nonzero(self.in_use)
        first_group, starts = _offsets(-(-sizes // LANES)), _offsets(np.array(mixtures.stream_sizes))
        group, lane = first_group[codebook] + rank // LANES, rank % LANES
        scales = 1 / np.sqrt(2 * self.variances)
        terms = np.zeros((first_group[-1], mixtures.dimension, 2, LANES), np.float32)
        terms[group, :, 0, lane], terms[group, :, 1, lane] = scales, -scales * self.means
        constants = np.full((first_group[-1], len(starts) - 1, LANES), _UNUSED, np.float32)
        constants[group, :, lane] = np.add.reduceat(-np.log(scales), starts[:-1], axis=1)
        codebooks, weights = np.array(mixtures.pdf_codebook, np.int32), np.array(mixtures.weights, np.float32)
        self._tables = _Tables(
            terms,
            constants,
            first_group,
            _offsets(sizes),
            starts,
            codebooks,
            weights,
            top_one,
            mixtures.discrete,
        )

    def zeros(self) -> Statistics:
        weights, rows = self._tables.weights.shape, self.means.shape
        return Statistics(np.zeros(weights), np.zeros((rows[0], weights[1])), np.zeros(rows), np.zeros(rows))

    def statistics(self, features: np.ndarray, occupancy: Occupancy) -> Statistics:
        self.add(total := self.zeros(), features, occupancy)
        return total

    def add(self, total: Statistics, features: np.ndarray, occupancy: Occupancy) -> None:
        """To statistics that `zeros` made."""
        _accumulate(*self._checked(features, occupancy), self._tables, self.means, *vars(total).values())

    def expectations(self, features: np.ndarray, occupancy: Occupancy) -> tuple[np.ndarray, np.ndarray]:
        """For each frame and dimension, sums of share / variance and of share * mean / variance."""
        return _expect(*self._checked(features, occupancy), self._tables, self.means, 1 / self.variances)

    def _checked(self, features: np.ndarray, occupancy: Occupancy) -> tuple[np.ndarray, Occupancy]:
        """In the kernels' types, and sorted by pdf so that each one's Gaussians stay in the cache."""
        frames, pdfs, weights = occupancy.where(np.argsort(occupancy.pdfs, kind="stable"))
        if features.ndim != 2 or features.shape[1] != self.means.shape[1]:
            raise ValueError(f"features of shape {features.shape} do not fit the mixtures")
        for indices, limit in ((frames, len(features)), (pdfs, len(self._tables.weights))):
            if len(indices) and not 0 <= indices.min() <= indices.max() < limit:
                raise ValueError("the occupancy names a frame or pdf that does not exist")
        typed = Occupancy(frames.astype(np.uint32), pdfs.astype(np.uint32), weights.astype(np.float64))
        return np.require(features, np.float32, ["C", "W"]), typed


def _offsets(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)], dtype=np.int64)


@kernel
def _accumulate(
    features: np.ndarray,
    occupancy: Occupancy,
    tables: _Tables,
    means: np.ndarray,
    weight_counts: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    shares, starts = np.empty(tables.weights.shape[2] + LANES, np.float32), tables.stream_starts
    for n in range(len(occupancy.frames)):
        frame, pdf = occupancy.frames[n], occupancy.pdfs[n]
        for stream in range(len(starts) - 1):
            first, size = _share_out(features, frame, pdf, stream, tables, shares)
            for gaussian in range(size):
                share, row = shares[gaussian] * occupancy.weights[n], np.uint64(first + gaussian)
                if share > _NEGLIGIBLE:
                    weight_counts[pdf, stream, gaussian] += share
                    counts[row, stream] += share
                    for d in range(np.uint64(starts[stream]), np.uint64(starts[stream + 1])):
                        deviation = features[frame, d] - means[row, d]
                        sums[row, d] += share * deviation
                        squares[row, d] += share * deviation * deviation


@kernel
def _expect(
    features: np.ndarray, occupancy: Occupancy, tables: _Tables, means: np.ndarray, precisions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    shares, starts = np.empty(tables.weights.shape[2] + LANES, np.float32), tables.stream_starts
    frame_precisions, frame_targets = np.zeros(features.shape), np.zeros(features.shape)
    for n in range(len(occupancy.frames)):
        frame = occupancy.frames[n]
        for stream in range(len(starts) - 1):
            first, size = _share_out(features, frame, occupancy.pdfs[n], stream, tables, shares)
            for gaussian in range(size):
                share, row = shares[gaussian] * occupancy.weights[n], np.uint64(first + gaussian)
                if share > _NEGLIGIBLE:
                    for d in range(np.uint64(starts[stream]), np.uint64(starts[stream + 1])):
                        frame_precisions[frame, d] += share * precisions[row, d]
                        frame_targets[frame, d] += share * precisions[row, d] * means[row, d]
    return frame_precisions, frame_targets


@inline
def _share_out(
    features: np.ndarray, frame: int, pdf: int, stream: int, tables: _Tables, shares: np.ndarray
) -> tuple[int, int]:
    """Fill `shares` with the posteriors of a pdf's Gaussians. Returns their first row and their number."""
    terms, constants, first_group, first_row, starts, pdf_codebook, weights, top_one, discrete = tables
    codebook, dimension = pdf_codebook[pdf], terms.shape[1]
    for group in range(first_group[codebook], first_group[codebook + 1]):
        cost = simd.load(constants, (group * constants.shape[1] + stream) * LANES, 1)
        for d in range(np.uint64(starts[stream]), np.uint64(starts[stream + 1])):
            at = (group * dimension + np.int64(d)) * 2 * LANES
            x = simd.full(1, features[frame, d])
            deviation = simd.fma(simd.load(terms, at, 1), x, simd.load(terms, at + LANES, 1))
            cost = simd.fma(deviation, deviation, cost)
        simd.store(shares, (group - first_group[codebook]) * LANES, cost)

    size, lowest = first_row[codebook + 1] - first_row[codebook], np.float32(_UNUSED)
    for gaussian in range(size):
        lowest = min(lowest, shares[gaussian] if weights[pdf, stream, gaussian] > 0 else lowest)
    total, best = np.float32(0), 0
    for gaussian in range(size):
        behind = max(shares[gaussian] - lowest, np.float32(0))
        weight = (
            np.float32(weights[pdf, stream, gaussian] > 0) if discrete else weights[pdf, stream, gaussian]
        )
        shares[gaussian] = weight * math.exp(-behind) if behind < _BEAM else 0
        total += shares[gaussian]
        best = gaussian if shares[gaussian] > shares[best] else best
    for gaussian in range(size):
        shares[gaussian] = gaussian == best if top_one or discrete else shares[gaussian] / total
    return first_row[codebook], size
