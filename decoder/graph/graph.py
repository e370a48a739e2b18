"""The compiled graph: flat arrays, labels and the file format."""

from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from decoder.graph.columns import checked_matrix, take_columns
from decoder.graph.metadata import GraphMetadata
from decoder.graph.packing import pack, unpack
from decoder.graph.records import ARC, BOUNDARY_BITS, LABEL, LARGEST_COST, STATE
from decoder.graph.slots import Slots, under
from decoder.graph.tags import Tagger
from decoder.graph.word_graph import WordGraph, arc_sources
from decoder.support.archive import read_archive, write_archive
from decoder.support.files import PathLike
from decoder.support.kernels import kernel
from decoder.support.notebook import notebook_picture

# Version 2 adds the garbage phone, slots and packing. Graphs that need none of them are still of version 1.
FORMAT_VERSION = 2
_MOST_ARCS_UNPACKED = 1_000_000
_MOST_PDFS = 1 << 20  # unless the graph uses more. Names are made for them all, so the count must be bounded.

_RECORDS = {"states": STATE, "arcs": ARC, "labels": LABEL}
_VECTORS = {"final_cost": np.dtype("<f4"), "state_label": np.dtype("<i4"), "pdfs": np.dtype("<i4")}


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """HCLG. It is read-only, so any number of threads can search one. State 0 is the start."""

    states: np.ndarray  # [states + 1] of STATE; the last one only ends the arcs
    arcs: np.ndarray  # of ARC
    final_cost: np.ndarray  # [states] float32; inf where no sentence ends
    state_label: np.ndarray  # [states] int32: index into `labels`
    labels: np.ndarray  # of LABEL
    pdfs: np.ndarray  # int32: the pdfs in use; the search reads pdf `pdfs[k]` from column k
    num_pdfs: int  # the width of a full score matrix
    words: tuple[str, ...]  # words[0] is ""
    phones: tuple[str, ...] = ()
    grammar: WordGraph | None = None  # G, for rescoring and drawing
    tagger: Tagger | None = None
    metadata: GraphMetadata = field(default_factory=GraphMetadata)
    slots: Slots | None = None  # what `graphc.fill` needs, if any were left open
    is_sound: InitVar[bool] = (
        False  # made of checked parts; checking a large graph takes longer than filling it
    )

    def __post_init__(self, is_sound: bool) -> None:
        for name, dtype in (_RECORDS | _VECTORS).items():
            array = getattr(self, name)
            if array.dtype != dtype or array.ndim != 1 or not array.flags.c_contiguous:
                raise ValueError(f"{name} has the wrong type")
            array.flags.writeable = False
        if not is_sound:
            _check_indices(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__(is_sound=False)

    @property
    def num_states(self) -> int:
        return len(self.final_cost)

    @property
    def num_arcs(self) -> int:
        """Self-loops are implicit, and not counted."""
        return len(self.arcs)

    @property
    def lm_weight(self) -> float:
        """The factor by which grammar costs were scaled against acoustic ones."""
        return float(self.metadata.tuning.lm_weight)

    @property
    def has_garbage(self) -> bool:
        """If so, its last phone and its last pdf are no model's: a `BlockScorer` makes that pdf's scores."""
        return self.metadata.garbage_toll is not None

    @property
    def format_version(self) -> int:
        """That in which it is saved."""
        return 2 if self.has_garbage or self.slots or self.num_arcs > _MOST_ARCS_UNPACKED else 1

    @cached_property
    def num_non_emitting(self) -> int:
        return int(np.count_nonzero(self.state_label == 0))

    def sources(self) -> np.ndarray:
        """The state that each arc leaves."""
        return arc_sources(self.states["first_arc"])

    def pdf_names(self) -> list[str]:
        """One for each column of the scores. A model's pdf 412 is AE.2/412 if it serves AE's second state."""
        given = self.phones if self.metadata.context == "ctc" else self.metadata.pdf_names
        if len(given) == self.num_pdfs:
            return list(given)
        names = [f"unused/{pdf}" for pdf in range(self.num_pdfs)]
        for phone, _, state, pdf in self.labels[:0:-1].tolist():
            names[pdf] = f"{self.phones[phone] if self.phones else 'state'}.{state + 1}/{pdf}"
        return names

    def select_columns(self, scores: np.ndarray) -> np.ndarray:
        """From log-likelihoods of all pdfs, [frames, num_pdfs], take the columns that the search reads."""
        return take_columns(checked_matrix(scores, self.num_pdfs), self.pdfs)

    def save(self, path: PathLike) -> None:
        arrays = {name: getattr(self, name) for name in _RECORDS | _VECTORS}
        if self.num_arcs > _MOST_ARCS_UNPACKED:
            packed = pack(*(arrays.pop(name) for name in ("states", "arcs", "final_cost", "state_label")))
            arrays |= {f"packed.{name}": array for name, array in packed.items()}
        arrays |= {name: array.view("<u4") for name, array in arrays.items() if name in _RECORDS}
        header = {
            "num_pdfs": self.num_pdfs,
            "words": self.words,
            "phones": self.phones,
            "about": self.metadata.to_json(),
        }
        if self.grammar is not None:
            arrays |= {f"grammar.{name}": array for name, array in self.grammar.arrays().items()}
        if self.tagger is not None:
            header["tagger"], tagger_arrays = self.tagger.to_archive()
            arrays |= {f"tagger.{name}": array for name, array in tagger_arrays.items()}
        if self.slots is not None:
            header["slots"], slot_arrays = self.slots.to_archive()
            arrays |= {f"slots.{name}": array for name, array in slot_arrays.items()}
        write_archive(path, "graph", self.format_version, header, arrays)

    def __repr__(self) -> str:
        return f"<Graph: {self.num_states:,} states, {self.num_arcs:,} arcs, {len(self.words) - 1:,} words>"

    def _repr_svg_(self) -> str | None:
        return notebook_picture(self)


def load_graph(path: PathLike) -> Graph:
    """Load a graph file, checking its checksum and every index."""
    with read_archive(path, "graph", FORMAT_VERSION) as archive:
        header, arrays = archive.metadata, archive.arrays
        if packed := under("packed.", arrays):  # the rest is copied, so that the file need not stay in memory
            rest = {name: array.copy() for name, array in arrays.items() if not name.startswith("packed.")}
            arrays = rest | unpack(packed)

        def part(prefix: str) -> dict[str, np.ndarray]:
            return under(prefix, arrays)

        words, phones = tuple(header["words"]), tuple(header["phones"])
        if not all(isinstance(name, str) for name in words + phones):
            raise ValueError("a word or phone is not text")
        return Graph(
            **{name: arrays[name].view(dtype) for name, dtype in _RECORDS.items()},
            **{name: arrays[name] for name in _VECTORS},
            num_pdfs=int(header["num_pdfs"]),
            words=words,
            phones=phones,
            grammar=WordGraph.from_arrays(words, part("grammar.")) if part("grammar.") else None,
            tagger=Tagger.from_archive(header["tagger"], part("tagger.")) if "tagger" in header else None,
            metadata=GraphMetadata.from_json(header["about"]),
            slots=Slots.from_archive(header["slots"], part("slots.")) if "slots" in header else None,
            is_sound=False,
        )


def _check_indices(graph: Graph) -> None:
    """Everything that the kernels take on trust."""

    def require(holds: Any, what: str) -> None:
        if not np.all(holds):
            raise ValueError(what)

    def within(values: np.ndarray, limit: int) -> bool:
        as_unsigned = values.view(np.uint32)  # so that a negative value is too large
        return not len(values) or int(as_unsigned.max()) < min(limit, 2**31)

    states, arcs, labels, count = graph.states, graph.arcs, graph.labels, graph.num_states
    require(0 < count == len(states) - 1 == len(graph.state_label), "the state tables disagree")
    first, middle, end = states["first_arc"][:-1], states["first_epsilon"][:-1], states["first_arc"][1:]
    require(first[0] == 0 and end[-1] == len(arcs), "the arc table has the wrong length")
    require((first <= middle) & (middle <= end), "a state's arcs are out of order")
    require(within(graph.state_label, len(labels)) and graph.state_label[0] == 0, "a state has a bad label")
    require(within(labels["phone"], max(len(graph.phones), 1)), "a label has no known phone")
    require(0 <= graph.num_pdfs <= max(_MOST_PDFS, len(labels)), "the number of pdfs is absurd")
    for pdfs in (graph.pdfs, labels["pdf"][1:]):
        require(within(pdfs, graph.num_pdfs), "a pdf is out of range")
    if graph.has_garbage:
        require(graph.num_pdfs > 1 and graph.pdfs[-1:].tolist() == [graph.num_pdfs - 1], "garbage has no pdf")
    for costs in (states["loop_cost"], graph.final_cost):
        require(costs > -LARGEST_COST, "a cost is not a number")

    silent, column = np.flatnonzero(graph.state_label == 0), states["column"][:-1].astype(np.int32)
    require(within(depths := column[silent], count), "a non-emitting state has a bad depth")
    column[silent] = 0
    require(within(column, max(len(graph.pdfs), 1)), "a state reads no known pdf")
    require(len(graph.pdfs) or len(silent) == count, "a state emits, but there are no pdfs")

    # With depths complemented, one look-up gives each arc both its target's kind and its column.
    column[silent] = ~depths
    fault = _arc_fault(states, arcs, column, len(graph.words) << BOUNDARY_BITS)
    require(not fault, _ARC_FAULTS[fault])
    if graph.slots:
        require(
            graph.words[: len(own := graph.slots.host.grammar.words)] == own, "its slots have other words"
        )
        graph.slots.check_against(states, arcs, graph.state_label, len(labels))


_ARC_FAULTS = (
    "",
    "an arc leads to no state",
    "an arc writes no known word",
    "an arc's cost is not finite",
    "an arc disagrees with its target",
    "epsilon arcs go no deeper",
)


@kernel(allocates=False)
def _arc_fault(states: np.ndarray, arcs: np.ndarray, column: np.ndarray, num_outputs: int) -> int:
    """An index into `_ARC_FAULTS`. `column` is each state's, or else the complement of its depth."""
    num_into_silent = 0
    for arc in arcs:
        if arc.target >= len(column):
            return 1
        if not 0 <= arc.output < num_outputs:
            return 2
        if not abs(arc.cost) < LARGEST_COST:
            return 3
        expected = column[arc.target]
        num_into_silent += expected < 0
        if arc.column != max(expected, ~expected):
            return 4
    for state in range(len(column)):
        for a in range(states[state].first_epsilon, states[state + 1].first_arc):
            num_into_silent -= 1
            if column[arcs[a].target] >= min(column[state], 0):
                return 5
    return 4 if num_into_silent else 0
