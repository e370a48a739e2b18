"""Making mixtures, and growing them by splitting Gaussians."""

from dataclasses import replace

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from graphc.training.statistics import in_use

_FEWEST_FRAMES = 20  # for each Gaussian
_SHARE_POWER = 0.4  # a mixture's size follows this power of its frames, so silence does not take them all
_NUDGE = 0.2  # standard deviations


def continuous(means: np.ndarray, variances: np.ndarray, weights: np.ndarray) -> GaussianMixtures:
    """Mixtures of one stream, with a codebook for each pdf. `weights` are [pdfs, gaussians]."""
    means, variances, weights = (np.asarray(array, np.float32) for array in (means, variances, weights))
    codebooks = np.arange(len(means), dtype=np.int32)
    return GaussianMixtures(means, variances, weights[:, None], codebooks, (means.shape[2],))


def flat(num_pdfs: int, dimension: int) -> GaussianMixtures:
    """One vague Gaussian for each pdf, which any estimate will improve on."""
    means = np.zeros((num_pdfs, 1, dimension))
    return continuous(means, means + 1e6, np.ones((num_pdfs, 1)))


def with_flat_pdfs(mixtures: GaussianMixtures, parents: np.ndarray) -> GaussianMixtures:
    """Append a pdf for each of `parents`: one vague Gaussian, at that pdf's mean."""
    means = overall_means(mixtures)[parents, None].repeat(mixtures.means.shape[1], axis=1)
    weights = np.zeros(means.shape[:2])
    weights[:, 0] = 1
    return continuous(
        np.concatenate([mixtures.means, means]),
        np.concatenate([mixtures.variances, np.full(means.shape, 1e6)]),
        np.concatenate([mixtures.weights[:, 0], weights]),
    )


def overall_means(mixtures: GaussianMixtures) -> np.ndarray:
    """[pdfs, dimension], for mixtures with a codebook for each pdf."""
    return np.einsum("pg,pgd->pd", mixtures.weights[:, 0], mixtures.means, dtype=np.float64)


def share_out(total: int, frames: np.ndarray) -> np.ndarray:
    """How many of `total` Gaussians each pdf deserves, given its frames."""
    claims = frames**_SHARE_POWER
    return np.clip(
        np.round(total * claims / claims.sum()), 1, np.maximum(frames // _FEWEST_FRAMES, 1)
    ).astype(int)


def split(mixtures: GaussianMixtures, sizes: np.ndarray, random: np.random.Generator) -> GaussianMixtures:
    """Halve each pdf's heaviest Gaussian until it has `sizes[pdf]`. Each pdf has a codebook of its own."""
    present = in_use(mixtures).sum(axis=1)
    padding = (0, max(0, sizes.max() - mixtures.means.shape[1]))
    means = np.pad(mixtures.means, [(0, 0), padding, (0, 0)])
    variances = np.pad(mixtures.variances, [(0, 0), padding, (0, 0)], constant_values=1)
    weights = np.pad(mixtures.weights, [(0, 0), (0, 0), padding])
    for new in range(1, sizes.max()):
        pdfs = np.flatnonzero((present <= new) & (new < sizes))
        old = weights[pdfs, 0].argmax(axis=1)
        nudge = _NUDGE * np.sqrt(variances[pdfs, old]) * random.normal(size=(len(pdfs), means.shape[2]))
        means[pdfs, new], means[pdfs, old] = means[pdfs, old] + nudge, means[pdfs, old] - nudge
        variances[pdfs, new] = variances[pdfs, old]
        weights[pdfs, 0, new] = weights[pdfs, 0, old] = weights[pdfs, 0, old] / 2
    return replace(mixtures, means=means, variances=variances, weights=weights)
