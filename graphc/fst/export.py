"""A graph as OpenFst files, which Kaldi's decoders run as they are."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from decoder.graph.graph import Graph, load_graph
from decoder.graph.records import BOUNDARY_BITS
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike, atomic_write, write_text
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.fst.binary import vector_bytes


def export_graph(graph: Graph | PathLike, folder: PathLike) -> None:
    """Write HCLG.fst, G.fst, and the symbol tables words.txt and pdfs.txt."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise GraphcError("this is a file; export needs a folder to write into", folder)
    graph = graph if isinstance(graph, Graph) else load_graph(graph)
    _write_fst(folder / "HCLG.fst", as_fst(graph))
    if (G := graph.grammar) is not None:
        arcs = make_arcs(G.arc_word, G.arc_word, G.arc_cost, G.arc_target)
        _write_fst(folder / "G.fst", ArrayFst(0, G.first_arc, arcs, G.final_cost))
    write_text(folder / "words.txt", _symbol_table(graph.words[1:]))
    write_text(folder / "pdfs.txt", _symbol_table(graph.pdf_names()))


def as_fst(graph: Graph) -> ArrayFst:
    """HCLG with its self-loops as arcs. An input is a pdf plus one, and an output is a word."""
    reads = np.append(0, graph.labels["pdf"][1:] + 1).astype(np.int32)[graph.state_label]
    targets, loop_costs = graph.arcs["target"], graph.states["loop_cost"][:-1]
    arcs = make_arcs(reads[targets], graph.arcs["output"] >> BOUNDARY_BITS, graph.arcs["cost"], targets)
    has_loop = (reads != 0) & (loop_costs < np.inf)
    looping, first_arc = np.flatnonzero(has_loop), graph.states["first_arc"].astype(np.int32)
    loops = make_arcs(reads[looping], np.zeros_like(looping), loop_costs[looping], looping)
    arcs = np.insert(arcs, first_arc[looping], loops)
    first_arc[1:] += np.cumsum(has_loop, dtype=np.int32)
    return ArrayFst(0, first_arc, arcs, graph.final_cost)


def _write_fst(path: Path, fst: ArrayFst) -> None:
    with atomic_write(path) as stream:
        stream.write(vector_bytes(fst))


def _symbol_table(names: Iterable[str]) -> str:
    """Spaces become underscores. A name that is then taken gains more of them."""
    names = list(names)
    table, reserved = {"<eps>": 0}, set(names)
    for name in names:
        safe = "".join("_" if c.isspace() or not c.isprintable() else c for c in name)
        while safe in table or (safe != name and safe in reserved):
            safe += "_"
        table[safe] = len(table)
    return "".join(f"{name} {number}\n" for name, number in table.items())
