"""Every state of every unit before tying, and the way from a tying to a model's units.

Utterance graphs name these untied states, so one compilation serves the monophones, the trees and the
tied model: only the table from states to pdfs changes. The context-independent states come first.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from decoder.acoustic.units import Context, Position, Topology, Units
from graphc.topology.shapes import DEFAULT
from graphc.topology.untied import untied_units
from graphc.training.transitions import as_topologies
from graphc.training.trees import States, grow_trees

RARE_FRAMES = 30


class Inventory:
    def __init__(
        self,
        phones: Sequence[str],
        context: Context,
        topologies: Mapping[str, Topology],
        noises: Mapping[str, str],
    ) -> None:
        # A copy of its shape for each phone, since each learns its own transitions.
        own = {name: replace(topologies.get(name, topologies[DEFAULT])) for name in (*phones, *topologies)}
        units = replace(untied_units(phones, context, own), noises=noises)
        count = len(units.phones)
        if context == "diphone":  # its states are not those of its first phone's own HMM
            hmm_topology = units.hmm_topology + count * (np.arange(len(units.hmm_topology)) >= count)
            units = replace(
                units, topologies=units.topologies * 2, hmm_topology=hmm_topology.astype(np.int32)
            )
        self.units = units
        self.phone_states = units.hmm_pdfs[:count]  # [phones, most states], padded with -1
        self.root_phones = np.nonzero(self.phone_states >= 0)[0]
        self.num_roots = len(self.root_phones)
        self.pauses = [units.phones.index(phone) for phone in (units.silence, *noises.values())]
        self.roots, self._contexts = self._describe_states()

    def _describe_states(self) -> tuple[np.ndarray, np.ndarray]:
        """Each state's context-independent state, and its word position, left and right context."""
        units, count = self.units, len(self.units.phones)
        hmm, state = np.nonzero(units.hmm_pdfs >= 0)
        cell = np.unravel_index(np.maximum(hmm - count, 0), units.table.shape)
        position, left, phone, right = (axis.astype(np.int32) for axis in cell)
        if units.context == "diphone":  # the end of one phone, then the beginning of the next
            lengths = (self.phone_states >= 0).sum(axis=1)
            half = lengths[phone] // 2
            second = (state >= half) & (hmm >= count)
            state = np.where(
                second, np.minimum(state - half, lengths[right] - 1), lengths[phone] - half + state
            )
            left, phone, right = phone * second, np.where(second, right, phone), right * ~second
        roots = np.arange(len(hmm), dtype=np.int32)
        dependent = slice(self.num_roots, None)
        roots[dependent] = self.phone_states[phone[dependent], state[dependent]]
        return roots, np.column_stack([position, left, right])

    def tie(
        self,
        seen: np.ndarray,
        sums: np.ndarray,
        root_means: np.ndarray,
        most_pdfs: int,
        random: np.random.Generator,
    ) -> np.ndarray:
        """The pdf of each state. The roots keep their numbers, and serve wherever a tree is never split."""
        splittable = seen >= self.num_roots
        if self.units.context == "triphone":
            splittable &= ~np.isin(self.root_phones[self.roots[seen]], self.pauses)
        if not splittable.any():
            return self.roots
        # A neighbour to the left is heard by its last state, and one to the right by its first.
        scaled = root_means / np.maximum(root_means.std(axis=0), 1e-6)
        edges = scaled[self.phone_states.max(axis=1)], scaled[self.phone_states[:, 0]]
        distances = [1 - np.eye(len(Position)), *(((e[:, None] - e) ** 2).sum(axis=2) for e in edges)]
        states = States(self.roots[self.num_roots :], self._contexts[self.num_roots :])
        leaves = grow_trees(
            states, seen[splittable] - self.num_roots, sums[splittable], distances, most_pdfs, random
        )
        split_roots = np.unique(states.roots[leaves != states.roots])
        has_own_pdf = np.isin(states.roots, split_roots)
        tying = self.roots.copy()
        numbers = np.unique(leaves[has_own_pdf], return_inverse=True)[1]
        tying[self.num_roots :][has_own_pdf] = self.num_roots + numbers
        return tying

    def states_of(self, phones: Sequence[int] | np.ndarray) -> np.ndarray:
        """The context-independent states of these phones, in a row."""
        states = self.phone_states[phones]
        return states[states >= 0]

    def families(self, tying: np.ndarray) -> np.ndarray:
        """The root of each pdf."""
        families = np.empty(tying.max() + 1, np.int32)
        families[tying] = self.roots
        return families

    def unit_frames(self, state_frames: np.ndarray) -> np.ndarray:
        """The frames of each untied HMM."""
        return np.bincount(np.nonzero(self.units.hmm_pdfs >= 0)[0], state_frames)

    def tied_units(self, tying: np.ndarray, transitions: np.ndarray, state_frames: np.ndarray) -> Units:
        units = self.units
        rows = np.column_stack([units.hmm_topology, np.append(tying, -1)[units.hmm_pdfs]]).astype(np.int32)
        distinct, hmm_of = _distinct_rows(rows)
        return replace(
            units,
            table=hmm_of[units.table],
            seen=self.unit_frames(state_frames)[units.table] > 0,
            independent=hmm_of[units.independent],
            hmm_topology=distinct[:, 0],
            hmm_pdfs=distinct[:, 1:],
            topologies=as_topologies(transitions, units.topologies),
            num_pdfs=int(tying.max()) + 1,
        )

    def coverage(self, state_frames: np.ndarray) -> dict[str, int]:
        """How many of the units that a graph could call for were seen, were rare, and were unseen."""
        units, possible = self.units, np.ones(self.units.table.shape, bool)
        silence, *noises = self.pauses
        if units.context in ("diphone", "triphone"):
            possible[..., noises] = False
            possible[[Position.INTERNAL, Position.BEGIN], :, :, silence] = False
            possible[[Position.INTERNAL, Position.BEGIN], :, silence] = False
        if units.context == "triphone":
            possible[:, noises] = possible[:, :, self.pauses] = False
            possible[[Position.INTERNAL, Position.END], silence] = False
        frames = self.unit_frames(state_frames)[np.unique(units.table[possible])]
        seen, unseen = int((frames >= RARE_FRAMES).sum()), int((frames == 0).sum())
        return {"seen": seen, "rare": len(frames) - seen - unseen, "unseen": unseen}


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Like `np.unique` along axis 0, which for millions of rows is slow and deaf to Ctrl-C."""
    numbers = np.zeros(len(rows), np.int64)
    for column in rows.T:
        _, first, numbers = np.unique(numbers << 32 | column + 1, return_index=True, return_inverse=True)
    return rows[first], numbers.astype(np.int32)
