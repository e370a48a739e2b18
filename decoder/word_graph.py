"""G as flat arrays: a weighted acceptor of word sequences."""

from dataclasses import dataclass

import numpy as np

EPSILON = 0


@dataclass(frozen=True, eq=False)
class WordGraph:
    """State 0 is the start. Costs are negative natural logs of probabilities.

    Each state's arcs are sorted by word, and no two of them read the same word. A state may have several
    epsilon arcs (back-offs, or choices that cannot be determinized), but those form no cycle.
    """

    words: tuple[str, ...]  # words[0] is "" and stands for epsilon
    first_arc: np.ndarray  # [states + 1] int32: state s owns arcs first_arc[s] to first_arc[s + 1]
    arc_word: np.ndarray  # [arcs] int32
    arc_target: np.ndarray  # [arcs] int32
    arc_cost: np.ndarray  # [arcs] float32
    final_cost: np.ndarray  # [states] float32; inf where no sentence ends
