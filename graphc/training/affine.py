"""Affine transforms, [dimension, dimension + 1] with the offset last, and the sums that estimate them."""

import numpy as np

from decoder.support.kernels import kernel

_AT_ONCE = 4  # points added in one sweep over the sums, which do not fit the first-level cache


def identity(dimension: int) -> np.ndarray:
    return np.eye(dimension, dimension + 1)


def transformed(points: np.ndarray, transform: np.ndarray) -> np.ndarray:
    """In float32. Not by BLAS, whose rounding may depend on its number of threads."""
    if points.ndim != 2 or transform.shape[1] != points.shape[1] + 1:
        raise ValueError(f"a transform of shape {transform.shape} does not fit points of {points.shape}")
    return _transformed(
        np.ascontiguousarray(points, np.float32), np.array(transform.T, np.float32, order="C")
    )


def normal_equations(
    points: np.ndarray, precisions: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row i of a transform, the sums G[i] = Σ precisions[i] ξ ξᵀ and k[i] = Σ targets[i] ξ.

    ξ is a point with 1 appended. All three arguments are [points, dimension].
    """
    if not points.shape == precisions.shape == targets.shape:
        raise ValueError("the points, precisions and targets differ in shape")
    size = points.shape[1] + 1
    padding = [(0, -len(points) % _AT_ONCE), (0, 0)]
    extended = np.column_stack([points, np.ones(len(points))])
    triangles = _weighted_products(
        *(np.ascontiguousarray(np.pad(array, padding), np.float64) for array in (extended, precisions))
    )
    rows, columns = np.tril_indices(size)
    quadratic = np.empty((size - 1, size, size))
    quadratic[:, rows, columns] = quadratic[:, columns, rows] = triangles
    return quadratic, np.einsum("ti,tj->ij", targets, extended)


@kernel
def _transformed(points: np.ndarray, columns: np.ndarray) -> np.ndarray:
    results = np.empty((len(points), columns.shape[1]), np.float32)
    for t in range(len(points)):
        for i in range(columns.shape[1]):
            results[t, i] = columns[-1, i]
        for j in range(points.shape[1]):
            value = points[t, j]
            for i in range(columns.shape[1]):
                results[t, i] += value * columns[j, i]
    return results


@kernel
def _weighted_products(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each column of `weights`, the lower triangle of the weighted sum of outer products."""
    size = points.shape[1]
    products = np.empty((_AT_ONCE, size * (size + 1) // 2))
    sums = np.zeros((weights.shape[1], products.shape[1]))
    for t in range(0, len(points), _AT_ONCE):
        for n in range(_AT_ONCE):
            for j in range(size):
                row, value = products[n, j * (j + 1) // 2 :], points[t + n, j]
                for k in range(j + 1):
                    row[k] = value * points[t + n, k]
        for i in range(len(sums)):
            a, b, c, d = weights[t, i], weights[t + 1, i], weights[t + 2, i], weights[t + 3, i]
            for k in range(sums.shape[1]):
                sums[i, k] += (
                    a * products[0, k] + b * products[1, k] + c * products[2, k] + d * products[3, k]
                )
    return sums
