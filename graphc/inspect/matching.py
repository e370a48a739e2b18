"""Trying a grammar without audio: does it accept a typed sentence, and with which rule and tags?"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple

from decoder.graph.tags import Match
from decoder.graph.word_graph import GARBAGE, WordGraph
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.text import clean_text
from graphc.grammar.grammar import Grammar
from graphc.grammar.load import load_grammar
from graphc.grammar.phrases import spoken_words
from graphc.inspect.mismatch import Readings, mismatch
from graphc.lexicon.written import has_figures, parts_of, words_before

_MOST_READINGS = 200  # of one word


class _Way(NamedTuple):
    """One way to compare a sentence with a grammar."""

    tokens: list[str]
    readings: Readings


def match(grammar: Grammar | PathLike, sentence: str | Sequence[str]) -> Match | None:
    """The best parse of a sentence, or None.

    Words are compared exactly, then ignoring case, then also without sentence punctuation, and last with
    the grammar's numbers read aloud. <GARBAGE> covers whatever is left, and as little as it can.
    """
    grammar = load_grammar(grammar)
    words = _best_words(grammar.acceptor, sentence if isinstance(sentence, str) else " ".join(sentence))
    if words is None:
        return None
    if grammar.tagger:
        return grammar.tagger.match(words)
    probability = math.exp(min(-grammar.acceptor.cost(words), 700))  # an FST's costs may be far below zero
    return Match(None, float(f"{probability:.6g}"), ())  # the costs have single precision


def words_of(graph: WordGraph, sentence: str, name: str) -> list[str]:
    """The words that `match` finds, as the grammar spells them; or an error that says where it fails."""
    if (words := _best_words(graph, sentence)) is not None:
        return words
    faults = [mismatch(graph, *way) for way in _ways_to_compare(graph, sentence)]
    _, cause = min(reversed(faults), key=lambda fault: fault[0])
    raise GraphcError(f"{name} lacks this sentence: {cause}")


def _best_words(graph: WordGraph, sentence: str) -> list[str] | None:
    with_garbage = []
    for _, readings in _ways_to_compare(graph, sentence):
        cost, words = graph.best_path(readings, graph.word_ids.get(GARBAGE))
        if GARBAGE in words:
            with_garbage.append((cost, words))
        elif cost < math.inf:
            return words
    return min(with_garbage, key=lambda found: found[0])[1] if with_garbage else None


def _ways_to_compare(graph: WordGraph, sentence: str) -> Iterator[_Way]:
    """The strictest is first."""
    text = clean_text(sentence)
    typed, spoken = text.split(), [word for _, word in spoken_words(text)]
    yield _Way(typed, _readings(graph, typed, str, aloud=False))
    for tokens, aloud in (typed, False), (spoken, False), (spoken, True):
        yield _Way(tokens, _readings(graph, tokens, _folded, aloud))


def _folded(word: str) -> str:
    return word.casefold().replace("’", "'")


def _readings(graph: WordGraph, tokens: list[str], spelling: Callable[[str], str], aloud: bool) -> Readings:
    """The words that start at each token, with where they end: "new york" spans two."""
    index, longest = _spelling_index(graph, spelling, aloud)
    tokens = [spelling(token) for token in tokens]
    readings = [
        [
            (word, end)
            for end in range(start + 1, min(start + longest, len(tokens)) + 1)
            for word in index.get(" ".join(tokens[start:end]), ())
        ]
        for start in range(len(tokens))
    ]
    if garbage := graph.word_ids.get(GARBAGE):
        for start, choices in enumerate(readings):
            choices += [(garbage, end) for end in range(start + 1, len(tokens) + 1)]
    return readings


@lru_cache(maxsize=3)
def _spelling_index(
    graph: WordGraph, spelling: Callable[[str], str], aloud: bool
) -> tuple[dict[str, list[int]], int]:
    index = defaultdict(list)
    for word, label in graph.word_ids.items():
        index[spelling(_plain(word))].append(label)
    if aloud and (written := list(filter(has_figures, graph.words))):
        before = words_before(graph)
        for word in written:
            parts = parts_of(word, lambda part: not has_figures(part), before.get(word, ()))
            for readings in islice(product(*parts), _MOST_READINGS) if parts else ():
                said = spelling(" ".join(each for reading in readings for each in reading))
                for form in {said, said.replace(".", "")}:  # "p.m." and "pm"
                    index[form].append(graph.word_ids[word])
    return index, 1 + max((spelled.count(" ") for spelled in index), default=0)


def _plain(word: str) -> str:
    """As it would be typed: an n-gram model's word may hold a no-break space."""
    return word if word.isascii() else " ".join(clean_text(word).split())
