"""Speech too high, too low or too fast for a model is brought nearer to what it knows, in its cepstra.

fMLLR cannot do this. It needs a fair alignment to start from, and more speech than one sentence.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.normalization import CepstralFrontEnd
from graphc.training.affine import transformed

_POINTS = 100  # at which the spectrum is sampled
_MEL_CORNER = 700.0  # Hz


class Manner(NamedTuple):
    warp: float = 1.0  # how much higher than usual the formants are: a short vocal tract
    pace: float = 1.0  # how many frames to make of each


def unwarped(cepstra: np.ndarray, front_end: CepstralFrontEnd, warp: float) -> np.ndarray:
    return cepstra if warp == 1 else transformed(cepstra, _unwarping(front_end, warp))


def slowed(rows: np.ndarray, pace: float) -> np.ndarray:
    """`pace` times as many rows. Windows overlap so much that cepstra can be interpolated."""
    if pace == 1 or not len(rows):
        return rows
    places = ((np.arange(int(len(rows) * pace)) + 0.5) / pace - 0.5).clip(0, len(rows) - 1)
    if rows.dtype == bool:
        return rows[np.rint(places).astype(int)]
    before, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
    return rows[before] * (1 - share) + rows.take(before + 1, axis=0, mode="clip") * share


@lru_cache(maxsize=16)
def _unwarping(front_end: CepstralFrontEnd, warp: float) -> np.ndarray:
    """Cepstra are a cosine series of the log spectrum, so reading that at other frequencies is linear."""
    low, high = _MEL_CORNER + front_end.lowest_frequency, _MEL_CORNER + front_end.highest_frequency
    mels = (np.arange(_POINTS) + 0.5) / _POINTS
    hertz = low * (high / low) ** mels - _MEL_CORNER
    sources = (np.log((_MEL_CORNER + warp * hertz) / low) / np.log(high / low)).clip(0, 1)
    orders, scales = front_end.orders, front_end.liftering
    plain, warped = (np.cos(np.pi * np.outer(points, orders)) * (orders > 0) for points in (mels, sources))
    matrix = np.einsum("pi,pj->ij", plain, warped) * 2 / _POINTS + np.diag(orders == 0)  # the energy stays
    return np.column_stack(
        [matrix * scales[:, None] / np.where(scales, scales, np.inf), np.zeros(len(orders))]
    )
