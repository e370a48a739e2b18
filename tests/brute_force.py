"""Recognition by listing everything: sentences, pronunciations, pauses, then state sequences.

It shares no code with the compiler or the search, and reads only the model's tables.
"""

import itertools
import math

import numpy as np

INTERNAL, BEGIN, END, SINGLE = range(4)


def spoken_forms(sentence, lexicon, mode, p, most_phones, silence="SIL"):
    """Each way to say the words: [(phone, position or None for a pause, word index)], and its probability."""

    def pauses(gap):
        first, last = gap == 0, gap == len(sentence)
        if mode == "looped":
            return [(k, p**k * (1 if first else 1 - p)) for k in range(most_phones + 1)]
        if first and last:
            return [(0, 1), (1, 1)]
        if first or (last and mode != "optional"):
            return [(0, 1), (1, 1)]
        return {"optional": [(0, 1 - p), (1, p)], "none": [(0, 1)], "required": [(1, 1)]}[mode]

    for variants in itertools.product(*(lexicon[word] for word in sentence)):
        room = most_phones - sum(len(phones) for phones, _ in variants)
        options = [[pause for pause in pauses(gap) if pause[0] <= room] for gap in range(len(sentence) + 1)]
        for gaps in itertools.product(*options):
            if sum(count for count, _ in gaps) > room:
                continue
            form = [(silence, None, None)] * gaps[0][0]
            for index, ((phones, _), (count, _)) in enumerate(zip(variants, gaps[1:], strict=True)):
                places = [SINGLE] if len(phones) == 1 else [BEGIN, *[INTERNAL] * (len(phones) - 2), END]
                form += [(phone, place, index) for phone, place in zip(phones, places, strict=True)]
                form += [(silence, None, None)] * count
            yield form, math.prod(chance for _, chance in (*variants, *gaps))


def hmm_sequence(form, units):
    """The HMM of each unit that the phones call for."""
    number = units.phones.index
    quiet = number(units.silence)
    phones = [number(phone) for phone, _, _ in form]
    places = [place for _, place, _ in form]
    noisy = {number(phone) for phone in units.noises.values()}
    around = [quiet, *(quiet if phone in noisy else phone for phone in phones), quiet]
    table = np.broadcast_to(units.table, (4, *[len(units.phones)] * 3))
    if units.context == "diphone":
        firsts = zip([quiet, *phones], [None, *places], around[1:], strict=True)
        return [table[SINGLE if place is None else place, 0, phone, right] for phone, place, right in firsts]
    return [
        units.independent[phone] if place is None else table[place, around[i], phone, around[i + 2]]
        for i, (phone, place) in enumerate(zip(phones, places, strict=True))
    ]


def alignments(hmms, units, scores):
    """Every state sequence through the HMMs: its cost, and (unit, state, pdf) for each frame."""
    shapes = [units.topologies[units.hmm_topology[hmm]] for hmm in hmms]

    def extend(path, cost):
        unit, state = path[-1][:2] if path else (-1, None)
        leave = shapes[unit].exit[state] if path else 1
        if len(path) == len(scores):
            if unit == len(hmms) - 1 and leave:
                yield cost - math.log(leave), path
            return
        if len(hmms) - 1 - unit > len(scores) - len(path):
            return
        steps = (
            [(unit, to, chance) for to, chance in enumerate(shapes[unit].transitions[state])] if path else []
        )
        if unit + 1 < len(hmms):
            steps += [(unit + 1, to, leave * chance) for to, chance in enumerate(shapes[unit + 1].entry)]
        for to_unit, to, chance in steps:
            if chance:
                pdf = units.hmm_pdfs[hmms[to_unit], to]
                yield from extend(
                    [*path, (to_unit, to, pdf)], cost - math.log(chance) - scores[len(path), pdf]
                )

    return extend([], 0.0)


def all_paths(sentences, lexicon, units, mode, p, lm_weight, scores):
    """(cost, words, form, frames) for every path. `sentences` maps tuples of words to probabilities."""
    for sentence, probability in sentences.items():
        for form, chance in spoken_forms(sentence, lexicon, mode, p, len(scores)):
            prior = -lm_weight * math.log(probability * chance)
            for cost, frames in alignments(hmm_sequence(form, units), units, scores):
                yield prior + cost, sentence, form, frames
