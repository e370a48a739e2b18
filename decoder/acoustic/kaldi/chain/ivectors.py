"""Estimating i-vectors, with the settings that Kaldi's recipes and Vosk use."""

import math

import numpy as np

from decoder.acoustic.kaldi.chain.extractor import Extractor
from decoder.acoustic.kaldi.chain.normalization import Normalizer
from decoder.support.kernels import kernel

_GAUSSIANS_A_FRAME = 5
_LEAST_POSTERIOR = 0.025
_FRAME_WEIGHT = 0.1  # neighbouring frames say much the same
_MOST_WEIGHT = 100.0  # the network was trained on i-vectors from no more evidence than this


class _Projector:
    """Normalizes, splices and projects the features of one recording. It lags by the right context."""

    def __init__(self, extractor: Extractor) -> None:
        self._extractor, self._normalize = extractor, Normalizer(extractor.cmvn)
        self._recent: np.ndarray | None = None  # [2, frames, features]: normalized, and as counted

    def __call__(self, features: np.ndarray, is_last: bool) -> np.ndarray:
        """[2, frames, projected]: the frames that choose Gaussians, and those that are then counted."""
        extractor, normalized = self._extractor, self._normalize(features)
        rows = np.stack([normalized, normalized if extractor.counts_normalized else features])
        before = rows[:, :1].repeat(extractor.left, axis=1) if self._recent is None else self._recent
        rows = np.concatenate([before, rows], axis=1)
        if is_last:
            rows = np.concatenate([rows, rows[:, -1:].repeat(extractor.right, axis=1)], axis=1)
        width = extractor.left + 1 + extractor.right
        count = max(0, rows.shape[1] - width + 1)
        self._recent = rows[:, count:] if rows.size else None
        spliced = np.concatenate([rows[:, start : start + count] for start in range(width)], axis=2)
        return spliced @ extractor.projection[:-1] + extractor.projection[-1]


class IvectorEstimator:
    """For one recording. Speech from over ten seconds ago fades, so a stream can follow a new speaker."""

    def __init__(self, extractor: Extractor) -> None:
        self._extractor, self._project, self._weight = extractor, _Projector(extractor), 0.0
        self._linear, self._quadratic = np.zeros(extractor.dimension), np.zeros(extractor.quadratic.shape[1])
        self._is_speech = np.empty(0, bool)  # for the frames that splicing holds back
        self._lower = np.tri(extractor.dimension, dtype=bool)

    def hear(self, features: np.ndarray, is_speech: np.ndarray, is_last: bool) -> None:
        """Only the frames marked in `is_speech` count."""
        extractor, projected = self._extractor, self._project(features, is_last)
        is_speech, self._is_speech = np.split(np.append(self._is_speech, is_speech), [projected.shape[1]])
        choosing, counted = projected[:, is_speech]
        scores = np.hstack([choosing, choosing**2]) @ extractor.background[:-1] + extractor.background[-1]
        occupancy, sums = _assign(scores, np.ascontiguousarray(counted))
        _accumulate(occupancy, sums, extractor.linear, extractor.quadratic, self._linear, self._quadratic)
        self._weight += occupancy.sum()
        if self._weight > _MOST_WEIGHT:
            self._linear *= _MOST_WEIGHT / self._weight
            self._quadratic *= _MOST_WEIGHT / self._weight
            self._weight = _MOST_WEIGHT

    def ivector(self) -> np.ndarray:
        """Less the prior's mean, as networks take it. With no evidence it is zero."""
        precision = np.empty(self._lower.shape)
        precision[self._lower] = precision.T[self._lower] = self._quadratic
        residual = self._linear - self._extractor.prior_offset * precision[0]
        return np.linalg.solve(precision + np.eye(len(precision)), residual).astype(np.float32)


@kernel
def _assign(scores: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Share each frame among its likeliest Gaussians. Returns their weights and weighted sums."""
    occupancy, sums = np.zeros(scores.shape[1]), np.zeros((scores.shape[1], frames.shape[1]))
    chosen, shares = np.zeros(_GAUSSIANS_A_FRAME + 1, np.int64), np.zeros(_GAUSSIANS_A_FRAME + 1)
    for t in range(len(scores)):
        count = _likeliest(scores[t], chosen)
        total = 0.0
        for rank in range(count):
            shares[rank] = math.exp(scores[t, chosen[rank]] - scores[t, chosen[0]])
            total += shares[rank]
        least = _LEAST_POSTERIOR * total
        while count > 1 and shares[count - 1] < least:
            count -= 1
            total -= shares[count]
        for rank in range(count):
            weight = _FRAME_WEIGHT * shares[rank] / total
            occupancy[chosen[rank]] += weight
            for i in range(frames.shape[1]):
                sums[chosen[rank], i] += weight * frames[t, i]
    return occupancy, sums


@kernel
def _likeliest(scores: np.ndarray, chosen: np.ndarray) -> int:
    """Put the best few into `chosen`, best first, and say how many have a chance of being kept."""
    count, floor, margin = 0, -np.inf, math.log(_LEAST_POSTERIOR)
    for gaussian in range(len(scores)):
        if scores[gaussian] > floor:
            place = count
            while place and scores[chosen[place - 1]] < scores[gaussian]:
                chosen[place] = chosen[place - 1]
                place -= 1
            chosen[place] = gaussian
            count, floor = min(count + 1, _GAUSSIANS_A_FRAME), scores[chosen[0]] + margin
    while count and scores[chosen[count - 1]] <= floor:
        count -= 1
    return count


@kernel
def _accumulate(
    occupancy: np.ndarray,
    sums: np.ndarray,
    linear_terms: np.ndarray,
    quadratic_terms: np.ndarray,
    linear: np.ndarray,
    quadratic: np.ndarray,
) -> None:
    """Two matrix products, but only over the Gaussians that were chosen: in a stream, those are few."""
    for gaussian in range(len(occupancy)):
        weight = occupancy[gaussian]
        if weight:
            for i in range(len(quadratic)):
                quadratic[i] += weight * quadratic_terms[gaussian, i]
            for i in range(sums.shape[1]):
                total = sums[gaussian, i]
                for j in range(len(linear)):
                    linear[j] += total * linear_terms[gaussian, i, j]
