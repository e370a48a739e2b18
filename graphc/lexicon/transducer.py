"""L: from phones to words, with pauses between them.

Phones are marked with their position, so no pronunciation is a prefix of another, and only
homophones need disambiguation symbols. L has no input epsilons.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from decoder.acoustic.units import PAUSE, Position
from decoder.graph.graph import FST_ARC
from decoder.graph.slots import JUNCTIONS
from graphc.fst.arrays import ArrayFst
from graphc.lexicon.alphabet import ENTER, LEAVE, Alphabet, symbol
from graphc.lexicon.network import arcs_of
from graphc.lexicon.pronunciation import END, PhoneArc, Pronunciation, SilenceHabits
from graphc.lexicon.silence import Pauses

Junctions = list[tuple[int, float]]  # states, each with the probability of using it

_MOST_PATHS_SHARED = 64

_POSITIONS = {
    (False, False): Position.INTERNAL,
    (True, False): Position.BEGIN,
    (False, True): Position.END,
    (True, True): Position.SINGLE,
}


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
    entries = [(word, variant) for word, variants in enumerate(pronunciations) for variant in variants]
    builder = _Builder(pauses, alphabet, habits)
    builder.add_pauses(skip=alphabet.first_disambiguator + num_choices)
    for choice in range(num_choices):
        builder.let_through(alphabet.first_disambiguator + choice, len(pronunciations) + choice)
    for (word, variant), mark in zip(entries, _homophone_marks([v for _, v in entries]), strict=True):
        builder.add_word(word, variant, mark and alphabet.first_disambiguator + num_choices + mark)
    return builder


def _homophone_marks(variants: Sequence[Pronunciation]) -> Iterator[int]:
    """For each pronunciation a number from 1 that tells it from those that may sound the same, or 0."""
    strings = Counter(variant.phones for variant in variants if not variant.network)
    network_edges = {edges for variant in variants if variant.network for edges in _edges(variant.network)}
    used: Counter[tuple[str, ...]] = Counter()
    last_mark = max(strings.values(), default=0)
    for variant in variants:
        if variant.network:  # comparing networks would mean enumerating them, so each gets its own mark
            last_mark += 1
            yield last_mark
        elif strings[variant.phones] > 1 or (variant.phones[0], variant.phones[-1]) in network_edges:
            used[variant.phones] += 1
            yield used[variant.phones]
        else:
            yield 0


def _edges(network: Sequence[PhoneArc]) -> list[tuple[str, str]]:
    firsts = {arc.phone for arc in network if arc.source == 0}
    return [(first, arc.phone) for arc in network if arc.target == END for first in firsts]


def _count_paths(network: Sequence[PhoneArc]) -> int:
    reaching = {0: 1}
    for arc in sorted(network):
        reaching[arc.target] = reaching.get(arc.target, 0) + reaching.get(arc.source, 0)
    return reaching.get(END, 0)


class _Builder:
    """Words begin at `after_speech` or `after_pause`, and may end at `before_pause` or `closing`."""

    def __init__(self, pauses: Pauses, alphabet: Alphabet, habits: bool) -> None:
        self.pauses = pauses
        self.phone_index = {phone: index for index, phone in enumerate(alphabet.phones)}
        self.sources: list[int] = []
        self.arcs: list[tuple[int, int, float, int]] = []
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

    def add_word(self, word: int, variant: Pronunciation, mark: int) -> None:
        habits = variant.silence or SilenceHabits(self.pauses.probability, 1, 1)
        beginnings = [(self.after_speech, habits.factor_after_speech * variant.probability)]
        if not self.memoryless:
            beginnings.append((self.after_pause, habits.factor_after_silence * variant.probability))
        endings = self._endings(habits.probability_after)
        # Determinizing weighted networks together can enumerate them, so a large one is set apart at once.
        marked_early = _count_paths(variant.network) > _MOST_PATHS_SHARED
        if mark and not marked_early:
            endings = self._through(mark, endings)
        junctions = {0: beginnings, END: endings}
        arcs = arcs_of(variant)
        for arc in arcs:
            if arc.target not in junctions:
                junctions[arc.target] = [(self.new_state(), 1)]
        for arc in arcs:
            label = symbol(self.phone_index[arc.phone], _POSITIONS[arc.source == 0, arc.target == END])
            targets = junctions[arc.target]
            if marked_early and arc.source == 0:
                targets = self._through(mark, targets)
            for source, before in junctions[arc.source]:
                for target, after in targets:
                    self.add_arc(
                        source, target, label, before * arc.probability * after, word * (arc.source == 0)
                    )

    def _through(self, mark: int, targets: Junctions) -> Junctions:
        state = self.new_state()
        for target, probability in targets:
            self.add_arc(state, target, mark, probability)
        return [(state, 1)]

    def _endings(self, silence_probability: float) -> Junctions:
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
        return ArrayFst.from_arcs(start, np.array(self.sources), np.array(self.arcs, FST_ARC), final_cost)
