"""Score matrices that users bring: a row for each frame, and a column for each pdf or token."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from decoder.errors import GraphcError
from decoder.files import PathLike

SCORE_SUFFIX = ".npy"


def is_score_file(path: PathLike) -> bool:
    return Path(path).suffix.lower() == SCORE_SUFFIX


def read_scores(path: PathLike) -> np.ndarray:
    """[frames, pdfs], mapped rather than read. A leading batch axis of one is dropped."""
    try:
        scores = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise GraphcError(f"cannot read this file: {error.strerror}", path) from None
    except Exception as error:  # the header is parsed as Python, which can fail in many ways
        raise GraphcError(
            f"this is no whole .npy matrix of numbers ({error}); save it with numpy.save", path
        ) from None
    return scores[0] if scores.ndim == 3 and len(scores) == 1 else scores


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
