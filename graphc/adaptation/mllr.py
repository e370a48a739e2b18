"""Moving a model's means towards a speaker: all together by MLLR, and one by one by MAP."""

from dataclasses import dataclass, replace

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from graphc.training.affine import normal_equations
from graphc.training.statistics import Statistics, in_use

# How many frames the estimate from one level up is worth.
_MLLR_RELEVANCE = 200.0
_MAP_RELEVANCE = 10.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a speaker's frames say of each Gaussian in use. Both arrays are [Gaussians, dimension]."""

    counts: np.ndarray  # equal within a stream
    sums: np.ndarray  # of the frames themselves

    @classmethod
    def of(cls, statistics: Statistics, mixtures: GaussianMixtures) -> "Evidence":
        counts = np.repeat(statistics.counts, mixtures.stream_sizes, axis=1)
        return cls(counts, statistics.sums + counts * mixtures.means[in_use(mixtures)])

    def residuals(self, means: np.ndarray) -> np.ndarray:
        return self.sums - self.counts * means


def mllr(
    mixtures: GaussianMixtures, evidence: Evidence, codebook_classes: np.ndarray | None = None
) -> GaussianMixtures:
    """Transform all means alike, and then those of each class, which stay near that without evidence."""
    used = in_use(mixtures)
    means, variances = mixtures.means[used].astype(np.float64), mixtures.variances[used]
    regressors = (means - means.mean(axis=0)) / np.maximum(means.std(axis=0), 1e-6)
    groups = [np.arange(len(means))]
    if codebook_classes is not None:
        classes = codebook_classes[np.nonzero(used)[0]]
        groups += [np.flatnonzero(classes == each) for each in np.unique(classes)]
    for rows in groups:
        precisions, targets = (
            evidence.counts[rows] / variances[rows],
            evidence.residuals(means)[rows] / variances[rows],
        )
        ridges = _MLLR_RELEVANCE / np.median(variances[rows], axis=0)
        for stream in mixtures.streams:  # each stream has Gaussians of its own
            points = regressors[rows, stream]
            quadratic, linear = normal_equations(points, precisions[:, stream], targets[:, stream])
            quadratic += ridges[stream, None, None] * np.eye(quadratic.shape[1])
            change = np.linalg.solve(quadratic, linear[..., None])[..., 0]
            means[rows, stream] += np.einsum("gj,ij->gi", points, change[:, :-1]) + change[:, -1]
    return _with_means(mixtures, used, means)


def map_means(mixtures: GaussianMixtures, evidence: Evidence) -> GaussianMixtures:
    used = in_use(mixtures)
    means = mixtures.means[used]
    return _with_means(mixtures, used, means + evidence.residuals(means) / (evidence.counts + _MAP_RELEVANCE))


def _with_means(mixtures: GaussianMixtures, used: np.ndarray, rows: np.ndarray) -> GaussianMixtures:
    means = mixtures.means.copy()
    means[used] = rows
    return replace(mixtures, means=means)
