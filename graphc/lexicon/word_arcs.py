"""The part of L that lies inside words: the phones of every pronunciation, and the marks of homophones."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from decoder.acoustic.units import Position
from graphc.fst.arrays import distinct_rows
from graphc.lexicon.alphabet import Alphabet, symbol
from graphc.lexicon.pronunciation import END, PhoneArc, Pronunciation

OUTSIDE = END  # the source of an arc that begins a word, and the target of one that ends it
WORD_ARC = np.dtype(
    [*((name, "<i4") for name in ("variant", "source", "target", "input", "output")), ("probability", "<f8")],
    align=True,
)

_MOST_PATHS_SHARED = 64
# By whether a phone begins its word, and whether it ends it.
_POSITIONS = np.array([[Position.INTERNAL, Position.END], [Position.BEGIN, Position.SINGLE]])


class WordArcs(NamedTuple):
    variants: list[Pronunciation]  # of all the words
    arcs: np.ndarray  # of WORD_ARC. A word is written on its first phone.
    num_states: int


def word_arcs(pronunciations: Sequence[Sequence[Pronunciation]], alphabet: Alphabet, skip: int) -> WordArcs:
    """`pronunciations[w]` are those of word label w. Homophones are marked by the symbols above `skip`."""
    variants = list(chain.from_iterable(pronunciations))
    words = np.repeat(np.arange(len(pronunciations)), list(map(len, pronunciations)))
    arcs, sizes = _phone_arcs(variants, alphabet)
    variant, begins, ends = arcs["variant"], arcs["source"] == 0, arcs["target"] == END
    offset = (np.cumsum(sizes) - sizes - 1)[variant]  # a pronunciation's own states are numbered from 1
    arcs["source"] = np.where(begins, OUTSIDE, offset + arcs["source"])
    arcs["target"] = np.where(ends, OUTSIDE, offset + arcs["target"])
    arcs["output"] = words[variant] * begins

    # Determinizing weighted networks together can enumerate them, so a large one is set apart at once.
    is_large = np.array([bool(v.network) and _count_paths(v.network) > _MOST_PATHS_SHARED for v in variants])
    marks = np.fromiter(_homophone_marks(variants), int)[variant]
    marked = np.flatnonzero((marks > 0) & np.where(is_large[variant], begins, ends))
    # A marked arc leads to a new state, from which the mark leads on. Those that end one word share it.
    first, state = distinct_rows([arcs["target"][marked], variant[marked]])
    mark_arcs, num_states = arcs[marked[first]], int(sizes.sum())
    mark_arcs["source"] = num_states + np.arange(len(first))
    mark_arcs["input"], mark_arcs["output"], mark_arcs["probability"] = skip + marks[marked[first]], 0, 1
    arcs["target"][marked] = num_states + state
    return WordArcs(variants, np.concatenate([arcs, mark_arcs]), num_states + len(first))


def _phone_arcs(variants: Sequence[Pronunciation], alphabet: Alphabet) -> tuple[np.ndarray, np.ndarray]:
    """With states numbered as in a `PhoneArc`; and how many states each variant has between its ends."""
    phones = [variant.arc_phones for variant in variants]
    counts = np.fromiter(map(len, phones), int)
    arcs, first, sizes = np.zeros(counts.sum(), WORD_ARC), np.cumsum(counts) - counts, counts - 1
    arcs["variant"] = np.repeat(np.arange(len(variants)), counts)
    arcs["source"] = np.arange(len(arcs)) - first[arcs["variant"]]
    arcs["target"], arcs["probability"] = arcs["source"] + 1, 1
    arcs["target"][first + sizes] = END
    for index, variant in enumerate(variants):
        if variant.network:
            own = arcs[first[index] : first[index] + counts[index]]
            sources, targets, _, own["probability"] = zip(*variant.network, strict=True)
            own["source"], own["target"], sizes[index] = sources, targets, max(*sources, *targets)
    number = {phone: index for index, phone in enumerate(alphabet.phones)}
    phone = np.fromiter(map(number.__getitem__, chain.from_iterable(phones)), int, len(arcs))
    arcs["input"] = symbol(phone, _POSITIONS[(arcs["source"] == 0) * 1, (arcs["target"] == END) * 1])
    return arcs, sizes


def _homophone_marks(variants: Sequence[Pronunciation]) -> Iterator[int]:
    """For each pronunciation a number from 1 that tells it from those that may sound the same, or 0."""
    strings = Counter(variant.phones for variant in variants if not variant.network)
    network_edges = {edges for variant in variants if variant.network for edges in _edges(variant.network)}
    used: Counter[tuple[str, ...]] = Counter()
    last_mark = max(strings.values(), default=0)
    for variant in variants:
        if variant.network:  # comparing networks would mean enumerating them, so each gets its own mark
            last_mark += 1
            yield last_mark
        elif strings[variant.phones] > 1 or (variant.phones[0], variant.phones[-1]) in network_edges:
            used[variant.phones] += 1
            yield used[variant.phones]
        else:
            yield 0


def _edges(network: Sequence[PhoneArc]) -> list[tuple[str, str]]:
    firsts = {arc.phone for arc in network if arc.source == 0}
    return [(first, arc.phone) for arc in network if arc.target == END for first in firsts]


def _count_paths(network: Sequence[PhoneArc]) -> int:
    reaching = {0: 1}
    for arc in sorted(network):
        reaching[arc.target] = reaching.get(arc.target, 0) + reaching.get(arc.source, 0)
    return reaching.get(END, 0)
