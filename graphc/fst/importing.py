"""A graph from any weighted transducer, such as one built with pynini or by Kaldi."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from decoder.graph.graph import Graph
from decoder.graph.layout import lay_out
from decoder.graph.records import BOUNDARY_BITS, LABEL, LARGEST_COST, Boundary
from decoder.support.errors import GraphcError
from graphc.fst.arrays import ArrayFst, split_by_incoming_label
from graphc.fst.binary import parse_fst, read_fst


def graph_from_fst(fst: Any, words: Sequence[str], num_pdfs: int) -> Graph:
    """`fst` is the path of a binary OpenFst file, or a `pynini.Fst`.

    An input label is a pdf plus one, an output label is an index into `words`, and 0 is epsilon.
    Such a transducer marks no boundaries, so each word is timed from its label to the next.
    """
    if isinstance(fst, str | PathLike):
        arrays = read_fst(fst).fst
    elif hasattr(fst, "write_to_string"):
        arrays = parse_fst(fst.write_to_string()).fst
    else:
        raise GraphcError("the transducer must be a pynini.Fst; write any other to a file, and give its path")
    if arrays.start < 0:
        raise GraphcError("the transducer must be well-formed, with standard arcs and a start state")
    for side, limit in ("input", num_pdfs), ("output", len(words) - 1):
        if (highest := arrays.arcs[side].max(initial=0)) > limit:
            raise GraphcError(f"the transducer has the {side} label {highest}, but they end at {limit}")
    costs = np.abs(np.append(arrays.arcs["cost"], arrays.final_cost))
    if (largest := costs[costs < np.inf].max(initial=0)) >= LARGEST_COST:
        raise GraphcError(f"the transducer has a cost of {largest:g}, which is absurd; check its weights")
    usable = arrays.arcs["cost"] < np.inf
    arrays = ArrayFst.from_arcs(
        arrays.start, arrays.sources()[usable], arrays.arcs[usable], arrays.final_cost
    )
    split = split_by_incoming_label(arrays)
    written = split.arcs["output"]
    split.arcs["output"] = written << BOUNDARY_BITS | np.where(written, Boundary.WORD, Boundary.NONE)
    labels = np.zeros(num_pdfs + 1, LABEL)
    labels["pdf"][1:] = np.arange(num_pdfs)
    no_loops = np.full(len(labels), np.inf, np.float32)  # its self-loops stay ordinary arcs
    return lay_out(
        split.first_arc,
        split.arcs,
        split.final_cost,
        no_loops,
        labels,
        num_pdfs=num_pdfs,
        words=("", *words[1:]),
    )
