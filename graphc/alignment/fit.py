"""How well a text fits, judged against what the recording itself allows.

Right text scores worse in noise than in a studio, and worse with one model than with another. So two levels
are measured on the spot: what the better stretches of the text score, and what it scores by chance, on the
same frames in reverse order. Text that clearly beats chance belongs to the recording, however poor its fit.
"""

import numpy as np

from decoder.acoustic.defaults import Tolerance
from decoder.support.stretches import worst_stretch
from graphc.alignment.margins import Trial

_SMOOTHING_FRAMES = 50
_BETTER_STRETCHES = 0.75  # a quantile, so that most of the text may be wrong and not move it
_SHARE_OF_CHANCE = 0.63  # text that belongs falls short of the best states by less than this
_SHARE_OF_SHORTFALL = 1 / 3  # with more, wrong text would beat garbage too
_CAUTION = 6.0
_SLIGHT = 0.1  # of the toll
_MURKY_BENEFIT, _MURKY_ALLOWANCE = 0.15, 0.5  # shares of chance and of the toll, at the murkiest


def smoothed(margins: np.ndarray) -> np.ndarray:
    """The mean of those near each. Near the ends, the window stays whole."""
    width = min(_SMOOTHING_FRAMES, 1 + len(margins) // 5)
    totals = np.append(0, np.cumsum(margins, dtype=float))
    means = (totals[width:] - totals[: len(totals) - width]) / width
    return means.take(np.arange(len(margins)) - width // 2, mode="clip")


def level(trial: Trial, quantile: float = 0.5) -> float:
    """The margin a frame of its speech, which a fault here and there does not move."""
    margins = trial.margins[trial.in_speech]
    return float(np.quantile(smoothed(margins), quantile)) if len(margins) else -np.inf


def belongs(trial: Trial, benefit_of_doubt: float = 0.0) -> bool:
    """Whether the text clearly beats chance. Faint frames tell little either way."""
    loud = trial.scores.loud
    chance = trial.margins_backwards[loud].sum()
    return bool(trial.margins[loud].sum() > (_SHARE_OF_CHANCE + benefit_of_doubt) * chance)


def murkiness(trial: Trial, tolerance: Tolerance) -> float:
    """From 0 to 1. In heavy noise all states score alike, so even chance does about as well as garbage."""
    if not tolerance.murky_to_clear or not trial.scores.loud.any():
        return 0.0
    chance = trial.margins_backwards[trial.scores.loud].mean()
    return float(np.interp(-chance / tolerance.toll, tolerance.murky_to_clear, (1, 0)))


def allowance(trial: Trial, tolerance: Tolerance) -> float | None:
    """How much more than the usual toll garbage should pay here. None if the text may not belong."""
    lacking = shortfall(trial, tolerance)
    if not lacking and beats_garbage(trial, 0.0, tolerance):
        return 0.0
    murky = murkiness(trial, tolerance)
    if lacking and not belongs(trial, murky * _MURKY_BENEFIT):
        return None
    return _SHARE_OF_SHORTFALL * min(lacking, tolerance.toll) + murky * _MURKY_ALLOWANCE * tolerance.toll


def shortfall(trial: Trial, tolerance: Tolerance) -> float:
    """How far below the best states its better stretches score, a frame. Zero if that is slight."""
    below = -level(trial, _BETTER_STRETCHES)
    return below if below >= _SLIGHT * tolerance.toll else 0.0


def fault(trial: Trial, toll: float) -> float:
    """How far it falls behind garbage that pays this toll, over its worst stretch."""
    return -worst_stretch(trial.margins + toll)


def beats_garbage(trial: Trial, allowance: float, tolerance: Tolerance) -> bool:
    """Whether no stretch of it is far enough behind garbage to doubt the text there."""
    return fault(trial, tolerance.toll + allowance) < tolerance.misfit * caution(allowance, tolerance)


def is_taken_on_trust(trial: Trial, allowance: float) -> bool:
    """Whether a text that was given this allowance owes it to the benefit of the doubt alone."""
    return allowance > 0 and not belongs(trial)


def caution(allowance: float, tolerance: Tolerance) -> float:
    """How many times the usual evidence it takes to leave the text. A poor fit is an uneven one too."""
    return 1 + _CAUTION * allowance / tolerance.toll
