"""How well a sentence fits the audio, judged against a garbage model that can say anything.

A grammar always has a best sentence, however wrong, and with one or two phrases the lattice holds no
rival to show it. Words that were really spoken beat the garbage model, since their units are sharper than
its context-independent ones. Wrong words fall behind.
"""

import math

import numpy as np

from decoder.acoustic.defaults import Calibration
from decoder.acoustic.garbage import GarbageLoop

_SHORT_WORD = 20  # frames added to a word's length, so that one brief word cannot sink a sentence


class Judge:
    """It follows the garbage model through one utterance, and then compares a sentence with it."""

    def __init__(self, calibration: Calibration) -> None:
        self._calibration, self._garbage = calibration, GarbageLoop(calibration.switch_cost)
        self._gains = [np.zeros(1)]

    def advance(self, garbage_scores: np.ndarray) -> None:
        self._gains.append(self._garbage.advance(garbage_scores))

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
