"""What a graph keeps so that its slots can be filled later. No search reads any of it.

The graph as compiled is the *host*. Its states and arcs come first, and those of the fillings follow, so
filling again only replaces the end of each array. `graphc.slots` explains how the two are joined.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from decoder.graph.tags import Tagger
from decoder.graph.word_graph import WordGraph, checked_words
from decoder.support.errors import log

# An arc of LG. Pieces of LG are plain lists of these, which are easy to copy and join.
LG_ARC = np.dtype(
    [("source", "<i4"), ("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")]
)

# Where the host and the fillings meet. `state` is one of the fringe; with the phone that is `pending` and
# the class `left` of that, it makes a state of CLG. `index` is an arc or a state of the host.
PORT = np.dtype([("state", "<i4"), ("left", "<i4"), ("pending", "<i4"), ("index", "<i4")])

# Between two words L is in one of three states, so each use of a slot has three ways in and three ways out.
JUNCTIONS = 3
TERMINALS = 2 * JUNCTIONS

_ARRAYS = {
    "calls": np.dtype("<i4"),
    "fringe": LG_ARC,
    "fringe_final_cost": np.dtype("<f4"),
    "entries": PORT,
    "returns": PORT,
    "label_pdfs": np.dtype("<i4"),
}
_LARGEST_COST = 1e30


@dataclass(frozen=True, eq=False)
class Host:
    slot_words: Mapping[str, str]  # each slot's name, and the word that stands for it in `grammar`
    grammar: WordGraph
    tagger: Tagger | None
    settings: Mapping[str, Any]  # the compile options that fillings must share, as JSON
    has_habits: bool  # whether L knows of each word's own habits of pausing
    num_states: int
    dead_end: int  # the state to which the entries of an empty slot lead
    label_pdfs: np.ndarray  # for each label, its pdf as the units number it
    calls: np.ndarray  # for each place that a slot returns to, which slot that is
    # The arcs of LG from each call's ways out, up to and including the next phone. State 0 is not used;
    # the TERMINALS of each call come next.
    fringe: np.ndarray
    fringe_final_cost: np.ndarray
    entries: np.ndarray  # epsilon arcs that lead into a slot
    returns: np.ndarray  # states that a slot leads back to


@dataclass(frozen=True, eq=False)
class Filling:
    grammar: WordGraph
    tagger: Tagger | None
    arcs: np.ndarray  # its LG, which writes the words of its own `grammar`. The TERMINALS come first.


@dataclass(frozen=True, eq=False)
class Slots:
    host: Host
    fillings: Mapping[str, Filling] = field(default_factory=dict)  # of the slots that are not empty

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.host.slot_words)

    @property
    def classes(self) -> dict[str, WordGraph]:
        """What the word of each filled slot stands for."""
        return {self.host.slot_words[name]: filling.grammar for name, filling in self.fillings.items()}

    def to_archive(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        host = self.host
        arrays = {name: getattr(host, name).view("<u4") for name in _ARRAYS}
        header = {name: getattr(host, name) for name in ("settings", "has_habits", "num_states", "dead_end")}
        header["slot_words"] = list(host.slot_words.items())
        header["host"] = _store_words(host.grammar, host.tagger, arrays, "host.")
        header["fillings"] = {}
        for number, name in enumerate(self.names):
            if filling := self.fillings.get(name):
                arrays[f"{number}.arcs"] = filling.arcs.view("<u4")
                header["fillings"][name] = _store_words(filling.grammar, filling.tagger, arrays, f"{number}.")
        return header, arrays

    @classmethod
    def from_archive(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "Slots":
        """For untrusted input. Call it inside `read_archive`, which reports damage."""
        grammar, tagger = _restore_words(header["host"], arrays, "host.")
        host = Host(
            dict(header["slot_words"]),
            grammar,
            tagger,
            settings=dict(header["settings"]),
            has_habits=bool(header["has_habits"]),
            num_states=int(header["num_states"]),
            dead_end=int(header["dead_end"]),
            **{name: arrays[name].reshape(-1).view(dtype) for name, dtype in _ARRAYS.items()},
        )
        fillings = {
            name: Filling(
                *_restore_words(header["fillings"][name], arrays, f"{number}."),
                arrays[f"{number}.arcs"].reshape(-1).view(LG_ARC),
            )
            for number, name in enumerate(host.slot_words)
            if name in header["fillings"]
        }
        slots = cls(host, fillings)
        slots._check()
        return slots

    def _check(self) -> None:
        host, size = self.host, len(self.host.fringe_final_cost)
        _require(all(isinstance(text, str) for pair in host.slot_words.items() for text in pair))
        _require(_within(host.calls, len(host.slot_words)) and TERMINALS * len(host.calls) < size)
        _require((host.fringe_final_cost > -_LARGEST_COST).all())
        _require(_within(host.entries["state"], size) and _within(host.returns["state"], size))
        _check_arcs(host.fringe, size, host.grammar)
        for filling in self.fillings.values():
            _check_arcs(filling.arcs, TERMINALS + 2 * len(filling.arcs), filling.grammar)

    def check_against(
        self, states: np.ndarray, arcs: np.ndarray, state_label: np.ndarray, num_labels: int
    ) -> None:
        """Raise ValueError unless the host can be cut out of this graph, whose own indices are sound."""
        host = self.host
        _require(0 <= host.dead_end < host.num_states <= len(state_label))
        labels, own = state_label[: host.num_states], arcs[: states["first_arc"][host.num_states]]
        targets = own["target"]
        _require(len(host.label_pdfs) <= num_labels and _within(own["output"], 4 * len(host.grammar.words)))
        _require(_within(labels, len(host.label_pdfs)) and _within(host.returns["index"], host.num_states))
        _require(_within(host.entries["index"], len(targets)))
        _require(np.isin(np.flatnonzero(targets >= host.num_states), host.entries["index"]).all())
        ports = np.concatenate([targets[host.entries["index"]], host.returns["index"], [host.dead_end]])
        _require(not state_label[ports].any())


def warn_of_empty(names: Iterable[str]) -> None:
    for name in names:
        log.warning("the slot %s is empty, so it matches nothing; fill it with --slot %s=FILE", name, name)


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays of an archive whose names begin with `prefix`, named without it."""
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _store_words(
    grammar: WordGraph, tagger: Tagger | None, arrays: dict[str, np.ndarray], prefix: str
) -> dict[str, Any]:
    header: dict[str, Any] = {"words": grammar.words}
    arrays |= {f"{prefix}grammar.{name}": array for name, array in grammar.arrays().items()}
    if tagger:
        header["tagger"], tagger_arrays = tagger.to_archive()
        arrays |= {f"{prefix}tagger.{name}": array for name, array in tagger_arrays.items()}
    return header


def _restore_words(
    header: Mapping[str, Any], arrays: Mapping[str, np.ndarray], prefix: str
) -> tuple[WordGraph, Tagger | None]:
    grammar = WordGraph.from_arrays(checked_words(header["words"]), under(f"{prefix}grammar.", arrays))
    if "tagger" not in header:
        return grammar, None
    return grammar, Tagger.from_archive(header["tagger"], under(f"{prefix}tagger.", arrays))


def _check_arcs(arcs: np.ndarray, num_states: int, grammar: WordGraph) -> None:
    _require(_within(arcs["source"], num_states) and _within(arcs["target"], num_states))
    _require(_within(arcs["output"], len(grammar.words)) and (arcs["input"] > 0).all())
    _require((np.abs(arcs["cost"]) < _LARGEST_COST).all())


def _within(values: np.ndarray, limit: int) -> bool:
    return not len(values) or bool(values.min() >= 0 and values.max() < limit)


def _require(holds: object) -> None:
    if not holds:
        raise ValueError("the tables of its slots are inconsistent")
