"""Rescoring with a language model that has class words, where the lattice has the words that filled them."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence

from decoder.graph.language_model import END, GrammarModel, LanguageModel, Subset
from decoder.graph.word_graph import WordGraph

# One way to read a history: the model's state, the class word that is under way or "", and how far that is.
Reading = tuple[Hashable, str, Subset]
Readings = tuple[tuple[Reading, float], ...]  # each with what it costs more than the best


def with_classes(model: LanguageModel, classes: Mapping[str, WordGraph]) -> LanguageModel:
    """The model itself, unless it has some of these words."""
    spelled = {word.casefold(): word for word in model.words if word.startswith("[")} if classes else {}
    known = {spelled[word.casefold()]: G for word, G in classes.items() if word.casefold() in spelled}
    return _ClassModel(model, known) if known else model


class _ClassModel:
    """A word may be the model's own or part of a class, so a state holds every reading."""

    def __init__(self, model: LanguageModel, classes: Mapping[str, WordGraph]) -> None:
        self.words, self._model, self._classes = model.words, model, classes
        self._inside = {word: GrammarModel(G) for word, G in classes.items()}

    def start(self) -> Readings:
        return (((self._model.start(), "", ()), 0.0),)

    def advance(self, readings: Readings, word: str) -> Readings:
        best: dict[Reading, float] = {}
        for reading, cost in self._following(readings, word):
            best[reading] = min(cost, best.get(reading, math.inf))
        least = min(best.values())
        return tuple((reading, round(cost - least, 5)) for reading, cost in best.items())

    def costs(self, readings: Readings, words: Sequence[str]) -> list[float]:
        return [min((cost for _, cost in self._following(readings, w)), default=math.inf) for w in words]

    def _following(self, readings: Readings, word: str) -> Iterator[tuple[Reading, float]]:
        for (state, name, subset), cost in readings:
            if name:
                yield from self._within(state, name, subset, cost, word)
                cost += self._inside[name].step(subset, END)[0]
            if cost == math.inf:
                continue
            if (own := self._model.costs(state, [word])[0]) < math.inf:
                yield (state if word == END else self._model.advance(state, word), "", ()), cost + own
            for other, inside in self._inside.items():
                if (
                    word in self._classes[other].word_ids
                    and (own := self._model.costs(state, [other])[0]) < math.inf
                ):
                    after = self._model.advance(state, other)
                    yield from self._within(after, other, inside.start(), cost + own, word)

    def _within(
        self, state: Hashable, name: str, subset: Subset, cost: float, word: str
    ) -> Iterator[tuple[Reading, float]]:
        if word in self._classes[name].word_ids:
            step, after = self._inside[name].step(subset, word)
            if step < math.inf:
                yield (state, name, after), cost + step
