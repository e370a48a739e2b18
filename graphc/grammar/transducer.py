"""G as the transducer that L composes with."""

import numpy as np

from decoder.graph.word_graph import EPSILON, WordGraph
from graphc.fst.arrays import ArrayFst, make_arcs


def grammar_transducer(acceptor: WordGraph, word_penalty: float = 0.0) -> ArrayFst:
    """A state's k-th epsilon arc reads #k, numbered after the words, which makes G deterministic."""
    is_epsilon = acceptor.arc_word == EPSILON
    rank = np.arange(acceptor.num_arcs) - np.repeat(acceptor.first_arc[:-1], np.diff(acceptor.first_arc))
    inputs = np.where(is_epsilon, len(acceptor.words) + rank, acceptor.arc_word)
    costs = acceptor.arc_cost + np.where(is_epsilon, 0, word_penalty)
    arcs = make_arcs(inputs, acceptor.arc_word, costs, acceptor.arc_target)
    return ArrayFst(0, acceptor.first_arc, arcs, acceptor.final_cost)
