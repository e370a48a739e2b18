"""C composed with LG, built only where LG can go.

A state remembers the last two phones, so a unit comes out one phone late, when its right neighbour
is known. That also puts every word's label before the word's end, which lattices rely on.
A biphone has no right neighbour to wait for, so it waits only for that label.
Disambiguation symbols have done their work by now, and become epsilons.
"""

from dataclasses import dataclass

import numpy as np

from decoder.acoustic.units import PAUSE, Position, Side, Units
from decoder.graph.records import FST_ARC
from decoder.support.errors import GraphcError
from decoder.support.kernels import inline, kernel
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.fst.numbering import Numbering, doubled, enlarged, lacks_room, new_numbering, number_of, set_arc
from graphc.lexicon.alphabet import Alphabet, phone_of, position_of, symbol

EDGE = 0  # the symbol before the first phone, and after the last

# Context makes a language model's LG about three times larger. Far more than that is a runaway.
MOST_GROWTH, SPARE_ARCS = 20, 20_000_000
_FINISHED = -1  # in place of a state of LG, once the last unit is out
_NO_INLETS = np.empty((0, 3), np.int64)


@dataclass(frozen=True, eq=False)
class PhonesInContext:
    """The input labels of CLG: label k + 1 is symbol `centre[k]` between `left[k]` and `right[k]`."""

    left: np.ndarray  # a class of `Units.left`; that of the edge where it makes no difference
    centre: np.ndarray  # a symbol
    right: np.ndarray  # a symbol
    cell: np.ndarray  # equal for those that the inventory does not tell apart
    hmm: np.ndarray
    seen: np.ndarray  # False where the model backs off

    def census(self) -> dict[str, int]:
        """How many units are used, how many of those share an HMM with another, and how many back off."""
        _, first = np.unique(self.cell, return_index=True)
        uses = np.unique(self.hmm[first], return_counts=True)[1]
        backed_off = np.count_nonzero(~self.seen[first])
        return {
            "used": len(first),
            "hmms": len(uses),
            "tied": int(uses[uses > 1].sum()),
            "backed_off": int(backed_off),
        }

    def name(self, index: int, units: Units) -> str:
        """As in K_B(SIL,AE) for a triphone, and K-AE for a diphone, or K|AE for one across a word's end."""
        centre, right = int(self.centre[index]), units.right.names[classes_of(units.right)[self.right[index]]]
        phone, position = units.phones[phone_of(centre)], position_of(centre)
        if units.context == "diphone":
            within_word = position in (Position.BEGIN, Position.INTERNAL) or len(units.table) == 1
            return f"{phone}{'-' if within_word else '|'}{right}"
        is_independent = not units.sides and self.hmm[index] == units.independent[phone_of(centre)]
        if units.context not in ("biphone", "triphone") or is_independent:
            return phone
        marked = Alphabet(units.phones).name(centre) if len(units.table) > 1 else phone
        left = units.left.names[self.left[index]]
        return f"{marked}({left})" if units.context == "biphone" else f"{marked}({left},{right})"

    def pdf_names(self, units: Units) -> dict[int, str]:
        _, first = np.unique(self.hmm, return_index=True)
        return {
            pdf: f"{self.name(index, units)}.{state + 1}"
            for index in first.tolist()
            for state, pdf in enumerate(units.hmm_pdfs[self.hmm[index]].tolist())
        }


def expand_context(lg: ArrayFst, units: Units, title: str) -> tuple[ArrayFst, PhonesInContext]:
    """`title` names the grammar in an error."""
    num_symbols = Alphabet(units.phones).first_disambiguator
    if units.context in ("monophone", "word") and _has_one_unit_a_word(lg, num_symbols):
        clg, triples = _without_delay(lg, num_symbols, units.left.edge)
    else:
        clg, triples, _ = _one_phone_late(lg, _NO_INLETS, units, title)
    return clg, _in_context(triples, units)


def expand_open_context(
    lg: ArrayFst, inlets: np.ndarray, units: Units, title: str
) -> tuple[ArrayFst, PhonesInContext, np.ndarray]:
    """For a piece of LG. Its `inlets`, each (state of LG, left class, pending symbol), become states 1, 2...

    Also returns such a row for each state at which the piece breaks off, with that state's number after it.
    """
    clg, triples, outlets = _one_phone_late(lg, np.ascontiguousarray(inlets, np.int64), units, title)
    return clg, _in_context(triples, units), outlets


