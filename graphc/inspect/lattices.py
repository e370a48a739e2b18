"""A word lattice as a picture."""

import numpy as np

from decoder.lattice.lattice import Lattice
from decoder.search.words import Word
from graphc.inspect.dot import Caption, Edge, Node, Picture
from graphc.inspect.machines import EPSILON

_LEAST_POSTERIOR = 1e-4  # below this, an arc of a large lattice is not worth its ink


def lattice_picture(lattice: Lattice, max_nodes: int) -> Picture:
    best, end = set(lattice.best_arcs()), len(lattice.times) - 1
    fits = len(lattice.times) <= max_nodes and len(lattice.arcs) <= 2 * max_nodes
    kept = range(len(lattice.arcs)) if fits else sorted(_likeliest_arcs(lattice, best, max_nodes))
    ends = lattice.arcs[["source", "target"]].tolist()
    edges = [Edge(ends[arc][0], ends[arc][1], _label(lattice, arc), marked=arc in best) for arc in kept]
    numbers = sorted({node for edge in edges for node in (edge.source, edge.target)})
    nodes = [Node(node, f"{lattice.times[node]:.2f}", final=node == end) for node in numbers]
    notice = f"Showing {len(edges):,} of {len(lattice.arcs):,} arcs: the likeliest words and timings."
    legend = "Boxes: seconds. Arcs: word and its posterior, over all its timings. The best path is thick."
    return Picture("Lattice", legend, 0, nodes, edges, notice if len(edges) < len(lattice.arcs) else "")


def _span(lattice: Lattice, arc: int) -> Word:
    source, target, word, *_ = lattice.arcs[arc].tolist()
    return Word(lattice.words[word], float(lattice.times[source]), float(lattice.times[target]))


def _label(lattice: Lattice, arc: int) -> Caption:
    span = _span(lattice, arc)
    if span.word:
        return Caption("", span.word, f"{lattice.word_posterior(span):.2g}")
    return Caption("pause" if span.end > span.start else EPSILON)


def _likeliest_arcs(lattice: Lattice, best: set[int], max_nodes: int) -> set[int]:
    """The best path, however long; then detours from what is kept, each through the likeliest new word."""
    sources, targets = lattice.arcs["source"].tolist(), lattice.arcs["target"].tolist()
    rising = np.argsort(lattice.posteriors, kind="stable").tolist()
    way_in, way_out = {targets[arc]: arc for arc in rising}, {sources[arc]: arc for arc in rising}
    kept, nodes = set(best), {0, *(targets[arc] for arc in best)}
    shown = [_span(lattice, arc) for arc in best]
    for arc in reversed(rising):
        if lattice.posteriors[arc] < _LEAST_POSTERIOR or len(kept) >= 2 * max_nodes:
            break
        span = _span(lattice, arc)
        if not span.word or any(
            s.word == span.word and s.start < span.end and span.start < s.end for s in shown
        ):
            continue  # most arcs only repeat a word with its edges a frame or two away
        detour = [arc]
        while sources[detour[0]] not in nodes:
            detour.insert(0, way_in[sources[detour[0]]])
        while targets[detour[-1]] not in nodes:
            detour.append(way_out[targets[detour[-1]]])
        if len(nodes) + len(detour) - 1 <= max(max_nodes, len(nodes)):
            kept.update(detour)
            shown += [_span(lattice, step) for step in detour]
            nodes.update(targets[step] for step in detour)
    return kept
