"""Slots in G: words such as [contact] that stand for a grammar which is given later."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from decoder.graph.word_graph import EPSILON, WordGraph, has_cycle
from decoder.support.errors import GraphcError
from decoder.support.messages import some
from graphc.grammar.grammar import Grammar

# A filling is copied for each state that it returns to, and a trigram has one for each word before the slot.
MOST_HISTORIES = 8
_MOST_ARCS = 5_000_000  # of all the copies together


def slot_name(given: str) -> str:
    """Users may write it as their source does: <contact>, $contact or [contact]."""
    if not isinstance(given, str) or not (name := given.strip().strip("<>[]").lstrip("$#")):
        raise GraphcError(f"{given!r} is no name for a slot; give one such as contact")
    return name


def slot_word(name: str) -> str:
    return f"[{name}]"


def with_slots(grammar: Grammar, names: Iterable[str]) -> Grammar:
    """With the class words of these names as slots, in whichever case they are written."""
    if not (new := [name for name in names if name not in grammar.slots]):
        return grammar
    G, slots = grammar.acceptor, dict(grammar.slots)
    classes = {word.casefold(): word for word in G.words if word.startswith("[") and word.endswith("]")}
    for name in new:
        word = slot_word(name) if slot_word(name) in G.word_ids else classes.get(slot_word(name).casefold())
        if word is None:
            raise _no_such_word(grammar, name, list(classes.values()))
        if word in slots.values():
            raise GraphcError(f"the slot {word} is named twice")
        slots[name] = word
    return replace(grammar, slots=slots)


def _no_such_word(grammar: Grammar, name: str, classes: Sequence[str]) -> GraphcError:
    if grammar.tagger:
        return GraphcError(
            f"the grammar {grammar.name} is already loaded; name the slot {name} when loading it"
        )
    others = f"; it has {some(classes, 10)}" if classes else ""
    return GraphcError(f"{grammar.name} has no word {slot_word(name)} to leave open as a slot{others}")


def with_few_returns(grammar: Grammar) -> Grammar:
    """After a slot, a language model forgets what came before it, except for the likeliest histories."""
    G = grammar.acceptor
    if grammar.kind != "arpa" or not grammar.slots:
        return grammar
    sources, targets = G.sources(), G.arc_target.copy()
    backs_off = np.zeros(G.num_states, bool)
    backs_off[sources[G.arc_word == EPSILON]] = True
    popularity = np.bincount(sources, minlength=G.num_states)  # a common history has many continuations
    for word in grammar.slots.values():
        arcs = np.flatnonzero(G.arc_word == G.word_ids[word])
        if not len(unigram := arcs[~backs_off[sources[arcs]]]):
            continue
        returns, which = np.unique(targets[arcs], return_inverse=True)
        use = np.bincount(which, popularity[sources[arcs]] * np.exp(-G.arc_cost[arcs].astype(float)))
        use[returns == targets[unigram[0]]] = np.inf
        forgotten = returns[np.argsort(-use, kind="stable")[MOST_HISTORIES:]]
        targets[arcs[np.isin(targets[arcs], forgotten)]] = targets[unigram[0]]
    return replace(grammar, acceptor=replace(G, arc_target=targets))


def renumbering(words: Sequence[str], numbers: dict[str, int]) -> np.ndarray:
    """The number of each word. `numbers` gains those that it lacks."""
    return np.array([numbers.setdefault(word, len(numbers)) for word in words], np.int32)


def filled_acceptor(host: WordGraph, fillings: Mapping[str, WordGraph]) -> WordGraph:
    """Each of these words of `host` is replaced by its grammar. New words and states follow the old."""
    if not fillings:
        return host
    numbers = {word: number for number, word in enumerate(host.words)}
    words, targets = host.arc_word.copy(), host.arc_target.copy()
    parts, final_costs, size = (
        [(host.sources(), words, targets, host.arc_cost)],
        [host.final_cost],
        host.num_states,
    )
    for word, G in fillings.items():
        calls = np.flatnonzero(host.arc_word == numbers.get(word, -1))
        returns, which = np.unique(host.arc_target[calls], return_inverse=True)
        if len(returns) * G.num_arcs > _MOST_ARCS:
            raise GraphcError(
                f"{word} is used in {len(returns):,} places, and copies of its filling would pass "
                f"{_MOST_ARCS:,} words; use it in fewer places, or fill it with less"
            )
        starts = size + G.num_states * np.arange(len(returns))
        words[calls], targets[calls] = EPSILON, starts[which]
        own_words, finals = renumbering(G.words, numbers)[G.arc_word], np.flatnonzero(G.final_cost < np.inf)
        for start, back in zip(starts.tolist(), returns.tolist(), strict=True):
            parts.append((G.sources() + start, own_words, G.arc_target + start, G.arc_cost))
            parts.append((finals + start, finals * EPSILON, np.full_like(finals, back), G.final_cost[finals]))
        final_costs.append(np.full(len(returns) * G.num_states, np.inf, np.float32))
        size += len(final_costs[-1])
    sources, words, targets, costs = map(np.concatenate, zip(*parts, strict=True))
    optional = [word for word, G in fillings.items() if G.cost([]) < np.inf]
    if optional and has_cycle(sources[words == EPSILON], targets[words == EPSILON], size):
        raise GraphcError(
            f"the filling of {some(optional, 5)} may have no words, and the slot can be repeated, which "
            "would be an endless loop; fill it with phrases of one word or more"
        )
    return WordGraph.from_arcs(list(numbers), sources, words, targets, costs, np.concatenate(final_costs))


def without_words(G: WordGraph, words: Container[str]) -> WordGraph:
    """Those of them that no arc reads."""
    kept = np.array([word not in words for word in G.words])
    kept[G.arc_word] = True
    numbers = np.cumsum(kept, dtype=np.int32) - 1
    return replace(G, words=tuple(compress(G.words, kept)), arc_word=numbers[G.arc_word])
