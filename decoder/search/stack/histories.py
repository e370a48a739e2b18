"""A `LanguageModel` as the stack search sees it: with numbered states and words, asked in batches."""

import threading
from collections.abc import Hashable, Sequence
from itertools import count, pairwise
from typing import Any

import numpy as np

from decoder.graph.language_model import END, LanguageModel
from decoder.search.stack.search import PAUSE
from decoder.support.errors import GraphcError

LARGEST_BONUS = 1e6  # a cost below minus this would swamp float32

_MOST_REMEMBERED = 1 << 18  # costs, for one utterance


class AskedModel:
    """A `LanguageModel` whose vocabulary has been checked. Only one thread at a time gets to call it."""

    def __init__(self, model: LanguageModel, name: str) -> None:
        self.model, self.name, self.lock = model, name, threading.Lock()
        if missing := [part for part in ("words", "start", "advance", "costs") if not hasattr(model, part)]:
            raise GraphcError(
                f"{name} is no language model, as it has no {', '.join(missing)}; "
                "give a path, or an object that follows graphc.LanguageModel"
            )
        self.words, self.priors = checked_vocabulary(model, name)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return AskedModel, (self.model, self.name)

    def histories(self) -> "_Histories":
        return _Histories(self)


class _Known:
    """One state, and what the model has already said about it."""

    def __init__(self, state: Hashable) -> None:
        self.state = state
        self.costs = {PAUSE: 0.0}
        self.successors: dict[int, int] = {}


class _Histories:
    """Numbers the states of one utterance. A theory's words make one call, without those asked before."""

    def __init__(self, asked: AskedModel) -> None:
        self._asked, self._spellings = asked, (*asked.words, END)
        self._known: dict[int, _Known] = {}
        self._numbers: dict[Hashable, int] = {}
        self._unused = count()
        with asked.lock:
            self.start = self._number(asked.model.start())

    def costs(self, states: np.ndarray, words: np.ndarray) -> np.ndarray:
        costs: list[float] = []
        runs, numbers = np.flatnonzero(np.diff(states, prepend=-1, append=-1)).tolist(), words.tolist()
        for first, end in pairwise(runs):
            known, wanted = self._known[states.item(first)], numbers[first:end]
            if new := list(set(wanted).difference(known.costs)):
                known.costs.update(zip(new, self._ask(known.state, new), strict=True))
            costs += map(known.costs.__getitem__, wanted)
        return np.array(costs, np.float32)

    def advance(self, states: np.ndarray, words: np.ndarray) -> np.ndarray:
        with self._asked.lock:
            return np.array(list(map(self._successor, states.tolist(), words.tolist())), np.int64)

    def keep_only(self, states: np.ndarray) -> None:
        self._known = {number: self._known[number] for number in set(states.tolist())}
        self._numbers = {known.state: number for number, known in self._known.items()}
        if sum(len(known.costs) for known in self._known.values()) > _MOST_REMEMBERED:
            self._known = {number: _Known(state) for state, number in self._numbers.items()}

    def _ask(self, state: Hashable, words: list[int]) -> list[float]:
        spelled = [self._spellings[word] for word in words]
        with self._asked.lock:
            answer = self._asked.model.costs(state, spelled)
        return checked_costs(answer, spelled, f"the costs from {self._asked.name}").tolist()

    def _successor(self, number: int, word: int) -> int:
        if word == PAUSE:
            return number
        known = self._known[number]
        if known.successors.get(word) not in self._known:
            known.successors[word] = self._number(
                self._asked.model.advance(known.state, self._spellings[word])
            )
        return known.successors[word]

    def _number(self, state: Hashable) -> int:
        try:
            number = self._numbers.get(state)
        except TypeError as error:
            raise GraphcError(
                f"the states of {self._asked.name} must be hashable ({error}); use tuples in place of lists"
            ) from None
        if number is None:
            number = self._numbers[state] = next(self._unused)
            self._known[number] = _Known(state)
        return number


def checked_costs(values: Any, words: Sequence[str], what: str) -> np.ndarray:
    try:
        costs = np.asarray(values)
    except ValueError:
        costs = np.empty(0, object)
    if costs.shape != (len(words),) or costs.dtype.kind not in "fiu":
        raise GraphcError(f"{what} must be {len(words):,} numbers, one for each word, not {values!r:.80}")
    if not costs.min() > -LARGEST_BONUS:
        bad = int(np.argmin(costs > -LARGEST_BONUS))
        raise GraphcError(
            f'{what} hold {costs[bad]} for "{words[bad]}"; a cost is a negative log-probability'
        )
    return np.where(costs < LARGEST_BONUS, costs, np.inf)


def checked_vocabulary(model: LanguageModel, name: str) -> tuple[tuple[str, ...], np.ndarray]:
    """The words and their priors, after a first entry that stands for a pause."""
    words = _checked_words(model.words, name)
    priors = np.zeros(len(words) + 1, np.float32)
    if (given := getattr(model, "priors", None)) is not None:
        priors[1:] = checked_costs(given, words, f"the priors of {name}")
        if np.isinf(priors).any():
            raise GraphcError(f'the prior of "{words[priors.argmax() - 1]}" in {name} is not finite')
    return ("", *words), priors


def _checked_words(words: Any, name: str) -> list[str]:
    if isinstance(words, str) or not hasattr(words, "__len__") or not len(words):
        raise GraphcError(f"the words of {name} must be a list of one or more strings, not {words!r:.80}")
    seen = set()
    for word in words:
        if not isinstance(word, str) or not word.strip(" \t\r\n") or word in ("<s>", END):
            raise GraphcError(f"the words of {name} cannot include {word!r:.80}")
        if word in seen:
            raise GraphcError(f'the words of {name} include "{word}" twice')
        seen.add(word)
    return list(map(str, words))
