"""Our units from Kaldi's: every context is put to the tree once, and the answers become a table."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decoder.acoustic.kaldi.phones import Inventory
from decoder.acoustic.kaldi.transitions import Shape, TransitionModel
from decoder.acoustic.units import PAUSE, POSITIONS, Context, Position, Side, Topology, Units
from decoder.support.errors import GraphcError

# (lefts, phone, rights, pdf class) to [lefts, rights] pdfs, in Kaldi's numbers. `Tree.pdfs` is one.
PdfsOf = Callable[[np.ndarray, int, np.ndarray, int], np.ndarray]

_EDGE = "<eps>"  # Kaldi's phone 0
_LARGEST_TABLE = 100_000_000


def kaldi_units(
    model: TransitionModel, phones: Inventory, pdfs_of: PdfsOf, context: Context, choice_scale: float = 1.0
) -> Units:
    """`choice_scale` is Kaldi's transition scale over its self-loop scale.

    It multiplies the cost of choosing among a state's ways forward, such as whether to skip the next.
    """
    left, lefts = _side(phones, context != "monophone", Position.BEGIN, Position.END)
    right, rights = _side(phones, context == "triphone", Position.END, Position.BEGIN)
    shape = (POSITIONS if phones.is_positional else 1, len(left.names), len(phones.names), len(right.names))
    if np.prod(shape, dtype=float) > _LARGEST_TABLE:
        raise GraphcError(f"the model's {len(phones.names)} phones make too many {context}s")

    hmms, table = _Hmms(model, choice_scale), np.empty(shape, np.int32)
    for row, phone in np.ndindex(len(table), len(phones.names)):
        number = int(phones.numbers[phone, row])
        classes = [pdf_class for _, pdf_class in _our_states(model.shapes[number])]
        pdfs = {c: pdfs_of(lefts[row], number, rights[row], c) for c in set(classes)}
        table[row, :, phone] = hmms.add(number, np.broadcast_arrays(*(pdfs[c] for c in classes)))

    quiet = {phones.silence, *phones.noises.values()}
    rows = [PAUSE % len(table) if name in quiet else Position.INTERNAL for name in phones.names]
    units = Units(
        context=context,
        phones=phones.names,
        silence=phones.silence,
        noises=phones.noises,
        sides=(left, right),
        table=table,
        seen=np.broadcast_to(True, shape),
        independent=np.array([_commonest(table[row, :, p]) for p, row in enumerate(rows)], np.int32),
        hmm_pdfs=hmms.padded_pdfs(),
        hmm_topology=np.array(hmms.topology_of, np.int32),
        topologies=tuple(hmms.topologies),
        num_pdfs=model.num_pdfs,
    )
    units.validate()
    return units


class _Axis(NamedTuple):
    side: Side
    numbers: np.ndarray  # [POSITIONS, classes]: which of Kaldi's phones a class is, beside a phone there


def _side(phones: Inventory, matters: bool, outer: Position, inner: Position) -> _Axis:
    """A word's `outer` end, and a pause, have a word's `inner` end beside them on this side.

    Any other phone has one of its own word there. So a class can stand for two positions, of which only
    one is ever possible, and that makes the table four times smaller.
    """
    count, numbers = len(phones.names), phones.numbers
    if not matters:
        return _Axis(Side(np.zeros((count, POSITIONS), np.int32), 0, ("",)), np.zeros((POSITIONS, 1), int))
    pairs = [(Position.INTERNAL, inner), (outer, Position.SINGLE), (PAUSE, PAUSE)]  # within a word, across
    class_of, names, classes = {(0, 0): 0}, [_EDGE], np.empty((count, POSITIONS), np.int32)
    for phone, name in enumerate(phones.names):
        is_pause = numbers[phone, PAUSE] != numbers[phone, Position.SINGLE]
        for pair in pairs[: 2 + is_pause]:
            classes[phone, pair] = class_of.setdefault(tuple(numbers[phone, pair].tolist()), len(class_of))
            names += [name] * (len(class_of) - len(names))
        if not is_pause:
            classes[phone, PAUSE] = classes[phone, Position.SINGLE]
    faces_outward = np.isin(np.arange(POSITIONS), (outer, Position.SINGLE, PAUSE))
    return _Axis(Side(classes, 0, tuple(names)), np.array(list(class_of)).T[faces_outward.astype(int)])


def _our_states(shape: Shape) -> list[tuple[int, int]]:
    """Kaldi's state and pdf class for each of ours. A state with two classes, as in a chain model, is two
    of ours: one frame of the forward pdf, then any number of the self-loop's."""
    return [
        (index, pdf_class)
        for index, (forward, loop, targets) in enumerate(shape)
        for pdf_class in ((forward, loop) if forward != loop and index in targets else (forward,))
    ]


