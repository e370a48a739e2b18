"""How much of the search space the stack decoder looks at."""

import math
from dataclasses import dataclass, replace

from decoder.support.errors import GraphcError


@dataclass(frozen=True)
class StackPruning:
    """Beams are in natural-log units, and all follow from `beam`. Infinity turns every limit off."""

    beam: float

    # As shares of `beam`. Each match has one beam for HMM states and one for what leaves the tree.
    shared_states: float = 0.75
    shared_ends: float = 0.62
    fast_states: float = 1.1
    fast_ends: float = 0.8
    detailed_states: float = 1.25
    detailed_ends: float = 0.9  # the threshold on stack scores
    scout_states: float = 0.45
    fast_drift: float = 0.005  # how much a path may lose to the scout on each frame, on top of its beam
    detailed_drift: float = 0.02

    group_frames: int = 6  # theories whose exit times are this close share the fast match's first pass
    max_theories: int = 50  # in a group
    max_words: int = 600  # proposed to a group
    longest_word: int = 512  # in frames, not counting its last phone; this bounds the score cache

    def __post_init__(self) -> None:
        if not self.beam > 0:
            raise GraphcError(f"beam must be positive, not {self.beam}")

    def without_priors(self) -> "StackPruning":
        """The scout then pays nothing for its words, so real paths fall behind it faster."""
        return replace(self, fast_drift=self.detailed_drift)

    def limit(self, count: int) -> int:
        """One of the counts above, unless pruning is off."""
        return count if self.beam < math.inf else 1 << 30
