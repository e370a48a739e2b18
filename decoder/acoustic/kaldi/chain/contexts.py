"""A model's units: from its tree, or else from the contexts that its graph holds.

The graph has every context of its own words, and of any two of them in a row. A word that a user adds may
need another. That gets the HMM of the context most like it: first the same neighbours elsewhere in a word,
then neighbours that the model treats alike. Each tuple of a real tree covers some left phones by some right
phones, so the two sides can be judged apart.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from decoder.acoustic.kaldi.chain.layout import Layout
from decoder.acoustic.kaldi.chain.openfst import FstFile
from decoder.acoustic.kaldi.chain.walks import find_contexts, is_walkable
from decoder.acoustic.kaldi.phones import Inventory
from decoder.acoustic.kaldi.transitions import TransitionModel
from decoder.acoustic.kaldi.tree import read_tree
from decoder.acoustic.kaldi.units import kaldi_units
from decoder.acoustic.units import POSITIONS, Context, Units
from decoder.support.errors import GraphcError, naming

# How alike two neighbours are. Below these comes their rate of agreement, from 0 to 1.
_SAME_PHONE, _SAME_BUT_FOR_POSITION = 8.0, 2.0
_SEEN_IN_THIS_POSITION = 0.1  # a tie-break


def context_source(layout: Layout, model: TransitionModel) -> Path:
    names = ["tree", *["HCLr.fst", "HCLG.fst"] * is_walkable(model)]
    if not (path := layout.find(*names)):
        raise GraphcError(f"this model needs its {' or '.join(names)}, to tell which pdfs each phone has")
    return path


def read_units(source: Path, model: TransitionModel, phones: Inventory) -> Units:
    with naming(source):
        if source.name == "tree":
            tree = read_tree(source)
            return kaldi_units(model, phones, tree.pdfs, tree.context)
        recovered = RecoveredTree(model, phones, find_contexts(FstFile(source).arcs(), model))
        units = kaldi_units(model, phones, recovered.pdfs, recovered.context)
        return replace(units, seen=recovered.seen(units, phones))


class RecoveredTree:
    """`contexts` are rows of (left phone, tuple, right phone), from `find_contexts`."""

    def __init__(self, model: TransitionModel, phones: Inventory, contexts: np.ndarray) -> None:
        self._model, (self._lefts, self._tuples, self._rights) = model, contexts.T
        self.context: Context = "triphone" if self._rights.any() else "biphone"
        self._bases = np.full(max(model.shapes) + 1, phones.names.index(phones.silence))  # 0 is the edge
        self._bases[phones.numbers] = np.arange(len(phones.names))[:, None]
        self._phones = model.tuples[self._tuples, 0]
        self._left_likeness = self._likeness(self._lefts)
        self._right_likeness = self._likeness(self._rights)

    def pdfs(self, lefts: np.ndarray, phone: int, rights: np.ndarray, pdf_class: int) -> np.ndarray:
        """As `Tree.pdfs`."""
        model = self._model
        own = model.tuples[model.tuples[:, 0] == phone, 2:]
        related = np.flatnonzero(self._bases[self._phones] == self._bases[phone])
        is_match = (model.tuples[self._tuples[related], None, 2:] == own).all(axis=2)
        scores = np.zeros((len(own), len(lefts), len(rights)), np.float32)
        for candidate, matches in enumerate(is_match.T):
            if len(seen := related[matches]):
                bonus = _SEEN_IN_THIS_POSITION * (self._phones[seen] == phone)
                by_left = (self._left_likeness[lefts][:, self._lefts[seen]] + bonus).max(axis=1)
                by_right = (self._right_likeness[rights][:, self._rights[seen]] + bonus).max(axis=1)
                scores[candidate] = by_left[:, None] + by_right
        return own[scores.argmax(axis=0), int(pdf_class != model.shapes[phone][0].forward_class)]

    def seen(self, units: Units, phones: Inventory) -> np.ndarray:
        """Which cells of the units' table the graph itself gave."""
        seen, classes = np.zeros(units.table.shape, bool), np.zeros((2, len(self._bases)), int)
        for position in reversed(range(POSITIONS)):  # a phone with no pause of its own repeats a number there
            for row, side in zip(classes, (units.left, units.right), strict=True):
                row[phones.numbers[:, position]] = side.classes[:, position]
        bases = self._bases[self._phones]
        for position, cells in enumerate(seen):
            there = phones.numbers[bases, position] == self._phones
            cells[classes[0, self._lefts[there]], bases[there], classes[1, self._rights[there]]] = True
        return seen

    def _likeness(self, neighbours: np.ndarray) -> np.ndarray:
        """[phones, phones]. Two agree as far as the same pdfs are found beside them."""
        bases, pdfs = self._bases, self._model.tuples[self._tuples, 2:]
        beside = np.zeros((bases.max() + 1, self._model.num_pdfs), np.float32)
        beside[bases[neighbours, None], pdfs] = 1
        beside /= np.sqrt(beside.sum(axis=1, keepdims=True)).clip(1)
        agreement = beside @ beside.T
        np.fill_diagonal(agreement, _SAME_BUT_FOR_POSITION)
        likeness = agreement[bases][:, bases]
        np.fill_diagonal(likeness, _SAME_PHONE)
        return likeness
