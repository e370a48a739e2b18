"""Speech too high, too low or too fast for a model is brought nearer to what it knows, in its cepstra.

fMLLR cannot do this. It needs a fair alignment to start from, and more speech than one sentence.
"""

from typing import NamedTuple

import numpy as np


class Manner(NamedTuple):
    warp: float = 1.0  # how much higher than usual the formants are: a short vocal tract
    pace: float = 1.0  # how many frames to make of each


def slowed(rows: np.ndarray, pace: float) -> np.ndarray:
    """`pace` times as many rows. Windows overlap so much that cepstra can be interpolated."""
    if pace == 1 or not len(rows):
        return rows
    places = ((np.arange(int(len(rows) * pace)) + 0.5) / pace - 0.5).clip(0, len(rows) - 1)
    if rows.dtype == bool:
        return rows[np.rint(places).astype(int)]
    before, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
    return rows[before] * (1 - share) + rows.take(before + 1, axis=0, mode="clip") * share
