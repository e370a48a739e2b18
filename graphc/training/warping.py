"""The cepstra that a longer or shorter vocal tract would have given."""

from functools import lru_cache

import numpy as np

from decoder.acoustic.gaussian.normalization import CepstralFrontEnd
from graphc.training.affine import transformed

_POINTS = 100  # at which the spectrum is sampled
_MEL_CORNER = 700.0  # Hz


def unwarped(cepstra: np.ndarray, front_end: CepstralFrontEnd, warp: float) -> np.ndarray:
    return cepstra if warp == 1 else transformed(cepstra, _unwarping(front_end, warp))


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
