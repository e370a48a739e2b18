"""Re-estimating transition probabilities, all at once, in the array that `transition_array` makes."""

from collections.abc import Sequence

import numpy as np

from decoder.acoustic.units import Topology
from graphc.training.smoothing import smoothed_shares

_PRIOR_COUNT = 5.0  # of the initial probabilities, so that none of them ever falls to zero


def as_topologies(array: np.ndarray, shapes: Sequence[Topology]) -> tuple[Topology, ...]:
    sizes = (shape.num_states for shape in shapes)
    return tuple(Topology(m[-1, :n], m[:n, :n], m[:n, -1]) for m, n in zip(array, sizes, strict=True))


def reestimate_transitions(current: np.ndarray, counts: np.ndarray, initial: np.ndarray) -> np.ndarray:
    return smoothed_shares(current, counts, _PRIOR_COUNT * initial)
