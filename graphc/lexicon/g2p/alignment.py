"""Cutting entries into graphones, by expectation-maximization over all the ways to cut them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.support.kernels import inline, kernel
from graphc.jobs.progress import Advance

ITERATIONS = 10
MOST_PHONES_FOR_A_LETTER = 5
# Likelihood alone favours few long graphones, which generalize badly. This is their handicap.
LONG_GRAPHONE_WEIGHT = 0.05
_MOST_CELLS = 4_194_301  # a prime: with a very large alphabet, unrelated graphones share cells of the table

Graphone = tuple[str, tuple[str, ...]]


class _Side(NamedTuple):
    """The letters, or the phones, of all entries end to end."""

    first: np.ndarray  # [entries + 1] int64: where each entry starts
    chunks: np.ndarray  # [longest chunk + 1, symbols + 1] int32: names the n symbols from a position on
    num_chunks: int


def align(
    entries: Sequence[tuple[str, tuple[str, ...]]], advance: Advance
) -> tuple[list[Graphone], np.ndarray]:
    """Give the graphones, sorted, and the entries as one stream of indices into them, each ended by -1.

    Entries with too many phones for their letters, such as abbreviations, are left out.
    """
    words, strings = [word for word, _ in entries], [string for _, string in entries]
    ratio = np.percentile([len(string) / len(word) for word, string in entries], 95)
    most_phones = min(max(2, math.ceil(ratio)), MOST_PHONES_FOR_A_LETTER)
    shapes = np.array([(2, 1), *((1, size) for size in range(most_phones + 1))])  # letters, phones
    weights = LONG_GRAPHONE_WEIGHT ** (shapes.max(axis=1) - 1.0)
    letters, phones = _side(words, 2), _side(strings, most_phones)

    table = np.ones(min(letters.num_chunks * phones.num_chunks, _MOST_CELLS))
    for _ in range(ITERATIONS):
        counts = _expected_counts(letters, phones, shapes, weights, table)
        table = counts / max(counts.sum(), 1.0)
        advance()

    keys, cuts = _best_cuts(letters, phones, shapes, weights, table)
    _, examples, stream = np.unique(keys, return_index=True, return_inverse=True)
    found = [
        (words[entry][i : i + num_letters], strings[entry][j : j + num_phones])
        for entry, i, j, num_letters, num_phones in cuts[examples[1:]].tolist()  # the first is the end mark
    ]
    graphones = sorted(found)
    ranks = {graphone: rank for rank, graphone in enumerate(graphones)}
    return graphones, np.array([-1, *(ranks[graphone] for graphone in found)])[stream]


def _side(strings: Sequence[Sequence[str]], longest_chunk: int) -> _Side:
    numbers: dict[str, int] = {}
    flat = [numbers.setdefault(symbol, len(numbers)) for string in strings for symbol in string]
    symbols = np.array(flat + [0] * longest_chunk)
    chunks = np.zeros((longest_chunk + 1, len(flat) + 1), np.int32)
    num_chunks = 1
    for size in range(1, longest_chunk + 1):
        extended = chunks[size - 1].astype(np.int64) * len(numbers) + symbols[size - 1 : size + len(flat)]
        distinct, inverse = np.unique(extended, return_inverse=True)
        chunks[size] = num_chunks + inverse
        num_chunks += len(distinct)
    return _Side(np.cumsum([0, *map(len, strings)]), chunks, num_chunks)


@inline
def _key(letters: _Side, phones: _Side, entry: int, i: int, j: int, num_letters: int, num_phones: int) -> int:
    """Names the graphone that starts at letter i and phone j of an entry."""
    letter_chunk = letters.chunks[num_letters, letters.first[entry] + i]
    return letter_chunk * phones.num_chunks + phones.chunks[num_phones, phones.first[entry] + j]


@inline
def _cell(key: int) -> int:
    return key if key < _MOST_CELLS else key % _MOST_CELLS


@kernel
def _expected_counts(
    letters: _Side, phones: _Side, shapes: np.ndarray, weights: np.ndarray, table: np.ndarray
) -> np.ndarray:
    """Forward-backward on each entry's grid, where (i, j) is after i letters and j phones."""
    counts = np.zeros(len(table))
    for entry in range(len(letters.first) - 1):
        rows = letters.first[entry + 1] - letters.first[entry]
        columns = phones.first[entry + 1] - phones.first[entry]
        forward, backward = np.zeros((rows + 1, columns + 1)), np.zeros((rows + 1, columns + 1))
        forward[0, 0] = backward[rows, columns] = 1.0
        for i in range(rows):
            for j in range(columns + 1):
                for shape in range(len(shapes)):
                    down, across = shapes[shape, 0], shapes[shape, 1]
                    if forward[i, j] > 0 and i + down <= rows and j + across <= columns:
                        cell = _cell(_key(letters, phones, entry, i, j, down, across))
                        forward[i + down, j + across] += forward[i, j] * weights[shape] * table[cell]
        total = forward[rows, columns]
        if total == 0:
            continue
        for i in range(rows - 1, -1, -1):
            for j in range(columns + 1):
                for shape in range(len(shapes)):
                    down, across = shapes[shape, 0], shapes[shape, 1]
                    if forward[i, j] > 0 and i + down <= rows and j + across <= columns:
                        cell = _cell(_key(letters, phones, entry, i, j, down, across))
                        onward = weights[shape] * table[cell] * backward[i + down, j + across]
                        backward[i, j] += onward
                        counts[cell] += forward[i, j] * onward / total
    return counts


@kernel
def _best_cuts(
    letters: _Side, phones: _Side, shapes: np.ndarray, weights: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Viterbi. For each graphone: its key, and (entry, i, j, letters, phones). Key -1 ends an entry."""
    keys = np.full(letters.first[-1] + len(letters.first), -1, np.int64)
    cuts = np.zeros((len(keys), 5), np.int32)
    size = 0
    for entry in range(len(letters.first) - 1):
        rows = letters.first[entry + 1] - letters.first[entry]
        columns = phones.first[entry + 1] - phones.first[entry]
        best, chosen = np.zeros((rows + 1, columns + 1)), np.zeros((rows + 1, columns + 1), np.int64)
        best[rows, columns] = 1.0
        for i in range(rows - 1, -1, -1):
            for j in range(columns + 1):
                for shape in range(len(shapes)):
                    down, across = shapes[shape, 0], shapes[shape, 1]
                    if i + down <= rows and j + across <= columns:
                        cell = _cell(_key(letters, phones, entry, i, j, down, across))
                        onward = weights[shape] * table[cell] * best[i + down, j + across]
                        # Ties, as between the halves of "ll", must not be settled by rounding.
                        if onward > best[i, j] * (1 + 1e-9):
                            best[i, j], chosen[i, j] = onward, shape
        if best[0, 0] == 0:
            continue
        i = j = 0
        while i < rows:
            down, across = shapes[chosen[i, j], 0], shapes[chosen[i, j], 1]
            keys[size] = _key(letters, phones, entry, i, j, down, across)
            cuts[size, 0], cuts[size, 1], cuts[size, 2] = entry, i, j
            cuts[size, 3], cuts[size, 4] = down, across
            i, j, size = i + down, j + across, size + 1
        size += 1
    return keys[:size], cuts[:size]
