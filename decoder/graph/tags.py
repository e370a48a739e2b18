"""Which rule a sentence matches, and which words each tag covers.

Tags written as labels of a graph would drift when it is optimized. So the grammar's rules are kept beside
the graph, unexpanded, and each recognised sentence is parsed again.
"""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from decoder.graph.word_graph import EPSILON, arcs_reading, check_arcs, checked_arrays, checked_words

# What an arc does. Its value is the word to read, the rule to call or the tag to close.
READ, SKIP, CALL, OPEN_TAG, CLOSE_TAG = range(5)
ROOT_RULE = 0  # calls the active rules

_TIE_BREAK = 1e-12
_ARRAY_TYPES = {
    "rule_start": np.int32,
    "first_arc": np.int32,
    "arc_word": np.int32,
    "arc_action": np.int8,
    "arc_value": np.int32,
    "arc_target": np.int32,
    "arc_rank": np.int32,
    "arc_cost": np.float64,
}


@dataclass(frozen=True)
class Tag:
    tag: str  # as written between the braces
    text: str  # the words it covers: words[first_word:end_word]
    first_word: int
    end_word: int


@dataclass(frozen=True)
class Match:
    rule: str | None  # None for sources that have no rules
    probability: float  # of the best parse
    tags: tuple[Tag, ...]  # in the order in which they close: left to right, inner before outer


