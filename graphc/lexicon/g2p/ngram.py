"""An n-gram model with interpolated, modified Kneser-Ney smoothing, stored as a trie."""

from typing import NamedTuple

import numpy as np

from graphc.jobs.progress import Advance

# A little more smoothing than the usual estimates give makes for better guesses on held-out words.
DISCOUNT_SCALE = 1.1


class Trie(NamedTuple):
    """A node is an n-gram, and node 0 the empty one. Children are sorted by token; costs are negative logs.

    Every token is a child of node 0: token t is node t + 1. The last marks the edges of a sequence.
    """

    first_child: np.ndarray  # [nodes + 1] int32
    token: np.ndarray  # [nodes] int32: the last of the n-gram
    suffix: np.ndarray  # [nodes] int32: the n-gram without its first token
    cost: np.ndarray  # [nodes] float32: of the last token after the others
    backoff_cost: np.ndarray  # [nodes] float32: of going on from the suffix instead

    def check(self, num_tokens: int) -> None:
        """Raise ValueError unless a search would stay within the arrays, and end."""
        nodes = len(self.token)
        shapes = [(nodes + 1,), *[(nodes,)] * 4]
        types = [np.int32] * 3 + [np.float32] * 2
        if not (
            [array.shape for array in self] == shapes
            and [array.dtype for array in self] == types
            and nodes > num_tokens
            and self.first_child[:2].tolist() == [1, num_tokens + 1]
            and self.first_child[-1] == nodes
            and (self.first_child[:-1] <= self.first_child[1:]).all()
            and np.array_equal(self.token[1 : num_tokens + 1], np.arange(num_tokens))
            and 0 <= self.token.min() <= self.token.max() < num_tokens
            and self.suffix.min() == self.suffix[0] == 0
            and (self.suffix[1:] < np.arange(1, nodes, dtype=np.int32)).all()
            and np.isfinite(self.cost).all()
            and np.isfinite(self.backoff_cost).all()
        ):
            raise ValueError("its n-grams are inconsistent")


def estimate(stream: np.ndarray, num_tokens: int, order: int, advance: Advance) -> Trie:
    """`stream` holds every token, in sequences that each end with the edge token, `num_tokens - 1`."""
    edge = num_tokens - 1
    stream = np.concatenate(([edge], stream))
    # `ending[p]` is the node of the current order's n-gram that ends at `positions[p]`.
    positions = np.arange(1, len(stream))
    history, shorter = np.zeros(len(positions), np.int64), np.zeros(len(positions), np.int64)
    parents, tokens, suffixes, counts = ([np.zeros(1, np.int64)] for _ in range(4))
    bounds = [1]
    for length in range(1, order + 1):
        keys, examples, inverse, seen = np.unique(
            history * num_tokens + stream[positions],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        parents.append(keys // num_tokens)
        tokens.append(keys % num_tokens)
        suffixes.append(shorter[examples])
        counts.append(seen)
        ending = np.zeros(len(stream), np.int64)
        ending[positions] = bounds[-1] + inverse
        bounds.append(bounds[-1] + len(keys))
        # An edge is a history only on its own: n-grams do not reach into the sequence before.
        before = np.where(stream == edge, edge + 1 if length == 1 else 0, ending)
        positions = positions[before[positions - 1] > 0]
        history, shorter = before[positions - 1], ending[positions]
        advance()
    parent, token, suffix, count = map(np.concatenate, (parents, tokens, suffixes, counts))
    probability, backoff = _smooth(parent, suffix, count, bounds, num_tokens)
    first_child = 1 + np.searchsorted(parent[1:], np.arange(len(parent) + 1))
    return Trie(
        first_child.astype(np.int32),
        token.astype(np.int32),
        suffix.astype(np.int32),
        -np.log(probability).astype(np.float32),
        -np.log(backoff).astype(np.float32),
    )


def _smooth(
    parent: np.ndarray, suffix: np.ndarray, count: np.ndarray, bounds: list[int], num_tokens: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's probability and back-off weight. The n-grams are `bounds[n - 1]` to `bounds[n]`."""
    nodes = len(parent)
    predecessors = np.bincount(suffix[1:], minlength=nodes)
    count = np.where(predecessors > 0, predecessors, count)  # only the longest and the initial have none
    probability, backoff = np.full(nodes, 1 / num_tokens), np.ones(nodes)
    for level in map(slice, bounds, bounds[1:]):
        discount = _discounts(count[level])
        histories, history = np.unique(parent[level], return_inverse=True)
        total = np.bincount(history, count[level])
        backoff[histories] = np.bincount(history, discount) / total
        lower = backoff[parent[level]] * probability[suffix[level]]
        probability[level] = (count[level] - discount) / total[history] + lower
    return probability, backoff


def _discounts(counts: np.ndarray) -> np.ndarray:
    """What is taken from each count: one amount for counts of 1, one for 2, and one for the rest."""
    n = np.maximum(np.bincount(np.minimum(counts, 5), minlength=6), 1)
    k = np.arange(1, 4)
    amounts = k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k]
    return np.clip(DISCOUNT_SCALE * amounts, 0.1, k - 0.02)[np.minimum(counts, 3) - 1]
