"""The two depth-first beam searches of the pronunciation tree.

Both keep a trail: for each depth, the costs at which the path from the root reaches it at each time. Going
down one node means crossing one HMM over all those times at once. A branch is left when no time is within
the beam, and the wanted words of each leaf that is reached go to `stack.found`.
"""

import numpy as np
from numpy import float32

from decoder.search.path import INFINITY
from decoder.search.stack.crossing import ENTRANCE, Trail, cross, cross_and_trace
from decoder.search.stack.look_ahead import LookAhead
from decoder.search.stack.successors import add_endings
from decoder.search.stack.theories import Stack, may_use, suspension_time
from decoder.search.stack.tree import ROOT, Tree
from decoder.search.stack.window import DETAILED, Window
from decoder.support.kernels import inline, kernel, lesser

_LAST_PHONE_FRAMES = 24  # the fast match hears this much of a last phone, which may be an endless pause
_NO_CHILD = -1
_AFTER_PENDING = 1  # the depth of the trail at which the theory's pending phone has been heard


@kernel(allocates=False)
def fast_match(
    tree: Tree,
    window: Window,
    trail: Trail,
    stack: Stack,
    ahead: LookAhead,
    theory: np.record,
    left: int,
    match: int,
) -> None:
    """Hear each node's own phone as a left diphone, which never costs more than its triphones.

    `left` is the context of a word's first phone, or ANY_LEFT. `match` chooses the envelope and the beam.
    """
    status, levels, depth = stack.status[0], trail.levels, _AFTER_PENDING
    _enter(levels[depth], tree, ROOT, float32(0))
    while depth >= _AFTER_PENDING and not status.overflowed:
        level, below = levels[depth], levels[depth + 1]
        child, charge = _next_child(level, tree, ahead, window.instalment)
        if child == _NO_CHILD:
            depth -= 1
            continue

        node, stop = tree.nodes[child], status.horizon
        hmm, is_leaf = node.diphone, node.first_child == node.end_child
        if depth == _AFTER_PENDING:
            hmm = tree.diphones[left * tree.symbols[node.symbol].minds_left, node.symbol]
        if is_leaf:
            stop = min(stop, level.end + _LAST_PHONE_FRAMES)
        cross(tree, window, trail, match, depth, hmm, ENTRANCE, charge, stop)

        if below.unfinished < INFINITY:  # time ran out with a path still inside the HMM
            status.starved |= stop == status.horizon
            if is_leaf:  # it may yet end well, so it counts as ending now
                trail.cost[depth + 1, stop] = below.unfinished
                below.first, below.end = below.first if below.end else stop, stop + 1
        if below.first < below.end:
            _enter(below, tree, child, level.look_ahead + charge)
            if is_leaf:
                add_endings(tree, window, trail, stack, ahead, theory, match, depth + 1)
            else:
                depth += 1


@kernel(allocates=False)
def detailed_match(
    tree: Tree, window: Window, trail: Trail, stack: Stack, ahead: LookAhead, theory: np.record
) -> None:
    """Hear true triphones, one phone late: a node is the right context of the phone above it.

    The first one heard is thus the theory's pending phone, and a word's last phone is left pending.
    """
    status, levels, depth = stack.status[0], trail.levels, 0
    _enter(levels[0], tree, ROOT, float32(0))
    levels[0].left, levels[0].symbol = theory.left, theory.pending
    while depth >= 0 and not status.overflowed:
        level, below = levels[depth], levels[depth + 1]
        child, charge = _next_child(level, tree, ahead, window.instalment)
        if child == _NO_CHILD:
            depth -= 1
            continue

        node, state, stop = tree.nodes[child], ENTRANCE, status.horizon
        right = tree.symbols[node.symbol]
        hmm = tree.triphones[level.left, level.symbol, right.as_right]
        below.left, below.symbol = tree.symbols[level.symbol].as_left * right.minds_left, node.symbol
        if depth == 0:  # a suspended theory goes on in the HMM and the state where it stopped
            if not may_use(theory, hmm):
                continue
            state, stop = theory.hmm_state, min(stop, suspension_time(theory.end))
        cross_and_trace(tree, window, trail, depth, hmm, state, charge, stop)

        if below.first < below.end:
            _enter(below, tree, child, level.look_ahead + charge)
            if node.first_child == node.end_child:
                add_endings(tree, window, trail, stack, ahead, theory, DETAILED, depth + 1)
            else:
                depth += 1


@inline
def _enter(level: np.record, tree: Tree, node: int, look_ahead: float32) -> None:
    level.node, level.next_child, level.look_ahead = node, tree.nodes[node].first_child, look_ahead


@inline
def _next_child(level: np.record, tree: Tree, ahead: LookAhead, instalment: float32) -> tuple[int, float32]:
    """The next child whose charge leaves some time of this level within the beam, and that charge."""
    affordable = float32(level.slack)
    if affordable > instalment:
        affordable = INFINITY
    for child in range(level.next_child, tree.nodes[level.node].end_child):
        owed = ahead.nodes[child] - level.look_ahead
        if owed < affordable:
            level.next_child = child + 1
            return child, lesser(owed, instalment)
    return _NO_CHILD, INFINITY
