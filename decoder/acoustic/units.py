"""Which HMM stands for each phone in each context: all that the compiler needs of a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from decoder.support.errors import GraphcError

Context = Literal["monophone", "diphone", "biphone", "triphone", "word", "ctc"]
GARBAGE_PHONE = "<speech>"  # no model has it: the compiler adds it, and its pdf fits any speech
_ARRAYS = ("table", "seen", "independent", "hmm_pdfs", "hmm_topology")


class Position(IntEnum):
    """Where a phone stands in its word."""

    INTERNAL = 0
    BEGIN = 1
    END = 2
    SINGLE = 3


PAUSE = len(Position)  # a fifth position: silence or noise between words
POSITIONS = PAUSE + 1


@dataclass(frozen=True, eq=False)
class Topology:
    """The transition probabilities of an HMM with n emitting states."""

    entry: np.ndarray  # [n] float64: of starting in each state
    transitions: np.ndarray  # [n, n] float64: from row to column; self-loops are the diagonal
    exit: np.ndarray  # [n] float64: of leaving from each state

    @property
    def num_states(self) -> int:
        return len(self.entry)

    def validate(self) -> None:
        n = self.entry.size
        shapes = (self.entry.shape, self.transitions.shape, self.exit.shape)
        _require(shapes == ((n,), (n, n), (n,)), f"a topology's arrays disagree in shape: {shapes}")
        values = np.concatenate([self.entry, self.transitions.ravel(), self.exit])
        _require(np.all((values >= 0) & (values <= 1 + 1e-6)), "a transition probability is outside 0 to 1")
        reached = frontier = self.entry > 0
        while frontier.any():
            frontier = self.transitions[frontier].any(axis=0) & ~reached
            reached = reached | frontier
        _require(self.exit[reached].any(), "a topology has no path from its entry to its exit")


def transition_array(topologies: Sequence[Topology], most_states: int = 0) -> np.ndarray:
    """[topologies, most states + 1, most states + 1]. The last row enters, and the last column leaves.

    A topology with more than `most_states`, if that is given, is left as zeros.
    """
    size = (most_states or max(topology.num_states for topology in topologies)) + 1
    array = np.zeros((len(topologies), size, size))
    for matrix, topology in zip(array, topologies, strict=True):
        if (n := topology.num_states) < size:
            matrix[-1, :n], matrix[:n, -1] = topology.entry, topology.exit
            matrix[:n, :n] = topology.transitions
    return array


class Side(NamedTuple):
    """What a unit can tell of its neighbour on one side. The classes index that axis of the table."""

    classes: np.ndarray  # [phones, POSITIONS] int32
    edge: int  # the class of an utterance's end
    names: tuple[str, ...]  # of each class


@dataclass(frozen=True, eq=False)
class Units:
    """A unit inventory.

    `table[position, left, phone, right]` is an HMM's index. An axis that the context ignores has
    length 1: monophones and whole words are [1, 1, P, 1], and diphones, which run from the middle of
    `phone` to the middle of `right`, are [4, 1, P, P]. Back-off is already applied, so every cell is
    valid. Noise phones and the edges of an utterance count as `silence` when they are a context.

    A Kaldi tree may ask more: where a neighbour stands in its word, and which kind of pause it is. Such
    units bring their own `sides`. Their pauses have context like any phone, and may have a fifth row of
    the table. Kaldi's biphones look to the left only: [positions, classes, P, 1].
    """

    context: Context
    phones: tuple[str, ...]  # for whole-word units, the words
    silence: str
    table: np.ndarray  # int32
    seen: np.ndarray  # bool, shaped like `table`: False where the HMM is a back-off
    independent: np.ndarray  # [P] int32: each phone's context-independent HMM, or else its commonest
    hmm_pdfs: np.ndarray  # [HMMs, most states] int32, padded with -1
    hmm_topology: np.ndarray  # [HMMs] int32: index into `topologies`
    topologies: tuple[Topology, ...]
    num_pdfs: int
    noises: Mapping[str, str] = field(default_factory=dict)  # filler word to phone: "[NOISE]" to "+NSN+"
    blank: str | None = None  # a token that means "nothing new", as in CTC; any unit may end in it
    sides: tuple[Side, Side] | None = None  # left and right

    @property
    def edge(self) -> str:
        """What lies beyond the ends of an utterance. A token must not look repeated because of that."""
        return self.blank or self.silence

    @property
    def straddles(self) -> bool:
        """Whether a unit reaches into the next phone. The first phone then needs one that leads into it."""
        return self.context == "diphone"

    @property
    def pauses_have_context(self) -> bool:
        """If not, a pause between words is always its context-independent HMM."""
        return self.straddles or self.blank is not None or self.sides is not None

    @cached_property
    def left(self) -> Side:
        return self.sides[0] if self.sides else self._by_phone(self.silence)

    @cached_property
    def right(self) -> Side:
        return self.sides[1] if self.sides else self._by_phone(self.edge)

    @property
    def position_rows(self) -> np.ndarray:
        """[POSITIONS]: the row of the table for each. Without one of their own, pauses are whole words."""
        rows = (
            np.arange(POSITIONS) if len(self.table) == POSITIONS else np.array([*Position, Position.SINGLE])
        )
        return rows % len(self.table)

    def _by_phone(self, edge: str) -> Side:
        classes = np.repeat(np.arange(len(self.phones), dtype=np.int32)[:, None], POSITIONS, axis=1)
        if self.blank is None:  # with a blank, a neighbour only matters for being the same token
            quiet = [self.phones.index(noise) for noise in self.noises.values()]
            classes[quiet] = classes[:, PAUSE] = self.phones.index(self.silence)
        return Side(classes, self.phones.index(edge), self.phones)

    def validate(self) -> None:
        """Raise GraphcError unless every shape agrees and every index is in range."""
        _require(self.context in get_args(Context), f"the context {self.context!r} is unknown")
        self._validate_names()
        self._validate_hmms()
        phones, hmms, shape = len(self.phones), len(self.hmm_pdfs), self.table.shape
        _check_indices("table", self.table, 4, range(hmms))
        _require(
            shape[0] in (1, len(Position), POSITIONS if self.sides else 1) and shape[2] == phones,
            f"a table of shape {shape} does not fit {phones} phones",
        )
        for side, size in ((self.left, shape[1]), (self.right, shape[3])):
            _require(size in (1, len(side.names)), f"a table of shape {shape} does not fit {phones} phones")
            _require(side.classes.shape == (phones, POSITIONS), "each phone needs a class in each position")
            _check_indices("sides", np.append(side.classes, side.edge), 1, range(len(side.names)))
        _require(self.seen.shape == shape and self.seen.dtype == bool, "`seen` is not a mask of the table")
        _check_indices("independent", self.independent, 1, range(hmms))
        _require(len(self.independent) == phones, "each phone needs one context-independent HMM")

    def _validate_names(self) -> None:
        names = (*self.phones, *self.noises)
        _require(all(isinstance(name, str) and name for name in names), "a phone or noise word has no name")
        _require(len(set(self.phones)) == len(self.phones), "a phone is listed twice")
        for phone in (self.silence, *self.noises.values()):
            _require(phone in self.phones, f"the silence or noise phone {phone!r} is not among the phones")

    def _validate_hmms(self) -> None:
        _require(isinstance(self.num_pdfs, int | np.integer), "the number of pdfs is not an integer")
        for topology in self.topologies:
            topology.validate()
        _check_indices("hmm_pdfs", self.hmm_pdfs, 2, range(-1, self.num_pdfs))
        _check_indices("hmm_topology", self.hmm_topology, 1, range(len(self.topologies)))
        states = np.array([topology.num_states for topology in self.topologies])[self.hmm_topology]
        width = self.hmm_pdfs.shape[1]
        _require(
            states.max() <= width and np.array_equal(self.hmm_pdfs >= 0, np.arange(width) < states[:, None]),
            "an HMM does not have one pdf for each state of its topology",
        )

    def to_archive(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON metadata and arrays for `write_archive`. The arrays' names start with "units."."""
        metadata = {
            "context": self.context,
            "phones": list(self.phones),
            "silence": self.silence,
            "num_pdfs": int(self.num_pdfs),
            "noises": list(self.noises.items()),
            "topologies": [
                [topology.entry.tolist(), topology.transitions.tolist(), topology.exit.tolist()]
                for topology in self.topologies
            ],
        }
        if self.sides:
            metadata["sides"] = [[side.classes.tolist(), side.edge, side.names] for side in self.sides]
        return metadata, {f"units.{name}": getattr(self, name) for name in _ARRAYS}

    @classmethod
    def from_archive(cls, metadata: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "Units":
        """The validated inverse of `to_archive`. Call it inside `read_archive`, which reports damage."""
        sides = [
            Side(np.array(classes, np.int32), int(edge), tuple(map(str, names)))
            for classes, edge, names in metadata.get("sides", ())
        ]
        units = cls(
            context=metadata["context"],
            phones=tuple(metadata["phones"]),
            silence=metadata["silence"],
            num_pdfs=metadata["num_pdfs"],
            noises=dict(metadata["noises"]),
            blank=None,
            sides=(sides[0], sides[1]) if sides else None,
            topologies=tuple(
                Topology(*(np.array(part, np.float64) for part in parts)) for parts in metadata["topologies"]
            ),
            **{name: arrays[f"units.{name}"] for name in _ARRAYS},
        )
        units.validate()
        return units


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise GraphcError(f"the units are inconsistent: {problem}")


def _check_indices(name: str, indices: np.ndarray, axes: int, valid: range) -> None:
    well_formed = indices.dtype.kind == "i" and indices.ndim == axes and indices.size
    _require(well_formed, f"`{name}` is not a {axes}-dimensional array of integers, or is empty")
    for index in (int(indices.min()), int(indices.max())):
        _require(index in valid, f"`{name}` holds {index}, outside {valid.start} to {valid.stop - 1}")
