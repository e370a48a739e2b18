"""State tying by decision trees, one for each state of each phone. They need no phonetic knowledge."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from graphc.training.partition import best_partition
from graphc.training.smoothing import sum_by

_FEWEST_FRAMES = 60.0  # in a leaf
_VARIANCE_ADDITION = 0.05  # of the variance within a root; a rare context cannot win by being narrow
_SMALLEST_GAIN = 2.0  # for each dimension; about what splitting one Gaussian's frames at random would gain


class States(NamedTuple):
    """Untied states, seen in training or not."""

    roots: np.ndarray  # [states]: the tree that each belongs to
    contexts: np.ndarray  # [states, questions]: the values that a tree may ask about


@dataclass(order=True)
class _Split:
    loss: float  # minus the gain, so that a heap gives the best first
    leaf: int
    question: int = field(compare=False)
    answers: np.ndarray = field(compare=False)  # bool, for every value of that context


def grow_trees(
    states: States,
    seen: np.ndarray,
    sums: np.ndarray,
    distances: Sequence[np.ndarray],
    most_leaves: int,
    random: np.random.Generator,
) -> np.ndarray:
    """The leaf of every state. Tree r starts as leaf r, and the best split anywhere is made next.

    `sums` has a row for each of the `seen` states: its count, sum and sum of squares. `distances[q]`
    compares the values of context q: one that a node never saw is answered like the nearest that it did.
    """
    dimension = sums.shape[1] // 2
    addition = _VARIANCE_ADDITION * np.maximum(sums[:, 1 + dimension :].sum(axis=0) / sums[:, 0].sum(), 1e-6)
    row_of = np.full(len(states.roots), -1)
    row_of[seen] = np.arange(len(seen))
    members = np.split(np.argsort(states.roots, kind="stable"), np.cumsum(np.bincount(states.roots))[:-1])
    splits: list[_Split] = []

    def consider(leaf: int) -> None:
        observed = members[leaf][row_of[members[leaf]] >= 0]
        candidates = []
        for question, distance in enumerate(distances):
            values, value_of = np.unique(states.contexts[observed, question], return_inverse=True)
            if len(values) > 1:
                by_value = sum_by(value_of, sums[row_of[observed]])
                gain, sides = best_partition(by_value, addition, _FEWEST_FRAMES, random)
                answers = sides[distance[:, values].argmin(axis=1)]
                answers[values] = sides
                candidates.append(_Split(-gain, leaf, question, answers))
        if candidates and -(best := min(candidates)).loss > _SMALLEST_GAIN * dimension:
            heapq.heappush(splits, best)

    for root in range(len(members)):
        consider(root)
    while splits and len(members) < most_leaves:
        split = heapq.heappop(splits)
        here = members[split.leaf]
        yes = split.answers[states.contexts[here, split.question]]
        members[split.leaf] = here[~yes]
        members.append(here[yes])
        consider(split.leaf)
        consider(len(members) - 1)

    leaves = np.empty(len(states.roots), np.int32)
    leaves[np.concatenate(members)] = np.repeat(np.arange(len(members)), [len(each) for each in members])
    return leaves