def _in_context(triples: np.ndarray, units: Units) -> PhonesInContext:
    left, centre, right = triples.T
    return look_up(units, left, centre, np.where(right == EDGE, closing_symbol(units), right))


def opening_symbol(units: Units) -> int:
    """What is pending before the first phone."""
    return symbol(units.phones.index(units.silence), PAUSE) if units.straddles else EDGE


def closing_symbol(units: Units) -> int:
    """The right neighbour of the last phone."""
    return EDGE if units.sides else symbol(units.phones.index(units.edge), PAUSE)


def minds_left(units: Units) -> np.ndarray:
    """For each symbol, whether its left neighbour can matter."""
    symbols = np.arange(Alphabet(units.phones).first_disambiguator)
    return (symbols != EDGE) & ((position_of(symbols) != PAUSE) | (units.sides is not None))


def remembers_left(units: Units) -> np.ndarray:
    """For each symbol, whether a state of CLG in which it is pending knows its left neighbour."""
    return minds_left(units) & (units.table.shape[1] > 1)


def arc_limit(lg_arcs: int) -> int:
    return MOST_GROWTH * lg_arcs + SPARE_ARCS


def too_many_arcs(units: Units, title: str, limit: int) -> GraphcError:
    advice = "" if units.context in ("monophone", "word", "ctc") else ", or use --context monophone"
    return GraphcError(
        f"with {units.context} context, {title} passes {limit:,} arcs, as too many words can follow one "
        f"another; shorten long runs of optional words{advice}"
    )


def _one_phone_late(
    lg: ArrayFst, inlets: np.ndarray, units: Units, title: str
) -> tuple[ArrayFst, np.ndarray, np.ndarray]:
    """CLG, the (left, centre, right) that each of its labels from 1 stands for, and its outlets."""
    as_left, minding = classes_of(units.left), remembers_left(units)
    waits = (
        _label_may_follow(lg, len(as_left)) if units.context == "biphone" else np.ones(lg.num_states, bool)
    )
    breaks_off = (np.diff(lg.first_arc) == 0) & (
        lg.final_cost == np.inf
    )  # the next piece carries on from here
    most_arcs = arc_limit(lg.num_arcs)
    starts = np.vstack([np.array([lg.start, as_left[EDGE], opening_symbol(units)], np.int64), inlets])
    waits |= breaks_off
    numberings = new_numbering(), new_numbering()
    first_arc, arcs, states, triples = _expand(
        lg.first_arc, lg.arcs, lg.final_cost, waits, starts, as_left, minding, most_arcs, *numberings
    )
    if len(arcs) > most_arcs:
        raise too_many_arcs(units, title, most_arcs)
    is_end = states[:, 0] == _FINISHED
    outlets = np.flatnonzero(breaks_off[states[:, 0]] & ~is_end)
    clg = ArrayFst(0, first_arc, arcs, np.where(is_end, np.float32(0), np.float32(np.inf)))
    return clg, triples.astype(np.int64), np.column_stack([states[outlets], outlets])


def _label_may_follow(lg: ArrayFst, num_symbols: int) -> np.ndarray:
    """For each state, whether a word's label can come before the next phone does, as a homophone's will."""
    marks = np.flatnonzero(lg.arcs["input"] >= num_symbols)
    sources, arcs, found = lg.sources()[marks], lg.arcs[marks], np.zeros(lg.num_states, bool)
    while (new := ~found[sources] & ((arcs["output"] != 0) | found[arcs["target"]])).any():
        found[sources[new]] = True
    return found


def _without_delay(lg: ArrayFst, num_symbols: int, left: int) -> tuple[ArrayFst, np.ndarray]:
    """Each phone is its own unit. Waiting for the next would give a loop of N whole words N² arcs."""
    is_phone = lg.arcs["input"] < num_symbols
    symbols, numbers = np.unique(lg.arcs["input"][is_phone], return_inverse=True)
    arcs, end, finals = lg.arcs.copy(), lg.num_states, np.flatnonzero(lg.final_cost < np.inf)
    arcs["input"] = 0
    arcs["input"][is_phone] = numbers + 1
    arcs["target"] = (arcs["target"] - lg.start) % end  # so that the start is state 0
    no_labels = np.zeros_like(finals)
    arcs = np.append(arcs, make_arcs(no_labels, no_labels, lg.final_cost[finals], no_labels + end))
    sources = (np.append(lg.sources(), finals) - lg.start) % end
    clg = ArrayFst.from_arcs(0, sources, arcs, np.append(np.full(end, np.inf), 0))
    return clg, np.column_stack([np.full_like(symbols, left), symbols, np.full_like(symbols, EDGE)])


