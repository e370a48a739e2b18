"""What a walk through a model's graph reveals: how its words are said, and which HMM a phone has where.

Both HCLr and HCLG read transition ids, and an id names its phone. Each phone of a chain model is entered by
exactly one arc that is not a self-loop; all other arcs are passed over like epsilons.
"""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.kaldi.chain.openfst import ARC_CELLS, INPUT, OUTPUT, TARGET, Arcs
from decoder.acoustic.kaldi.phones import Inventory
from decoder.acoustic.kaldi.transitions import TransitionModel
from decoder.acoustic.units import PAUSE, Position
from decoder.support.errors import GraphcError
from decoder.support.kernels import inline, int64, kernel

_LONGEST_WORD = 200
_STEPS_AN_ARC, _SPARE_STEPS = 100, 100_000  # a real graph takes a few; only a forged one goes on and on
_HASH_FACTOR = np.uint64(1_000_003_000_000_021)  # unsigned, because only then may a product overflow


class Pronunciations(NamedTuple):
    labels: np.ndarray  # the word of each
    edges: np.ndarray  # where each starts in `phones`, and then where the last stops
    phones: np.ndarray


def is_walkable(model: TransitionModel) -> bool:
    return all(len(shape) == 1 for shape in model.shapes.values())


def find_pronunciations(
    arcs: Arcs, model: TransitionModel, phones: Inventory, is_word: np.ndarray
) -> Pronunciations:
    """The phones must mark the ends of words. `is_word` is by output label."""
    numbers, entered = phones.numbers, entered_tuples(model)
    in_words, ends_word = np.zeros((2, max(model.shapes) + 1), bool)
    marked = numbers[(numbers != numbers[:, :1]).any(axis=1)]
    in_words[marked[:, :PAUSE]] = ends_word[marked[:, [Position.END, Position.SINGLE]]] = True
    spoken = np.where(entered < 0, 0, model.tuples[entered, 0]).astype(np.int64)
    *found, is_complete = _words(*arcs, spoken * in_words[spoken], ends_word, is_word, _most_steps(arcs))
    _require(is_complete)
    return Pronunciations(*found)


def find_contexts(arcs: Arcs, model: TransitionModel) -> np.ndarray:
    """Rows of (left phone, tuple, right phone). If left phones alone decide the tuples, right phones are 0.

    A left phone of 0 is the start of the utterance.
    """
    entered, phones = entered_tuples(model), model.tuples[:, 0].astype(np.int64)
    for minds_right in (False, True):
        contexts, is_complete = _contexts(*arcs, entered, phones, minds_right, _most_steps(arcs))
        _require(is_complete)
        lefts, tuples, rights = contexts.T
        if 0 < len(np.unique([lefts, phones[tuples], rights], axis=1).T) == len(contexts):
            return contexts
    raise GraphcError("this graph and final.mdl are of different models, or the model needs its `tree`")


def relabelled(table: np.ndarray, grammar: Arcs, most_labels: int) -> np.ndarray:
    """`table` by G's input labels in place of its outputs, with -1 for none. Look-ahead renumbers those."""
    inputs, outputs = _labels(*grammar[1:]).T
    usable = (inputs > 0) & (inputs < most_labels) & (outputs > 0) & (outputs < len(table))
    if np.array_equal(inputs[usable], outputs[usable]):
        return table  # so words that G leaves out are kept too
    by_input = np.full(inputs[usable].max() + 1, -1, table.dtype)
    by_input[inputs[usable]] = table[outputs[usable]]
    return by_input


def entered_tuples(model: TransitionModel) -> np.ndarray:
    """By transition id; -1 for a self-loop."""
    is_loop = model.id_targets == model.tuples[model.id_tuples, 1]
    return np.where(is_loop, -1, model.id_tuples).astype(np.int64)


def _most_steps(arcs: Arcs) -> int:
    return _STEPS_AN_ARC * len(arcs.cells) // ARC_CELLS + _SPARE_STEPS


def _require(is_complete: bool) -> None:
    if not is_complete:
        raise GraphcError("this graph has too many paths to be a lexicon; is it the model's own?")


@inline
def _entry(table: np.ndarray, label: int, otherwise: int) -> int:
    """Disambiguation symbols lie beyond the tables."""
    return int64(table[label]) if 0 <= label < len(table) else otherwise


@inline
def _hashed(digest: int, number: int) -> int:
    return int64(np.uint64(digest) * _HASH_FACTOR + np.uint64(number))


@kernel
def _is_new(seen: set[int], key: int) -> bool:
    size = len(seen)
    seen.add(key)
    return len(seen) > size


@kernel
def _is_at(word: np.ndarray, phones: list[np.int16], start: int, stop: int) -> bool:
    same = 0
    while same < len(word) == stop - start and word[same] == phones[start + same]:
        same += 1
    return same == len(word)


