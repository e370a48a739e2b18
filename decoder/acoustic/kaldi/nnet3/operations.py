"""What layers do, other than multiply by a matrix. Each takes a row for each frame."""

from dataclasses import dataclass

import numpy as np

_LEAST_POWER = 2.0**-66  # as in Kaldi


def rectify(rows: np.ndarray) -> np.ndarray:
    return np.maximum(rows, 0)


def sigmoid(rows: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * rows)


def log_softmax(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows.max(axis=1, keepdims=True)
    return rows - np.log(np.exp(rows).sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Normalization:
    """Gives each block of columns the root mean square `target`."""

    block: int
    target: float
    adds_log_deviation: bool  # as one more column of each block

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        blocks = rows.reshape(-1, self.block)
        deviation = np.sqrt(np.maximum(np.square(blocks).mean(axis=1, keepdims=True), _LEAST_POWER))
        blocks = blocks * (self.target / deviation)
        if self.adds_log_deviation:
            blocks = np.hstack([blocks, np.log(deviation)])
        return blocks.reshape(len(rows), -1)


@dataclass(frozen=True, eq=False)
class Permutation:
    sources: np.ndarray  # of each column

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return rows.take(self.sources, axis=1)


@dataclass(frozen=True, eq=False)
class Convolution:
    """Over frequency. A row holds several frames, each of some heights, each of `filters` numbers."""

    filters: int
    patches: np.ndarray  # [heights out, taps]: which of the row's heights each tap reads; -1 for zeros
    weights: np.ndarray  # [taps * filters, filters out]

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        heights = np.pad(rows, ((0, 0), (0, self.filters))).reshape(len(rows), -1, self.filters)
        patches = heights.take(self.patches, axis=1).reshape(-1, len(self.weights))
        return (patches @ self.weights).reshape(len(rows), -1)
