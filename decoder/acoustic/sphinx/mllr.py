"""The speaker transform that SphinxTrain's `mllr_solve` writes, and PocketSphinx's `-mllr` applies.

It is text: the numbers of classes and of streams; then for each stream its size and, for each class, a
matrix and a shift for the means and a scale for the variances.
"""

from pathlib import Path

import numpy as np

from decoder.support.errors import GraphcError, log
from decoder.support.text import read_text


def adapted(
    means: np.ndarray, variances: np.ndarray, stream_sizes: tuple[int, ...], path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Means and variances, [codebooks, gaussians, dimension], after the transform in this file."""
    try:
        numbers = np.array(read_text(path).split(), float)
        transforms = _first_class(numbers, stream_sizes)
    except ValueError:  # its text would quote the file, which the model's settings chose
        raise GraphcError(
            f"this is not a whole MLLR transform for streams of the sizes {list(stream_sizes)}", path
        ) from None
    if numbers[0] > 1:
        log.warning("%s: only the first class of this transform is used, as in PocketSphinx", path)
    streams = np.split(means, np.cumsum(stream_sizes[:-1], dtype=int), axis=2)
    moved = [stream @ rows[:-2].T + rows[-2] for stream, rows in zip(streams, transforms, strict=True)]
    scales = np.concatenate([rows[-1] for rows in transforms])
    return np.concatenate(moved, axis=2).astype(np.float32), (variances * scales).astype(np.float32)


def _first_class(numbers: np.ndarray, stream_sizes: tuple[int, ...]) -> list[np.ndarray]:
    """For each stream, [size + 2, size]: the matrix, the shift and the scale."""
    if len(numbers) < 2 or not np.all(np.abs(numbers) < 1e9) or numbers[1] != len(stream_sizes):
        raise ValueError
    classes, position, transforms = int(numbers[0]), 2, []
    for size in stream_sizes:
        end = position + 1 + classes * (size + 2) * size
        if classes < 1 or end > len(numbers) or numbers[position] != size:
            raise ValueError
        transforms.append(numbers[position + 1 : end].reshape(classes, size + 2, size)[0])
        position = end
    return transforms
