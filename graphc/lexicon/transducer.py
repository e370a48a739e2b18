"""L: from phones to words, with pauses between them.

Phones are marked with their position, so no pronunciation is a prefix of another, and only
homophones need disambiguation symbols. L has no input epsilons.
"""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from decoder.acoustic.units import PAUSE
from decoder.graph.records import FST_ARC
from decoder.graph.slots import JUNCTIONS
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.lexicon.alphabet import ENTER, LEAVE, Alphabet, symbol
from graphc.lexicon.pronunciation import Pronunciation, SilenceHabits
from graphc.lexicon.silence import Pauses
from graphc.lexicon.word_arcs import OUTSIDE, WORD_ARC, WordArcs, word_arcs

Junctions = list[tuple[int, np.ndarray | float]]  # states, each with every word's probability of using it


def lexicon_transducer(
    pronunciations: Sequence[Sequence[Pronunciation]],
    grammar: ArrayFst,
    pauses: Pauses,
    alphabet: Alphabet,
    slots: Sequence[int] = (),
) -> ArrayFst:
    """`pronunciations[w]` are those of word label w. Labels above the words are the grammar's #0, #1...

    `slots` has the word label of each slot, or 0 for one that the grammar never uses.
    """
    builder = _with_words(pronunciations, grammar, pauses, alphabet, has_habits(pronunciations))
    for slot, word in enumerate(slots):
        if word:
            builder.add_slot(slot, word)
    return builder.finish(builder.start, [builder.after_speech, builder.after_pause, builder.closing])


def filling_transducer(
    pronunciations: Sequence[Sequence[Pronunciation]],
    grammar: ArrayFst,
    pauses: Pauses,
    alphabet: Alphabet,
    habits: bool,
) -> ArrayFst:
    """L for the inside of a slot, which begins and ends at any junction. `habits` are those of its host."""
    builder = _with_words(pronunciations, grammar, pauses, alphabet, habits)
    start, end = builder.new_state(), builder.new_state()
    for number, junction in enumerate(builder.junctions):
        builder.add_arc(start, junction, ENTER + number, 1)
        builder.add_arc(junction, end, LEAVE + number, 1)
    return builder.finish(start, [end])


def has_habits(pronunciations: Sequence[Sequence[Pronunciation]]) -> bool:
    return any(variant.silence for variants in pronunciations for variant in variants)


def _with_words(
    pronunciations: Sequence[Sequence[Pronunciation]],
    grammar: ArrayFst,
    pauses: Pauses,
    alphabet: Alphabet,
    habits: bool,
) -> "_Builder":
    num_choices = max(0, int(grammar.arcs["input"].max(initial=0)) + 1 - len(pronunciations))
    builder = _Builder(pauses, alphabet, habits)
    builder.add_pauses(skip=alphabet.first_disambiguator + num_choices)
    for choice in range(num_choices):
        builder.let_through(alphabet.first_disambiguator + choice, len(pronunciations) + choice)
    builder.add_words(word_arcs(pronunciations, alphabet, alphabet.first_disambiguator + num_choices))
    return builder


