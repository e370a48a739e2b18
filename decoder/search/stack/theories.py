"""The stack: theories are pruned against the envelope, dropped when covered, and taken earliest first."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from decoder.search.path import INFINITY
from decoder.search.stack.tree import NO_HMM
from decoder.search.stack.window import BLOCK, DETAILED, Window
from decoder.support.kernels import inline, kernel, lesser

WIDTH = BLOCK  # the most times that one theory spans; equal, so that dropping blocks moves no column
FREE, WAITING, EXTENDED = range(3)
NO_THEORY = -1

_PENDING_FRAMES = 24  # a pending phone gets at least this long before it is suspended

# Theories that agree in the first six fields have the same future.
THEORY = np.dtype(
    [
        ("state", "<i8"),  # of the language model
        ("junction", "<i4"),  # of L
        ("left", "<i4"),
        ("pending", "<i4"),  # the symbol whose HMM comes next, once its right context is known
        ("hmm", "<i4"),  # NO_HMM, unless the theory was suspended inside this one...
        ("hmm_state", "<i4"),  # ...in this state
        ("word", "<i4"),  # the one just matched, until `state` has been advanced by it
        ("ending", "<i4"),
        ("status", "<i4"),
        ("next_in_bucket", "<i4"),
        ("exit_time", "<i4"),
        ("score", "<f4"),  # the stack score: the least margin to the envelope, so 0 is the best
        ("first", "<i4"),
        ("end", "<i4"),
        ("cost", "<f4", (WIDTH,)),  # for times `first` to `end`, each in column time % WIDTH
        ("link", "<i4", (WIDTH,)),  # the path that has that cost
    ],
    align=True,
)

STATUS = np.dtype(
    [
        ("first_frame", "<i8"),  # of the window
        ("horizon", "<i8"),  # the time beyond which no path goes
        ("num_slots", "<i8"),  # of `theories` that have ever been used
        ("num_found", "<i8"),
        ("num_links", "<i8"),
        ("offset", "<f8"),  # what has been taken out of all costs
        ("keeps_rivals", "?"),
        ("guided", "?"),  # whether the scout is heeded
        ("overflowed", "?"),  # `found` or `links` was too short, so the step must be repeated
        ("starved", "?"),  # a path was still alive at the horizon
    ],
    align=True,
)


class Stack(NamedTuple):
    status: np.ndarray  # one STATUS
    theories: np.ndarray  # of THEORY, a power of two of them; extended ones stay a while, to cover others
    buckets: np.ndarray  # [theories] int32: a hash table of their futures
    chosen: np.ndarray  # [theories] int32: a scratch list of slots
    found: np.ndarray  # of THEORY: what a match has produced
    links: np.ndarray  # of LINK


@inline
def column(time: int) -> int:
    return time & (WIDTH - 1)


@kernel(allocates=False)
def suspension_time(end: int) -> int:
    """When a pending phone goes back on the stack: on a grid, so that rivals meet and can be covered."""
    return (end + _PENDING_FRAMES + BLOCK - 1) // BLOCK * BLOCK


@inline
def may_use(theory: np.record, hmm: int) -> bool:
    """Whether the pending phone can be this HMM. A suspended theory has already chosen."""
    return (theory.hmm == NO_HMM) | (theory.hmm == hmm)


@inline
def set_cost(theory: np.record, time: int, cost: float32, link: int) -> None:
    """The theory widens to reach `time`."""
    for gap in range(min(time + 1, theory.end), max(time, theory.first)):
        if not theory.first <= gap < theory.end:
            theory.cost[column(gap)] = INFINITY
    theory.first, theory.end = min(theory.first, time), max(theory.end, time + 1)
    theory.cost[column(time)], theory.link[column(time)] = cost, link


@inline
def appraise(theory: np.record, window: Window, match: int) -> bool:
    """Prune a theory's times, and set its stack score and exit time. Returns whether any time is left."""
    envelope, beam = window.envelope[match], window.beam[match]
    first, end, theory.score = theory.end, theory.first, INFINITY
    for time in range(theory.first, theory.end):
        margin = theory.cost[column(time)] - envelope[time]
        if margin < beam:
            first, end = min(first, time), time + 1
            if margin < theory.score:
                theory.score, theory.exit_time = margin, time
        else:
            theory.cost[column(time)] = INFINITY
    theory.first, theory.end = first, end
    return first < end


