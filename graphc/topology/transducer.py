"""H as a transducer of its own, from HMM states to phones in context, for the textbook recipe and drawing."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from decoder.acoustic.units import PAUSE, Position, Units
from decoder.graph.records import Boundary
from graphc.context.transducer import PhoneInContext
from graphc.fst.arrays import rounded
from graphc.fst.textbook import Transducer
from graphc.lexicon.alphabet import phone_of, position_of, symbol

_BETWEEN_UNITS = "between units"


class HmmState(NamedTuple):
    """The fields of `decoder.graph.records.LABEL`."""

    phone: int
    topology: int
    state: int
    pdf: int

    def loop_probability(self, units: Units) -> float:
        return float(units.topologies[self.topology].transitions[self.state, self.state])


class Transition(NamedTuple):
    """An input of H. Tied phones share pdfs, so pdfs alone would leave HCLG impossible to determinize."""

    into: HmmState
    begins: Boundary


def hmm_transducer(wanted: Mapping[int, PhoneInContext | str], units: Units) -> Transducer:
    """H without self-loops, for the input labels of CLG in `wanted`."""
    H = Transducer(_BETWEEN_UNITS)
    H.set_final(_BETWEEN_UNITS)
    for label, unit in wanted.items():
        if isinstance(unit, PhoneInContext):
            _add_hmm(H, label, unit, units)
        elif unit:
            H.add_arc(_BETWEEN_UNITS, _BETWEEN_UNITS, unit, label)
    return H


def cost_of(probability: float) -> float:
    return float(rounded(-np.log(probability))) if probability else np.inf


def _add_hmm(H: Transducer, label: int, unit: PhoneInContext, units: Units) -> None:
    hmm = unit.hmm(units)
    shape = int(units.hmm_topology[hmm])
    topology = units.topologies[shape]
    own_states, follower = _division(unit, topology.num_states, units)
    states = [
        HmmState(phone_of(unit.centre if i < own_states else follower), shape, i, pdf)
        for i, pdf in enumerate(units.hmm_pdfs[hmm, : topology.num_states].tolist())
    ]
    on_entry = Boundary.NONE if units.straddles else _begun_by(unit.centre)
    for i, state in enumerate(states):
        if topology.entry[i]:
            H.add_arc(
                _BETWEEN_UNITS, (label, i), Transition(state, on_entry), label, cost_of(topology.entry[i])
            )
        for j, probability in enumerate(topology.transitions[i].tolist()):
            if probability and j != i:
                begins = _begun_by(follower) if i < own_states <= j else Boundary.NONE
                H.add_arc((label, i), (label, j), Transition(states[j], begins), 0, cost_of(probability))
        if topology.exit[i]:
            H.add_arc((label, i), _BETWEEN_UNITS, "", 0, cost_of(topology.exit[i]))


def _division(unit: PhoneInContext, num_states: int, units: Units) -> tuple[int, int]:
    """How many of a unit's states belong to its own phone, and the symbol that the rest belong to."""
    if units.straddles:
        return num_states // 2, unit.right
    if units.blank and position_of(unit.centre) in (Position.END, Position.SINGLE):
        return 1, symbol(units.phones.index(units.silence), PAUSE)  # the blanks after a word
    return num_states, unit.centre


def _begun_by(label: int) -> Boundary:
    if position_of(label) == PAUSE:
        return Boundary.PAUSE
    return Boundary.WORD if position_of(label) in (Position.BEGIN, Position.SINGLE) else Boundary.PHONE
