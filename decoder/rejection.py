"""How well a sentence fits the audio, judged against a garbage model that can say anything.

A grammar always has a best sentence, however wrong, and with one or two phrases the lattice holds no
rival to show it. The garbage model is a free loop over the states of the context-independent phones.
Words that were really spoken beat it, since their triphones are sharper; wrong words fall behind.
"""

import math
from dataclasses import dataclass

import numpy as np

from decoder.jit import kernel
from decoder.search.path import checked_scores
from decoder.units import Units


@dataclass(frozen=True)
class Calibration:
    """Turns log-likelihood ratios per frame into a fit from 0 to 1."""

    switch_cost: float  # paid by the garbage model for each change of state
    even_at: float  # the evidence at which the fit is one half
    slope: float


GAUSSIAN = Calibration(switch_cost=12.0, even_at=0.2, slope=3.0)
NEURAL = Calibration(switch_cost=0.0, even_at=-2.0, slope=3.0)  # garbage is then the best token of each frame

_SHORT_WORD = 20  # frames added to a word's length, so that one brief word cannot sink a sentence


def garbage_pdfs(units: Units) -> np.ndarray:
    pdfs = units.hmm_pdfs[units.independent]
    return np.unique(pdfs[pdfs >= 0])


class Garbage:
    """The garbage model's best log-likelihood up to each frame of one utterance."""

    def __init__(self, calibration: Calibration) -> None:
        self._calibration = calibration
        self._behind: np.ndarray | None = None  # each state's distance from the best
        self._gains = [np.zeros(1)]

    def advance(self, scores: np.ndarray) -> None:
        if self._behind is None:
            self._behind = np.zeros(scores.shape[1], np.float32)
        scores = checked_scores(scores, len(self._behind))
        self._gains.append(_advance(scores, self._behind, np.float32(self._calibration.switch_cost)))

    def fits(
        self, edges: np.ndarray, log_likelihoods: np.ndarray, is_word: np.ndarray
    ) -> tuple[float, list[float]]:
        """The fit of a sentence and of each word. Span k, a word or pause, begins at frame `edges[k]`."""
        if not is_word.any():
            return 0.0, []
        ratios = log_likelihoods - np.diff(np.cumsum(np.concatenate(self._gains))[edges])
        lengths = np.diff(edges)
        average = ratios[is_word].sum() / max(lengths[is_word].sum(), 1)
        own = ratios / (lengths + _SHORT_WORD)  # of pauses too: one that fits badly hides speech
        return self._fit(average + own.min()), [self._fit(average + each) for each in own[is_word]]

    def _fit(self, evidence: float) -> float:
        return 0.5 + 0.5 * math.tanh(
            self._calibration.slope * (float(evidence) - self._calibration.even_at) / 2
        )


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
