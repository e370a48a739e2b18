"""From an FST and the names of its labels to a grammar."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from decoder.graph.word_graph import EPSILON, GARBAGE, WordGraph, has_cycle
from decoder.support.errors import GraphcError, Location
from decoder.support.text import clean_text
from graphc.fst.arrays import ArrayFst
from graphc.grammar.automaton import MAX_ARCS, Automaton, word_symbols
from graphc.grammar.determinize import optimize
from graphc.grammar.grammar import Grammar

_NO_WORD = re.compile(r"<eps>|<epsilon>|</?s>|#\d+|ε|", re.I)
_UNKNOWN = re.compile(r"<unk>|\[unk\]", re.I)
_BACK_OFF = "#0"
_LARGEST_COST = 1e6
_MOST_NEGATIVE_STEPS = 1000


def acceptor_grammar(fst: ArrayFst, names: Mapping[int, str], name: str, where: Location) -> Grammar:
    """`names` has every label of both sides. A back-off model is of the kind "arpa", as its source was."""
    inputs, outputs, words = _word_labels(fst, names, where)
    arcs = fst.arcs.copy()
    arcs["input"] = arcs["output"] = inputs
    if (differing := np.flatnonzero(inputs != outputs)).size:
        pair = ":".join(words[side[differing[0]]] or "<eps>" for side in (inputs, outputs))
        cause = f"this FST is a transducer, with the arc {pair}, and G must be an acceptor"
        raise GraphcError(f"{cause}; keep the side that is spoken, with fstproject", where)
    labels_read = np.unique(fst.arcs["input"]).tolist()
    fst = replace(fst, arcs=arcs)
    backs_off = any(names[label] == _BACK_OFF for label in labels_read) or _backs_off(fst)
    if unknown := [label for label, word in enumerate(words) if _UNKNOWN.fullmatch(word)]:
        if backs_off:  # it is no word of an ARPA model either
            arcs["cost"][np.isin(inputs, unknown)] = np.inf
        else:
            words += [] if GARBAGE in words else [GARBAGE]
            arcs["input"][np.isin(inputs, unknown)] = words.index(GARBAGE)
    return Grammar(name, "arpa" if backs_off else "fst", word_graph(fst, words, where))


def word_graph(fst: ArrayFst, words: Sequence[str], where: Location) -> WordGraph:
    """Of the input side. An FST that already has the form of G stays as it is, however large."""
    graph = _trimmed(fst, words, where)
    costs = np.append(graph.arc_cost, graph.final_cost[graph.final_cost < np.inf])
    if (largest := np.abs(costs).max()) > _LARGEST_COST:
        raise GraphcError(f"a cost of {largest:g} is absurd; a cost is minus the log of a probability", where)
    sources, is_epsilon = graph.sources(), graph.arc_word == EPSILON
    repeats = (np.diff(sources) == 0) & (np.diff(graph.arc_word) == 0)
    if not repeats.any() and not has_cycle(
        sources[is_epsilon], graph.arc_target[is_epsilon], graph.num_states
    ):
        return graph
    if graph.num_arcs > MAX_ARCS:
        cause = f"this FST is not deterministic, and has more than the limit of {MAX_ARCS:,} arcs for that"
        raise GraphcError(f"{cause}; run fstdeterminize on it", where)
    return optimize(_automaton(graph, where), graph.words, "this FST", where)


def _word_labels(
    fst: ArrayFst, names: Mapping[int, str], where: Location
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Both sides, numbered anew so that all that stands for no word is epsilon, and the words."""
    used, index = np.unique(np.append(fst.arcs["input"], fst.arcs["output"]), return_inverse=True)
    words, labels = word_symbols(), []
    for label in used.tolist():
        if re.search("[\0-\x08\ud800-\udfff]", names[label]):
            raise GraphcError(f"the symbol for label {label} is not text in UTF-8", where)
        word = " ".join(clean_text(names[label]).split())
        labels.append(EPSILON if _NO_WORD.fullmatch(word) else words[word])
    inputs, outputs = np.array(labels, np.int32)[index].reshape(2, -1)
    return inputs, outputs, list(words)


