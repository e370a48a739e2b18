"""The garbage model: one score a frame for speech that could be anything.

It is a free loop over a model's `garbage_pdfs`, in which any may follow any. It needs no training, so every
model has one. The aligner judges words by how they fare against it.
"""

import numpy as np

from decoder.support.kernels import kernel


class GarbageLoop:
    """For one utterance. With no cost for switching, a frame's score is simply that of its best pdf."""

    def __init__(self, switch_cost: float = 0.0) -> None:
        self._switch_cost = np.float32(switch_cost)
        self._behind: np.ndarray | None = None  # each state's distance from the best

    def advance(self, scores: np.ndarray) -> np.ndarray:
        """What each of these frames adds to the log-likelihood of the loop's best path."""
        if self._behind is None:
            self._behind = np.zeros(scores.shape[1], np.float32)
        if scores.shape[1:] != self._behind.shape:
            raise ValueError("the garbage model's pdfs have changed within an utterance")
        return _advance(np.require(scores, np.float32, ["C", "W", "A"]), self._behind, self._switch_cost)


@kernel
def _advance(scores: np.ndarray, behind: np.ndarray, switch_cost: np.float32) -> np.ndarray:
    gains = np.empty(len(scores))
    for frame in range(len(scores)):
        best = np.float32(-1e30)
        for state in range(len(behind)):
            behind[state] = max(behind[state], -switch_cost) + scores[frame, state]
            best = max(best, behind[state])
        for state in range(len(behind)):
            behind[state] -= best
        gains[frame] = best
    return gains
