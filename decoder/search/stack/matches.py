"""Extending a group of theories by one word.

The fast match's first pass searches the whole tree once for the group, and proposes words. The language model
prices those. Then, for each theory, the second pass shortens the list and the detailed match searches it.
"""

from typing import NamedTuple

import numpy as np
from numba import int32
from numpy import float32

from decoder.search.path import INFINITY, UNLIMITED
from decoder.search.stack.crossing import Trail, cross, cross_any
from decoder.search.stack.links import FINISHED, SUSPENDED
from decoder.search.stack.look_ahead import LookAhead, close_ending, open_ending
from decoder.search.stack.successors import add_found, trace
from decoder.search.stack.theories import Stack, appraise, column, may_use, set_cost, suspension_time
from decoder.search.stack.tree import ANY_LEFT, EDGE, NO_HMM, Tree
from decoder.search.stack.tree_search import detailed_match, fast_match
from decoder.search.stack.window import DETAILED, FAST, FORCED, SHARED, Window, state_limit
from decoder.support.kernels import inline, kernel, lesser


class Candidates(NamedTuple):
    """Pairs of a theory and a word that might follow it. Each theory's are adjacent."""

    first: np.ndarray  # [group + 1] int64
    proposal: np.ndarray  # int64: an index into what the first pass found
    cost: np.ndarray  # float32: the language model's, weighted
    listed: np.ndarray  # bool, an output: whether the pair reached the detailed match


@kernel(allocates=False)
def first_pass(
    tree: Tree, window: Window, trail: Trail, stack: Stack, group: np.ndarray, handicaps: np.ndarray
) -> None:
    """Search from the best of the group at each time. `handicaps` gets the least that each is behind that."""
    status, combined = stack.status[0], trail.cost[-1]
    _set_guides(window, stack, group)
    combined[:] = INFINITY
    first, end, level = status.horizon, 0, trail.levels[1]
    for slot in group:
        _cross_pending(tree, window, trail, stack, stack.theories[slot], SHARED)
        for time in range(level.first, level.end):
            combined[time] = lesser(combined[time], trail.cost[1, time])
            first, end = min(first, time), max(end, time + 1)
    for member, slot in enumerate(group):
        _cross_pending(tree, window, trail, stack, stack.theories[slot], SHARED)
        handicaps[member] = INFINITY
        for time in range(level.first, level.end):
            handicaps[member] = lesser(trail.cost[1, time] - combined[time], handicaps[member])

    level.first, level.end, level.slack = first, end, -INFINITY
    for time in range(first, end):
        trail.cost[1, time] = combined[time]
        level.slack = max(level.slack, state_limit(window, SHARED, time) - combined[time])
    priors = LookAhead(tree.ending_prior, tree.node_prior)
    fast_match(tree, window, trail, stack, priors, stack.theories[group[0]], int32(ANY_LEFT), SHARED)
    _prune_found(stack, window, SHARED)


@inline
def _set_guides(window: Window, stack: Stack, group: np.ndarray) -> None:
    """Expect the group's best path to go on as the scout's does. The fast match's envelopes start afresh."""
    lead, now, guided = INFINITY, 0, stack.status[0].guided
    for slot in group:
        theory = stack.theories[slot]
        own = theory.cost[column(theory.exit_time)] - window.scouted[theory.exit_time]
        if own < lead:
            lead, now = own, theory.exit_time
    for time in range(stack.status[0].horizon + 1):
        for match in (SHARED, FAST, DETAILED):
            expected = lead + window.scouted[time] + window.drift[match] * float32(abs(time - now))
            window.guide[match, time] = lesser(expected, UNLIMITED) if guided else UNLIMITED
        window.envelope[SHARED, time] = window.envelope[FAST, time] = window.envelope[DETAILED, time]


