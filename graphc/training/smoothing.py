"""Bayesian smoothing: a sparse estimate is averaged with that of a parent, which has more data."""

from typing import NamedTuple

import numpy as np

_TINY = 1e-30


def discounted(count: np.ndarray, relevance: float) -> np.ndarray:
    """What a parent's count N is worth to its child: N Nd / (N + Nd), where Nd is the `relevance`.

    The parent estimates a slightly different thing, so even endless data is worth no more than Nd.
    """
    return count * relevance / (count + relevance)


class Moments(NamedTuple):
    """Diagonal Gaussians, one a row, and the frames behind each."""

    counts: np.ndarray  # [rows, 1]
    means: np.ndarray  # [rows, dimension]
    variances: np.ndarray

    def take(self, rows: np.ndarray) -> "Moments":
        return Moments(*(array[rows] for array in self))

    def pooled(self, groups: np.ndarray) -> "Moments":
        """One Gaussian for all the rows of each group."""
        counts = sum_by(groups, self.counts)
        shares = self.counts / np.maximum(counts, _TINY)[groups]
        means = sum_by(groups, shares * self.means)
        spread = self.variances + (self.means - means[groups]) ** 2
        return Moments(counts, means, sum_by(groups, shares * spread))

    def smoothed(self, parents: "Moments", mean_relevance: float, variance_relevance: float) -> "Moments":
        """Each row moves towards the same row of `parents`. A row with no frames becomes its parent."""

        def blend(own: np.ndarray, parent: np.ndarray, relevance: float) -> np.ndarray:
            trust = self.counts / (self.counts + discounted(parents.counts, relevance) + _TINY)
            return parent + trust * (own - parent)

        return Moments(
            self.counts + discounted(parents.counts, variance_relevance),
            blend(self.means, parents.means, mean_relevance),
            blend(self.variances, parents.variances, variance_relevance),
        )


def smoothed_shares(current: np.ndarray, counts: np.ndarray, prior_counts: np.ndarray) -> np.ndarray:
    """Probabilities along the last axis. The current ones stay wherever they fit `counts` better."""
    total = counts + prior_counts
    shares = total / np.maximum(total.sum(axis=-1, keepdims=True), _TINY)
    gain = counts * np.log(np.maximum(shares, _TINY) / np.maximum(current, _TINY))
    return np.where(gain.sum(axis=-1, keepdims=True) >= 0, shares, current)


def sum_by(groups: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The sum of the rows of each group, from group 0 to the highest."""
    order = np.argsort(groups, kind="stable")
    present, starts = np.unique(groups[order], return_index=True)
    sums = np.zeros((present[-1] + 1, *rows.shape[1:]))
    sums[present] = np.add.reduceat(rows[order], starts)
    return sums
