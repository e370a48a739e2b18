"""Unit inventories: made from a phone set alone, or narrowed from a model's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from decoder.errors import GraphcError
from decoder.units import Context, Position, Topology, Units
from graphc.topology.shapes import DEFAULT

Independent = Literal["none", "exit", "entry", "both"]

_SILENCES = ("SIL", "sil", "<sil>", "SP", "sp", "pau")
_LARGEST_TABLE = 20_000_000


def untied_units(phones: Sequence[str], context: Context, topologies: Mapping[str, Topology]) -> Units:
    """Every unit with an HMM and pdfs of its own, phone by phone. Silence is added if the list has none."""
    silence = next((name for name in _SILENCES if name in phones), _SILENCES[0])
    phones = tuple(dict.fromkeys([*phones, silence]))
    if strangers := sorted(set(topologies) - set(phones) - {DEFAULT}):
        raise GraphcError(f"the topology names phones that are not in the phone set: {', '.join(strangers)}")
    count = len(phones)
    shape = {"triphone": (4, count, count, count), "diphone": (4, 1, count, count)}.get(
        context, (1, 1, count, 1)
    )
    if np.prod(shape) > _LARGEST_TABLE:
        raise GraphcError(f"{count} phones make too many {context}s; use a smaller phone set or context")
    shapes = list(dict.fromkeys(topologies.get(phone, topologies[DEFAULT]) for phone in phones))
    topology_of = np.array(
        [shapes.index(topologies.get(phone, topologies[DEFAULT])) for phone in phones], np.int32
    )
    independent = np.arange(count, dtype=np.int32)
    if context in ("monophone", "word"):
        table, hmm_topology = independent.reshape(shape), topology_of
    else:
        table = count + np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
        hmm_topology = np.append(topology_of, np.broadcast_to(topology_of[:, None], shape))
    if context == "diphone":  # only whether the unit crosses a word's end matters
        table[Position.BEGIN], table[Position.SINGLE] = table[Position.INTERNAL], table[Position.END]
    lengths = np.array([topology.num_states for topology in shapes])[hmm_topology]
    used = np.arange(lengths.max()) < lengths[:, None]
    hmm_pdfs = np.where(used, np.cumsum(used).reshape(used.shape) - 1, -1).astype(np.int32)
    seen = np.ones(shape, bool)
    return Units(
        context,
        phones,
        silence,
        table,
        seen,
        independent,
        hmm_pdfs,
        hmm_topology,
        tuple(shapes),
        int(used.sum()),
    )


def narrowed(
    units: Units, name: str, context: Context | None, merge_positions: bool, independent: Independent
) -> Units:
    """The units of the model called `name`, with only as much context as asked for."""
    if context == "monophone" and units.context in ("diphone", "triphone"):
        table = units.independent.reshape(1, 1, -1, 1)
        units = replace(units, context=context, table=table, seen=np.ones(table.shape, bool))
    elif context not in (None, units.context):
        raise GraphcError(
            f"{name} has {units.context} units and no {context} units; leave out --context, "
            f"or train a model with `graphc train --context {context}`"
        )
    if merge_positions and len(units.table) > 1:
        first_seen = units.seen.argmax(axis=0)[None]
        table = np.take_along_axis(units.table, first_seen, axis=0)
        units = replace(units, table=table, seen=units.seen.max(axis=0, keepdims=True))
    if independent != "none":
        if units.context != "triphone":
            raise GraphcError(f"--independent needs triphones, and these are {units.context} units")
        edges = {"exit": [Position.END], "entry": [Position.BEGIN], "both": [Position.BEGIN, Position.END]}
        positions, shape = [*edges[independent], Position.SINGLE], (4, *units.table.shape[1:])
        table, seen = np.broadcast_to(units.table, shape).copy(), np.broadcast_to(units.seen, shape).copy()
        table[positions], seen[positions] = units.independent[:, None], True
        units = replace(units, table=table, seen=seen)
    if units.context == "diphone":
        _check_halves(units)
    return units


def _check_halves(units: Units) -> None:
    """A phone ends where a diphone passes from its first half to its second, so it must do so just once."""
    for index in np.unique(units.hmm_topology[units.table]):
        topology = units.topologies[index]
        half = topology.num_states // 2
        if (
            topology.entry[half:].any()
            or topology.exit[:half].any()
            or topology.transitions[half:, :half].any()
        ):
            raise GraphcError(
                "a diphone needs two or more states, must begin in their first half and end in their second, "
                "and cannot go back; change the topology"
            )
