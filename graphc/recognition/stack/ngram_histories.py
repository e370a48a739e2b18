"""A back-off n-gram model, looked up in its trie. Unlike a graph, it backs off only where it must."""

import numpy as np

from decoder.search.stack.search import PAUSE, SENTENCE_END
from decoder.support.kernels import kernel
from graphc.grammar.ngram import END, MARKERS, ROOT, START, UNKNOWN, NgramModel

# A node as a history: its continuations are the nodes from `first_child` to that of the next node.
_HISTORY = np.dtype([("first_child", "<i4"), ("suffix", "<i4"), ("backoff", "<f4")])

# A node as an n-gram: its cost, and the history that it leaves behind.
_NGRAM = np.dtype([("cost", "<f4"), ("successor", "<i4")])


class NgramHistories:
    """The states are the trie's nodes, so one object serves all utterances and threads."""

    def __init__(self, model: NgramModel) -> None:
        num_nodes, num_words = len(model.key), len(model.words)
        self.words = ("", *model.words[len(MARKERS) :])
        self._last_word = (model.key % num_words).astype(np.int32)
        self._histories = np.zeros(num_nodes + 1, _HISTORY)
        self._histories["first_child"] = model.key.searchsorted(np.arange(num_nodes + 1) * num_words)
        self._histories["suffix"][:-1], self._histories["backoff"][:-1] = model.suffix, model.backoff

        # A history with no continuation can only back off. Doing so at once lets more theories merge.
        self._ngrams = np.zeros(num_nodes, _NGRAM)
        cost, successor = self._ngrams["cost"], self._ngrams["successor"]
        cost[:], successor[:] = model.node_cost, np.arange(num_nodes)
        is_dead_end = np.diff(self._histories["first_child"]) == 0
        while len(passing := np.flatnonzero(is_dead_end[successor] & (self._last_word != END))):
            cost[passing] += model.backoff[successor[passing]]
            successor[passing] = model.suffix[successor[passing]]

        self.start = model.advance(ROOT, MARKERS[START])[1]
        words = np.arange(len(self.words), dtype=np.int32)
        unigrams = np.flatnonzero((model.key < num_words) & (model.key > UNKNOWN))
        self.priors = np.zeros(len(words), np.float32)
        self.priors[model.key[unigrams] - UNKNOWN] = model.node_cost[unigrams]

    def histories(self) -> "NgramHistories":
        return self

    def costs(self, states: np.ndarray, words: np.ndarray) -> np.ndarray:
        return self._look_up(states, words)[0]

    def advance(self, states: np.ndarray, words: np.ndarray) -> np.ndarray:
        return self._look_up(states, words)[1]

    def keep_only(self, states: np.ndarray) -> None:
        """Nothing is remembered, so there is nothing to free."""

    def _look_up(self, states: np.ndarray, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _look_up(self._histories, self._ngrams, self._last_word, states.copy(), words.copy())


@kernel
def _look_up(
    histories: np.ndarray, ngrams: np.ndarray, last_word: np.ndarray, states: np.ndarray, words: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cost of each pair, and `states` advanced."""
    costs, num_unigrams = np.zeros(len(words), np.float32), histories[ROOT + 1].first_child - 1
    for pair, word in enumerate(words):
        if word == PAUSE:
            continue
        label, node = END if word == SENTENCE_END else word + UNKNOWN, states[pair]
        while node != ROOT:
            found = np.uint64(histories[node].first_child)
            count = np.uint64(histories[node + 1].first_child) - found
            while count > 1:  # bisection without a branch to mispredict
                half = count >> np.uint64(1)
                found += half if last_word[found + half] <= label else np.uint64(0)
                count -= half
            if count and last_word[found] == label:
                break
            costs[pair] += histories[node].backoff
            node = histories[node].suffix
        else:  # every word has a unigram, but <s> and <unk> may not
            unigram = num_unigrams - (last_word[num_unigrams] - label)
            found = np.uint64(unigram if label != END else 1 + (last_word[1] != END))
        costs[pair] += ngrams[found].cost
        states[pair] = ngrams[found].successor
    return costs, states
