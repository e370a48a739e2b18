"""The M-step of MMI. Each Gaussian moves towards its numerator's frames and away from its denominator's."""

from dataclasses import replace

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from graphc.training.contest import Contrast
from graphc.training.statistics import in_use

_DAMPING = 1.5  # E: the present estimate counts as this many frames for each of the denominator's
_PRIOR_FRAMES = 10.0  # tau: I-smoothing adds this many frames of the maximum-likelihood estimate
_WEIGHT_STEPS = 50


def discriminated(
    mixtures: GaussianMixtures, contrast: Contrast, likeliest: GaussianMixtures
) -> GaussianMixtures:
    """Extended Baum-Welch, smoothed towards the `likeliest` mixtures. Sums are centred on the old means."""
    used, numerator, denominator = in_use(mixtures), contrast.numerator, contrast.denominator
    old_means, old_variances = mixtures.means[used], mixtures.variances[used].astype(np.float64)
    towards = likeliest.means[used] - old_means
    counts = numerator.counts - denominator.counts + _PRIOR_FRAMES
    sums = numerator.sums - denominator.sums + _PRIOR_FRAMES * towards
    squares = (
        numerator.squares - denominator.squares + _PRIOR_FRAMES * (likeliest.variances[used] + towards**2)
    )

    D = np.maximum(_DAMPING * denominator.counts, 2 * _least_damping(counts, sums, squares, old_variances))
    shifts = sums / (counts + D)
    means, variances = mixtures.means.copy(), mixtures.variances.copy()
    means[used] = old_means + shifts
    variances[used] = (squares + D * old_variances) / (counts + D) - shifts**2
    return replace(
        mixtures, means=means, variances=variances, weights=_weights(mixtures, contrast, likeliest)
    )


def _least_damping(
    counts: np.ndarray, sums: np.ndarray, squares: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """For each Gaussian, the D above which all its new variances are positive: a root of a quadratic."""
    linear, constant = squares + counts * variances, counts * squares - sums**2
    roots = (np.sqrt(np.maximum(linear**2 - 4 * variances * constant, 0)) - linear) / (2 * variances)
    return roots.max(axis=1, keepdims=True)


def _weights(mixtures: GaussianMixtures, contrast: Contrast, likeliest: GaussianMixtures) -> np.ndarray:
    """Towards the highest sum of wanted * log(new) - unwanted * new / old, by steps that cannot lower it."""
    weights = old = mixtures.weights.astype(np.float64)
    unwanted = contrast.denominator.weight_counts
    damping = _DAMPING * unwanted.sum(axis=2, keepdims=True)
    wanted = contrast.numerator.weight_counts + _PRIOR_FRAMES * likeliest.weights + damping * old
    slopes = np.divide(unwanted + damping * old, old, out=np.zeros_like(old), where=old > 0)
    inertia = slopes.max(axis=2, keepdims=True) - slopes
    for _ in range(_WEIGHT_STEPS):
        weights = wanted + inertia * weights
        weights /= weights.sum(axis=2, keepdims=True)
    return weights.astype(np.float32)
