"""Learned features in place of deltas: LDA of nine frames of cepstra, then MLLT.

LDA keeps the directions that best tell the pdfs apart. MLLT (a semi-tied covariance) then turns them
so that diagonal Gaussians lose as little as they can.
"""

from typing import NamedTuple

import numpy as np

from decoder.support.kernels import kernel
from graphc.training.occupancy import Occupancy

_SHRINKAGE = 1e-4  # towards the diagonal, which keeps a covariance invertible
_PRIOR_FRAMES = 40.0  # of the pooled covariance, in that of each class
_MLLT_SWEEPS = 20


class Scatter(NamedTuple):
    """For each class the weighted sum of ξ ξᵀ, where ξ is a frame with 1 appended."""

    classes: np.ndarray
    sums: np.ndarray  # [classes, dimension + 1, dimension + 1]

    @classmethod
    def of(cls, features: np.ndarray, occupancy: Occupancy) -> "Scatter":
        classes, rows = np.unique(occupancy.pdfs, return_inverse=True)
        points = np.column_stack([features[occupancy.frames], np.ones(len(rows))])
        return cls(classes, _outer_sums(points, rows, occupancy.weights.astype(np.float64), len(classes)))


def lda(counts: np.ndarray, sums: np.ndarray, scatter: np.ndarray, dimension: int) -> np.ndarray:
    """Rows in which the classes have unit variance, and differ most. `scatter` is that of all frames."""
    frames, mean = scatter[-1, -1], scatter[-1, :-1] / scatter[-1, -1]
    spread = (sums - counts[:, None] * mean) / np.sqrt(np.maximum(counts, 1e-9) * frames)[:, None]
    between = spread.T @ spread
    within = scatter[:-1, :-1] / frames - np.outer(mean, mean) - between
    within += np.diag(_SHRINKAGE * np.diag(within) + 1e-6)
    whitening = np.linalg.inv(np.linalg.cholesky(within))
    _, directions = np.linalg.eigh(whitening @ between @ whitening.T)
    return directions.T[::-1][:dimension] @ whitening


def mllt(scatters: np.ndarray) -> np.ndarray:
    """The square matrix that best suits one diagonal Gaussian for each class of these `Scatter.sums`."""
    scatters = scatters[scatters[:, -1, -1] > 0]
    counts, sums = scatters[:, -1, -1], scatters[:, -1, :-1]
    centred = scatters[:, :-1, :-1] - sums[:, :, None] * sums[:, None] / counts[:, None, None]
    pooled = centred.sum(axis=0) / counts.sum() + _SHRINKAGE * np.eye(sums.shape[1])
    covariances = (centred + _PRIOR_FRAMES * pooled) / (counts + _PRIOR_FRAMES)[:, None, None]
    flattened, matrix = covariances.reshape(len(counts), -1), np.eye(len(pooled))
    for _ in range(_MLLT_SWEEPS):
        variances = flattened @ (matrix[:, :, None] * matrix[:, None]).reshape(len(matrix), -1).T
        weighted = ((counts[:, None] / variances).T @ flattened).reshape(-1, *pooled.shape)
        for row, quadratic in enumerate(weighted):
            cofactors = np.linalg.inv(matrix)[:, row]
            direction = np.linalg.solve(quadratic, cofactors)
            matrix[row] = direction * np.sqrt(counts.sum() / (cofactors @ direction))
    return matrix


@kernel
def _outer_sums(points: np.ndarray, rows: np.ndarray, weights: np.ndarray, num_rows: int) -> np.ndarray:
    size = points.shape[1]
    sums = np.zeros((num_rows, size, size))
    for n in range(len(points)):
        point, total = points[n], sums[rows[n]]
        for i in range(size):
            scaled = weights[n] * point[i]
            for j in range(size):
                total[i, j] += scaled * point[j]
    return sums
