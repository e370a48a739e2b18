"""A back-off n-gram model as a trie in flat arrays, and the acceptor that stands for it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.graph.word_graph import EPSILON, WordGraph

MARKERS = ("<s>", "</s>", "<unk>")
START, END, UNKNOWN = range(len(MARKERS))
ROOT = 0
_ABSENT = -1


@dataclass(frozen=True, eq=False)
class Ngrams:
    """The n-grams of one order."""

    words: np.ndarray  # [count, order] int32
    cost: np.ndarray  # [count] float32; NaN where it is to be found by backing off
    backoff: np.ndarray  # [count] float32


@dataclass(frozen=True, eq=False)
class NgramModel:
    """Node 0 is the empty history and every other node an n-gram. Costs are negative natural logs."""

    words: tuple[str, ...]  # the markers come first, whether or not the model has them
    order: int
    key: np.ndarray  # [nodes] int64, ascending: the history's node * len(words) + the last word
    node_cost: np.ndarray  # [nodes] float32: of the last word after its history
    backoff: np.ndarray  # [nodes] float32: of leaving this history for a shorter one
    suffix: np.ndarray  # [nodes] int32: that shorter history, the longest that the model has

    @property
    def num_ngrams(self) -> int:
        return len(self.key) - 1

    def cost(self, history: Sequence[str], word: str) -> float:
        """The exact back-off cost of `word`, or of "</s>" for the end. A history may start with "<s>".

        Words outside the vocabulary count as "<unk>", whose cost is inf if the model lacks it.
        """
        node = ROOT
        for earlier in history[max(0, len(history) - self.order + 1) :]:
            node = self.advance(node, earlier)[1]
        return self.advance(node, word)[0]

    def sentence_cost(self, words: Sequence[str]) -> float:
        total, node = 0.0, self.advance(ROOT, MARKERS[START])[1]
        for word in (*words, MARKERS[END]):
            cost, node = self.advance(node, word)
            total += cost
        return total

    def advance(self, node: int, word: str) -> tuple[float, int]:
        """The cost of `word` after the history `node`, and the history that results."""
        label, keys, cost = self._word_ids.get(word, UNKNOWN), self.key.data, 0.0
        while True:
            key = node * len(self.words) + label
            found = bisect_left(keys, key)
            if found < len(keys) and keys[found] == key:
                return cost + self.node_cost.item(found), found
            if node == ROOT:
                return math.inf, ROOT
            cost += self.backoff.item(node)
            node = self.suffix.item(node)

    @cached_property
    def _word_ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}

    def to_word_graph(self) -> WordGraph:
        """One state for each history that has a continuation, with an epsilon arc to back off by."""
        history, word = np.divmod(self.key, len(self.words))
        history[ROOT], word[ROOT] = ROOT, START
        usable = word != UNKNOWN
        for _ in range(self.order - 1):
            usable &= usable[history]
        start = self.advance(ROOT, MARKERS[START])[1] if self.order > 1 else ROOT
        is_state = np.zeros(len(word), bool)
        is_state[history[usable]] = is_state[start] = True
        nodes = np.flatnonzero(is_state)
        nodes = np.append(start, nodes[nodes != start])
        state = np.zeros(len(word), np.int32)
        state[nodes] = np.arange(len(nodes))

        final_cost = np.full(len(nodes), np.inf, np.float32)
        endings = np.flatnonzero(usable & (word == END))
        final_cost[state[history[endings]]] = self.node_cost[endings]

        ngrams, longer = np.flatnonzero(usable & (word > UNKNOWN)), nodes[nodes != ROOT]
        sources = np.concatenate([history[ngrams], longer])
        labels = np.concatenate([word[ngrams] - UNKNOWN, np.full(len(longer), EPSILON)])
        targets = np.concatenate([ngrams, self.suffix[longer]])
        costs = np.concatenate([self.node_cost[ngrams], self.backoff[longer]])
        # A history with no continuation can only back off, so the arc into it does that at once.
        while len(passing := np.flatnonzero(~is_state[targets])):
            costs[passing] += self.backoff[targets[passing]]
            targets[passing] = self.suffix[targets[passing]]
        words = ("", *self.words[len(MARKERS) :])
        return WordGraph.from_arcs(words, state[sources], labels, state[targets], costs, final_cost)

    @classmethod
    def from_ngrams(cls, words: Sequence[str], orders: Sequence[Ngrams]) -> tuple["NgramModel", int]:
        """The model, and how many repeated n-grams it ignored. Every word used must have a unigram."""
        tables = list(orders)
        no_cost = np.zeros(1, np.float32)
        models = [cls(tuple(words), 0, np.array([_ABSENT]), no_cost, no_cost, np.array([ROOT], np.int32))]
        while (order := len(models)) <= len(tables):
            table, shorter = tables[order - 1], models[-1]
            history = np.full(len(table.words), ROOT)
            for column in table.words.T[:-1]:
                history = shorter._find(history, column)
            if (history == _ABSENT).any():  # pruning can remove a history and keep its continuations
                lost = np.unique(table.words[history == _ABSENT, :-1], axis=0)
                tables[order - 2] = _with_histories(tables[order - 2], lost)
                models.pop()
            else:
                models.append(shorter._extended(history, table, is_last=order == len(tables)))
        return models[-1], sum(len(table.words) for table in tables) - models[-1].num_ngrams

    def _find(self, history: np.ndarray, word: np.ndarray) -> np.ndarray:
        keys = history.astype(np.int64) * len(self.words) + word
        found = np.minimum(np.searchsorted(self.key, keys), len(self.key) - 1)
        return np.where((self.key[found] == keys) & (history != _ABSENT), found, _ABSENT)

    def _extended(self, history: np.ndarray, table: Ngrams, is_last: bool) -> "NgramModel":
        """This model with the next order added."""
        key, rows = np.unique(history * len(self.words) + table.words[:, -1], return_index=True)
        history, word, cost = history[rows], table.words[rows, -1], table.cost[rows]
        suffix, backed_off = np.full(len(key), ROOT, np.int32), np.zeros(len(key), np.float32)
        pending = np.flatnonzero(history != ROOT)
        while len(pending):
            backed_off[pending] += self.backoff[history[pending]]
            history[pending] = self.suffix[history[pending]]
            suffix[pending] = self._find(history[pending], word[pending])
            pending = pending[suffix[pending] == _ABSENT]
        cost = np.where(np.isnan(cost), backed_off + self.node_cost[suffix], cost)
        backoff = np.zeros_like(cost) if is_last else table.backoff[rows]
        columns = zip(
            (self.key, self.node_cost, self.backoff, self.suffix), (key, cost, backoff, suffix), strict=True
        )
        return NgramModel(self.words, self.order + 1, *map(np.concatenate, columns))


def _with_histories(table: Ngrams, histories: np.ndarray) -> Ngrams:
    return Ngrams(
        np.concatenate([table.words, histories]),
        np.append(table.cost, np.full(len(histories), np.nan, np.float32)),
        np.append(table.backoff, np.zeros(len(histories), np.float32)),
    )
