"""Refusing an n-gram model whose numbers, each possible alone, cannot be probabilities together.

Models written by hand or boosted on purpose seldom sum to one, so only gross faults count.
"""

import math
from collections.abc import Sequence

import numpy as np

from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from decoder.support.messages import counted
from graphc.grammar.ngram import END, ROOT, START, UNKNOWN, NgramModel, Ngrams

NOT_A_WORD = -1
LOG_ZERO = -99.0  # the ARPA format's stand-in for minus infinity
_GROSS = 10.0  # as a probability


def _check_probabilities(model: NgramModel, path: PathLike) -> None:
    history, word = np.divmod(model.key, len(model.words))
    history[ROOT], word[ROOT] = -1, START
    if _log10(model.node_cost[word > UNKNOWN].min()) < LOG_ZERO + 0.01:
        cause = f"every word has a log probability of {LOG_ZERO:g} or less, so every sentence is impossible"
        raise GraphcError(f"{cause}; estimate the model again", path)
    raising = np.flatnonzero((model.backoff < 0) & (word != END))
    if len(raising) and (costs := _costs_of_backing_off(model, history, raising)).min() < -math.log(_GROSS):
        node, words = raising[costs.argmin()], list[str]()
        weight = _log10(model.backoff[node])
        while node != ROOT:
            words.insert(0, model.words[word[node]])
            node = history[node]
        raise GraphcError(
            f'the back-off weight {weight:.4g} of "{" ".join(words)}" is impossible: it gives the next word '
            "a probability far above 1. Weights are logarithms to base 10; estimate the model again",
            path,
        )


def _costs_of_backing_off(model: NgramModel, history: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """For each history, a cost at or below which some word is reached by backing off.

    If the longer histories list k words, one of a shorter history's best k + 1 is not among them.
    """
    ranked = model.node_cost[np.lexsort((model.node_cost, history))]
    first = history.searchsorted(np.arange(len(history) + 1))
    counts = np.diff(first)
    best, paid, listed = np.full(len(nodes), np.inf), np.zeros(len(nodes)), np.zeros(len(nodes), int)
    for _ in range(model.order - 1):
        paid, listed, nodes = paid + model.backoff[nodes], listed + counts[nodes], model.suffix[nodes]
        reached = listed < counts[nodes]
        best[reached] = np.minimum(best[reached], paid[reached] + ranked[(first[nodes] + listed)[reached]])
    return best


def _log10(cost: float) -> float:
    return float(cost) / -math.log(10)


def cost_of(log10: np.ndarray) -> np.ndarray:
    return (np.maximum(log10, LOG_ZERO) * -math.log(10)).astype(np.float32)


def checked_model(
    words: Sequence[str], orders: Sequence[Ngrams], path: PathLike, notes: list[str]
) -> NgramModel:
    """The model of a file's n-grams. What was mended or skipped joins the reader's `notes` in one warning."""
    tables = [_usable(table) for table in orders]
    skipped = sum(len(table.words) - len(kept.words) for table, kept in zip(orders, tables, strict=True))
    if END not in tables[0].words:
        notes.append("there is no </s>, so a sentence may end anywhere at no cost")
        unigrams, free = tables[0], np.float32(0)
        with_end = np.append(unigrams.words, np.int32(END)).reshape(-1, 1)
        tables[0] = Ngrams(with_end, np.append(unigrams.cost, free), np.append(unigrams.backoff, free))
    model, repeated = NgramModel.from_ngrams(words, tables)
    _check_probabilities(model, path)
    if skipped := skipped + repeated:
        notes.append(
            f"skipped {counted(skipped, 'n-gram')} (repeated, with a misplaced <s> or </s>, "
            "or with a word that has no 1-gram)"
        )
    if notes:
        log.warning("%s: %s", path, "; ".join(notes))
    return model


def _usable(table: Ngrams) -> Ngrams:
    words = table.words
    misplaced = (words[:, 1:] == START).any(axis=1) | (words[:, :-1] == END).any(axis=1)
    usable = ~misplaced & (words != NOT_A_WORD).all(axis=1)
    return Ngrams(words[usable], table.cost[usable], table.backoff[usable])