@kernel
def pair_up(
    theories: np.ndarray, group: np.ndarray, handicaps: np.ndarray, proposals: np.ndarray, beam: float32
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The pairs worth pricing: `first` and `proposal` as in `Candidates`, then each one's state and word."""
    most, count = len(group) * len(proposals), 0
    first, chosen = np.empty(len(group) + 1, np.int64), np.empty(most, np.int64)
    states, words = np.empty(most, np.int64), np.empty(most, np.int32)
    for member, slot in enumerate(group):
        first[member] = count
        for index, proposal in enumerate(proposals):
            chosen[count], states[count], words[count] = index, theories[slot].state, proposal.word
            count += proposal.score + handicaps[member] < beam
    first[-1] = count
    return first, chosen[:count], states[:count], words[:count]


@kernel(allocates=False)
def extend(
    tree: Tree,
    window: Window,
    trail: Trail,
    stack: Stack,
    ahead: LookAhead,
    group: np.ndarray,
    handicaps: np.ndarray,
    proposals: np.ndarray,
    candidates: Candidates,
) -> None:
    """The second pass and the detailed match. They leave in `stack.found` the successors of the group."""
    status = stack.status[0]
    for member, slot in enumerate(group):
        theory, own = stack.theories[slot], range(candidates.first[member], candidates.first[member + 1])
        _cross_pending(tree, window, trail, stack, theory, FAST)
        lingers = trail.levels[1].unfinished < INFINITY
        for pair in own:
            proposal = proposals[candidates.proposal[pair]]
            cost = candidates.cost[pair] + tree.ending_cost[theory.junction, proposal.ending]
            if _may_survive(window, proposal, handicaps[member] + cost - tree.ending_prior[proposal.ending]):
                open_ending(tree, ahead, proposal.ending, cost)
        kept = status.num_found
        fast_match(tree, window, trail, stack, ahead, theory, tree.symbols[theory.pending].as_left, FAST)

        # The second pass's results become the short list, and are then discarded.
        for result in stack.found[kept : status.num_found]:
            result.score = ahead.endings[result.ending] if appraise(result, window, FAST) else INFINITY
        _close_all(tree, ahead, proposals, candidates.proposal[own.start : own.stop])
        for result in stack.found[kept : status.num_found]:
            if result.score < INFINITY:
                open_ending(tree, ahead, result.ending, result.score)
        for pair in own:
            candidates.listed[pair] = ahead.endings[proposals[candidates.proposal[pair]].ending] < INFINITY
        status.num_found = kept

        _load(window, trail, theory, DETAILED)
        detailed_match(tree, window, trail, stack, ahead, theory)
        _close_all(tree, ahead, proposals, candidates.proposal[own.start : own.stop])
        if lingers:
            suspend(tree, window, trail, stack, slot, DETAILED)
    _prune_found(stack, window, DETAILED)


@inline
def _may_survive(window: Window, proposal: np.record, extra: float32) -> bool:
    """The first pass bounds what the second can find, so most pairs need no search."""
    if not extra < INFINITY:
        return False
    for time in range(proposal.first, proposal.end):
        if proposal.cost[column(time)] + extra < state_limit(window, FAST, time):
            return True
    return False


@inline
def _close_all(tree: Tree, ahead: LookAhead, proposals: np.ndarray, chosen: np.ndarray) -> None:
    for index in chosen:
        if ahead.endings[proposals[index].ending] < INFINITY:
            close_ending(tree, ahead, proposals[index].ending)


@kernel(allocates=False)
def suspend(tree: Tree, window: Window, trail: Trail, stack: Stack, slot: int, match: int) -> None:
    """Stop a pending phone that goes on and on, as silence does. Each of its states becomes a theory."""
    theory = stack.theories[slot]
    time, choices = suspension_time(theory.end), tree.triphones[theory.left, theory.pending]
    if time >= stack.status[0].horizon:
        return
    for right, hmm in enumerate(choices):
        if hmm == NO_HMM or not may_use(theory, hmm) or _occurs(hmm, choices[:right]):
            continue
        _load(window, trail, theory, match)
        cross_any(tree, window, trail, match, 0, hmm, theory.hmm_state, float32(0), time)
        for state in range(tree.hmms[hmm].size if trail.levels[1].unfinished < INFINITY else 0):
            token = trail.tokens[0, state]
            if token.cost < state_limit(window, match, time):
                new = add_found(stack, theory, time)
                new.hmm, new.hmm_state, trail.levels[1].symbol = hmm, state, SUSPENDED
                trail.entered[1, time], trail.crossed[1, time] = token.entered, token.crossed
                set_cost(new, time, token.cost, trace(trail, stack, 1, time, 0))


@kernel(allocates=False)
def conclude(tree: Tree, window: Window, trail: Trail, stack: Stack, group: np.ndarray) -> None:
    """Leave in `stack.found` the theories whose pending phone can be the last of the utterance."""
    time, level = stack.status[0].horizon, trail.levels[1]
    for slot in group:
        theory = stack.theories[slot]
        hmm = tree.triphones[theory.left, theory.pending, tree.symbols[EDGE].as_right]
        if may_use(theory, hmm):
            _load(window, trail, theory, FORCED)
            cross_any(
                tree, window, trail, FORCED, 0, hmm, theory.hmm_state, tree.final_cost[theory.junction], time
            )
            if level.end == time + 1:
                level.symbol = FINISHED
                link = trace(trail, stack, 1, time, 0)
                set_cost(add_found(stack, theory, time), time, trail.cost[1, time], link)


@kernel(allocates=False)
def _cross_pending(
    tree: Tree, window: Window, trail: Trail, stack: Stack, theory: np.record, match: int
) -> None:
    """A left diphone needs no right context, so the fast match can hear the pending phone before any word."""
    hmm = tree.diphones[theory.left, theory.pending] if theory.hmm == NO_HMM else theory.hmm
    stop = min(suspension_time(theory.end), stack.status[0].horizon)
    _load(window, trail, theory, match)
    cross(tree, window, trail, match, 0, hmm, theory.hmm_state, float32(0), stop)


@inline
def _load(window: Window, trail: Trail, theory: np.record, match: int) -> None:
    level = trail.levels[0]
    level.first, level.end, level.slack = theory.first, theory.end, -INFINITY
    for time in range(theory.first, theory.end):
        trail.cost[0, time], trail.link[0, time] = theory.cost[column(time)], theory.link[column(time)]
        level.slack = max(level.slack, state_limit(window, match, time) - trail.cost[0, time])


@kernel(allocates=False)
def _prune_found(stack: Stack, window: Window, match: int) -> None:
    """The envelopes have tightened since the first of them was found."""
    status, kept = stack.status[0], 0
    for theory in stack.found[: status.num_found]:
        if appraise(theory, window, match):
            stack.found[kept] = theory
            kept += 1
    status.num_found = kept


@inline
def _occurs(value: int, values: np.ndarray) -> bool:
    found = False
    for other in values:
        found |= other == value
    return found
