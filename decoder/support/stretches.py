"""Where a run of scores is at its worst, which rejection and the aligner both ask."""

import numpy as np


def worst_stretch(gains: np.ndarray) -> float:
    """The lowest sum of consecutive values, or 0."""
    totals = np.append(0, np.cumsum(gains, dtype=float))
    return float((totals - np.maximum.accumulate(totals)).min())
