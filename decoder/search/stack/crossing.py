"""Viterbi through one HMM: from the costs of entering it at each time to those of leaving it.

This is the inner loop of every match. Row d of a `Trail` is the input, and row d + 1 the output.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint64

from decoder.search.path import INFINITY
from decoder.search.stack.tree import NO_HMM, Tree
from decoder.search.stack.window import BLOCK, DETAILED, Window, state_limit
from decoder.support.kernels import inline, kernel, lesser

NEVER = UNTRACED = -1
ENTRANCE = -1  # in place of a state to resume in: the HMM is entered by its own entry transitions

# One depth of the search. Times `first` to `end` of its row are worth going on from.
LEVEL = np.dtype(
    [
        ("first", "<i4"),
        ("end", "<i4"),
        ("slack", "<f4"),  # the most that can be added to the row with some time still in the beam
        ("unfinished", "<f4"),  # the best cost still inside the HMM if time ran out, else inf
        ("look_ahead", "<f4"),  # the part of the word's cost that the row includes already
        ("node", "<i4"),
        ("next_child", "<i4"),
        ("left", "<i4"),
        ("symbol", "<i4"),
    ]
)

# The best path into an HMM state: when it entered the HMM, and when it crossed the split.
TOKEN = np.dtype([("cost", "<f4"), ("entered", "<i4"), ("crossed", "<i4")])

_ONE = uint64(1)


class Trail(NamedTuple):
    """The path from the root to the node being searched."""

    levels: np.ndarray  # [depths] of LEVEL
    cost: np.ndarray  # [depths, times] float32
    entered: np.ndarray  # [depths, times] int32; this and the next two are not kept by the fast match
    crossed: np.ndarray  # [depths, times] int32
    link: np.ndarray  # [depths, times] int32: the path to here, or UNTRACED
    tokens: np.ndarray  # [2, most states + 1] of TOKEN; `cross_any` leaves its last ones in row 0

    @classmethod
    def empty(cls, depths: int, times: int, most_states: int) -> "Trail":
        cost = np.empty((depths, times), float32)
        entered, crossed, link = np.empty((3, depths, times), int32)
        tokens = np.zeros((2, most_states + 1), TOKEN)
        return cls(np.zeros(depths, LEVEL), cost, entered, crossed, link, tokens)


@inline
def cross(
    tree: Tree,
    window: Window,
    trail: Trail,
    match: int,
    depth: int,
    hmm: int,
    start_state: int,
    entry_cost: float32,
    stop: int,
) -> None:
    """Add `entry_cost` to the input, and go on until every state is outside the beam, or to time `stop`."""
    if _is_usual(tree, hmm, start_state):
        _cross_chain(tree, window, trail, match, depth, hmm, entry_cost, stop, False)
    else:
        cross_any(tree, window, trail, match, depth, hmm, start_state, entry_cost, stop)


@inline
def cross_and_trace(
    tree: Tree,
    window: Window,
    trail: Trail,
    depth: int,
    hmm: int,
    start_state: int,
    entry_cost: float32,
    stop: int,
) -> None:
    """Like `cross`, for the detailed match: it also notes when the best path to each exit entered."""
    if _is_usual(tree, hmm, start_state):
        _cross_chain(tree, window, trail, DETAILED, depth, hmm, entry_cost, stop, True)
    else:
        cross_any(tree, window, trail, DETAILED, depth, hmm, start_state, entry_cost, stop)


@inline
def _is_usual(tree: Tree, hmm: int, start_state: int) -> bool:
    return hmm != NO_HMM and start_state == ENTRANCE and tree.hmms[hmm].is_chain != 0


@inline
def _cross_chain(
    tree: Tree,
    window: Window,
    trail: Trail,
    match: int,
    depth: int,
    hmm: int,
    entry_cost: float32,
    stop: int,
    traced: bool,
) -> None:
    """The usual three states, held in registers. Unsigned times spare Numba's test for negative indices."""
    arcs, scores = tree.transitions[tree.hmms[hmm].first_transition :], window.scores
    stay0, step0, stay1, step1 = arcs[0].cost, arcs[1].cost, arcs[2].cost, arcs[3].cost
    stay2, leave, enter = arcs[4].cost, arcs[5].cost, arcs[6].cost + entry_cost
    rows, block = tree.rows[hmm], uint64(BLOCK)
    row0, row1, row2 = rows[0] * block, rows[1] * block, rows[2] * block
    entering, leaving = trail.cost[depth], trail.cost[depth + 1]
    entered, crossed, link = trail.entered[depth + 1], trail.crossed[depth + 1], trail.link[depth + 1]
    envelope, guide, beam = window.envelope[match], window.guide[match], window.beam[match]

    time, last_entry = _entries(window, trail, match, depth, entry_cost)
    cost0 = cost1 = cost2 = best = INFINITY
    from0 = from1 = from2 = end = uint64(0)
    first, slack = time + _ONE, -INFINITY
    while time < uint64(stop):
        fresh = entering[time] + enter if time < last_entry else INFINITY
        if traced:
            from2 = from1 if cost1 + step1 < cost2 + stay2 else from2
            from1 = from0 if cost0 + step0 < cost1 + stay1 else from1
            from0 = time if fresh < cost0 + stay0 else from0
        place = uint64(window.place[time])
        cost2 = lesser(cost1 + step1, cost2 + stay2) + scores[place + row2]
        cost1 = lesser(cost0 + step0, cost1 + stay1) + scores[place + row1]
        cost0 = lesser(fresh, cost0 + stay0) + scores[place + row0]
        time += _ONE
        best = lesser(cost0, lesser(cost1, cost2))
        envelope[time] = lowest = lesser(envelope[time], best)
        limit = lesser(lowest, guide[time]) + beam
        leaving[time] = cost2 + leave
        if traced:
            entered[time], crossed[time], link[time] = from2, NEVER, UNTRACED
        spare = limit - (cost2 + leave)
        slack = spare if spare > slack else slack
        first = first if slack > 0 else time + _ONE
        end = time + _ONE if spare > 0 else end
        if time >= last_entry and not best < limit:
            best = INFINITY
            break
    below = trail.levels[depth + 1]
    below.first, below.end, below.slack, below.unfinished = min(first, end), end, slack, best


