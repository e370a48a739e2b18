"""Viterbi search of the loop of phones that rejection compares a sentence with."""

import numpy as np

from decoder.acoustic.rival import Rival
from decoder.support.kernels import kernel


class RivalSearch:
    """For one utterance. Each phone entered costs `switch_cost`."""

    def __init__(self, rival: Rival, switch_cost: float) -> None:
        self._rival, self._switch_cost = rival, np.float32(switch_cost)
        self._behind = np.zeros(len(rival.first_pdf) - 1, np.float32)  # each state's distance from the best

    def advance(self, scores: np.ndarray) -> np.ndarray:
        """[frames, 3]: what each frame adds to the loop's best path, its best score, and that of silence."""
        rival = self._rival
        if scores.shape[1:] != rival.pdfs.shape:
            raise ValueError("these are not the scores of the rival's pdfs")
        scores = np.require(scores, np.float32, ["C", "W", "A"])
        return _advance(
            scores, rival.first_pdf, rival.first_state, rival.silence, self._behind, self._switch_cost
        )


@kernel
def _advance(
    scores: np.ndarray,
    first_pdf: np.ndarray,
    first_state: np.ndarray,
    silence: int,
    behind: np.ndarray,
    switch_cost: np.float32,
) -> np.ndarray:
    found, nothing = np.empty((len(scores), 3)), np.float32(-1e30)
    for frame in range(len(scores)):
        ended = gain = peak = hush = nothing
        for phone in range(len(first_state) - 1):
            ended = max(ended, behind[first_state[phone + 1] - 1])
        for phone in range(len(first_state) - 1):
            arriving = ended - switch_cost
            for state in range(first_state[phone], first_state[phone + 1]):
                score = nothing
                for column in range(first_pdf[state], first_pdf[state + 1]):
                    score = max(score, scores[frame, column])
                behind[state], arriving = max(behind[state], arriving) + score, behind[state]
                gain, peak = max(gain, behind[state]), max(peak, score)
                if phone == silence:
                    hush = max(hush, score)
        for state in range(len(behind)):
            behind[state] -= gain
        found[frame, 0], found[frame, 1], found[frame, 2] = gain, peak, hush
    return found
