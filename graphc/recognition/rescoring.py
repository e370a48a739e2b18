"""Rescoring lattices with an ARPA model, a `LanguageModel` or a Python function."""

import math
import os
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from decoder.graph.language_model import END, LanguageModel
from decoder.lattice.lattice import Lattice
from decoder.lattice.rescore import rescore
from decoder.search.stack.histories import AskedModel
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.text import clean_text
from graphc.grammar.load import read_ngrams
from graphc.grammar.ngram import MARKERS, ROOT, START

WordCost = Callable[[Sequence[str], str], float]


class Rescorer:
    """Call it on a lattice, or give it to `Recognizer` as `rescore`.

    `language_model` is an n-gram file, a `LanguageModel`, or `cost(history, word)`: the negative natural log
    of the word's probability after the words so far, with "</s>" for the end. More `histories` at each node
    are slower and closer to exact.
    """

    def __init__(self, language_model: PathLike | LanguageModel | WordCost, *, histories: int = 8) -> None:
        if histories < 1:
            raise GraphcError(f"histories must be at least 1, not {histories}")
        self._histories = histories
        self._model: LanguageModel
        if isinstance(language_model, str | os.PathLike):
            self._model = _Ngrams(language_model)
        elif callable(language_model):
            self._model = _Function(language_model)
        else:
            self._model = _WithinVocabulary(language_model)

    def __call__(self, lattice: Lattice) -> Lattice:
        return rescore(lattice, self._model, self._histories)


class _Function:
    """Its state is the whole history, and it is asked about any word."""

    words = ()

    def __init__(self, cost: WordCost) -> None:
        self._cost = cost

    def start(self) -> tuple[str, ...]:
        return ()

    def advance(self, history: tuple[str, ...], word: str) -> tuple[str, ...]:
        return (*history, word)

    def costs(self, history: tuple[str, ...], words: Sequence[str]) -> list[float]:
        return [self._cost(history, word) for word in words]


class _Ngrams:
    """Histories that the model cannot tell apart share a state, so few are ever dropped."""

    def __init__(self, path: PathLike) -> None:
        if (ngrams := read_ngrams(path)) is None:
            raise GraphcError(
                "rescoring needs an ARPA or Sphinx binary language model, and this is neither", path
            )
        self._ngrams = ngrams
        self.words = words = self._ngrams.words
        self._spelling = {_folded(word): word for word in words} | {word: word for word in words}

    def start(self) -> int:
        return self.advance(ROOT, MARKERS[START])

    def advance(self, node: int, word: str) -> int:
        return self._ngrams.advance(node, self._spelled(word))[1]

    def costs(self, node: int, words: Sequence[str]) -> list[float]:
        return [self._ngrams.advance(node, self._spelled(word))[0] for word in words]

    def _spelled(self, word: str) -> str:
        return self._spelling.get(word) or self._spelling.get(_folded(word), word)


def _folded(word: str) -> str:
    return clean_text(word).casefold()


class _WithinVocabulary:
    """A user's model, which is promised its own words only, and one thread at a time."""

    def __init__(self, model: LanguageModel) -> None:
        self._asked = AskedModel(model, f"the {type(model).__name__} object")
        self.words = self._asked.words[1:]
        self._known = {*self.words, END}

    def start(self) -> Hashable:
        with self._asked.lock:
            return self._asked.model.start()

    def advance(self, state: Any, word: str) -> Hashable:
        with self._asked.lock:
            return self._asked.model.advance(state, word)

    def costs(self, state: Any, words: Sequence[str]) -> list[float]:
        with self._asked.lock:
            return [self._asked.model.costs(state, [w])[0] if w in self._known else math.inf for w in words]
