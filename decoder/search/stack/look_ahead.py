"""Which words a search of the tree is to find, and the cheapest of them below each node.

A path is charged that cheapest cost as it enters the node, so unlikely words are pruned early. A large cost
is charged in instalments, a phone at a time, or a rare word would leave the beam before it had been heard.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from decoder.search.path import INFINITY
from decoder.search.stack.tree import ROOT, Tree
from decoder.support.kernels import inline


class LookAhead(NamedTuple):
    """The words to search. Infinity closes an ending, and a node that has no open ending below it."""

    endings: np.ndarray  # float32: each one's cost
    nodes: np.ndarray  # float32: the least of those below


@inline
def open_ending(tree: Tree, ahead: LookAhead, ending: int, cost: float32) -> None:
    ahead.endings[ending], node = cost, tree.endings[ending].node
    while node != ROOT and cost < ahead.nodes[node]:
        ahead.nodes[node], node = cost, tree.nodes[node].parent


@inline
def close_ending(tree: Tree, ahead: LookAhead, ending: int) -> None:
    """Only for closing them all: other endings lose the nodes that they share with this one."""
    ahead.endings[ending], node = INFINITY, tree.endings[ending].node
    while ahead.nodes[node] < INFINITY:
        ahead.nodes[node], node = INFINITY, tree.nodes[node].parent
