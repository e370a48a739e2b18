"""How much of the search space the stack decoder looks at."""

import math
from dataclasses import dataclass, replace

from decoder.support.errors import GraphcError


@dataclass(frozen=True)
class StackPruning:
    """Beams are in natural-log units, and all follow from `beam`. Infinity turns every limit off."""

    beam: float

    # As shares of `beam`.
    shared: float = 0.75  # the fast match's first pass
    fast: float = 1.0  # its second
    detailed: float = 1.1  # the detailed match, and the threshold on stack scores
    scout: float = 0.45
    fast_drift: float = 0.005  # how much a path may lose to the scout on each frame, on top of its beam
    detailed_drift: float = 0.02
    instalment: float = 0.25  # the most of its word's cost that a path is charged on entering one phone

    group_frames: int = 12  # theories whose exit times are this close share the fast match's first pass
    max_theories: int = 60  # in a group
    max_words: int = 600  # proposed to a group
    longest_word: int = 512  # in frames, not counting its last phone; this bounds the score cache

    def __post_init__(self) -> None:
        if not self.beam > 0:
            raise GraphcError(f"beam must be positive, not {self.beam}")

    def without_priors(self) -> "StackPruning":
        """The scout then pays nothing for its words, so real paths fall behind it faster."""
        return replace(self, fast_drift=self.detailed_drift)

    def for_brief_phones(self) -> "StackPruning":
        """For phones that can last one frame. A group that spans whole words extends paths that are about to
        be bettered, and so does its work twice."""
        return replace(self, group_frames=self.group_frames // 2)

    def limit(self, count: int) -> int:
        """One of the counts above, unless pruning is off."""
        return count if self.beam < math.inf else 1 << 30