def _backs_off(fst: ArrayFst) -> bool:
    """Whether it has an n-gram model's shape: one state has the words, and each other has one epsilon arc."""
    is_epsilon = fst.arcs["input"] == EPSILON
    epsilons = np.bincount(fst.sources()[is_epsilon], minlength=fst.num_states)
    roots = np.flatnonzero((epsilons == 0) & (np.diff(fst.first_arc) > 0))
    if len(roots) != 1 or epsilons.max() != 1 or epsilons.sum() < 2 or not fst.arcs["cost"][is_epsilon].any():
        return False
    at_root = fst.arcs["input"][fst.first_arc[roots[0]] : fst.first_arc[roots[0] + 1]]
    words = fst.arcs["input"][~is_epsilon]
    return len(words) > len(at_root) and bool(np.isin(words, at_root).all())


def _trimmed(fst: ArrayFst, words: Sequence[str], where: Location) -> WordGraph:
    """The states on the path of some sentence, the start first, and only the words in use."""
    usable = fst.arcs["cost"] < np.inf
    sources, arcs = fst.sources()[usable], fst.arcs[usable]
    finals = np.flatnonzero(fst.final_cost < np.inf)
    alive = _reached(finals, arcs["target"], sources, fst.num_states)
    if fst.start < 0 or not alive[fst.start]:
        raise GraphcError(
            "this FST accepts no sentence: no path leads from its start to a final state", where
        )
    alive &= _reached(np.array([fst.start]), sources, arcs["target"], fst.num_states)
    kept = alive[sources] & alive[arcs["target"]]
    sources, arcs = sources[kept], arcs[kept]
    states = np.flatnonzero(alive)
    states = np.append(fst.start, states[states != fst.start])
    number = np.zeros(fst.num_states, np.int32)
    number[states] = np.arange(len(states))
    used, labels = np.unique(np.append(EPSILON, arcs["input"]), return_inverse=True)
    return WordGraph.from_arcs(
        [words[label] for label in used.tolist()],
        number[sources],
        labels[1:],
        number[arcs["target"]],
        arcs["cost"],
        fst.final_cost[states],
    )


def _reached(seeds: np.ndarray, sources: np.ndarray, targets: np.ndarray, num_states: int) -> np.ndarray:
    """Like `automaton.reachable`, but lean enough for the millions of arcs of a language model."""
    order = np.argsort(sources, kind="stable")
    first, onward = sources[order].searchsorted(np.arange(num_states + 1)).data, targets[order].data
    found, pending = np.zeros(num_states, bool), seeds.tolist()
    found[seeds] = True
    is_found = found.data
    while pending:
        state = pending.pop()
        for target in onward[first[state] : first[state + 1]]:
            if not is_found[target]:
                is_found[target] = True
                pending.append(target)
    return found


def _automaton(graph: WordGraph, where: Location) -> Automaton:
    """Costs are moved along the paths until no epsilon arc's is negative, as determinizing needs."""
    sources, targets, is_epsilon = graph.sources(), graph.arc_target, graph.arc_word == EPSILON
    entered, left, steps = targets[is_epsilon], sources[is_epsilon], graph.arc_cost[is_epsilon]
    potential = np.zeros(graph.num_states)
    for _ in range(_MOST_NEGATIVE_STEPS):  # Bellman and Ford
        before = potential.copy()
        np.minimum.at(potential, entered, potential[left] + steps)
        if np.allclose(before, potential, rtol=0, atol=1e-6):
            break
    else:
        cause = "epsilon arcs form a cycle of negative cost, so no sentence has a best path"
        raise GraphcError(f"{cause}; a cost is minus the log of a probability", where)
    costs = graph.arc_cost + potential[sources] - potential[targets]
    costs[is_epsilon] = np.maximum(costs[is_epsilon], 0)
    final_costs = graph.final_cost + potential - potential[0]
    arcs = list(zip(graph.arc_word.tolist(), costs.tolist(), targets.tolist(), strict=True))
    bounds = graph.first_arc.tolist()
    return Automaton(
        [arcs[start:stop] for start, stop in pairwise(bounds)],
        {state: cost for state, cost in enumerate(final_costs.tolist()) if cost < np.inf},
    )
