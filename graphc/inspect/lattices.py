"""A word lattice as a picture."""

import numpy as np

from decoder.lattice.lattice import Lattice
from graphc.inspect.dot import Edge, Label, Node, Picture

_LEAST_POSTERIOR = 0.001  # below this, an arc of a large lattice is not worth its ink


def lattice_picture(lattice: Lattice, max_nodes: int) -> Picture:
    best, end = set(lattice.best_arcs()), len(lattice.times) - 1
    fits = len(lattice.times) <= max_nodes and len(lattice.arcs) <= 2 * max_nodes
    kept = range(len(lattice.arcs)) if fits else sorted(_likeliest_arcs(lattice, best, max_nodes))
    edges = []
    for arc in kept:
        source, target, word = lattice.arcs[["source", "target", "word"]][arc].tolist()
        label = Label("" if word else "pause", lattice.words[word], f"{lattice.posteriors[arc]:.2g}")
        edges.append(Edge(source, target, label, marked=arc in best))
    numbers = sorted({node for edge in edges for node in (edge.source, edge.target)})
    nodes = [Node(node, f"{lattice.times[node]:.2f}", final=node == end) for node in numbers]
    notice = f"Showing the likeliest {len(edges):,} of {len(lattice.arcs):,} arcs."
    legend = "Boxes: seconds. Arcs: word and posterior. The best path is thick."
    return Picture("Lattice", legend, 0, nodes, edges, notice if len(edges) < len(lattice.arcs) else "")


def _likeliest_arcs(lattice: Lattice, best: set[int], max_nodes: int) -> set[int]:
    """The best path, however long; then detours from what is kept, each through the likeliest arc left."""
    sources, targets = lattice.arcs["source"].tolist(), lattice.arcs["target"].tolist()
    rising = np.argsort(lattice.posteriors, kind="stable").tolist()
    way_in, way_out = {targets[arc]: arc for arc in rising}, {sources[arc]: arc for arc in rising}
    kept, nodes = set(best), {0, *(targets[arc] for arc in best)}
    for arc in reversed(rising):
        if lattice.posteriors[arc] < _LEAST_POSTERIOR or len(kept) >= 2 * max_nodes:
            break
        detour = [arc]
        while sources[detour[0]] not in nodes:
            detour.insert(0, way_in[sources[detour[0]]])
        while targets[detour[-1]] not in nodes:
            detour.append(way_out[targets[detour[-1]]])
        if len(nodes) + len(detour) - 1 <= max(max_nodes, len(nodes)):
            kept.update(detour)
            nodes.update(targets[step] for step in detour)
    return kept
