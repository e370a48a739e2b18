"""Kaldi's transition model, with which every `final.mdl` begins: each phone's HMM, and its probabilities."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder.acoustic.kaldi.objects import KaldiReader

NO_PDF = -1
_MOST_STATES = 64
_MOST_PHONES = 1 << 15


class State(NamedTuple):
    """A frame is scored as it leaves a state: by the self-loop's pdf if it comes back, else the forward's."""

    forward_class: int  # the "pdf class" that the tree is asked about
    loop_class: int
    targets: tuple[int, ...]  # of its transitions


Shape = tuple[State, ...]  # the emitting states of a phone; a target one past them leaves it


@dataclass(frozen=True, eq=False)
class TransitionModel:
    """A *tuple* is one state of one phone with its pdfs. Transition ids count tuples' transitions from 1."""

    shapes: dict[int, Shape]  # by phone number, from 1
    tuples: np.ndarray  # [tuples, 4] int32: phone, state, forward pdf, self-loop pdf
    log_probabilities: np.ndarray  # by transition id

    @property
    def num_pdfs(self) -> int:
        return int(self.tuples[:, 2:].max()) + 1

    @cached_property
    def first_ids(self) -> np.ndarray:
        """[tuples + 1]: tuple k has the transition ids from `first_ids[k]` up to `first_ids[k + 1]`."""
        counts = [len(self.shapes[phone][state].targets) for phone, state in self.tuples[:, :2].tolist()]
        return np.cumsum([1, *counts])

    @cached_property
    def id_tuples(self) -> np.ndarray:
        """For each transition id, its tuple; -1 for id 0."""
        return np.repeat(np.arange(-1, len(self.tuples)), np.diff(self.first_ids, prepend=0))

    @cached_property
    def id_targets(self) -> np.ndarray:
        """For each transition id, the state that it leads to. That of a self-loop is its tuple's own."""
        pairs = self.tuples[:, :2].tolist()
        return np.array([-1, *(to for phone, state in pairs for to in self.shapes[phone][state].targets)])


def read_transition_model(reader: KaldiReader) -> TransitionModel:
    reader.expect("<TransitionModel>")
    shapes = read_topology(reader)
    if reader.accept("<Tuples>"):
        tuples = reader.integer_rows(reader.count(), 4)
        reader.expect("</Tuples>")
    else:
        reader.expect("<Triples>")
        tuples = reader.integer_rows(reader.count(), 3)[:, [0, 1, 2, 2]]
        reader.expect("</Triples>")
    reader.expect("<LogProbs>")
    model = TransitionModel(shapes, tuples, reader.vector(np.float64))
    reader.expect("</LogProbs>", "</TransitionModel>")

    reader.require(len(tuples) and tuples.min() >= 0, "the transition model has no states, or negative ones")
    for phone, state in np.unique(tuples[:, :2], axis=0).tolist():
        reader.require(state < len(shapes.get(phone, ())), f"phone {phone} has no state {state}")
    reader.require(model.num_pdfs <= 2 * len(tuples), "there are more pdfs than states to use them")
    reader.require(
        len(model.log_probabilities) == model.first_ids[-1] and model.log_probabilities.max() < 1e-3,
        "the transition probabilities do not fit the topology",
    )
    return model


def read_topology(reader: KaldiReader) -> dict[int, Shape]:
    reader.expect("<Topology>")
    shapes = _binary_shapes(reader) if reader.binary else _text_shapes(reader)
    reader.expect("</Topology>")
    reader.require(shapes and 0 < min(shapes) <= max(shapes) < _MOST_PHONES, "the phones are misnumbered")
    return shapes


def _binary_shapes(reader: KaldiReader) -> dict[int, Shape]:
    phones, entry_of = reader.integers().tolist(), reader.integers().tolist()
    num_entries = reader.integer()
    if has_loop_classes := num_entries == -1:
        num_entries = reader.count()
    entries = []
    for _ in range(num_entries):
        states = []
        for _ in range(reader.count()):
            forward = reader.integer()
            loop = reader.integer() if has_loop_classes else forward
            states.append(State(forward, loop, tuple(_target(reader) for _ in range(reader.count()))))
        entries.append(_emitting(reader, states))
    for phone in phones:
        reader.require(
            0 <= phone < len(entry_of) and 0 <= entry_of[phone] < len(entries), "a phone has no HMM"
        )
    return {phone: entries[entry_of[phone]] for phone in phones}


def _text_shapes(reader: KaldiReader) -> dict[int, Shape]:
    shapes: dict[int, Shape] = {}
    while reader.accept("<TopologyEntry>"):
        reader.expect("<ForPhones>")
        phones, states = [], list[State]()
        while not reader.accept("</ForPhones>"):
            phones.append(reader.integer())
        while reader.accept("<State>"):
            reader.require(reader.integer() == len(states), "the states of an HMM are out of order")
            forward = loop = NO_PDF
            if reader.accept("<PdfClass>"):
                forward = loop = reader.integer()
            elif reader.accept("<ForwardPdfClass>"):
                forward = reader.integer()
                reader.expect("<SelfLoopPdfClass>")
                loop = reader.integer()
            targets = []
            while reader.accept("<Transition>"):
                targets.append(_target(reader))
            reader.expect("</State>")
            states.append(State(forward, loop, tuple(targets)))
        reader.expect("</TopologyEntry>")
        shapes |= dict.fromkeys(phones, _emitting(reader, states))
    return shapes


def _target(reader: KaldiReader) -> int:
    target = reader.integer()
    reader.real()  # the probability before training
    return target


def _emitting(reader: KaldiReader, states: list[State]) -> Shape:
    """All but the last state, which only marks the way out."""
    reader.require(2 <= len(states) <= _MOST_STATES, f"an HMM has {len(states)} states")
    reader.require(not states[-1].targets, "the last state of an HMM has transitions")
    for forward, loop, targets in states[:-1]:
        reader.require(min(forward, loop) >= 0, "HMMs with silent inner states are not supported")
        reader.require(max(forward, loop) < 2 * _MOST_STATES, "a pdf class is out of range")
        reader.require(
            len(set(targets)) == len(targets) and all(0 <= target < len(states) for target in targets),
            "a transition leads nowhere, or is listed twice",
        )
    return tuple(states[:-1])
