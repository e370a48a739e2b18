"""From a trellis of HMM states to a lattice of words.

A lattice node is a trellis node at which a word or pause can end. Each word is followed through the
trellis from the node where it began, keeping only its best alignment to every node on the way.
Labels may be written a little before their word begins, never after it ends, so a node also
remembers the label that it owes to the next word.
"""

import numpy as np

from decoder.graph.records import BOUNDARY_BITS, BOUNDARY_MASK, Boundary
from decoder.lattice.lattice import LATTICE_ARC, Lattice
from decoder.search.timing import Clock
from decoder.search.token.trellis import SELF_LOOP, Trellis
from decoder.support.errors import GraphcError
from decoder.support.kernels import inline, kernel

# A word under way. `slack` and `graph_cost` count from its `origin`, a lattice node.
_PARTIAL = np.dtype(
    [
        ("next", "<i4"),
        ("origin", "<i4"),
        ("word", "<i4"),
        ("owed", "<i4"),
        ("slack", "<f4"),
        ("graph_cost", "<f4"),
    ],
    align=True,
)
_ENDING = np.dtype([("next", "<i4"), ("node", "<i4"), ("owed", "<i4"), ("slack", "<f4")], align=True)
_ARC = np.dtype(
    [("source", "<i4"), ("target", "<i4"), ("word", "<i4"), ("slack", "<f4"), ("graph_cost", "<f4")],
    align=True,
)

_PAUSE, _UNNAMED, _NONE = 0, -1, -1
_LEAST_ROOM, _ROOM_PER_FRAME = 1 << 17, 1000  # for words under way
_NARROWEST_BEAM, _WIDEST_BEAM = 0.01, 1000.0
_WORD = int(Boundary.WORD)


def build_lattice(trellis: Trellis, clock: Clock) -> Lattice:
    graph, nodes, links = trellis.graph, trellis.nodes, trellis.links
    is_loop = links["arc"] == SELF_LOOP
    arcs = graph.arcs[links["arc"]] if graph.num_arcs else np.zeros(0, graph.arcs.dtype)
    loop_costs = graph.states["loop_cost"][nodes["state"][links["source"]]]
    # A last link from every final node to one more node lets the last word end like any other.
    finals, end = np.flatnonzero(trellis.final_slack < np.inf), len(nodes)

    def extended(values: np.ndarray, last: np.ndarray | int, dtype: type) -> np.ndarray:
        return np.concatenate([values, np.broadcast_to(last, len(finals)), [0]]).astype(dtype)

    sources, targets = extended(links["source"], finals, np.int32), extended(links["target"], end, np.int32)
    outputs = extended(np.where(is_loop, 0, arcs["output"]), Boundary.NONE, np.int32)
    slacks = extended(links["slack"], trellis.final_slack[finals], np.float32)
    final_costs = graph.final_cost[nodes["state"][finals]]
    graph_costs = extended(np.where(is_loop, loop_costs, arcs["cost"]), final_costs, np.float32)
    sources[-1], targets[-1], outputs[-1] = end, end + 1, Boundary.PAUSE

    room = _LEAST_ROOM + min(32 * len(sources), _ROOM_PER_FRAME * trellis.num_frames)
    tables, beam = (np.empty(room, _PARTIAL), np.empty(room, _ENDING), np.empty(room, _ARC)), trellis.beam
    while not any(counts := _follow_words(sources, targets, outputs, slacks, graph_costs, beam, *tables)):
        if beam < _NARROWEST_BEAM:
            raise GraphcError(
                "these scores favour no words over any others, so their lattice would be endless"
            )
        beam = min(beam, _WIDEST_BEAM) / 2  # on noise, every word fits everywhere about equally well
    num_endings, num_arcs = counts
    endings, found = tables[1][:num_endings], tables[2][:num_arcs]

    best_costs = np.append(nodes["cost"], trellis.best_cost)[endings["node"]]
    words = np.empty(len(found), LATTICE_ARC)
    for name in ("source", "target", "word", "graph_cost"):
        words[name] = found[name]
    total = best_costs[found["target"]] - best_costs[found["source"]] + found["slack"]
    words["acoustic_cost"] = total - found["graph_cost"]
    frames, which = np.unique(
        np.append(nodes["frame"], trellis.num_frames)[endings["node"]], return_inverse=True
    )
    times = np.array([clock.seconds(frame, trellis.num_frames) for frame in frames.tolist()], float)[which]
    classes = graph.slots.classes if graph.slots else {}
    return Lattice(graph.words, times, words, graph.lm_weight, graph.grammar, classes).pruned(beam)


