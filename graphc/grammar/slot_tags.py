"""Rules and tags across slots: where the host's network read a slot's word, it now calls the filling."""

from collections.abc import Mapping, Sequence

import numpy as np

from decoder.graph.tags import CALL, CLOSE_TAG, READ, ROOT_RULE, SKIP, Tagger
from decoder.graph.word_graph import EPSILON, WordGraph, arc_sources, first_arcs
from graphc.grammar.slots import renumbering

_ARC = np.dtype(
    [
        ("source", np.int32),
        ("word", np.int32),
        ("action", np.int8),
        ("value", np.int32),
        ("target", np.int32),
        ("rank", np.int32),
        ("cost", np.float64),
    ]
)
_FIELDS = ("word", "action", "value", "target", "rank", "cost")


def filled_tagger(host: Tagger | None, fillings: Mapping[str, Tagger | WordGraph]) -> Tagger | None:
    """`fillings` are by the word that each replaces. One that has no rules comes as its acceptor."""
    if not host or not fillings:
        return host
    words = {word: number for number, word in enumerate(host.words)}
    rules, tags, starts = list(host.rules), list(host.tags), [host.rule_start]
    parts, size = [_arcs(host)], len(host.first_arc) - 1
    for word, given in fillings.items():
        calling = parts[0]["word"] == words.get(word, -1)
        reading = calling & (parts[0]["action"] == READ)
        parts[0]["word"][calling] = EPSILON  # any word may come next
        parts[0]["action"][reading], parts[0]["value"][reading] = CALL, len(rules) + ROOT_RULE

        filling = given if isinstance(given, Tagger) else _one_rule(given)
        arcs = _arcs(filling)
        arcs["source"] += size
        arcs["target"] += size
        arcs["word"] = renumbering(filling.words, words)[arcs["word"]]
        arcs["value"] += np.select(
            [arcs["action"] == CALL, arcs["action"] == CLOSE_TAG], [len(rules), len(tags)]
        )
        arcs["value"] = np.where(arcs["action"] == READ, arcs["word"], arcs["value"])
        parts.append(arcs)
        starts.append(filling.rule_start + np.int32(size))
        rules += filling.rules
        tags += filling.tags
        size += len(filling.first_arc) - 1
    return _tagger(list(words), rules, tags, np.concatenate(starts), np.concatenate(parts), size)


def _one_rule(G: WordGraph) -> Tagger:
    """A rule runs from state 0 to state 1, so G's own states are two higher."""
    finals = np.flatnonzero(G.final_cost < np.inf)
    arcs = np.zeros(1 + G.num_arcs + len(finals), _ARC)
    arcs["source"] = np.concatenate([[0], G.sources() + 2, finals + 2])
    arcs["target"] = np.concatenate([[2], G.arc_target + 2, np.ones_like(finals)])
    arcs["cost"][1:] = np.append(G.arc_cost, G.final_cost[finals]).clip(min=0)  # as the parser requires
    arcs["word"][1 : 1 + G.num_arcs] = arcs["value"][1 : 1 + G.num_arcs] = G.arc_word
    arcs["action"] = np.where(arcs["word"] == EPSILON, SKIP, READ)
    return _tagger(G.words, [""], [], np.zeros(1, np.int32), arcs, G.num_states + 2)


def _arcs(tagger: Tagger) -> np.ndarray:
    arcs = np.empty(len(tagger.arc_word), _ARC)
    arcs["source"] = arc_sources(tagger.first_arc)
    for name in _FIELDS:
        arcs[name] = getattr(tagger, f"arc_{name}")
    return arcs


def _tagger(
    words: Sequence[str],
    rules: Sequence[str],
    tags: Sequence[str],
    starts: np.ndarray,
    arcs: np.ndarray,
    size: int,
) -> Tagger:
    arcs = arcs[np.lexsort((arcs["word"], arcs["source"]))]
    first_arc = first_arcs(np.bincount(arcs["source"], minlength=size))
    return Tagger(
        tuple(words), tuple(rules), tuple(tags), starts, first_arc, *(arcs[n].copy() for n in _FIELDS)
    )
