"""Lattices in HTK's Standard Lattice Format."""

import re
from collections.abc import Iterator

from decoder.lattice.lattice import Lattice


def to_slf(lattice: Lattice, utterance: str = "") -> str:
    """Words are on the links. `a` and `l` are natural-log scores, to be added as a + lmscale * l."""
    return "".join(f"{line}\n" for line in _lines(lattice, utterance))


def _lines(lattice: Lattice, utterance: str) -> Iterator[str]:
    yield "VERSION=1.0"
    if utterance:
        yield f"UTTERANCE={_escaped(utterance)}"
    yield f"lmscale={lattice.lm_weight:g}"
    yield f"N={len(lattice.times)} L={len(lattice.arcs)}"
    for node, time in enumerate(lattice.times.tolist()):
        yield f"I={node} t={time:.3f}"
    for link, (source, target, word, acoustic_cost, graph_cost) in enumerate(lattice.arcs.tolist()):
        name = _escaped(lattice.words[word]) if word else "!NULL"
        scores = f"a={-acoustic_cost:.4f} l={-graph_cost / lattice.lm_weight:.5f}"
        yield f"J={link} S={source} E={target} W={name} {scores}"


def _escaped(text: str) -> str:
    """HTK takes a backslash as an escape, and a leading quote as opening a string."""
    text = re.sub(r"""\\|^["']""", r"\\\g<0>", text)
    return re.sub(r"\s", lambda space: "".join(f"\\{byte:03o}" for byte in space[0].encode()), text)
