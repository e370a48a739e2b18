"""The HMMs that a graph needs, as arrays: their states' labels, their costs and their boundary marks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.acoustic.units import Position, Units, transition_array
from decoder.graph.records import LABEL, Boundary
from graphc.context.expand import PhonesInContext
from graphc.fst.arrays import distinct_rows, rounded
from graphc.lexicon.alphabet import phone_of, position_of

# What a phone begins, by its position.
BEGINS = np.array([Boundary.PHONE, Boundary.WORD, Boundary.PHONE, Boundary.WORD, Boundary.PAUSE], np.int32)


class Templates(NamedTuple):
    """One row for each distinct unit. A unit's states are numbered from 0."""

    label: np.ndarray  # [units, most states] int32: row of `Hmms.labels`, or 0 past the last state
    node: np.ndarray  # [units, most states] int32: equal where two units can share a state
    topology: np.ndarray  # [units] int32
    begins: np.ndarray  # [units] int32: the boundary on entering
    split: np.ndarray  # [units] int32: states from this one on belong to what follows the phone
    split_begins: np.ndarray  # [units] int32: the boundary on crossing into those
    costs: np.ndarray  # [topologies, most + 1, most + 1] float32: last row enters, last column leaves


@dataclass(frozen=True, eq=False)
class Hmms:
    templates: Templates
    unit_of: np.ndarray  # for each input label of CLG, its row of `templates`; -1 for epsilon
    labels: np.ndarray  # of LABEL
    loop_costs: np.ndarray  # for each label


def choose_hmms(phones: PhonesInContext, units: Units) -> Hmms:
    """Phones in context that are tied to one HMM become one unit."""
    phone, position = phone_of(phones.centre), position_of(phones.centre)
    length = (units.hmm_pdfs[phones.hmm] >= 0).sum(axis=1)
    begins, split, follower, split_begins = BEGINS[position], length, phone, np.zeros_like(length)
    if units.straddles:
        begins, split = np.zeros_like(begins), length // 2
        follower, split_begins = phone_of(phones.right), BEGINS[position_of(phones.right)]
    elif units.blank:  # blanks after a word's last token are a pause, not part of the word
        ends_word = (position == Position.END) | (position == Position.SINGLE)
        split, split_begins = np.where(ends_word, 1, length), np.where(ends_word, Boundary.PAUSE, 0)
        follower = np.where(ends_word, units.phones.index(units.silence), phone)
    columns = [phones.hmm, phone, begins, split, follower, split_begins]
    first, unit_of = distinct_rows(columns)
    hmm, phone, begins, split, follower, split_begins = (c[first].astype(np.int32) for c in columns)

    topology, pdfs = units.hmm_topology[hmm], units.hmm_pdfs[hmm]
    unit, state = np.nonzero(pdfs >= 0)
    columns = [
        np.where(state < split[unit], phone[unit], follower[unit]),
        topology[unit],
        state,
        pdfs[unit, state],
    ]
    first, label_of = distinct_rows(columns)
    labels = np.zeros(len(first) + 1, LABEL)
    for name, column in zip(LABEL.names or (), columns, strict=True):
        labels[name][1:] = column[first]
    label = np.zeros(pdfs.shape, np.int32)
    label[unit, state] = label_of + 1

    with np.errstate(divide="ignore"):
        costs = rounded(-np.log(transition_array(units.topologies, pdfs.shape[1])))
    loop_costs = costs[labels["topology"], labels["state"], labels["state"]]
    loop_costs[0] = np.inf
    node = _shared_nodes(label, _is_chain(costs)[topology], begins, split, split_begins)
    templates = Templates(label, node, topology.astype(np.int32), begins, split, split_begins, costs)
    return Hmms(templates, np.append(-1, unit_of).astype(np.int32), labels, loop_costs)


def _is_chain(costs: np.ndarray) -> np.ndarray:
    """For each topology, whether every state is entered only from the one before it."""
    size = costs.shape[1]
    allowed = np.eye(size, dtype=bool) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    allowed[:, -1] = True
    return (np.isinf(costs) | allowed).all(axis=(1, 2))


def _shared_nodes(
    label: np.ndarray, is_chain: np.ndarray, begins: np.ndarray, split: np.ndarray, split_begins: np.ndarray
) -> np.ndarray:
    """Chains share states for as long as they agree. Other shapes are shared whole or not at all."""
    node, count = np.empty_like(label), 0
    prefix = np.where(is_chain, -1 - begins, np.arange(len(label)))
    for state in range(label.shape[1]):
        first, prefix = distinct_rows([prefix, label[:, state], np.where(split == state, split_begins, 0)])
        node[:, state] = count + prefix
        count += len(first)
    return node
