"""The recipe for the stack search: L becomes a tree, and C and H become tables. G is left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.graph import FST_ARC
from decoder.search.stack.tree import START, Pools, Tree
from graphc.fst import ArrayFst
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.transducer import lexicon_transducer
from graphc.parts import Parts
from graphc.stack.acoustics import choose_acoustics, opening_symbol
from graphc.stack.prefixes import unfold

# Context can make a rare word likely, so the first pass charges only this share of its prior.
PRIOR_SHARE = 0.8
LARGEST_PRIOR = 16.0  # a word that occurs only in some contexts must still be proposed

_NO_GRAMMAR = ArrayFst(0, np.zeros(1, np.int32), np.empty(0, FST_ARC), np.empty(0, np.float32))


@dataclass(frozen=True, eq=False)
class CompiledTree:
    tree: Tree
    pools: Pools
    pdfs: np.ndarray  # the search reads pdf `pdfs[k]` from column k


def compile_tree(
    words: Sequence[str], pronunciations: Sequence[Sequence[Pronunciation]], priors: np.ndarray, parts: Parts
) -> CompiledTree:
    """The arguments have one item for each word, of which the first is "" and stands for a pause."""
    units, weight = parts.units, parts.lm_weight
    L = lexicon_transducer(pronunciations, _NO_GRAMMAR, parts.pauses, parts.alphabet).scaled(weight)
    prefixes = unfold(L, parts.alphabet.first_disambiguator, words)
    nodes, word = prefixes.nodes, prefixes.endings["word"]
    acoustics = choose_acoustics(nodes, units)
    nodes["diphone"] = acoustics.node_diphones

    ending_cost = prefixes.ending_cost + np.float32(weight * parts.word_penalty) * (word != 0)
    supposed = PRIOR_SHARE * weight * np.minimum(priors[word], LARGEST_PRIOR)
    ending_prior = (ending_cost.min(axis=0) + supposed).astype(np.float32)
    tree = Tree(
        nodes=nodes,
        endings=prefixes.endings,
        ending_cost=ending_cost,
        final_cost=prefixes.final_cost,
        starts=np.array(
            [(junction, opening_symbol(units), cost) for junction, cost in prefixes.starts], START
        ),
        ending_prior=ending_prior,
        node_prior=_least_below(nodes, prefixes.endings["node"], ending_prior),
        symbols=acoustics.symbols,
        triphones=acoustics.triphones,
        diphones=acoustics.diphones,
        hmms=acoustics.hmms,
        rows=acoustics.rows,
        transitions=acoustics.transitions,
    )
    return CompiledTree(tree, acoustics.pools, acoustics.pdfs)


def _least_below(nodes: np.ndarray, leaves: np.ndarray, costs: np.ndarray) -> np.ndarray:
    least, above = np.full(len(nodes), np.inf, np.float32), leaves
    while len(above):
        np.minimum.at(least, above, costs)
        above, costs = nodes["parent"][above[above != 0]], costs[above != 0]
    return least
