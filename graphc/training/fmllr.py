"""Feature-space MLLR: the affine transform under which a speaker's features fit the model best.

The update is that of Gales, "Maximum likelihood linear transformations for HMM-based speech recognition".
"""

from dataclasses import dataclass

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from graphc.training.affine import normal_equations, transformed
from graphc.training.occupancy import Occupancy
from graphc.training.smoothing import sum_by
from graphc.training.statistics import Accumulator, in_use

_PRIOR_FRAMES = 300.0
_MOST_PRIOR_GAUSSIANS = 10_000  # of more, an even sample will do
_SWEEPS = 12


@dataclass(frozen=True, eq=False)
class TransformStatistics:
    """Row w of a transform A is worth count * log |det A| + w . linear - w . quadratic . w / 2."""

    count: float
    quadratic: np.ndarray  # [dimension, dimension + 1, dimension + 1]
    linear: np.ndarray  # [dimension, dimension + 1]

    def __add__(self, other: "TransformStatistics") -> "TransformStatistics":
        return TransformStatistics(
            self.count + other.count, self.quadratic + other.quadratic, self.linear + other.linear
        )

    @classmethod
    def of(
        cls, accumulator: Accumulator, features: np.ndarray, occupancy: Occupancy, current: np.ndarray
    ) -> "TransformStatistics":
        """Gaussians share each frame as the `current` transform makes it."""
        precisions, targets = accumulator.expectations(transformed(features, current), occupancy)
        used = precisions[:, 0] > 0
        sums = normal_equations(features[used], precisions[used], targets[used])
        return cls(float(occupancy.weights.sum()), *sums)

    @classmethod
    def prior(cls, mixtures: GaussianMixtures) -> "TransformStatistics":
        """Those expected of a few frames drawn from the model itself, whose best transform is the identity.

        Adding them makes an estimate safe however little a speaker has said.
        """
        used = in_use(mixtures)
        weights = sum_by(mixtures.pdf_codebook, mixtures.weights).transpose(0, 2, 1)
        used[len(weights) :] = False
        sample = tuple(np.argwhere(used)[:: 1 + used.sum() // _MOST_PRIOR_GAUSSIANS].T)
        means, variances = mixtures.means[sample], mixtures.variances[sample].astype(np.float64)
        shares = weights[sample]
        counts = np.repeat(_PRIOR_FRAMES * shares / shares.sum(axis=0), mixtures.stream_sizes, axis=1)
        quadratic, linear = normal_equations(means, counts / variances, counts * means / variances)
        diagonal = np.arange(mixtures.dimension)
        quadratic[:, diagonal, diagonal] += np.einsum("gi,gj->ij", counts / variances, variances)
        return cls(_PRIOR_FRAMES, quadratic, linear)

    def best_transform(self, start: np.ndarray) -> np.ndarray:
        """Improve on `start` one row at a time; each row has a closed form, given the others."""
        transform, inverses = start.copy(), np.linalg.inv(self.quadratic)
        least_squares = np.einsum("ijk,ik->ij", inverses, self.linear)
        for _ in range(_SWEEPS):
            undo = np.linalg.inv(transform[:, :-1])  # its columns are the cofactors, but for their scale
            for row, (inverse, plain) in enumerate(zip(inverses, least_squares, strict=True)):
                cofactors = undo[:, row].copy()
                direction = inverse[:, :-1] @ cofactors
                a, b = cofactors @ direction[:-1], cofactors @ plain[:-1]
                step = (np.sqrt(b * b + 4 * a * self.count) - b) / (2 * a)  # the root that does not mirror
                change = plain + step * direction - transform[row]
                transform[row] += change
                undo -= np.outer(cofactors, change[:-1] @ undo / (step * a + b))  # Sherman-Morrison
        return transform


def best_scaling(
    prior: TransformStatistics, accumulator: Accumulator, features: np.ndarray, occupancy: Occupancy
) -> np.ndarray:
    """The best transform that only scales and shifts each feature. It needs little speech, and few sums."""
    precisions, targets = accumulator.expectations(features, occupancy)
    rows, count = np.arange(features.shape[1]), prior.count + occupancy.weights.sum()
    squares = prior.quadratic[rows, rows, rows] + (precisions * features**2).sum(axis=0)
    sums = prior.quadratic[rows, rows, -1] + (precisions * features).sum(axis=0)
    weights = prior.quadratic[:, -1, -1] + precisions.sum(axis=0)
    products = prior.linear[rows, rows] + (targets * features).sum(axis=0)
    aims = prior.linear[:, -1] + targets.sum(axis=0)
    a, b = squares - sums**2 / weights, products - sums * aims / weights
    scales = (b + np.sqrt(b * b + 4 * a * count)) / (2 * a)
    return np.column_stack([np.diag(scales), (aims - scales * sums) / weights])


def log_determinants(transforms: np.ndarray) -> np.ndarray:
    """What each transform adds to the log-likelihood of a frame."""
    return np.linalg.slogdet(transforms[..., :-1])[1]
