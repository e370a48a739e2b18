"""Saving lattices: HTK SLF, OpenFst, or a picture, chosen by the file's ending."""

from pathlib import Path

import numpy as np

from decoder.lattice.lattice import Lattice
from decoder.lattice.slf import to_slf
from decoder.support.files import PathLike, atomic_write, write_text
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.fst.binary import vector_bytes


def save_lattice(lattice: Lattice, path: PathLike) -> None:
    """The ending is .slf, .fst, or that of a drawing: .svg, .png, .pdf or .dot."""
    suffix = Path(path).suffix.lower()
    if suffix == ".slf":
        write_text(path, to_slf(lattice, Path(path).stem))
    elif suffix == ".fst":
        with atomic_write(path) as stream:
            stream.write(_as_openfst(lattice))
    else:
        from graphc.inspect.drawing import draw

        draw(lattice, path)


def _as_openfst(lattice: Lattice) -> bytes:
    """An acceptor with its symbol table. Costs are acoustic plus graph, and pauses are epsilons."""
    words, final_cost = lattice.arcs["word"], np.append(np.full(len(lattice.times) - 1, np.inf), 0)
    arcs = make_arcs(words, words, lattice.costs, lattice.arcs["target"])
    symbols = {word: lattice.words[word] or "<eps>" for word in np.union1d(words, [0]).tolist()}
    return vector_bytes(ArrayFst.from_arcs(0, lattice.arcs["source"], arcs, final_cost), symbols)
