"""The fuzz target for OpenFst's binary files. `fuzzing` passes in its mutator."""

import numpy as np

from graphc import Recognizer, graph_from_fst
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.fst.binary import const_bytes, vector_bytes

WORDS = ["", "a", "b"]


def targets(overwritten):
    arcs = make_arcs([1, 2, 0, 2], [1, 0, 2, 0], [0.5, 1, 0, 2], [1, 1, 2, 0])
    fst = ArrayFst.from_arcs(0, np.array([0, 1, 1, 2]), arcs, np.array([np.inf, 1, 0]))
    samples = [vector_bytes(fst), vector_bytes(fst, dict(enumerate(WORDS))), const_bytes(fst)]

    def openfst_file(folder, rng):
        (path := folder / "x.fst").write_bytes(overwritten(rng.choice(samples), rng))
        Recognizer(graph_from_fst(path, WORDS, 2)).decode_scores(np.zeros((4, 2), np.float32))

    return [openfst_file]
