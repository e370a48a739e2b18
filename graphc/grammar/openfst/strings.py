"""An acceptor of characters, such as pynini makes of strings, as an acceptor of the words between spaces."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from decoder.graph.records import FST_ARC
from decoder.graph.word_graph import WordGraph
from decoder.support.errors import GraphcError, Location
from graphc.fst.arrays import ArrayFst
from graphc.grammar.automaton import MAX_ARCS, word_symbols
from graphc.grammar.openfst.acceptor import word_graph

_LONGEST_WORD = 200  # labels
_FINAL = 0  # the state that words lead to when the text ends with them


def spelled_words(
    fst: ArrayFst, bracketed: Mapping[int, str], where: Location
) -> tuple[ArrayFst, dict[int, str]]:
    """The acceptor and its words. Labels are UTF-8's bytes or code points, or are among `bracketed`."""
    if not np.array_equal(fst.arcs["input"], fst.arcs["output"]):
        cause = "this FST is a transducer, and G must be an acceptor; project it onto the side that is spoken"
        raise GraphcError(cause, where)
    used, labels = np.unique(np.append(0, fst.arcs["input"]), return_inverse=True)
    arcs = fst.arcs.copy()
    arcs["input"] = labels[1:]
    pieces = ["", *(bracketed.get(label) or chr(label) for label in used[1:].tolist())]
    characters = word_graph(ArrayFst(fst.start, fst.first_arc, arcs, fst.final_cost), pieces, where)

    words, states, boundaries = word_symbols(), {None: _FINAL, 0: 1}, [0]
    sources, word_arcs = [], []
    walker = _Walker(characters, where)
    for boundary in boundaries:  # which grows meanwhile
        for spelling, cost, target in walker.words_from(boundary):
            if target is not None and target not in states:
                states[target] = len(states)
                boundaries.append(target)
            label = words[_decoded(spelling)]
            sources.append(states[boundary])
            word_arcs.append((label, label, cost, states[target]))
    final_cost = np.where(np.arange(len(states)) == _FINAL, 0, np.inf)
    acceptor = ArrayFst.from_arcs(1, np.array(sources), np.array(word_arcs, FST_ARC), final_cost)
    return acceptor, dict(enumerate(words))


class _Walker:
    def __init__(self, characters: WordGraph, where: Location) -> None:
        self.graph, self.where = characters, where
        self.steps_left = MAX_ARCS

    def words_from(self, start: int) -> Iterator[tuple[str, float, int | None]]:
        """Each text up to the next space, its cost, and the state after the space; or None at the end."""
        graph, pending = self.graph, [(start, "", 0.0)]
        while pending:
            state, spelling, cost = pending.pop()
            self.steps_left -= 1
            if len(spelling) > _LONGEST_WORD or self.steps_left < 0:
                raise GraphcError(
                    f'this FST spells endless or too many words, such as "{spelling[:30]}"; '
                    "a loop must have a space between its words",
                    self.where,
                )
            if (final_cost := graph.final_cost.item(state)) < math.inf:
                yield spelling, cost + final_cost, None
            for arc in range(graph.first_arc.item(state), graph.first_arc.item(state + 1)):
                piece, target = graph.words[graph.arc_word.item(arc)], graph.arc_target.item(arc)
                if piece in (" ", "\t", "\n", "\r"):
                    yield spelling, cost + graph.arc_cost.item(arc), target
                else:
                    pending.append((target, spelling + piece, cost + graph.arc_cost.item(arc)))


def _decoded(spelling: str) -> str:
    try:
        return spelling.encode("latin-1").decode()
    except UnicodeError:  # then its labels were code points
        return spelling