@inline
def _entries(
    window: Window, trail: Trail, match: int, depth: int, entry_cost: float32
) -> tuple[uint64, uint64]:
    """The input's first and end, without the times at either side that the cost puts outside the beam."""
    first, end, costs = uint64(trail.levels[depth].first), uint64(trail.levels[depth].end), trail.cost[depth]
    while first + _ONE < end and not costs[first] + entry_cost < state_limit(window, match, first):
        first += _ONE
    while first + _ONE < end and not costs[end - _ONE] + entry_cost < state_limit(window, match, end - _ONE):
        end -= _ONE
    return first, end


@kernel(allocates=False)
def cross_any(
    tree: Tree,
    window: Window,
    trail: Trail,
    match: int,
    depth: int,
    hmm: int,
    start_state: int,
    entry_cost: float32,
    stop: int,
) -> None:
    """Any topology. NO_HMM, which is pending at the start of an utterance, is crossed in no time."""
    above, below, tokens = trail.levels[depth], trail.levels[depth + 1], trail.tokens[0]
    below.first = below.end = 0
    below.slack, below.unfinished = -INFINITY, INFINITY
    for token in tokens:
        token.cost = INFINITY
    first = tokens[start_state]
    for time in range(above.first, above.end if hmm == NO_HMM else stop):
        fresh = trail.cost[depth, time] + entry_cost if time < above.end else INFINITY
        if fresh < first.cost:
            first.cost, first.entered, first.crossed = fresh, time, NEVER
        if hmm == NO_HMM:
            _leave(window, trail, match, depth + 1, time, tokens[ENTRANCE])
            continue
        below.unfinished = _consume(tree, window, trail, hmm, time)
        window.envelope[match, time + 1] = lesser(window.envelope[match, time + 1], below.unfinished)
        _leave(window, trail, match, depth + 1, time + 1, tokens[ENTRANCE])
        if time + 1 >= above.end and not below.unfinished < state_limit(window, match, time + 1):
            below.unfinished = INFINITY
            return


@inline
def _consume(tree: Tree, window: Window, trail: Trail, number: int, time: int) -> float32:
    """Move the tokens on by one frame, with the best way out in the last place. Returns the best cost."""
    hmm, tokens, moved = tree.hmms[number], trail.tokens[0], trail.tokens[1]
    arcs, outside = tree.transitions[hmm.first_transition : hmm.end_transition], len(tokens) - 1
    for state in range(hmm.size):
        moved[state].cost = INFINITY
    for arc in arcs:
        source, target = tokens[arc.source], moved[arc.target]
        if arc.target != outside and source.cost + arc.cost < target.cost:
            target.cost, target.entered = source.cost + arc.cost, source.entered
            target.crossed = time if arc.source < hmm.split <= arc.target else source.crossed
    best = INFINITY
    for state in range(hmm.size):
        tokens[state] = moved[state]
        tokens[state].cost += window.scores[window.place[time] + tree.rows[number, state] * BLOCK]
        best = lesser(best, tokens[state].cost)
    out = tokens[outside]
    out.cost = INFINITY
    for arc in arcs:
        source = tokens[arc.source]
        if arc.target == outside and source.cost + arc.cost < out.cost:
            out.cost, out.entered, out.crossed = source.cost + arc.cost, source.entered, source.crossed
    return best


@inline
def _leave(window: Window, trail: Trail, match: int, depth: int, time: int, token: np.record) -> None:
    level, spare = trail.levels[depth], state_limit(window, match, time) - token.cost
    trail.cost[depth, time], trail.link[depth, time] = token.cost, UNTRACED
    trail.entered[depth, time], trail.crossed[depth, time] = token.entered, token.crossed
    token.cost = INFINITY
    if spare > 0:
        level.first = level.first if level.end else time
        level.end, level.slack = time + 1, max(level.slack, spare)
