"""Depth-first beam search of the tree, with look-ahead: a node pays for the cheapest word below it."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from decoder.search.path import INFINITY
from decoder.search.stack.crossing import ENTRANCE, NEVER, UNTRACED, Trail, cross
from decoder.search.stack.links import ORIGIN
from decoder.search.stack.theories import WIDTH, Stack, may_use, set_cost, suspension_time
from decoder.search.stack.tree import NO_HMM, ROOT, Tree
from decoder.search.stack.window import DETAILED, FAST, Window, state_limit
from decoder.support.kernels import inline, kernel, lesser

_LAST_PHONE_FRAMES = 24  # the fast match hears this much of a last phone, which may be an endless pause


class LookAhead(NamedTuple):
    """The words to search. Infinity closes an ending, and a node that has no open ending below it."""

    endings: np.ndarray  # float32: each one's cost
    nodes: np.ndarray  # float32: the least of those below


@inline
def open_ending(tree: Tree, ahead: LookAhead, ending: int, cost: float32) -> None:
    ahead.endings[ending], node = cost, tree.endings[ending].node
    while node != ROOT and cost < ahead.nodes[node]:
        ahead.nodes[node], node = cost, tree.nodes[node].parent


@inline
def close_ending(tree: Tree, ahead: LookAhead, ending: int) -> None:
    """Only for closing them all: other endings lose the nodes that they share with this one."""
    ahead.endings[ending], node = INFINITY, tree.endings[ending].node
    while ahead.nodes[node] < INFINITY:
        ahead.nodes[node], node = INFINITY, tree.nodes[node].parent


@kernel(allocates=False)
def walk(
    tree: Tree, window: Window, trail: Trail, stack: Stack, ahead: LookAhead, theory: np.record, match: int
) -> None:
    """Add to `stack.found` the endings that survive.

    The detailed match starts from the theory itself, in row 0 of the trail. The fast match starts from row 1,
    after the pending phone.
    """
    status, nodes, levels = stack.status[0], tree.nodes, trail.levels
    top = depth = 0 if match == DETAILED else 1
    _arrive(levels[top], nodes, ROOT, float32(0))
    levels[top].left, levels[top].symbol = theory.left, theory.pending
    while depth >= top and not status.overflowed:
        level, below = levels[depth], levels[depth + 1]
        child, end_child = level.next_child, nodes[level.node].end_child
        while child < end_child and not ahead.nodes[child] < level.paid + level.room:
            child += 1
        if child == end_child:
            depth -= 1
            continue
        level.next_child, node = child + 1, nodes[child]
        is_leaf = node.first_child == node.end_child

        hmm, door, stop = node.diphone, ENTRANCE, status.horizon
        if match == DETAILED:
            symbol = tree.symbols[node.symbol]
            hmm = tree.triphones[level.left, level.symbol, symbol.as_right]
            below.left, below.symbol = tree.symbols[level.symbol].as_left * symbol.minds_left, node.symbol
            if depth == top:
                if not may_use(theory, hmm):
                    continue
                door, stop = theory.door, min(stop, suspension_time(theory.end))
        else:
            if match == FAST and depth == top:
                left = tree.symbols[theory.pending].as_left * tree.symbols[node.symbol].minds_left
                hmm = tree.diphones[left, node.symbol]
            if is_leaf:
                stop = min(stop, level.end + _LAST_PHONE_FRAMES)
        cross(tree, window, trail, match, depth, hmm, door, ahead.nodes[child] - level.paid, stop)

        if below.unfinished < INFINITY and match != DETAILED:
            status.starved |= stop == status.horizon
            if is_leaf:  # it may yet end well, so it counts as ending now
                trail.cost[depth + 1, stop] = below.unfinished
                below.first, below.end = below.first if below.end else stop, stop + 1
        if below.first < below.end:
            _arrive(below, nodes, child, ahead.nodes[child])
            for ending in range(node.first_ending, node.end_ending):
                if ahead.endings[ending] < INFINITY:
                    toll = ahead.endings[ending] - below.paid
                    _leave_tree(tree, window, trail, stack, theory, match, depth + 1, ending, toll)
            depth += not is_leaf


@inline
def _arrive(level: np.record, nodes: np.ndarray, node: int, paid: float32) -> None:
    level.node, level.next_child, level.paid = node, nodes[node].first_child, paid


@inline
def _leave_tree(
    tree: Tree,
    window: Window,
    trail: Trail,
    stack: Stack,
    parent: np.record,
    match: int,
    depth: int,
    ending: int,
    toll: float32,
) -> None:
    """Make a theory of a leaf's row, or several if the row is wider than one can hold."""
    level, envelope, beam = trail.levels[depth], window.ends[match], window.end_beam[match]
    new, full_at = parent, 0
    for time in range(level.first, level.end):
        cost = trail.cost[depth, time] + toll
        envelope[time] = lesser(envelope[time], cost)
        if not cost < lesser(envelope[time] + beam, state_limit(window, match, time)):
            continue
        if time >= full_at:
            new, full_at = add_found(stack, parent, time), time + WIDTH
            new.ending, new.word = ending, tree.endings[ending].word
            new.junction = tree.endings[ending].junction
            new.left, new.pending = level.left, level.symbol
        set_cost(new, time, cost, trace(trail, stack, depth, time, new.word) if match == DETAILED else 0)


@inline
def add_found(stack: Stack, parent: np.record, time: int) -> np.record:
    """A successor of `parent` that has no times yet. If there is no room, it overwrites the last one."""
    status = stack.status[0]
    status.overflowed |= status.num_found == len(stack.found)
    status.num_found = min(status.num_found + 1, len(stack.found))
    new = stack.found[status.num_found - 1]
    new.state, new.junction = parent.state, parent.junction
    new.left, new.pending = parent.left, parent.pending
    new.hmm, new.door, new.word, new.first, new.end = NO_HMM, ENTRANCE, 0, time, time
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
