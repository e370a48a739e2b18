"""The probabilities that a lexicon gave its pronunciations, read back from the costs in HCLr.

Kaldi can also weigh each pronunciation's company with pauses (Chen et al., "Pronunciation and silence
probability modeling for ASR"). The start, and the end of each word, is then a *fork*: one arc goes into a
pause, and one disambiguation arc goes past it. This only holds without right context, which shifts costs.
"""

import numpy as np

from decoder.acoustic.kaldi.chain.openfst import ARC_CELLS, COST, INPUT, OUTPUT, TARGET, Arcs
from decoder.acoustic.kaldi.chain.walks import Pronunciations, entered_tuples
from decoder.acoustic.kaldi.transitions import TransitionModel
from decoder.support.kernels import inline, kernel

LOOP, NO_PHONE = -1, 0  # in place of the phone that a transition id enters
_NONE, _SEVERAL = -1, -2  # in place of an arc
_MOST_MARKS = 3  # disambiguation arcs after a word
_LEAST_PRICED = 0.99
_WORDS_TRIED = 100  # to find one that ends in a fork


def read_odds(arcs: Arcs, model: TransitionModel, pause: int, found: Pronunciations) -> np.ndarray:
    """[pronunciations, columns], as in an MFA dictionary: 4 columns, or 1 without forks, or else none."""
    entered = entered_tuples(model)
    graph = (*arcs[1:], np.where(entered < 0, LOOP, model.tuples[entered, 0]).astype(np.int64))
    costs = arcs.cells.view(np.float32)

    def ways_on(fork: int) -> tuple[int, int]:
        return _arc(*graph, fork, pause), _arc(*graph, fork, NO_PHONE)

    def priced(arc: int, count: int | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        origin = int(arcs.cells[arc + TARGET])
        return _price(*graph, costs, origin, pause, found.labels[:count], found.edges, found.phones)

    into_pause, past_pause = ways_on(arcs.start)
    if into_pause < 0 or (loop := _arc(*graph, int(arcs.cells[into_pause + TARGET]), LOOP)) < 0:
        return np.empty((len(found.labels), 0), np.float16)
    # Some releases of Kaldi cross the two arcs of the start's fork, so a word's fork is the one to trust.
    _, chance, ends = priced(into_pause, _WORDS_TRIED)
    if past_pause >= 0 and len(forks := ends[np.isfinite(chance)]):
        into_pause, past_pause = ways_on(int(forks[0]))
    # Leaving a chain model's phone costs as much as staying in it.
    leaving = costs[loop + COST] * np.diff(found.edges).astype(np.float32)

    with np.errstate(all="ignore"):
        after_silence, chance, _ = priced(into_pause)
        has_forks = past_pause >= 0 and np.isfinite(chance).mean() >= _LEAST_PRICED
        if has_forks:
            leaving -= np.log(chance)  # which is no part of the word's own cost
        after_silence -= leaving + costs[loop + COST]
        after_speech = priced(past_pause)[0] - leaving if has_forks else after_silence
        if np.isfinite(after_speech).mean() < _LEAST_PRICED:
            return np.empty((len(found.labels), 0), np.float16)
        best = np.full(found.labels.max() + 1, np.inf, np.float32)
        np.fmin.at(best, found.labels, after_speech)
        best = best[found.labels]
        columns = [_chances(best - after_speech)]
        if has_forks:
            columns += [
                _chances(np.log(chance), 0.5),
                _chances(after_speech - after_silence - best),
                _chances(-best),
            ]
        return np.column_stack(columns)


def _chances(logs: np.ndarray, usual: float = 1.0) -> np.ndarray:
    return np.where(np.isfinite(logs), np.exp(logs).clip(1e-4, 1e4), usual).astype(np.float16)


@kernel(allocates=False)
def _arc(
    first: np.ndarray, end: np.ndarray, cells: np.ndarray, id_phones: np.ndarray, state: int, phone: int
) -> int:
    """The one arc that enters `phone` from `state`."""
    found = _NONE
    for arc in range(first[state], end[state], ARC_CELLS):
        if _phone(id_phones, cells[arc + INPUT]) == phone and (phone == LOOP or cells[arc + TARGET] != state):
            if phone != NO_PHONE:
                return arc
            found = arc if found == _NONE else _SEVERAL
    return found


@inline
def _phone(id_phones: np.ndarray, label: int) -> int:
    return id_phones[label] if 0 < label < len(id_phones) else NO_PHONE


@kernel
def _price(
    first: np.ndarray,
    end: np.ndarray,
    cells: np.ndarray,
    id_phones: np.ndarray,
    costs: np.ndarray,
    origin: int,
    pause: int,
    labels: np.ndarray,
    edges: np.ndarray,
    phones: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pronunciation: its cost from `origin` into a pause, the chance of that pause, and the state
    just before it. A cost or chance that cannot be told is NaN."""
    prices, ends = np.empty((2, len(labels)), np.float32), np.empty(len(labels), np.int32)
    for entry in range(len(labels)):
        state, cost, chance, place, marks = origin, 0.0, np.nan, edges[entry], 0
        while marks <= _MOST_MARKS:
            is_said = place == edges[entry + 1]
            arc = _arc(first, end, cells, id_phones, state, pause if is_said else phones[place])
            if arc >= 0 and not is_said:
                place += 1
            elif arc >= 0:  # the word is over
                past = _arc(first, end, cells, id_phones, state, NO_PHONE)
                cost += costs[arc + COST]
                if past >= 0:
                    chance = 1 / (1 + np.exp(costs[arc + COST] - costs[past + COST]))
                break
            else:
                arc, marks = _arc(first, end, cells, id_phones, state, NO_PHONE), marks + 1
                for labelled in range(first[state], end[state], ARC_CELLS):  # one of several homophones
                    if cells[labelled + OUTPUT] == labels[entry] and arc == _SEVERAL:
                        arc = labelled
            if arc < 0:
                cost = np.nan
                break
            state, cost = cells[arc + TARGET], cost + costs[arc + COST]
        prices[0, entry], prices[1, entry], ends[entry] = cost, chance, state
    return prices[0], prices[1], ends
