"""The first alignment, made with no model: quiet frames are silence, and the states share the rest evenly."""

import numpy as np

from graphc.training.occupancy import Occupancy

_MARGIN_FRAMES = 6  # weak consonants and closures are quiet too, but lie this close to loud frames


def even_alignment(is_speech: np.ndarray, spoken: np.ndarray, silence: np.ndarray) -> Occupancy:
    """`spoken` are the transcript's states in order, and `silence` the states of one pause."""
    window = np.ones(2 * _MARGIN_FRAMES + 1)
    is_spoken = np.convolve(is_speech, window)[_MARGIN_FRAMES:-_MARGIN_FRAMES] > 0
    states = np.empty(len(is_speech), np.int32)
    states[is_spoken] = _stretched(spoken, int(is_spoken.sum()))
    quiet = np.flatnonzero(~is_spoken)
    for pause in np.split(quiet, np.flatnonzero(np.diff(quiet) > 1) + 1):
        states[pause] = _stretched(silence, len(pause))
    return Occupancy(np.arange(len(states), dtype=np.int32), states, np.ones(len(states)))


def _stretched(states: np.ndarray, frames: int) -> np.ndarray:
    return states[np.arange(frames) * len(states) // max(frames, 1)]
