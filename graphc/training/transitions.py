"""The transition probabilities of all topologies as one array, and their re-estimation.

The array is [topologies, most states + 1, most states + 1]. Its last row enters, and its last column leaves.
"""

from collections.abc import Sequence

import numpy as np

from decoder.units import Topology
from graphc.training.smoothing import smoothed_shares

_PRIOR_COUNT = 5.0  # of the initial probabilities, so that none of them ever falls to zero


def as_array(topologies: Sequence[Topology]) -> np.ndarray:
    size = max(topology.num_states for topology in topologies) + 1
    array = np.zeros((len(topologies), size, size))
    for matrix, topology in zip(array, topologies, strict=True):
        n = topology.num_states
        matrix[-1, :n], matrix[:n, :n], matrix[:n, -1] = topology.entry, topology.transitions, topology.exit
    return array


def as_topologies(array: np.ndarray, shapes: Sequence[Topology]) -> tuple[Topology, ...]:
    sizes = (shape.num_states for shape in shapes)
    return tuple(Topology(m[-1, :n], m[:n, :n], m[:n, -1]) for m, n in zip(array, sizes, strict=True))


def reestimate_transitions(current: np.ndarray, counts: np.ndarray, initial: np.ndarray) -> np.ndarray:
    return smoothed_shares(current, counts, _PRIOR_COUNT * initial)
