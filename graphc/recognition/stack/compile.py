"""The recipe for the stack search: L becomes a tree, and C and H become tables. G is left out."""

from collections.abc import Sequence

import numpy as np

from decoder.graph.records import FST_ARC
from decoder.search.stack.tree import START, CompiledTree, Tree
from graphc.compile import lexicon_fst
from graphc.context.expand import opening_symbol
from graphc.fst.arrays import ArrayFst
from graphc.lexicon.alphabet import phone_of, position_of
from graphc.lexicon.pronunciation import Pronunciation
from graphc.recognition.stack.hmm_tables import hmm_tables
from graphc.recognition.stack.prefix_tree import unfold
from graphc.target import Target
from graphc.topology.hmms import BEGINS

# Context can make a rare word likely, so the first pass charges only this share of its prior.
PRIOR_SHARE = 0.6
LARGEST_PRIOR = 16.0  # a word that occurs only in some contexts must still be proposed

_NO_GRAMMAR = ArrayFst(0, np.zeros(1, np.int32), np.empty(0, FST_ARC), np.empty(0, np.float32))


def compile_tree(
    words: Sequence[str],
    pronunciations: Sequence[Sequence[Pronunciation]],
    priors: np.ndarray,
    target: Target,
) -> CompiledTree:
    """The arguments have one item for each word, of which the first is "" and stands for a pause."""
    units, weight = target.units, target.tuning.lm_weight
    L = lexicon_fst(pronunciations, _NO_GRAMMAR, target)
    prefixes = unfold(L, target.alphabet.first_disambiguator, words)
    nodes, word = prefixes.nodes, prefixes.endings["word"]
    tables = hmm_tables(nodes, units)
    nodes["diphone"] = tables.node_diphones

    ending_cost = prefixes.ending_cost + np.float32(weight * target.tuning.word_penalty) * (word != 0)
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
        symbols=tables.symbols,
        triphones=tables.triphones,
        diphones=tables.diphones,
        hmms=tables.hmms,
        rows=tables.rows,
        transitions=tables.transitions,
    )
    symbols = np.arange(len(tables.symbols))
    return CompiledTree(
        tree=tree,
        pools=tables.pools,
        pdfs=tables.pdfs,
        words=tuple(words),
        phones=tuple(units.phones[phone] for phone in phone_of(symbols).tolist()),
        begins=tuple(BEGINS[position_of(symbols)].tolist()),
        straddles=units.straddles,
    )


def _least_below(nodes: np.ndarray, leaves: np.ndarray, costs: np.ndarray) -> np.ndarray:
    least, above = np.full(len(nodes), np.inf, np.float32), leaves
    while len(above):
        np.minimum.at(least, above, costs)
        above, costs = nodes["parent"][above[above != 0]], costs[above != 0]
    return least