class _Hmms:
    """Numbers the HMMs as they are met."""

    def __init__(self, model: TransitionModel, choice_scale: float) -> None:
        self.topologies: list[Topology] = []
        self.topology_of: list[int] = []
        self._model, self._choice_scale = model, choice_scale
        self._pdfs: list[np.ndarray] = []
        self._topology_numbers: dict[bytes, int] = {}

    def add(self, phone: int, states: tuple[np.ndarray, ...]) -> np.ndarray:
        """The HMM in each of a phone's contexts, given the pdf of each of its states in each."""
        own = np.flatnonzero(self._model.tuples[:, 0] == phone)
        keys, limit = np.zeros(states[0].shape, np.int64), self._model.num_pdfs
        for pdfs in states:
            if keys.max() >= 2**62 // limit:
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * limit + pdfs
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
        distinct = np.column_stack([pdfs.ravel()[first] for pdfs in states])
        in_range = all(pdfs.min() >= 0 and pdfs.max() < limit for pdfs in states)
        if not in_range or not np.isin(distinct, self._model.tuples[own, 2:]).all():
            raise GraphcError(
                f"the tree and final.mdl disagree on phone {phone}: they are of different models"
            )

        topology = self._topology(self._model.shapes[phone], own)
        key = topology.transitions.tobytes() + topology.exit.tobytes()
        if self._topology_numbers.setdefault(key, len(self.topologies)) == len(self.topologies):
            self.topologies.append(topology)
        self.topology_of += [self._topology_numbers[key]] * len(first)
        self._pdfs.append(distinct)
        return len(self.topology_of) - len(first) + numbers

    def padded_pdfs(self) -> np.ndarray:
        width = max(pdfs.shape[1] for pdfs in self._pdfs)
        blocks = [
            np.pad(pdfs, ((0, 0), (0, width - pdfs.shape[1])), constant_values=-1) for pdfs in self._pdfs
        ]
        return np.concatenate(blocks).astype(np.int32)

    def _topology(self, shape: Shape, own: np.ndarray) -> Topology:
        """Kaldi trains a state's probabilities for each of its pdfs. We take their mean, so that units
        which share their first pdfs can share those states in a graph."""
        model, owners = self._model, np.array([state for state, _ in _our_states(shape)])
        first = np.searchsorted(owners, np.arange(len(shape) + 1))  # of each of Kaldi's states, among ours
        matrix = np.zeros((len(owners), len(owners) + 1))
        for index, state in enumerate(shape):
            ids = model.first_ids[own[model.tuples[own, 1] == index], None] + np.arange(len(state.targets))
            if not ids.size:
                raise GraphcError("final.mdl lacks the transitions of a state")
            chances = np.exp(model.log_probabilities[ids]).mean(axis=0).round(7).clip(1e-7, 1)
            targets = np.array(state.targets)
            forward = targets != index
            leaving = chances[forward].sum()
            chances[forward] = leaving * (chances[forward] / leaving) ** self._choice_scale
            ours = np.where(forward, first[targets], first[index + 1] - 1)
            matrix[first[index] : first[index + 1], ours] = chances
        return Topology(np.eye(len(owners))[0], matrix[:, :-1], matrix[:, -1])


def _commonest(hmms: np.ndarray) -> int:
    return int(hmms.min() + np.bincount(hmms.ravel() - hmms.min()).argmax())
