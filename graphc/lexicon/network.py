"""Building pronunciation networks: epsilon-free, unambiguous, and never enumerated.

A path's probability is the pronunciation's times those of its arcs. Arcs are scaled so that the best path
multiplies to one, which makes `Pronunciation.probability` that of the best path. They are sorted by source.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence

from decoder.support.errors import GraphcError
from graphc.lexicon.pronunciation import END, PhoneArc, Pronunciation

MOST_STEPS = 200_000  # of determinization, for one pronunciation

_Subset = tuple[tuple[int, float], ...]  # states of the sketch, each with the probability still owed to it


class Sketch:
    """An acyclic acceptor with epsilons, grown from state 0. Every arc leads to a higher state."""

    def __init__(self) -> None:
        self._phone_arcs: list[list[tuple[str, int]]] = [[]]
        self._epsilon_arcs: list[list[tuple[float, int]]] = [[]]
        self._steps = 0

    def extend(self, state: int, phones: Iterable[str]) -> int:
        """The new state that `phones` lead to from `state`."""
        for phone in phones:
            self._phone_arcs[state].append((phone, len(self._phone_arcs)))
            state = self._add_state()
        return state

    def merge(self, branches: Iterable[tuple[int, float]]) -> int:
        """A new state in which the (state, probability) branches meet."""
        meeting = self._add_state()
        for state, probability in branches:
            if probability > 0:
                self._epsilon_arcs[state].append((probability, meeting))
        return meeting

    def insert(self, state: int, pronunciation: Pronunciation, spellings: "Spellings | None" = None) -> int:
        """The new state after a copy of a pronunciation's arcs, with phones replaced by their spellings."""
        arriving: dict[int, list[tuple[int, float]]] = defaultdict(list)
        copies = {0: state}
        for index, arc in enumerate(arcs_of(pronunciation)):
            if arc.source not in copies:
                copies[arc.source] = self.merge(arriving[arc.source])
            for phones in spellings[index] if spellings else [(arc.phone,)]:
                arriving[arc.target].append((self.extend(copies[arc.source], phones), arc.probability))
        return self.merge(arriving[END])

    def finish(self, final: int) -> Pronunciation:
        """Determinize. Phones that several paths spell keep the best of their probabilities."""
        start = self._close({0: 1.0})
        if final in start:
            raise GraphcError("every phone of this pronunciation is optional; a word needs at least one")
        first = self._subset(start)[1]
        leaving: dict[_Subset, list[tuple[str, _Subset, float]]] = {}
        pending = [first]
        while pending:
            subset = pending.pop()
            if subset not in leaving:
                leaving[subset] = self._expand(subset, final)
                pending += [target for _, target, _ in leaving[subset] if target]
        return _pushed(leaving, self._subset(start)[0])

    def _add_state(self) -> int:
        self._phone_arcs.append([])
        self._epsilon_arcs.append([])
        return len(self._phone_arcs) - 1

    def _expand(self, subset: _Subset, final: int) -> list[tuple[str, _Subset, float]]:
        """The arcs out of a subset, as (phone, target, probability). The empty subset is the end."""
        by_phone: dict[str, dict[int, float]] = defaultdict(dict)
        for state, owed in subset:
            for phone, target in self._phone_arcs[state]:
                by_phone[phone][target] = owed
        arcs: list[tuple[str, _Subset, float]] = []
        for phone, targets in by_phone.items():
            reached = self._close(targets)
            if final in reached:
                arcs.append((phone, (), reached[final]))
            probability, onward = self._subset(reached)
            if onward:
                arcs.append((phone, onward, probability))
        return arcs

    def _close(self, reached: dict[int, float]) -> dict[int, float]:
        """Add to `reached` all that epsilons lead to."""
        queue = sorted(reached)
        while queue:
            state = heapq.heappop(queue)
            for probability, target in self._epsilon_arcs[state]:
                if target not in reached:
                    heapq.heappush(queue, target)
                reached[target] = max(reached.get(target, 0.0), reached[state] * probability)
        self._steps += len(reached)
        if self._steps > MOST_STEPS:
            raise GraphcError("this pronunciation network is too tangled; write it as several lines")
        return reached

    def _subset(self, reached: dict[int, float]) -> tuple[float, _Subset]:
        """Split the best probability off the states that can read a phone."""
        live = sorted((state, owed) for state, owed in reached.items() if self._phone_arcs[state] and owed)
        best = max((owed for _, owed in live), default=0.0)
        return best, tuple((state, float(f"{owed / best:.12g}")) for state, owed in live)


