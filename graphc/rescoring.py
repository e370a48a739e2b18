"""Rescoring lattices with an ARPA model or a Python function."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from decoder.errors import GraphcError
from decoder.files import PathLike
from decoder.lattice.lattice import Lattice
from decoder.lattice.rescore import rescore
from graphc.grammar.arpa import read_arpa
from graphc.grammar.ngram import ROOT

WordCost = Callable[[Sequence[str], str], float]

_START, _END = "<s>", "</s>"


class Rescorer:
    """Call it on a lattice, or give it to `Recognizer` as `rescore`.

    `language_model` is an ARPA file, or `cost(history, word)`: the negative natural log of the word's
    probability after the words so far, with "</s>" for the end. More `histories` at each node are slower
    and closer to exact.
    """

    def __init__(self, language_model: PathLike | WordCost, *, histories: int = 8) -> None:
        if histories < 1:
            raise GraphcError(f"histories must be at least 1, not {histories}")
        self._histories = histories
        self._model = _Function(language_model) if callable(language_model) else _Ngrams(language_model)

    def __call__(self, lattice: Lattice) -> Lattice:
        return rescore(lattice, self._model.start, self._model.advance, self._histories)


class _Function:
    start = ()

    def __init__(self, cost: WordCost) -> None:
        self._cost = cost

    def advance(self, history: Any, word: str | None) -> tuple[float, Hashable]:
        cost = float(self._cost(history, word or _END))
        if not cost > -math.inf:
            raise GraphcError(f"the language model gave the cost {cost} for {word or _END!r} after {history}")
        return cost, (*history, word)


class _Ngrams:
    """Histories that the model cannot tell apart share a state, so few are ever dropped."""

    def __init__(self, path: PathLike) -> None:
        self._ngrams = read_arpa(path)
        words = self._ngrams.words
        self._spelling = {word.casefold(): word for word in words} | {word: word for word in words}
        self.start = self._ngrams.advance(ROOT, _START)[1]

    def advance(self, node: Any, word: str | None) -> tuple[float, Hashable]:
        word = word or _END
        return self._ngrams.advance(
            node, self._spelling.get(word) or self._spelling.get(word.casefold(), word)
        )