def _has_one_unit_a_word(lg: ArrayFst, num_symbols: int) -> bool:
    """Whether every word is a single phone that no other word shares, so that its label is on that phone."""
    reads, is_phone = lg.arcs["input"], lg.arcs["input"] < num_symbols
    single = np.isin(position_of(reads[is_phone]), (Position.SINGLE, PAUSE))
    return bool(single.all() and not lg.arcs["output"][~is_phone].any())


def classes_of(side: Side) -> np.ndarray:
    """The class of each symbol when it is a neighbour on this side."""
    return np.append(np.int32(side.edge), side.classes)


def look_up(units: Units, left: np.ndarray, centre: np.ndarray, right: np.ndarray) -> PhonesInContext:
    phone, position = phone_of(centre), position_of(centre)
    wanted = (units.position_rows[position], left, phone, classes_of(units.right)[right])
    cell = tuple(index % size for index, size in zip(wanted, units.table.shape, strict=True))
    plain = (position == PAUSE) & (not units.pauses_have_context)
    hmm = np.where(plain, units.independent[phone], units.table[cell])
    number = np.where(
        plain & (units.table.size > len(units.phones)),
        -1 - phone,
        np.ravel_multi_index(cell, units.table.shape),
    )
    return PhonesInContext(left, centre, right, number, hmm, plain | units.seen[cell])


@kernel
def _expand(
    lg_first_arc: np.ndarray,
    lg_arcs: np.ndarray,
    lg_final_cost: np.ndarray,
    waits: np.ndarray,
    starts: np.ndarray,
    as_left: np.ndarray,
    minds_left: np.ndarray,
    most_arcs: int,
    states: Numbering,
    labels: Numbering,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Breadth-first search. A state of CLG is a state of LG, a pending symbol, and the class left of that.

    The pending phone comes out at once in a state of LG where `waits` is false, and then none is pending.
    Returns CLG's `first_arc`, its arcs, the (state of LG, left, pending) of each state, and the
    (left, centre, right) of each label from 1.
    """
    outside, first_disambiguator = as_left[EDGE], len(as_left)
    while lacks_room(states, len(starts)):
        states = enlarged(states)
    for start in starts:
        number_of(states, start[0], start[1], start[2])
    first_arc, arcs = np.zeros(64, np.int32), np.empty(4 * len(lg_arcs) + 1, FST_ARC)
    state = count = 0
    while state < states.size[0] and count <= most_arcs:
        lg_state, left, pending = states.triples[state, 0], states.triples[state, 1], states.triples[state, 2]
        leaving = lg_arcs[lg_first_arc[lg_state] : lg_first_arc[lg_state + 1]]  # none if it is _FINISHED
        while lacks_room(states, len(leaving) + 1):
            states = enlarged(states)
        while lacks_room(labels, len(leaving) + 1):
            labels = enlarged(labels)
        while count + len(leaving) >= len(arcs):
            arcs = doubled(arcs)
        if state + 2 > len(first_arc):
            first_arc = doubled(first_arc)

        last = left if pending == EDGE else as_left[pending]
        if pending != EDGE and not waits[lg_state]:
            label = _label(labels, left, pending, EDGE)
            set_arc(arcs[count], label, 0, 0, number_of(states, lg_state, last, EDGE))
            count += 1
        elif lg_state != _FINISHED:
            for arc in leaving:
                heard = arc.input
                if heard >= first_disambiguator:  # no phone, so the same one stays pending
                    label, target = 0, number_of(states, arc.target, left, pending)
                else:  # the pending phone now has its right neighbour, which is pending in its turn
                    label = _label(labels, left, pending, heard)
                    target = number_of(states, arc.target, last if minds_left[heard] else outside, heard)
                set_arc(arcs[count], label, arc.output, arc.cost, target)
                count += 1
            if lg_final_cost[lg_state] < np.inf:  # the last phone's right neighbour is the edge
                label, end = _label(labels, left, pending, EDGE), number_of(states, _FINISHED, outside, EDGE)
                set_arc(arcs[count], label, 0, lg_final_cost[lg_state], end)
                count += 1
        state += 1
        first_arc[state] = count
    return first_arc[: state + 1], arcs[:count], states.triples[:state], labels.triples[: labels.size[0]]


@inline
def _label(labels: Numbering, left: int, centre: int, right: int) -> int:
    """Units are numbered as they are met. Before the first phone there is none, so that is epsilon."""
    return 0 if centre == EDGE else 1 + number_of(labels, left, centre, right)
