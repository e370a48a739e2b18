"""Units made from a phone set alone, each with an HMM of its own."""

from collections.abc import Mapping, Sequence

import numpy as np

from decoder.acoustic.units import Context, Position, Topology, Units
from decoder.support.errors import GraphcError
from graphc.topology.shapes import DEFAULT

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