@kernel
def _follow_words(
    sources: np.ndarray,
    targets: np.ndarray,
    outputs: np.ndarray,
    slacks: np.ndarray,
    graph_costs: np.ndarray,
    beam: float,
    partials: np.ndarray,
    endings: np.ndarray,
    arcs: np.ndarray,
) -> tuple[int, int]:
    """Fill `endings` (the lattice's nodes) and `arcs`. Returns their lengths, or zeros if room ran out."""
    ahead = np.full(targets[-1] + 1, np.inf, np.float32)  # the least slack from each node to the end
    ahead[-1] = 0
    for link in range(len(sources) - 1, -1, -1):
        ahead[sources[link]] = min(ahead[sources[link]], ahead[targets[link]] + slacks[link])

    first_partial, first_ending = np.full(len(ahead), _NONE, np.int32), np.full(len(ahead), _NONE, np.int32)
    endings[0].node, endings[0].slack = 0, 0
    num_partials = _offer(partials, first_partial, 0, 0, 0, _PAUSE, 0, 0.0, 0.0)
    num_endings, num_arcs = 1, 0
    for link in range(len(sources)):
        source, target = sources[link], targets[link]
        label, boundary = outputs[link] >> BOUNDARY_BITS, outputs[link] & BOUNDARY_MASK
        if boundary > _WORD and link + 1 < len(sources) and _only_pauses(partials, first_partial[source]):
            boundary = 0  # one pause after another is one pause; else every frame of it would be a node
        if boundary >= _WORD and first_ending[source] == _NONE:
            num_endings, num_arcs = _end_words(
                partials, first_partial[source], endings, first_ending, num_endings, arcs, num_arcs, source
            )
        index = first_ending[source] if boundary >= _WORD else first_partial[source]
        while index != _NONE:
            if boundary >= _WORD:
                origin, slack, graph_cost = index, slacks[link], graph_costs[link]
                word, owed = _UNNAMED if boundary == _WORD else _PAUSE, endings[index].owed
                index = endings[index].next
            else:
                old = partials[index]
                origin, slack, graph_cost = (
                    old.origin,
                    old.slack + slacks[link],
                    old.graph_cost + graph_costs[link],
                )
                word, owed, index = old.word, old.owed, old.next
            if word == _UNNAMED and owed:
                word, owed = owed, 0
            if label:
                word, owed = (label, owed) if word == _UNNAMED else (word, label)
            if endings[origin].slack + slack + ahead[target] <= beam + 1e-3:
                if num_partials + 1 == len(partials):
                    return 0, 0
                num_partials = _offer(
                    partials, first_partial, num_partials, target, origin, word, owed, slack, graph_cost
                )
    return num_endings, num_arcs


@inline
def _only_pauses(partials: np.ndarray, index: int) -> bool:
    while index != _NONE and partials[index].word == _PAUSE:
        index = partials[index].next
    return index == _NONE


@inline
def _offer(
    partials: np.ndarray,
    first_partial: np.ndarray,
    count: int,
    node: int,
    origin: int,
    word: int,
    owed: int,
    slack: float,
    graph_cost: float,
) -> int:
    """Put a word under way on a node's list, unless it is there with a better alignment."""
    index = first_partial[node]
    while index != _NONE:
        old = partials[index]
        if old.origin == origin and old.word == word and old.owed == owed:
            if slack < old.slack:
                old.slack, old.graph_cost = slack, graph_cost
            return count
        index = old.next
    new = partials[count]
    new.origin, new.word, new.owed, new.slack, new.graph_cost = origin, word, owed, slack, graph_cost
    new.next, first_partial[node] = first_partial[node], count
    return count + 1


@inline
def _end_words(
    partials: np.ndarray,
    index: int,
    endings: np.ndarray,
    first_ending: np.ndarray,
    num_endings: int,
    arcs: np.ndarray,
    num_arcs: int,
    node: int,
) -> tuple[int, int]:
    """Turn each word under way at `node` into an arc. A partial ends once, so the tables cannot overflow."""
    while index != _NONE:
        partial, found = partials[index], first_ending[node]
        while found != _NONE and endings[found].owed != partial.owed:
            found = endings[found].next
        if found == _NONE:
            found, new = num_endings, endings[num_endings]
            new.next, new.node, new.owed, new.slack = first_ending[node], node, partial.owed, np.inf
            first_ending[node] = found
            num_endings += 1
        endings[found].slack = min(endings[found].slack, endings[partial.origin].slack + partial.slack)
        arc = arcs[num_arcs]
        arc.source, arc.target, arc.word = partial.origin, found, max(partial.word, _PAUSE)
        arc.slack, arc.graph_cost = partial.slack, partial.graph_cost
        num_arcs, index = num_arcs + 1, partial.next
    return num_endings, num_arcs
