"""What a search is asked for, and what it returns."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from decoder.graph.records import BOUNDARY_BITS, LARGEST_COST
from decoder.support.errors import GraphcError

INFINITY = np.float32("inf")
UNLIMITED = np.float32(LARGEST_COST)  # a beam that prunes only the impossible; being finite, it makes no NaN

# An arc taken: `frame` frames were consumed before it, it wrote `output`, and it led to `state`.
STEP = np.dtype([("frame", "<i4"), ("output", "<i4"), ("state", "<i4")])


class Detail(IntEnum):
    """Which arcs a path remembers: those whose `output` is at least this."""

    STATES = 0
    PHONES = 1
    WORDS = 2


@dataclass(frozen=True)
class Pruning:
    """How much of the search space is kept on each frame. Larger is slower and more accurate."""

    beam: float = 100.0  # in natural-log units, behind the best token
    max_active: int = 4000  # narrows the beam while more tokens than this are inside it
    min_active: int = 200  # widens it while fewer are
    look_ahead: float = 0.0  # tokens are ranked as if their last score were to hold for this many more frames

    def __post_init__(self) -> None:
        if not self.beam > 0 or self.max_active < 1 or self.min_active < 0:
            raise GraphcError(f"the beam and the number of active tokens must be positive, not {self}")

    def widened(self, factor: float) -> "Pruning":
        most, fewest = int(self.max_active * factor**2), int(self.min_active * factor**2)
        return replace(self, beam=self.beam * factor, max_active=most, min_active=fewest)


NO_PRUNING = Pruning(np.inf, 2**31 - 1, 2**31 - 1)


@dataclass(frozen=True, eq=False)
class Path:
    steps: np.ndarray  # of STEP, in order
    cost: float  # graph costs minus log-likelihoods
    num_frames: int

    @property
    def words(self) -> list[int]:
        """Indices into the graph's words."""
        words = self.steps["output"] >> BOUNDARY_BITS
        return words[words != 0].tolist()


def checked_scores(scores: np.ndarray, num_columns: int, first_frame: int = 0) -> np.ndarray:
    """Log-likelihoods in the form that kernels take. Minus infinity and spare columns are allowed."""
    if scores.ndim != 2 or scores.shape[1] < num_columns:
        raise GraphcError(
            f"the scores have shape {scores.shape}, but the search needs (frames, {num_columns})"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        scores = np.require(scores, np.float32, ["C", "W", "A"])
    if scores.size and not scores.max() < LARGEST_COST:
        frame = first_frame + int(np.argmin((scores < LARGEST_COST).all(axis=1)))
        raise GraphcError(f"the scores hold NaN or infinity, first in frame {frame}; give log-likelihoods")
    return scores
