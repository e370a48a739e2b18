"""What a match leaves in `stack.found`: new theories, and the links that lead to them."""

import numpy as np

from decoder.search.path import INFINITY
from decoder.search.stack.crossing import ENTRANCE, NEVER, UNTRACED, Trail
from decoder.search.stack.links import ORIGIN
from decoder.search.stack.look_ahead import LookAhead
from decoder.search.stack.theories import WIDTH, Stack, set_cost
from decoder.search.stack.tree import NO_HMM, Tree
from decoder.search.stack.window import DETAILED, Window, state_limit
from decoder.support.kernels import inline


@inline
def add_endings(
    tree: Tree,
    window: Window,
    trail: Trail,
    stack: Stack,
    ahead: LookAhead,
    parent: np.record,
    match: int,
    depth: int,
) -> None:
    """Make a theory for each wanted word of the leaf at `depth`; several if its times do not fit in one."""
    level = trail.levels[depth]
    leaf = tree.nodes[level.node]
    for ending in range(leaf.first_ending, leaf.end_ending):
        if not ahead.endings[ending] < INFINITY:
            continue
        word, rest_of_word_cost = tree.endings[ending].word, ahead.endings[ending] - level.look_ahead
        new, full_at = parent, 0
        for time in range(level.first, level.end):
            cost = trail.cost[depth, time] + rest_of_word_cost
            if not cost < state_limit(window, match, time):
                continue
            if time >= full_at:
                new, full_at = add_found(stack, parent, time), time + WIDTH
                new.ending, new.word, new.junction = ending, word, tree.endings[ending].junction
                new.left, new.pending = level.left, level.symbol
            link = trace(trail, stack, depth, time, word) if match == DETAILED else ORIGIN
            set_cost(new, time, cost, link)


@inline
def add_found(stack: Stack, parent: np.record, time: int) -> np.record:
    """A successor of `parent` that has no times yet. If there is no room, it overwrites the last one."""
    status = stack.status[0]
    status.overflowed |= status.num_found == len(stack.found)
    status.num_found = min(status.num_found + 1, len(stack.found))
    new = stack.found[status.num_found - 1]
    new.state, new.junction = parent.state, parent.junction
    new.left, new.pending = parent.left, parent.pending
    new.hmm, new.hmm_state, new.word, new.first, new.end = NO_HMM, ENTRANCE, 0, time, time
    return new


@inline
def trace(trail: Trail, stack: Stack, depth: int, time: int, word: int) -> int:
    """Enter in the table the path that reaches row `depth` at `time`. Its last link is new, and returned."""
    status = stack.status[0]
    known, at = depth - 1, trail.entered[depth, time]
    while trail.link[known, at] == UNTRACED:
        known, at = known - 1, trail.entered[known, at]
    first, last = status.num_links, status.num_links + depth - known - 1
    if last >= len(stack.links):
        status.overflowed = True
        return ORIGIN
    status.num_links = last + 1
    for row in range(depth, known, -1):
        number = trail.link[row, time] = last - (depth - row)
        link, crossed = stack.links[number], trail.crossed[row, time]
        link.previous, link.symbol, link.rival, link.cost = number - 1, trail.levels[row].symbol, ORIGIN, 0.0
        link.frame, link.word = status.first_frame + time, word if row == depth else 0
        link.crossed = NEVER if crossed == NEVER else status.first_frame + crossed
        time = trail.entered[row, time]
    stack.links[first].previous = trail.link[known, at]
    return last
