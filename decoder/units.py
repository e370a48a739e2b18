"""Which HMM stands for each phone in each context: all that the compiler needs of a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np

Context = Literal["monophone", "diphone", "triphone", "word", "ctc"]


class Position(IntEnum):
    """Where a phone stands in its word."""

    INTERNAL = 0
    BEGIN = 1
    END = 2
    SINGLE = 3


@dataclass(frozen=True, eq=False)
class Topology:
    """The transition probabilities of an HMM with n emitting states."""

    entry: np.ndarray  # [n] float64: of starting in each state
    transitions: np.ndarray  # [n, n] float64: from row to column; self-loops are the diagonal
    exit: np.ndarray  # [n] float64: of leaving from each state

    @property
    def num_states(self) -> int:
        return len(self.entry)


@dataclass(frozen=True, eq=False)
class Units:
    """A unit inventory.

    `table[position, left, phone, right]` is an HMM's index. An axis that the context ignores has
    length 1: monophones and whole words are [1, 1, P, 1], and diphones, which run from the middle of
    `phone` to the middle of `right`, are [4, 1, P, P]. Back-off is already applied, so every cell is
    valid. Noise phones and the edges of an utterance count as `silence` when they are a context.
    """

    context: Context
    phones: tuple[str, ...]  # for whole-word units, the words
    silence: str
    table: np.ndarray  # int32
    seen: np.ndarray  # bool, shaped like `table`: False where the HMM is a back-off
    independent: np.ndarray  # [P] int32: each phone's context-independent HMM
    hmm_pdfs: np.ndarray  # [HMMs, most states] int32, padded with -1
    hmm_topology: np.ndarray  # [HMMs] int32: index into `topologies`
    topologies: tuple[Topology, ...]
    num_pdfs: int
    noises: Mapping[str, str] = field(default_factory=dict)  # filler word to phone: "[NOISE]" to "+NSN+"
