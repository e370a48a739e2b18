"""C as a transducer of its own, from phones in context to phones, for the textbook recipe and for drawing."""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.units import PAUSE, Position, Side, Units
from graphc.fst.arrays import ArrayFst
from graphc.fst.textbook import Transducer
from graphc.lexicon.alphabet import Alphabet, phone_of, position_of, symbol

_EDGE = 0  # stands before the first symbol and after the last
_END = "end"


class PhoneInContext(NamedTuple):
    left: int  # a class of `Units.left`
    centre: int  # a symbol
    right: int  # a symbol

    def hmm(self, units: Units) -> int:
        phone, position = phone_of(self.centre), position_of(self.centre)
        if position == PAUSE and not units.pauses_have_context:
            return int(units.independent[phone])
        cell = (units.position_rows[position], self.left, phone, _class_of(self.right, units.right))
        return int(units.table[tuple(np.mod(cell, units.table.shape))])


def context_transducer(lexicon: ArrayFst, units: Units) -> Transducer:
    """C over the contexts that L can put together. Its states are (left class, centre symbol).

    A unit is read when its right neighbour is written, so the last one is read on an arc of its own.
    """
    alphabet, outside = Alphabet(units.phones), units.left.edge
    followers = _followers(lexicon, alphabet.first_disambiguator)
    marks = [s for s in np.unique(lexicon.arcs["input"]).tolist() if s >= alphabet.first_disambiguator]
    start = (outside, _EDGE)
    C, states = Transducer(start), [start]
    if units.context in ("monophone", "word"):
        C.set_final(start)
        for centre in sorted(set(followers) - {_EDGE}):
            C.add_arc(start, start, _unit(outside, centre, _EDGE, units), centre)
    else:
        C.set_final(_END)
        for left, centre in states:
            next_left = _class_of(centre, units.left) if units.table.shape[1] > 1 else outside
            for right in sorted(followers[centre]):
                target = (outside if position_of(right) == PAUSE and not units.sides else next_left, right)
                if right != _EDGE and target not in C.states:
                    states.append(target)
                C.add_arc((left, centre), target if right else _END, _unit(left, centre, right, units), right)
    for state in states:
        for mark in marks:
            C.add_arc(state, state, alphabet.name(mark), mark)
    return C


def _unit(left: int, centre: int, right: int, units: Units) -> PhoneInContext | str:
    outside = symbol(units.phones.index(units.edge), PAUSE)
    if units.straddles:  # so one unit leads in from the silence outside
        return PhoneInContext(left, centre or outside, right or outside)
    if centre == _EDGE:
        return ""
    has_context = position_of(centre) != PAUSE or units.pauses_have_context
    neighbour = _class_of(right if has_context else _EDGE, units.right)
    return PhoneInContext(left, centre, _stand_in(neighbour, units))


def _class_of(label: int, side: Side) -> int:
    return side.edge if label == _EDGE else int(side.classes[phone_of(label), position_of(label)])


def _stand_in(right_class: int, units: Units) -> int:
    """One symbol for all of a class, so that they make one unit."""
    if not units.sides:
        return symbol(right_class, Position.INTERNAL)
    members = np.argwhere(units.right.classes == right_class).tolist()
    return _EDGE if right_class == units.right.edge else symbol(*members[0])


def _followers(lexicon: ArrayFst, first_disambiguator: int) -> dict[int, set[int]]:
    """The symbols that can come next after each, looking past disambiguation symbols."""
    followers: dict[int, set[int]] = {_EDGE: set()}
    first_arc, arcs = lexicon.first_arc.tolist(), lexicon.arcs[["input", "target"]].tolist()
    pending = [(_EDGE, lexicon.start)]
    seen = set(pending)
    for last, state in pending:
        following = followers.setdefault(last, set())
        if lexicon.final_cost[state] < np.inf:
            following.add(_EDGE)
        for label, target in arcs[first_arc[state] : first_arc[state + 1]]:
            if label < first_disambiguator:
                following.add(label)
            step = (label if label < first_disambiguator else last, target)
            if step not in seen:
                seen.add(step)
                pending.append(step)
    return followers
