"""Packing a network into the arrays that the runtime parses sentences with."""

from collections.abc import Collection

import numpy as np

from decoder.graph.tags import CALL, READ, Tagger
from decoder.graph.word_graph import EPSILON
from graphc.grammar.jsgf.network import Network, NetworkArc

_FEW_ARCS = 16


def build_tagger(network: Network) -> Tagger:
    rows = []
    for state, arcs in enumerate(network.arcs):
        for rank, arc in enumerate(arcs):
            if arc[0] == READ:
                rows.append((state, arc[1], rank, *arc))
            else:
                # In a long list, file each arc under the words it leads to, so that few are ever tried.
                words = _next_words(network, arc) if len(arcs) > _FEW_ARCS else (EPSILON,)
                rows += [(state, word, rank, *arc) for word in words]
    table = np.array(rows, float)
    state, word, rank, action, value, cost, target = table[np.lexsort((table[:, 1], table[:, 0]))].T
    return Tagger(
        words=tuple(network.words),
        rules=("", *(rule.name for rule in network.rules.values())),
        tags=tuple(network.tags),
        rule_start=np.array([span.start for span in network.spans], np.int32),
        first_arc=np.searchsorted(state, np.arange(len(network.arcs) + 1)).astype(np.int32),
        arc_word=word.astype(np.int32),
        arc_action=action.astype(np.int8),
        arc_value=value.astype(np.int32),
        arc_target=target.astype(np.int32),
        arc_rank=rank.astype(np.int32),
        arc_cost=cost.copy(),
    )


def _next_words(network: Network, first: NetworkArc) -> Collection[int]:
    """The words that can be read first by way of an arc; epsilon if a short search cannot tell."""
    words, arcs = set(), [first]
    for action, value, _, target in arcs:  # which grows meanwhile
        if action == READ:
            words.add(value)
            continue
        following = network.arcs[network.spans[value].start if action == CALL else target]
        if not following or len(arcs) + len(following) > _FEW_ARCS:  # perhaps the end of a rule
            return (EPSILON,)
        arcs += following
    return words
