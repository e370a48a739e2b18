"""Reading a compiled graph by walking it, with none of the search's code."""

import math
from collections import defaultdict

import numpy as np

from decoder.graph.records import BOUNDARY_BITS


def arcs_of(graph, state):
    """(target, word, cost) for each arc."""
    arcs = graph.arcs[graph.states["first_arc"][state] : graph.states["first_arc"][state + 1]]
    return [(target, graph.words[out >> BOUNDARY_BITS], cost) for target, _, cost, out in arcs.tolist()]


def label_of(graph, state):
    """None for a non-emitting state."""
    return graph.labels[graph.state_label[state]] if graph.state_label[state] else None


def paths(graph, most_states):
    """(words, labels, cost) for each path with no self-loop through up to this many emitting states."""

    def extend(state, words, labels, cost):
        if graph.final_cost[state] < math.inf:
            yield words, labels, cost + float(graph.final_cost[state])
        for target, word, step in arcs_of(graph, state):
            label = label_of(graph, target)
            longer = labels if label is None else (*labels, label)
            if len(longer) <= most_states:
                yield from extend(target, (*words, word) if word else words, longer, cost + step)

    return extend(0, (), (), 0.0)


def spoken(graph, most_phones):
    """The best probability of each (words, phones), in a graph of one-state HMMs that never loop."""
    found = defaultdict(float)
    for words, labels, cost in paths(graph, most_phones):
        key = " ".join(words), " ".join(graph.phones[label["phone"]] for label in labels)
        found[key] = max(found[key], math.exp(-cost))
    return dict(found)


def readings(graph, pdfs):
    """The least cost of each sentence that passes through states of just these pdfs, one after another."""

    def offer(tokens, state, words, word, cost):
        key = (state, (*words, word) if word else words)
        if cost < tokens.get(key, math.inf):
            tokens[key] = cost
            for target, written, step in arcs_of(graph, state):
                if label_of(graph, target) is None:
                    offer(tokens, target, key[1], written, cost + step)

    tokens = {}
    offer(tokens, 0, (), "", 0.0)
    for pdf in pdfs:
        before, tokens = tokens, {}
        for (state, words), cost in before.items():
            for target, word, step in arcs_of(graph, state):
                if (label := label_of(graph, target)) is not None and label["pdf"] == pdf:
                    offer(tokens, target, words, word, cost + step)
    endings = [(cost + float(graph.final_cost[state]), words) for (state, words), cost in tokens.items()]
    return {" ".join(words): cost for cost, words in sorted(endings, reverse=True) if cost < math.inf}


def scores_for(pdfs, num_pdfs):
    """A frame for each of the pdfs, in which all the others are far less likely."""
    scores = np.full((len(pdfs), num_pdfs), -1000.0)
    scores[np.arange(len(pdfs)), pdfs] = 0
    return scores