Spellings = Sequence[Sequence[tuple[str, ...]]]  # for each arc, the phone strings that may stand for it


def _pushed(leaving: dict[_Subset, list[tuple[str, _Subset, float]]], initial: float) -> Pronunciation:
    """Drop dead ends, number the states, and move the best path's probability out of the arcs."""
    subsets = sorted(leaving)  # topological, as a subset's lowest state rises along every arc
    best: dict[_Subset, float] = {(): 1.0}
    for subset in reversed(subsets):
        best[subset] = max((weight * best[target] for _, target, weight in leaving[subset]), default=0.0)
    if not initial * best[subsets[0]]:
        return Pronunciation((), 0.0)
    live = [subset for subset in subsets if best[subset]]
    numbers = {subset: number for number, subset in enumerate(live)} | {(): END}
    arcs, phones, on_best_path = [], [], 0
    for number, subset in enumerate(live):
        own = [
            PhoneArc(number, numbers[target], phone, weight * best[target] / best[subset])
            for phone, target, weight in leaving[subset]
            if weight * best[target]
        ]
        arcs += own
        if number == on_best_path:
            _, on_best_path, phone, _ = max(own, key=lambda arc: arc.probability)
            phones.append(phone)
    return Pronunciation(
        tuple(phones), initial * best[live[0]], tuple(arcs) if len(arcs) > len(phones) else ()
    )


def arcs_of(pronunciation: Pronunciation) -> tuple[PhoneArc, ...]:
    """The network, or the chain of arcs that spells a plain string."""
    last = len(pronunciation.phones) - 1
    return pronunciation.network or tuple(
        PhoneArc(index, END if index == last else index + 1, phone, 1.0)
        for index, phone in enumerate(pronunciation.phones)
    )


def total_probability(pronunciation: Pronunciation) -> float:
    """The sum over all paths."""
    if not pronunciation.network:
        return pronunciation.probability
    forward: dict[int, float] = defaultdict(float, {0: pronunciation.probability})
    for arc in pronunciation.network:
        forward[arc.target] += forward[arc.source] * arc.probability
    return forward[END]


def concatenate(parts: Iterable[Sequence[Pronunciation]]) -> Pronunciation:
    """One pronunciation of each part after another. The size is the sum of theirs, not the product."""
    sketch, state = Sketch(), 0
    for variants in parts:
        state = sketch.merge([(sketch.insert(state, variant), variant.probability) for variant in variants])
    return sketch.finish(state)


def respell(pronunciation: Pronunciation, spellings: Spellings) -> Pronunciation:
    """Replace the phone of each of `arcs_of(pronunciation)` by any of its spellings."""
    if not pronunciation.network and all(len(choices) == 1 for choices in spellings):
        phones = tuple(phone for choices in spellings for phone in choices[0])
        return Pronunciation(phones, pronunciation.probability, (), pronunciation.silence)
    if not pronunciation.network and all(len(phones) == 1 for choices in spellings for phones in choices):
        # One phone for another cannot make two paths alike, so there is nothing to determinize.
        arcs = tuple(
            PhoneArc(index, index + 1 if index + 1 < len(spellings) else END, phone, 1.0)
            for index, choices in enumerate(spellings)
            for (phone,) in choices
        )
        phones = tuple(choices[0][0] for choices in spellings)
        return Pronunciation(phones, pronunciation.probability, arcs, pronunciation.silence)
    sketch = Sketch()
    result = sketch.finish(sketch.insert(0, pronunciation, spellings))
    return Pronunciation(
        result.phones, result.probability * pronunciation.probability, result.network, pronunciation.silence
    )