@kernel(allocates=False)
def earliest_group(stack: Stack, window: Window, group_frames: int) -> int:
    """Prune the stack, and list in `chosen` the theories that exit first. Returns how many they are."""
    theories = stack.theories[: stack.status[0].num_slots]
    first = exit_time = len(window.place)
    for theory in theories:
        if theory.status == WAITING:
            if appraise(theory, window, DETAILED):
                first, exit_time = min(first, theory.first), min(exit_time, theory.exit_time)
            else:
                theory.status = FREE
    count = 0
    for slot, theory in enumerate(theories):
        if theory.status == WAITING and theory.exit_time < exit_time + group_frames:
            stack.chosen[count] = slot
            count += 1
        elif theory.status == EXTENDED and theory.end <= first < len(window.place):
            theory.status = FREE
    return count


@kernel(allocates=False)
def push(stack: Stack, window: Window) -> None:
    """Move `found` onto the stack, which must have that many slots that were never used."""
    status, theories, buckets = stack.status[0], stack.theories, stack.buckets
    buckets[:] = NO_THEORY
    num_free = 0
    for slot in range(status.num_slots - 1, -1, -1):
        if theories[slot].status == FREE:
            stack.chosen[num_free] = slot
            num_free += 1
        else:
            _index(stack, slot)

    for new in stack.found[: status.num_found]:
        for time in range(new.first, new.end):
            cost = new.cost[column(time)]
            window.envelope[DETAILED, time] = lesser(window.envelope[DETAILED, time], cost)
            if status.keeps_rivals and cost < INFINITY:
                stack.links[new.link[column(time)]].cost = status.offset + cost
        host, slot = NO_THEORY, buckets[_bucket(new, len(buckets))]
        while slot != NO_THEORY:
            if _same_future(new, theories[slot]):
                _cover(stack, new, theories[slot])
                host = slot if _can_absorb(theories[slot], new) else host
            slot = theories[slot].next_in_bucket
        if not appraise(new, window, DETAILED):
            continue
        if host != NO_THEORY:
            for time in range(new.first, new.end):
                if new.cost[column(time)] < INFINITY:
                    set_cost(theories[host], time, new.cost[column(time)], new.link[column(time)])
            continue
        slot = stack.chosen[num_free - 1] if num_free else status.num_slots
        num_free, status.num_slots = max(num_free - 1, 0), max(status.num_slots, slot + 1)
        theories[slot] = new
        theories[slot].status = WAITING
        _index(stack, slot)


@inline
def _cover(stack: Stack, new: np.record, old: np.record) -> None:
    """At each time only the cheaper of the two can win, so a theory that is covered at all times vanishes."""
    for time in range(max(new.first, old.first), min(new.end, old.end)):
        at = column(time)
        if stack.status[0].keeps_rivals and new.cost[at] < INFINITY and old.cost[at] < INFINITY:
            newcomer, holder = stack.links[new.link[at]], stack.links[old.link[at]]
            if new.cost[at] < old.cost[at]:
                newcomer.rival = old.link[at]
            else:
                newcomer.rival, holder.rival = holder.rival, new.link[at]
        if new.cost[at] < old.cost[at]:
            old.cost[at] = INFINITY
        else:
            new.cost[at] = INFINITY


@inline
def _can_absorb(old: np.record, new: np.record) -> bool:
    touches = old.first <= new.end and new.first <= old.end
    return old.status == WAITING and touches and max(old.end, new.end) - min(old.first, new.first) <= WIDTH


@inline
def _same_future(one: np.record, other: np.record) -> bool:
    return (
        one.state == other.state
        and one.junction == other.junction
        and one.left == other.left
        and one.pending == other.pending
        and one.hmm == other.hmm
        and one.hmm_state == other.hmm_state
    )


@inline
def _bucket(theory: np.record, num_buckets: int) -> int:
    return ((theory.state * 8191 + theory.pending) * 0x1E3779B97F4A7C15 >> 32) & (num_buckets - 1)


@inline
def _index(stack: Stack, slot: int) -> None:
    bucket = _bucket(stack.theories[slot], len(stack.buckets))
    stack.theories[slot].next_in_bucket, stack.buckets[bucket] = stack.buckets[bucket], slot
