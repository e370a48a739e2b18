"""A tiny Sphinx model folder."""

import numpy as np

MDEF = """# A tiny model
0.3
4 n_base
2 n_tri
18 n_state_map
10 n_tied_state
8 n_tied_ci_state
2 n_tied_tmat
+N+ - - - filler 0 0 1 N
A - - - n/a 1 2 3 N
B - - - n/a 1 4 5 N
SIL - - - filler 0 6 7 N
A B B i n/a 1 8 3 N
A SIL B b n/a 1 9 3 N
"""
MEANS = np.random.default_rng(0).normal(size=(10, 2, 39)).astype(np.float32)


def write_s3(path, sizes, values, order="<"):
    header = np.array([0x11223344, *sizes, np.size(values)], f"{order}i4").tobytes()
    path.write_bytes(b"s3\nversion 1.0\nendhdr\n" + header + np.array(values, f"{order}f4").tobytes())


def write_tiny_model(folder, order="<"):
    (folder / "mdef").write_text(MDEF)
    (folder / "feat.params").write_text("-nfilt 40\n-cmn current\n")
    (folder / "noisedict").write_text("<s> SIL\n[HUM] +N+\n")
    write_s3(folder / "means", [10, 1, 2, 39], MEANS, order)
    write_s3(folder / "variances", [10, 1, 2, 39], MEANS**2, order)
    write_s3(folder / "mixture_weights", [10, 1, 2], [[30, 10]] * 10, order)
    write_s3(folder / "transition_matrices", [2, 2, 3], [[[6, 2, 0], [0, 5, 5]]] * 2, order)
    return folder
