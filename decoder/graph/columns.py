"""Score matrices have a row for each frame and a column for each pdf, of which a graph reads some."""

import numpy as np
from numpy.typing import ArrayLike

from decoder.support.errors import GraphcError


def checked_matrix(scores: ArrayLike, num_pdfs: int) -> np.ndarray:
    """Of the right shape and type. Its values are checked block by block, as they are used."""
    scores = np.asarray(scores)
    if scores.ndim != 2 or scores.shape[1] != num_pdfs or scores.dtype.kind not in "fiu":
        raise GraphcError(
            f"the scores are {scores.dtype} of shape {scores.shape}, but must be numbers of "
            f"shape (frames, {num_pdfs}): one row a frame, one column a pdf or token"
        )
    return scores


def take_columns(scores: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
    """In single precision, where a value that is too large becomes infinite."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(scores[:, pdfs], np.float32)