@dataclass(frozen=True, eq=False)
class Tagger:
    """A recursive transition network. Rule r runs from state `rule_start[r]` to the state after it."""

    words: tuple[str, ...]
    rules: tuple[str, ...]
    tags: tuple[str, ...]
    rule_start: np.ndarray  # [rules]
    first_arc: np.ndarray  # [states + 1]; each state's arcs are sorted by word
    arc_word: np.ndarray  # the word that must come next, whether or not this arc reads it; or epsilon
    arc_action: np.ndarray
    arc_value: np.ndarray
    arc_target: np.ndarray
    arc_rank: np.ndarray  # the arc's place among its state's, as written; the earlier wins a tie
    arc_cost: np.ndarray

    @property
    def active_rules(self) -> list[str]:
        root = self.rule_start[ROOT_RULE]
        called = self.arc_value[self.first_arc[root] : self.first_arc[root + 1]]
        return [self.rules[rule] for rule in sorted(set(called.tolist()))]

    def match(self, words: Sequence[str]) -> Match | None:
        """The best parse of a sentence in the grammar's own spelling."""
        if not all(word in self._word_ids for word in words):
            return None
        path = _Chart(self).best_parse([self._word_ids[word] for word in words])
        if not path:
            return None
        position, opened, tags = 0, [], []
        for action, value in zip(self.arc_action[path].tolist(), self.arc_value[path].tolist(), strict=True):
            if action == READ:
                position += 1
            elif action == OPEN_TAG:
                opened.append(position)
            elif action == CLOSE_TAG and opened:
                first = opened.pop()
                tags.append(Tag(self.tags[value], " ".join(words[first:position]), first, position))
        probability = float(f"{math.exp(-math.fsum(self.arc_cost[path])):.12g}")
        return Match(self.rules[self.arc_value[path[0]]], probability, tuple(tags))

    @cached_property
    def _word_ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words) if index != EPSILON}

    @cached_property
    def _rule_ending_at(self) -> dict[int, int]:
        return {start + 1: rule for rule, start in enumerate(self.rule_start.tolist())}

    def to_archive(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        metadata = {"words": list(self.words), "rules": list(self.rules), "tags": list(self.tags)}
        return metadata, {name: getattr(self, name) for name in _ARRAY_TYPES}

    @classmethod
    def from_archive(cls, metadata: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "Tagger":
        """The inverse of `to_archive`, for untrusted input: ValueError says what is wrong with it."""
        for key in ("rules", "tags"):
            names = metadata.get(key)
            if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
                raise ValueError(f"the grammar's {key} are not a list of strings")
        words = checked_words(metadata.get("words", ()))
        rules, tags = tuple(metadata["rules"]), tuple(metadata["tags"])
        tagger = cls(words, rules, tags, **checked_arrays(arrays, _ARRAY_TYPES))
        tagger._check()
        return tagger

    def _check(self) -> None:
        check_arcs(self.first_arc, self.arc_word, self.arc_target, self.arc_cost, len(self.words))
        starts, actions, values = self.rule_start, self.arc_action, self.arc_value
        if not len(actions) == len(values) == len(self.arc_rank) == len(self.arc_word):
            raise ValueError("the grammar's arc arrays differ in length")
        if (
            not 0 < len(starts) == len(self.rules)
            or starts.min() < 0
            or starts.max() > len(self.first_arc) - 3
        ):
            raise ValueError("a rule of the grammar has no states")
        if ((actions < READ) | (actions > CLOSE_TAG) | (self.arc_cost < 0) | (self.arc_rank < 0)).any():
            raise ValueError("an arc of the grammar has an invalid action or cost")
        limits = np.array([len(self.words), 1, len(self.rules), 1, len(self.tags)])
        if ((values < 0) | (values >= limits[actions])).any():
            raise ValueError("an arc of the grammar names a word, rule or tag that does not exist")
        if (self.arc_word[actions == READ] == EPSILON).any():
            raise ValueError("an arc of the grammar reads no word")
        if (actions[self.first_arc[starts[ROOT_RULE]] : self.first_arc[starts[ROOT_RULE] + 1]] != CALL).any():
            raise ValueError("the grammar does not start with its active rules")


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class _Item:
    """The best path from the start of a rule, entered before word `origin`, to `state`."""

    state: int
    origin: int
    cost: float = 0.0
    previous: "_Item | None" = None
    arc: int = -1
    callee: "_Item | None" = None  # the finished rule, if `arc` is a call


class _Chart:
    """Earley's algorithm. At each word the cheapest items go first, so the first of a kind is the best."""

    def __init__(self, tagger: Tagger) -> None:
        self.tagger = tagger
        self.agenda: list[tuple[float, int, _Item]] = []
        self.serial = itertools.count()
        self.callers: defaultdict[tuple[int, int], list[tuple[_Item, int]]] = defaultdict(list)

    def best_parse(self, words: list[int]) -> list[int]:
        """Its arcs in order, each call followed by the arcs of the rule called. Empty if there is none."""
        items = [_Item(self.tagger.rule_start.item(ROOT_RULE), 0)]
        for position, word in enumerate([*words, EPSILON]):
            for item in items:
                self._add(item)
            items, finished = self._advance(position, word)
        path, pending = [], [finished.get((ROOT_RULE, 0))]
        while pending:
            last = pending.pop()
            if last and last.callee:
                pending += [_Item(last.state, 0, 0.0, last.previous, last.arc), last.callee]
            elif last and last.previous:
                path.append(last.arc)
                pending.append(last.previous)
        return path[::-1]

    def _advance(self, position: int, word: int) -> tuple[list[_Item], dict[tuple[int, int], _Item]]:
        """The items that have read `word`, and the rules that end before it, by rule and origin."""
        tagger = self.tagger
        first_arc, arc_word = tagger.first_arc.data, tagger.arc_word.data
        seen: set[tuple[int, int]] = set()
        finished: dict[tuple[int, int], _Item] = {}
        after_word = []
        while self.agenda:
            *_, item = heapq.heappop(self.agenda)
            if (item.state, item.origin) in seen:
                continue
            seen.add((item.state, item.origin))
            if (rule := tagger._rule_ending_at.get(item.state)) is not None:
                finished[rule, item.origin] = item
                for caller, arc in self.callers[rule, item.origin]:
                    self._add(self._follow(caller, arc, item))
            for label in {EPSILON, word}:
                for arc in arcs_reading(first_arc, arc_word, item.state, label):
                    action = tagger.arc_action.item(arc)
                    if action == READ:
                        after_word.append(self._follow(item, arc))
                    elif action == CALL:
                        rule = tagger.arc_value.item(arc)
                        self.callers[rule, position].append((item, arc))
                        self._add(_Item(tagger.rule_start.item(rule), position))
                        if empty := finished.get((rule, position)):
                            self._add(self._follow(item, arc, empty))
                    else:
                        self._add(self._follow(item, arc))
        return after_word, finished

    def _follow(self, item: _Item, arc: int, callee: _Item | None = None) -> _Item:
        tagger = self.tagger
        cost = item.cost + tagger.arc_cost.item(arc) + _TIE_BREAK * tagger.arc_rank.item(arc)
        cost += callee.cost if callee else 0.0
        return _Item(tagger.arc_target.item(arc), item.origin, cost, item, arc, callee)

    def _add(self, item: _Item) -> None:
        heapq.heappush(self.agenda, (item.cost, next(self.serial), item))
