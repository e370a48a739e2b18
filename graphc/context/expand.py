"""C composed with LG, built only where LG can go.

A state remembers the last two phones, so a unit comes out one phone late, when its right neighbour
is known. That also puts every word's label before the word's end, which lattices rely on.
Disambiguation symbols have done their work by now, and become epsilons.
"""

from dataclasses import dataclass

import numpy as np

from decoder.errors import GraphcError
from decoder.graph import FST_ARC
from decoder.jit import kernel
from decoder.units import Position, Units
from graphc.fst import ArrayFst
from graphc.symbols import PAUSE, POSITIONS, Alphabet, phone_of, position_of, symbol
from graphc.topology.ctc import blank_of

EDGE = 0  # the symbol before the first phone, and after the last

# Context makes a language model's LG about three times larger. Far more than that is a runaway.
MOST_GROWTH, SPARE_ARCS = 20, 20_000_000


@dataclass(frozen=True, eq=False)
class PhonesInContext:
    """The input labels of CLG: label k + 1 is symbol `centre[k]` between `left[k]` and `right[k]`."""

    left: np.ndarray  # a phone; silence where it makes no difference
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
        centre, right = int(self.centre[index]), units.phones[context_phones(units)[self.right[index]]]
        phone, position = units.phones[phone_of(centre)], position_of(centre)
        if units.context == "diphone":
            within_word = position in (Position.BEGIN, Position.INTERNAL) or len(units.table) == 1
            return f"{phone}{'-' if within_word else '|'}{right}"
        if units.context != "triphone" or self.hmm[index] == units.independent[phone_of(centre)]:
            return phone
        marked = Alphabet(units.phones).name(centre) if len(units.table) > 1 else phone
        return f"{marked}({units.phones[self.left[index]]},{right})"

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
    silence = units.phones.index(units.silence)
    pause = symbol(silence, PAUSE)
    # A diphone straddles two phones, so the first phone too needs something to its left.
    first = pause if units.context == "diphone" else EDGE
    context = context_phones(units)
    minds_left = (position_of(np.arange(num_symbols)) != PAUSE) & (units.table.shape[1] > 1)
    # Waiting would give a loop of N whole words N² arcs.
    waits = units.context not in ("monophone", "word") or not _has_one_unit_a_word(lg, num_symbols)
    most_arcs = MOST_GROWTH * lg.num_arcs + SPARE_ARCS
    first_arc, arcs, final_cost, keys = _expand(
        lg.first_arc, lg.arcs, lg.final_cost, lg.start, first, context, minds_left, waits, most_arcs
    )
    if len(arcs) > most_arcs:
        raise GraphcError(
            f"with {units.context} context, {title} passes {most_arcs:,} arcs, as too many words can "
            "follow one another; shorten long runs of optional words, or use --context monophone"
        )
    left, centre, right = np.unravel_index(keys, (num_symbols,) * 3)
    # A CTC token must not look repeated just because the utterance ends after it.
    last = symbol(units.phones.index(blank_of(units.phones)), PAUSE) if units.context == "ctc" else pause
    phones = look_up(units, left, centre, np.where(right, right, last))
    return ArrayFst(0, first_arc, arcs, final_cost), phones


def _has_one_unit_a_word(lg: ArrayFst, num_symbols: int) -> bool:
    """Whether every word is a single phone that no other word shares, so that its label is on that phone."""
    reads, is_phone = lg.arcs["input"], lg.arcs["input"] < num_symbols
    single = np.isin(position_of(reads[is_phone]), (Position.SINGLE, PAUSE))
    return bool(single.all() and not lg.arcs["output"][~is_phone].any())


def context_phones(units: Units) -> np.ndarray:
    """The phone that each symbol counts as when it is a neighbour."""
    silence = units.phones.index(units.silence)
    phones = np.arange(len(units.phones), dtype=np.int32)
    context = np.repeat(phones, POSITIONS).reshape(-1, POSITIONS)
    if units.context != "ctc":  # there, a neighbour only matters for being the same token
        context[:, PAUSE] = silence
        context[[units.phones.index(noise) for noise in units.noises.values()]] = silence
    return np.append(np.int32(silence), context)


def look_up(units: Units, left: np.ndarray, centre: np.ndarray, right: np.ndarray) -> PhonesInContext:
    phone, position = phone_of(centre), position_of(centre)
    wanted = (
        np.where(position == PAUSE, Position.SINGLE, position),
        left,
        phone,
        context_phones(units)[right],
    )
    cell = tuple(index % size for index, size in zip(wanted, units.table.shape, strict=True))
    # Pauses have no context of their own, unless the unit reaches into the next phone.
    plain = (position == PAUSE) & (units.context not in ("diphone", "ctc"))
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
    lg_start: int,
    first_centre: int,
    context: np.ndarray,
    minds_left: np.ndarray,
    waits: bool,
    most_arcs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Breadth-first over (LG state, left phone, centre symbol), each packed into one number."""
    size, silence, finished = len(context), context[EDGE], len(lg_final_cost)
    queue = [(lg_start * size + silence) * size + first_centre]
    state_of, label_of = {queue[0]: 0}, {-1: 0}
    first_arc, arcs, count = [0], np.empty(2 * len(lg_arcs) + 1, FST_ARC), 0

    for packed in queue:
        state, left, centre = packed // (size * size), packed // size % size, packed % size
        begin, end = (0, 0) if state == finished else (lg_first_arc[state], lg_first_arc[state + 1])
        flush = state != finished and lg_final_cost[state] < np.inf  # one more arc, to emit the last unit
        for a in range(begin, end + flush):
            if count == len(arcs):
                arcs = _doubled(arcs)
            arc = arcs[count]
            if a == end:
                right, arc.output, arc.cost = EDGE, 0, lg_final_cost[state]
                target = finished * size * size
            else:
                right, arc.output, arc.cost = lg_arcs[a].input, lg_arcs[a].output, lg_arcs[a].cost
                if right >= size or not waits:
                    target = (lg_arcs[a].target * size + left) * size + centre
                else:
                    next_left = context[centre] if minds_left[right] else silence
                    target = (lg_arcs[a].target * size + next_left) * size + right
            due, after = (centre, right) if waits else (right, EDGE)
            unit = -1 if right >= size or due == EDGE else (left * size + due) * size + after
            arc.input = label_of.setdefault(unit, len(label_of))
            arc.target = state_of.setdefault(target, len(queue))
            if arc.target == len(queue):
                queue.append(target)
            count += 1
        first_arc.append(count)
        if count > most_arcs:
            break

    final_cost = np.full(len(queue), np.inf, np.float32)
    if count <= most_arcs:
        final_cost[state_of[finished * size * size]] = 0
    return np.array(first_arc, np.int32), arcs[:count], final_cost, np.array(list(label_of.keys()))[1:]


@kernel
def _doubled(arcs: np.ndarray) -> np.ndarray:
    larger = np.empty(2 * len(arcs), FST_ARC)
    for a in range(len(arcs)):
        larger[a] = arcs[a]
    return larger
