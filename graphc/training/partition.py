"""The best question to ask of a context, found in the data: any subset of its values may be one.

There are too many subsets to try, so several greedy searches start from random ones.
"""

import math

import numpy as np

from decoder.support.kernels import inline, kernel

_STARTS = 8
_SHORTFALL_COST = 1e4  # for each frame that a side lacks; this leads a search towards allowed splits


def best_partition(
    sums: np.ndarray, variance_addition: np.ndarray, fewest_frames: float, random: np.random.Generator
) -> tuple[float, np.ndarray]:
    """Divide rows between two Gaussians. Returns the gain in log-likelihood and each row's side.

    A row of `sums` is a count of frames, their sum and their sum of squares. The gain is minus infinity
    if no split was found that leaves both sides `fewest_frames`.
    """
    if sums.ndim != 2 or sums.shape[1] != 2 * len(variance_addition) + 1:
        raise ValueError(f"sums of shape {sums.shape} do not fit {len(variance_addition)} dimensions")
    sides = random.random((_STARTS, len(sums))) < 0.5
    gains = _climb(np.ascontiguousarray(sums, np.float64), variance_addition, fewest_frames, sides)
    best = sides[gains.argmax()]
    allowed = min(sums[best, 0].sum(), sums[~best, 0].sum()) >= fewest_frames
    return (float(gains.max()) if allowed else -math.inf), best


@kernel
def _climb(sums: np.ndarray, addition: np.ndarray, fewest: float, starts: np.ndarray) -> np.ndarray:
    """From each start, move one row at a time to the other side for as long as that gains."""
    gains, total = np.empty(len(starts)), sums.sum(axis=0)
    whole = _fit(total, total, 0.0, addition, 0.0)
    for start, sides in enumerate(starts):
        yes = np.zeros(len(total))
        for row in range(len(sums)):
            yes += sides[row] * sums[row]
        no = total - yes
        fit = _fit(yes, yes, 0.0, addition, fewest) + _fit(no, no, 0.0, addition, fewest)
        row = unmoved = 0
        while unmoved < len(sums):
            sign, moving = -1.0 if sides[row] else 1.0, sums[row]
            moved = _fit(yes, moving, sign, addition, fewest) + _fit(no, moving, -sign, addition, fewest)
            if moved > fit + 1e-6:
                fit, sides[row], unmoved = moved, not sides[row], 0
                for k in range(len(total)):
                    yes[k], no[k] = yes[k] + sign * moving[k], no[k] - sign * moving[k]
            row, unmoved = (row + 1) % len(sums), unmoved + 1
        gains[start] = fit - whole
    return gains


@inline
def _fit(side: np.ndarray, moving: np.ndarray, sign: float, addition: np.ndarray, fewest: float) -> float:
    """The log-likelihood, less a constant for each frame, of `side + sign * moving` under one Gaussian."""
    count, dimension = side[0] + sign * moving[0], len(addition)
    scale, product = 1 / max(count, 1e-6), 1.0
    for d in range(dimension):
        mean = (side[1 + d] + sign * moving[1 + d]) * scale
        square = (side[1 + dimension + d] + sign * moving[1 + dimension + d]) * scale
        product *= 1 + max(square - mean * mean, 0.0) / addition[d]  # a ratio cannot underflow
    return -0.5 * count * math.log(product) - _SHORTFALL_COST * max(fewest - count, 0.0)
