"""Saying where a typed sentence leaves a grammar."""

import math
from collections.abc import Sequence
from difflib import get_close_matches

from decoder.graph.language_model import GrammarModel, Subset
from decoder.graph.word_graph import WordGraph
from decoder.support.messages import some

Readings = Sequence[Sequence[tuple[int, int]]]  # as for `WordGraph.best_path`


def mismatch(graph: WordGraph, tokens: Sequence[str], readings: Readings) -> tuple[int, str]:
    """For a sentence that `graph` lacks: how many tokens are left where it fails, and why it does."""
    model = GrammarModel(graph)
    reached: dict[int, set[Subset]] = {0: {model.start()}}
    for position, choices in enumerate(readings):
        for subset in reached.get(position, ()):
            for word, end in choices:
                cost, following = model.step(subset, graph.words[word])
                if cost < math.inf:
                    reached.setdefault(end, set()).add(following)

    position = max(reached)
    states = {state for subset in reached[position] for state, _ in subset}
    labels = {w for s in states for w in graph.arc_word[graph.first_arc[s] : graph.first_arc[s + 1]].tolist()}
    expected = sorted(graph.words[label] for label in labels if label)
    place = f'after "{" ".join(tokens[:position])}"' if position else "at the start"
    if position == len(tokens):
        fault = f"it cannot end {place}"
    else:
        token = tokens[position]
        known = readings[position] or any(token.casefold() in word.casefold().split() for word in graph.words)
        fault = f'"{token}" cannot come {place}' + ("" if known else ", or anywhere")
        near = get_close_matches(token, expected)
        expected = near + [word for word in expected if word not in near]
    advice = f"what can come there is {some(expected, 8)}" if expected else "the sentence must end there"
    return len(tokens) - position, f"{fault}; {advice}"
