"""From an LG that has slots to a graph in which they are open."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from decoder.acoustic.units import PAUSE, Position, Units
from decoder.graph.graph import Graph
from decoder.graph.slots import PORT, Host, Slots
from graphc.context.expand import EDGE, classes_of, remembers_left
from graphc.fst.arrays import ArrayFst, rounded
from graphc.grammar.grammar import Grammar
from graphc.lexicon.alphabet import NO_PHONE, position_of
from graphc.slots.cutting import cut_host
from graphc.slots.pieces import expand_piece
from graphc.target import Target


def open_graph(
    LG: ArrayFst,
    grammar: Grammar,
    target: Target,
    has_habits: bool,
    settings: Mapping[str, Any],
    stages: Sequence[tuple[str, int, int]],
) -> Graph:
    word_cost = float(rounded(np.array(target.tuning.word_penalty * target.tuning.lm_weight)))
    cut = cut_host(LG, target.alphabet.first_disambiguator, word_cost)
    returns = _returns(cut.fringe, target.units)
    inlets = np.column_stack([cut.origins[returns[:, 0]], returns[:, 1:]])
    piece = expand_piece(cut.LG, inlets, len(grammar.acceptor.words), target, grammar.title)
    entries = piece.outlets + np.array([1 - LG.num_states, 0, 0, 0])  # as the fringe numbers the terminals
    host = Host(
        grammar.slots,
        grammar.acceptor,
        grammar.tagger,
        settings,
        has_habits,
        num_states=len(piece.layout.final_cost),
        dead_end=piece.dead_end,
        label_pdfs=piece.layout.labels["pdf"].copy(),
        calls=cut.calls,
        fringe=cut.fringe,
        fringe_final_cost=cut.fringe_final_cost,
        entries=_ports(entries),
        returns=_ports(np.column_stack([returns, piece.inlets])),
    )
    fields = target.graph_fields(grammar, piece.phones, piece.layout.labels, stages)
    layout = piece.layout._replace(labels=fields.pop("labels"))
    return Graph(*layout._replace(pdfs=np.unique(layout.labels["pdf"][1:])), **fields, slots=Slots(host))


def _returns(fringe: np.ndarray, units: Units) -> np.ndarray:
    """(state, left, pending) after each phone of the fringe, for every phone that a filling may end in."""
    as_left = classes_of(units.left)
    last = np.isin(position_of(np.arange(len(as_left))), (Position.END, Position.SINGLE, PAUSE))
    lefts, phones = np.union1d(as_left[last], as_left[EDGE]), fringe[fringe["input"] != NO_PHONE]
    stop, pending = np.unique(np.column_stack([phones["target"], phones["input"]]), axis=0).T
    counts = np.where(minds := remembers_left(units)[pending], len(lefts), 1)
    left = np.full(counts.sum(), as_left[EDGE])
    left[np.repeat(minds, counts)] = np.tile(lefts, np.count_nonzero(minds))
    return np.column_stack([np.repeat(stop, counts), left, np.repeat(pending, counts)])


def _ports(rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rows, "<i4").reshape(-1).view(PORT)