class _Builder:
    """Words begin at `after_speech` or `after_pause`, and may end at `before_pause` or `closing`."""

    def __init__(self, pauses: Pauses, alphabet: Alphabet, habits: bool) -> None:
        self.pauses = pauses
        self.phone_index = {phone: index for index, phone in enumerate(alphabet.phones)}
        self.sources: list[int] = []
        self.arcs: list[tuple[int, int, float, int]] = []
        self.word_arcs = np.empty(0, WORD_ARC)
        self.num_states = 0
        # Looped silence needs no memory of what came before, so one state serves, and LG is far smaller.
        self.memoryless = pauses.mode == "looped" and not habits
        self.start = self.new_state()
        self.after_speech = self.new_state()
        self.after_pause = self.after_speech if self.memoryless else self.new_state()
        self.before_pause = self.new_state()
        self.closing = self.new_state()

    @property
    def junctions(self) -> list[int]:
        """The states in which L can be between two words of G."""
        if self.memoryless:
            return [self.after_speech]
        can_close = self.pauses.mode in ("none", "required")
        return [self.after_speech, self.after_pause, *[self.closing] * can_close]

    def new_state(self) -> int:
        self.num_states += 1
        return self.num_states - 1

    def add_arc(self, source: int, target: int, reads: int, probability: float, writes: int = 0) -> None:
        if probability > 0:
            self.sources.append(source)
            self.arcs.append((reads, writes, -math.log(probability), target))

    def add_pause(self, source: int, target: int, phone: str | None, probability: float) -> None:
        if phone is not None:
            self.add_arc(source, target, symbol(self.phone_index[phone], PAUSE), probability)

    def add_pauses(self, skip: int) -> None:
        pauses, opening = self.pauses, self.start
        if pauses.leading:
            opening = self.new_state()
            self.add_pause(self.start, opening, pauses.leading, 1)
            self.add_arc(self.start, opening, skip, 1)
        self.add_arc(opening, self.after_speech, skip, 1)
        if not self.memoryless:
            self.add_pause(opening, self.after_pause, pauses.silence, 1)
            target = self.closing if pauses.mode == "none" else self.after_pause
            stop = 1 - pauses.probability if pauses.mode == "looped" else 1
            self.add_pause(self.before_pause, target, pauses.silence, stop)
        if pauses.mode == "looped":
            self.add_pause(self.after_pause, self.after_pause, pauses.silence, pauses.probability)
        if pauses.mode != "none":
            for source in (
                [self.after_pause] if self.memoryless else [opening, self.before_pause, self.after_pause]
            ):
                for noise in pauses.noises:
                    self.add_pause(source, self.after_pause, noise, pauses.noise_probability)

    def let_through(self, phone_label: int, word_label: int) -> None:
        for state in sorted({self.after_speech, self.after_pause, self.closing}):
            self.add_arc(state, state, phone_label, 1, word_label)

    def add_slot(self, slot: int, word: int) -> None:
        inside = self.new_state()
        for number, junction in enumerate(self.junctions):
            self.add_arc(junction, inside, ENTER + JUNCTIONS * slot + number, 1, word)
            self.add_arc(inside, junction, LEAVE + number, 1)

    def add_words(self, words: WordArcs) -> None:
        """An arc that begins a word is copied for each junction that words begin at, and so for the end."""
        usual = SilenceHabits(self.pauses.probability, 1, 1)
        habits = chain.from_iterable(variant.silence or usual for variant in words.variants)
        pause_after, after_pause, after_speech = np.fromiter(habits, float).reshape(-1, 3).T
        probability = np.array([variant.probability for variant in words.variants])
        beginnings: Junctions = [(self.after_speech, after_speech * probability)]
        if not self.memoryless:
            beginnings.append((self.after_pause, after_pause * probability))

        def joined(arcs: np.ndarray, side: str, junctions: Junctions) -> np.ndarray:
            is_outer = arcs[side] == OUTSIDE
            parts = [arcs.compress(~is_outer)]
            parts[0][side] += self.num_states
            for state, shares in junctions:
                parts.append(copy := arcs.compress(is_outer))
                copy[side] = state
                copy["probability"] *= np.broadcast_to(shares, len(probability))[copy["variant"]]
            return np.concatenate(parts)

        arcs = joined(words.arcs, "target", self._endings(pause_after))
        arcs = joined(arcs, "source", beginnings)
        self.word_arcs = arcs.compress(arcs["probability"] > 0)
        self.num_states += words.num_states

    def _endings(self, silence_probability: np.ndarray) -> Junctions:
        if self.memoryless:
            return [(self.after_speech, 1 - silence_probability)]
        if self.pauses.mode == "none":
            return [(self.after_speech, 1), (self.before_pause, 1)]
        if self.pauses.mode == "required":
            return [(self.closing, 1), (self.before_pause, 1)]
        return [(self.after_speech, 1 - silence_probability), (self.before_pause, silence_probability)]

    def finish(self, start: int, finals: list[int]) -> ArrayFst:
        final_cost = np.full(self.num_states, np.inf)
        final_cost[finals] = 0
        words = self.word_arcs
        spoken = make_arcs(words["input"], words["output"], -np.log(words["probability"]), words["target"])
        arcs = np.concatenate([np.array(self.arcs, FST_ARC), spoken])
        return ArrayFst.from_arcs(start, np.append(self.sources, words["source"]), arcs, final_cost)
