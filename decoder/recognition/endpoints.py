"""Deciding when an utterance has ended."""

import math
from dataclasses import dataclass

import numpy as np

from decoder.graph.records import BOUNDARY_MASK, Boundary
from decoder.search.token.search import TokenSearch
from decoder.support.errors import GraphcError


@dataclass(frozen=True, kw_only=True)
class Endpointing:
    """In seconds. A longer `pause` cuts fewer sentences in two, and answers later."""

    pause: float = 0.7  # ends an utterance that is a likely sentence
    long_pause: float = 2.0  # ends any utterance
    long_utterance: float = 20.0  # after this a breath is enough, and after three times this, anything

    def __post_init__(self) -> None:
        if not (0 < self.pause <= self.long_pause and self.long_utterance > 0):
            raise GraphcError(f"these times must be positive, and long_pause at least pause: {self}")

    def reached(self, search: TokenSearch, frame_rate: float) -> bool:
        length = search.num_frames / frame_rate
        if (guess := search.best_path(final=False)) is None or length >= 3 * self.long_utterance:
            return True
        pause = (search.num_frames - speech_end(guess.steps, search.num_frames)) / frame_rate
        if pause >= self.long_pause:
            return True
        if pause < (_BREATH if length >= self.long_utterance else self.pause) or pause == length:
            return False
        sentence = search.best_path()
        return (sentence.cost - guess.cost if sentence else math.inf) <= _LIKELY * search.graph.lm_weight


_BREATH = 0.15
_LIKELY = 8.0  # how much dearer than the best guess a whole sentence may be, in the grammar's units


def speech_end(steps: np.ndarray, num_frames: int) -> int:
    """The frame at which a path's last word ends: 0 if it has none, `num_frames` if it is still in one."""
    boundaries = steps["output"] & BOUNDARY_MASK
    words, pauses = steps["frame"][boundaries == Boundary.WORD], steps["frame"][boundaries == Boundary.PAUSE]
    return int(pauses[pauses > words[-1]].min(initial=num_frames)) if len(words) else 0