@kernel
def _words(
    start: int,
    first: np.ndarray,
    end: np.ndarray,
    cells: np.ndarray,
    spoken: np.ndarray,
    ends_word: np.ndarray,
    is_word: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Depth-first search from every place where a word begins, up to that word's last phone and its label.

    Context can bring a label a phone early, and optimizing can leave it a phone late. So a word may end with
    the next one's label or first phone already read, and the place where that begins includes them.
    """
    labels, edges, phones = [np.int32(0)][:0], [np.int32(0)], [np.int16(0)][:0]
    places = [(start, 0, 0)]
    is_queued, queued = np.zeros(len(first), np.bool_), {int64(0)}  # bare states, and hashes of other places
    latest, earlier = np.full(len(is_word), -1, np.int32), [np.int32(0)][:0]  # each word's finds, linked
    arrival = np.zeros(len(first), np.int64)  # a hash of what had been read when a state was last reached
    word = np.zeros(_LONGEST_WORD + 1, np.int16)
    for origin, opening, carried in places:
        word[0] = opening
        paths = [(origin, opening, min(opening, 1), opening, carried, 0)]
        while paths and steps > 0:
            state, phone, length, digest, label, next_label = paths.pop()
            if length:
                word[length - 1] = phone
            is_late = length > 1 and ends_word[word[length - 2]]
            if label and (is_late or ends_word[phone]):
                if is_late or next_label:
                    if _is_new(queued, _hashed(_hashed(state + 1, phone * is_late), next_label)):
                        places.append((state, phone * is_late, next_label))
                elif not is_queued[state]:
                    is_queued[state] = True
                    places.append((state, 0, 0))
                said, known = word[: length - is_late], latest[label]
                while known >= 0 and not _is_at(said, phones, edges[known], edges[known + 1]):
                    known, steps = earlier[known], steps - 1
                if known < 0:
                    earlier.append(latest[label])
                    latest[label] = len(labels)
                    labels.append(np.int32(label))
                    for each in said:
                        phones.append(each)
                    edges.append(np.int32(len(phones)))
                continue
            reading = _hashed(_hashed(digest, label), next_label + 1)
            if is_late or length == _LONGEST_WORD or arrival[state] == reading:
                continue
            arrival[state] = reading
            for arc in range(first[state], end[state], ARC_CELLS):
                steps -= 1
                heard, target = _entry(spoken, cells[arc + INPUT], 0), int64(cells[arc + TARGET])
                output = int64(cells[arc + OUTPUT]) * _entry(is_word, cells[arc + OUTPUT], 0)
                if (target == state and not heard and not output) or (output and next_label):
                    continue
                labelled, early = (label, next_label or output) if label else (output, 0)
                if heard:
                    paths.append((target, heard, length + 1, _hashed(digest, heard), labelled, early))
                else:
                    paths.append((target, phone, length, digest, labelled, early))
    return np.array(labels), np.array(edges), np.array(phones), steps > 0


@kernel
def _contexts(
    start: int,
    first: np.ndarray,
    end: np.ndarray,
    cells: np.ndarray,
    entered: np.ndarray,
    phones: np.ndarray,
    minds_right: bool,
    steps: int,
) -> tuple[np.ndarray, bool]:
    """After every arc that enters a phone, look at the next phone, and perhaps at the one after that."""
    found, seen = [0][:0], {int64(0)}
    arrival = np.zeros(2 * len(first), np.int64)  # what a state was last reached after: one phone, and two
    paths = [(start, int64(0), int64(-1))]
    for source in range(len(first)):
        for arc in range(first[source], end[source], ARC_CELLS):
            before = _entry(entered, cells[arc + INPUT], -1)
            if before >= 0:
                paths.append((int64(cells[arc + TARGET]), phones[before], -1))
        while paths and steps > 0:
            state, left, middle = paths.pop()
            slot, reading = 2 * state + (middle >= 0), left * (len(phones) + 1) + middle + 2
            if arrival[slot] == reading:
                continue
            arrival[slot] = reading
            for arc in range(first[state], end[state], ARC_CELLS):
                steps -= 1
                following, target = _entry(entered, cells[arc + INPUT], -1), int64(cells[arc + TARGET])
                if following < 0:
                    paths.append((target, left, middle))
                elif middle < 0 and minds_right:
                    paths.append((target, left, following))
                else:
                    centre, right = following, 0
                    if middle >= 0:
                        centre, right = middle, phones[following]
                    if _is_new(seen, _hashed(_hashed(left + 1, centre), right)):
                        for number in (left, centre, right):
                            found.append(number)
    return np.array(found).reshape(-1, 3), steps > 0


@kernel
def _labels(first: np.ndarray, end: np.ndarray, cells: np.ndarray) -> np.ndarray:
    pairs, count = np.empty((len(cells) // ARC_CELLS, 2), np.int32), 0
    for state in range(len(first)):
        for arc in range(first[state], end[state], ARC_CELLS):
            pairs[count, 0], pairs[count, 1] = cells[arc + INPUT], cells[arc + OUTPUT]
            count += 1
    return pairs[:count]
