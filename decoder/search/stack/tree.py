"""The static side of the search: all pronunciations in one prefix tree, and the HMMs to read it with.

A node is a symbol, that is, a phone at a position in its word. The tree is read in two ways. The fast match
gives a node the left diphone of its own phone. The detailed match gives it the triphone of the phone before,
whose right context the node supplies; so a word's last phone stays pending until the next word begins.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

ROOT = 0
EDGE = 0  # the symbol before the first phone
NO_HMM = -1
ANY_LEFT = -1  # the last row of `diphones`


def _integers(*names: str) -> list[tuple[str, str]]:
    return [(name, "<i4") for name in names]


# Children are adjacent, and only leaves have endings. Below the root, `diphone` supposes any left context.
NODE = np.dtype(
    _integers("symbol", "parent", "diphone", "first_child", "end_child", "first_ending", "end_ending")
)

# What reaching a leaf means: a word, or a pause (word 0), and the junction of L that it leads to.
ENDING = np.dtype(_integers("node", "word", "junction"))

# What a symbol counts as when it is a neighbour, and whether its own left neighbour matters.
SYMBOL = np.dtype(_integers("as_left", "as_right", "minds_left"))

# States from `split` on belong to what follows the phone. A chain has three states, in a row, and no split.
HMM = np.dtype(_integers("first_transition", "end_transition", "size", "split", "is_chain"))

# Sorted by source, then target. State `rows.shape[1]` is the outside, before and after the HMM.
TRANSITION = np.dtype([*_integers("source", "target"), ("cost", "<f4")])

# A way to begin the utterance.
START = np.dtype([*_integers("junction", "pending"), ("cost", "<f4")])


class Tree(NamedTuple):
    nodes: np.ndarray  # of NODE, parents first
    endings: np.ndarray  # of ENDING
    ending_cost: np.ndarray  # [junctions, endings] float32: L's cost, inf where L has no such path
    final_cost: np.ndarray  # [junctions] float32
    starts: np.ndarray  # of START
    ending_prior: np.ndarray  # [endings] float32: the cost supposed before the language model is asked
    node_prior: np.ndarray  # [nodes] float32: the least of those below each node
    symbols: np.ndarray  # of SYMBOL
    triphones: np.ndarray  # [left, symbol, right] int32: an HMM, or NO_HMM
    diphones: np.ndarray  # [left + 1, symbol] int32: an HMM that never costs more than those triphones
    hmms: np.ndarray  # of HMM
    rows: np.ndarray  # [HMMs, most states] uint32: each state's row in the score cache
    transitions: np.ndarray  # of TRANSITION


class Pools(NamedTuple):
    """The cache has a row for each column of the scores, then one for each pool: the best of its members."""

    num_columns: int
    first_member: np.ndarray  # [pools + 1] int32
    members: np.ndarray  # int32: columns


@dataclass(frozen=True, eq=False)
class CompiledTree:
    """What the compiler hands to the stack search, as it hands a graph to token passing."""

    tree: Tree
    pools: Pools
    pdfs: np.ndarray  # the search reads pdf `pdfs[k]` from column k
    words: tuple[str, ...]  # words[0] is ""
    phones: tuple[str, ...]  # of each symbol
    begins: tuple[int, ...]  # the `Boundary` that each symbol begins
    straddles: bool  # whether a phone begins inside the HMM before its own, as with diphones
