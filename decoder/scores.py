"""Score matrices that users bring, as `.npy` files."""

from pathlib import Path

import numpy as np

from decoder.errors import GraphcError
from decoder.files import PathLike

SUFFIX = ".npy"


def is_score_file(path: PathLike) -> bool:
    return Path(path).suffix.lower() == SUFFIX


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
