"""The M-step: new Gaussian mixtures, of one stream, from their statistics."""

from dataclasses import replace

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from graphc.training.smoothing import Moments, discounted, smoothed_shares, sum_by
from graphc.training.statistics import Statistics, in_use

# The most frames that a parent's estimate is worth to its child.
_MEAN_RELEVANCE = 2.0
_VARIANCE_RELEVANCE = 20.0
_WEIGHT_RELEVANCE = 20.0
_WEIGHT_PRIOR = 0.5  # frames, spread evenly over a pdf's Gaussians so that none dies

# As parts of the variance of all frames. Addition, unlike the floor, keeps small variances in their order.
_VARIANCE_ADDITION = 0.01
_VARIANCE_FLOOR = 0.02
_SMALLEST_VARIANCE = 1e-6


def reestimate(mixtures: GaussianMixtures, statistics: Statistics, families: np.ndarray) -> GaussianMixtures:
    """Smoothed estimates. `families[pdf]` is equal for the pdfs that stand for one state of one phone.

    Smoothing gives up EM's promise. To restore it, an estimate is taken only where it fits the frames at
    least as well as the one it replaces, so the likelihood cannot fall.
    """
    used = in_use(mixtures)
    old_means, old_variances = mixtures.means[used], mixtures.variances[used]
    counts = np.maximum(statistics.counts, 1e-30)
    shifts = statistics.sums / counts
    observed = Moments(statistics.counts, old_means + shifts, statistics.squares / counts - shifts**2)

    codebook_family = np.zeros(len(used), int)
    codebook_family[mixtures.pdf_codebook] = families
    means, variances = _smoothed(observed, np.nonzero(used)[0], codebook_family)
    better = _fit(observed, means, variances) >= _fit(observed, old_means, old_variances)
    new_means, new_variances = mixtures.means.copy(), mixtures.variances.copy()
    new_means[used] = np.where(better, means, old_means)
    new_variances[used] = np.where(better, variances, old_variances)
    weights = _weights(mixtures, statistics.weight_counts, families, used)
    return replace(mixtures, means=new_means, variances=new_variances, weights=weights)


def _smoothed(gaussians: Moments, codebook: np.ndarray, family: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the top down: all frames smooth each family, a family its codebooks, and those their Gaussians."""
    codebooks = gaussians.pooled(codebook)
    families = codebooks.pooled(family)
    root = np.zeros(len(families.counts), int)
    estimate = overall = families.pooled(root)
    for level, parent in ((families, root), (codebooks, family), (gaussians, codebook)):
        estimate = level.smoothed(estimate.take(parent), _MEAN_RELEVANCE, _VARIANCE_RELEVANCE)
    floor = np.maximum(_VARIANCE_FLOOR * overall.variances, _SMALLEST_VARIANCE)
    return estimate.means, np.maximum(estimate.variances + _VARIANCE_ADDITION * overall.variances, floor)


def _fit(observed: Moments, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Twice the log-likelihood of each Gaussian's frames, less a constant."""
    errors = observed.variances + (observed.means - means) ** 2
    return -observed.counts * (np.log(variances) + errors / variances).sum(axis=1, keepdims=True)


def _weights(
    mixtures: GaussianMixtures, counts: np.ndarray, families: np.ndarray, used: np.ndarray
) -> np.ndarray:
    """The parent of a tied pdf's weights is the pool of its family's. Other pdfs have none to share."""
    _, group = np.unique(mixtures.pdf_codebook * (families.max() + 1) + families, return_inverse=True)
    pooled = sum_by(group, counts)[group]
    totals = np.maximum(pooled.sum(axis=2, keepdims=True), 1e-30)
    even = (used / used.sum(axis=1, keepdims=True))[mixtures.pdf_codebook, None]
    prior = pooled / totals * discounted(totals, _WEIGHT_RELEVANCE) + _WEIGHT_PRIOR * even
    return smoothed_shares(mixtures.weights, counts, prior).astype(np.float32)
