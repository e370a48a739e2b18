"""Seeing from G alone that triphones would need too many arcs, which takes expansion long to find out."""

from collections.abc import Sequence

import numpy as np

from decoder.acoustic.units import Units
from decoder.graph.word_graph import EPSILON, WordGraph
from graphc.context.expand import arc_limit, too_many_arcs
from graphc.grammar.grammar import Grammar
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.silence import Pauses

_MOST_PAUSE_ARCS = 4  # that LG has for an arc of G, as a generous guess


def refuse_runaway(
    grammar: Grammar, pronunciations: Sequence[Sequence[Pronunciation]], units: Units, pauses: Pauses
) -> None:
    """Only what is well past the limit is refused here. Expansion itself stops the rest."""
    G = grammar.acceptor
    # Back-off paths are short, and a required pause makes all words end alike.
    if units.context != "triphone" or grammar.kind == "arpa" or pauses.mode == "required":
        return
    if (G.arc_word == EPSILON).any():
        lengths = np.array([sum(len(each.arc_phones) for each in said) for said in pronunciations])
        limit = arc_limit(int(lengths[G.arc_word].sum()) + _MOST_PAUSE_ARCS * len(G.arc_word))
        if fewest_triphone_arcs(G, pronunciations) > limit:
            raise too_many_arcs(units, grammar.title, limit)


def fewest_triphone_arcs(G: WordGraph, pronunciations: Sequence[Sequence[Pronunciation]]) -> int:
    """A word's last two phones are remembered along epsilon arcs, and each ending copies the arcs ahead."""
    bits: dict[tuple[str, ...], int] = {}
    word_endings = [0] * len(pronunciations)  # sets of endings, as the bits of an integer
    for word, variants in enumerate(pronunciations):
        for phones in (each.phones for each in variants if not each.network and len(each.phones) > 1):
            word_endings[word] |= 1 << bits.setdefault(phones[-2:], len(bits))
    degrees = np.diff(G.first_arc)
    sources = np.repeat(np.arange(G.num_states), degrees)
    is_epsilon = G.arc_word == EPSILON
    endings = [0] * G.num_states
    for word, target in zip(G.arc_word.tolist(), G.arc_target.tolist(), strict=True):
        endings[target] |= word_endings[word]
    # States are numbered so that arcs mostly lead forward. One that does not only lowers the count.
    for source, target in zip(sources[is_epsilon].tolist(), G.arc_target[is_epsilon].tolist(), strict=True):
        endings[target] |= endings[source]
    # However many words leave a state, they may all begin with one phone.
    epsilons = np.bincount(sources[is_epsilon], minlength=G.num_states)
    ways_on = (epsilons > 0).astype(int) + (degrees > epsilons)
    return int(np.dot([each.bit_count() for each in endings], ways_on))
