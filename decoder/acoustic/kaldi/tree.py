"""Kaldi's decision tree, which gives the pdf for each state of each phone in each context."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.acoustic.kaldi.objects import KaldiReader
from decoder.acoustic.kaldi.transitions import NO_PDF
from decoder.acoustic.units import Context
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike

_PDF_CLASS = -1  # as a key; the others are places in the window of phones
_MOST_DEPTH = 400


class _Split(NamedTuple):
    key: int
    members: np.ndarray  # sorted; the values for which the answer is yes
    yes: "_Node"
    no: "_Node"


class _Table(NamedTuple):
    key: int
    children: list["_Node"]  # by value


_Node = int | _Split | _Table  # a leaf is its pdf


@dataclass(frozen=True, eq=False)
class Tree:
    width: int  # of the window of phones
    centre: int  # the phone's own place in it
    root: _Node

    @property
    def context(self) -> Context:
        return "monophone" if self.width == 1 else "biphone" if self.centre == self.width - 1 else "triphone"

    def pdfs(self, lefts: np.ndarray, phone: int, rights: np.ndarray, pdf_class: int) -> np.ndarray:
        """[lefts, rights], with NO_PDF where the tree has no answer. Phone 0 is the utterance's edge.

        A question about a neighbour divides the rows or the columns, so each leaf fills a block at once.
        """
        pdfs = np.full((len(lefts), len(rights)), NO_PDF, np.int32)
        known = {_PDF_CLASS: pdf_class, self.centre: phone}
        pending = [(self.root, np.arange(len(lefts)), np.arange(len(rights)))]
        while pending:
            node, rows, columns = pending.pop()
            if isinstance(node, int):
                pdfs[rows[:, None], columns] = node
            elif node.key in known:
                pending += [(child, rows, columns) for child, _ in _ways(node, np.array([known[node.key]]))]
            elif node.key < self.centre:
                pending += [(child, rows[taken], columns) for child, taken in _ways(node, lefts[rows])]
            else:
                pending += [(child, rows, columns[taken]) for child, taken in _ways(node, rights[columns])]
        return pdfs


def _ways(node: _Split | _Table, values: np.ndarray) -> list[tuple[_Node, np.ndarray]]:
    """The children to which some of `values` lead, each with a mask of those."""
    if isinstance(node, _Table):
        present = {value for value in values.tolist() if value < len(node.children)}
        return [(node.children[value], values == value) for value in present]
    yes = node.members.take(node.members.searchsorted(values), mode="clip") == values
    count = int(np.count_nonzero(yes))
    return [(node.yes, yes)] * (count > 0) + [(node.no, ~yes)] * (count < len(yes))


def read_tree(path: PathLike) -> Tree:
    reader = KaldiReader.open(path)
    reader.expect("ContextDependency")
    width, centre = reader.integer(), reader.integer()
    reader.require(0 <= centre < width, "the phone lies outside its own context")
    if centre > 1 or width - centre > 2:
        raise GraphcError(f"this tree looks at {width} phones; only one on each side is supported", path)
    if reader.accept("ToLength"):  # in very old files, and unused
        _read_node(reader, width)
    reader.expect("ToPdf")
    root = _read_node(reader, width)
    reader.expect("EndContextDependency")
    return Tree(width, centre, root)


def _read_node(reader: KaldiReader, width: int, depth: int = 0) -> _Node:
    kind = reader.token()
    if kind == "NULL":
        return NO_PDF
    if kind == "CE":
        pdf = reader.integer()
        reader.require(0 <= pdf < 2**31, f"a leaf has the pdf {pdf}")
        return pdf
    reader.require(kind in ("SE", "TE"), "a node of the tree was expected")
    reader.require(depth < _MOST_DEPTH, f"the tree is over {_MOST_DEPTH} questions deep")
    key = reader.integer()
    reader.require(_PDF_CLASS <= key < width, "a question is about a phone outside the context")
    if kind == "TE":
        size = reader.count()
        reader.expect("(")
        table = _Table(key, [_read_node(reader, width, depth + 1) for _ in range(size)])
        reader.expect(")")
        return table
    members = np.sort(reader.integers())
    reader.expect("{")
    yes, no = _read_node(reader, width, depth + 1), _read_node(reader, width, depth + 1)
    reader.expect("}")
    return _Split(key, members, yes, no) if len(members) else no
