"""The steps of one frame of token passing: prune, follow epsilon arcs, emit.

Tokens stay where they are from frame to frame, because nearly all of them take their self-loop.
`slots[state]` is the index of a state's token, or VACANT.

Tokens are pruned by their *outlook*: the cost so far, and that of `look_ahead` more frames like the last.
Sounds change slowly, so a state that fits badly now will go on losing ground, and can be dropped early.
Tokens that meet are in one state and have the same prospects, so their costs alone decide between them.

Whether a token survives is close to random, so a branch on it is mispredicted half the time. The
loops therefore write every item and advance their count only for those that they keep.
Indices are unsigned, which spares Numba's test for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, int32, int64, uint32, uint64

from decoder.search.path import INFINITY
from decoder.support.kernels import inline, kernel, lesser, prefetch, select

# `output` is that of the arc just taken, until the backpointer table has seen it.
TOKEN = np.dtype([("state", "<u4"), ("cost", "<f4"), ("history", "<i4"), ("output", "<i4")], align=True)

# What a token offers along its emitting arcs, as it was before the frame. `line_up_arcs` explains `shift`.
SOURCE = np.dtype([("cost", "<f4"), ("history", "<i4"), ("shift", "<i8")], align=True)

# An arc offered to its target, by the token at index `source`.
MOVE = np.dtype([("source", "<u4"), ("arc", "<u4"), ("cost", "<f4"), ("outlook", "<f4")], align=True)

# A row of the backpointer table. Row 0 is the root of all paths.
ENTRY = np.dtype([("previous", "<i4"), ("frame", "<i4"), ("output", "<i4"), ("state", "<i4")], align=True)

# Token costs are relative to `offset`, which keeps float32 precise however long the input is.
STATUS = np.dtype(
    [
        ("frame", "<i8"),
        ("num_tokens", "<i8"),
        ("num_emitting", "<i8"),  # the first tokens; the rest are in non-emitting states
        ("num_looping", "<i8"),  # those that have a `stay_cost`
        ("num_moves", "<i8"),
        ("num_entries", "<i8"),
        ("detail", "<i8"),
        ("max_active", "<i8"),
        ("min_active", "<i8"),
        ("beam", "<f8"),
        ("look_ahead", "<f8"),
        ("offset", "<f8"),
        ("best", "<f8"),  # of the outlooks
    ],
    align=True,
)

NOTHING = -1
VACANT = uint32(2**32 - 1)
BINS, BINS_PER_BEAM = 1024, 128
ONE = uint64(1)
_SCORES_PER_CACHE_LINE = 16


class Workspace(NamedTuple):
    status: np.ndarray  # one STATUS
    tokens: np.ndarray  # of TOKEN, with room for every state
    outlooks: np.ndarray  # float32, for each token
    slots: np.ndarray  # [states] uint32
    moves: np.ndarray  # of MOVE, with room for every arc
    stay_costs: np.ndarray  # float32: each token's cost after its self-loop
    chosen: np.ndarray  # uint32: scratch list of token indices
    run_owners: np.ndarray  # uint32 zeros, with room for every arc; see `line_up_arcs`
    sources: np.ndarray  # of SOURCE, for each token
    histogram: np.ndarray  # [BINS] int32
    table: np.ndarray  # of ENTRY


@kernel(allocates=False)
def choose_beam(work: Workspace) -> float:
    """Reconcile the beam with the largest and smallest numbers of tokens wanted."""
    status, outlooks, histogram = work.status[0], work.outlooks, work.histogram
    if status.num_tokens <= status.min_active:
        return np.inf
    best, beam, inside = float32(status.best), float32(status.beam), 0
    for i in range(uint64(status.num_tokens)):
        inside += outlooks[i] - best < beam
    if status.min_active <= inside <= status.max_active:
        return status.beam
    histogram[:] = 0
    for i in range(uint64(status.num_tokens)):
        position = (outlooks[i] - best) * (float32(BINS_PER_BEAM) / beam)
        histogram[uint32(position if position < BINS - 1 else float32(BINS - 1))] += 1
    kept = 0
    for bins in range(1, BINS):
        kept += histogram[bins - 1]
        if kept >= (status.max_active if bins < BINS_PER_BEAM else status.min_active):
            return bins * status.beam / BINS_PER_BEAM
    return np.inf


@kernel(allocates=False)
def prune(work: Workspace, beam: float) -> None:
    """Close the ranks of the tokens inside the beam, and enter the arcs they took in the table."""
    status, tokens, outlooks, chosen = work.status[0], work.tokens, work.outlooks, work.chosen
    best, limit, detail = float32(status.best), float32(beam), int32(status.detail)
    kept = num_chosen = uint64(0)  # the chosen survivors have just taken an arc that is worth remembering
    for i in range(uint64(status.num_emitting)):
        state, output, outlook = tokens[i].state, tokens[i].output, outlooks[i] - best
        _place(tokens[kept], state, tokens[i].cost - best, tokens[i].history, output)
        outlooks[kept], survives = outlook, outlook < limit
        work.slots[state] = select(survives, uint32(kept), VACANT)
        chosen[num_chosen] = kept
        num_chosen += uint64(survives & (output >= detail))
        kept += uint64(survives)
    for i in range(num_chosen):
        remember(work.table, status, tokens[chosen[i]], status.frame - 1)
    if status.frame:  # before the first frame, the one token is in the non-emitting start state
        status.num_tokens = status.num_emitting = kept
    status.offset += best
    status.best = 0.0


@inline
def remember(table: np.ndarray, status: np.record, token: np.record, frame: int) -> None:
    entry = table[status.num_entries]
    entry.previous, entry.frame, entry.output, entry.state = token.history, frame, token.output, token.state
    token.history, token.output = status.num_entries, NOTHING
    status.num_entries += 1


@kernel(allocates=False)
def follow_epsilons(states: np.ndarray, arcs: np.ndarray, work: Workspace, beam: float) -> None:
    """Add tokens in non-emitting states. Going by depth expands each once, negative costs or not."""
    status, tokens, moves, chosen = work.status[0], work.tokens, work.moves, work.chosen
    count = uint64(0)
    for i in range(uint64(status.num_emitting)):
        state = tokens[i].state
        prefetch(arcs, states[state].first_arc)
        chosen[count] = i
        count += uint64(states[state].first_epsilon < states[state + ONE].first_arc)
    status.num_moves, depth, limit = 0, -1, float32(beam)
    while depth < len(states):
        first = num_moves = uint64(status.num_moves)
        for i in chosen[:count]:
            state, cost, outlook = tokens[i].state, tokens[i].cost, work.outlooks[i]
            work.sources[i].history = tokens[i].history
            for a in range(states[state].first_epsilon, states[state + ONE].first_arc):
                _propose(moves[num_moves], i, a, cost + arcs[a].cost, outlook + arcs[a].cost)
                num_moves += uint64(outlook + arcs[a].cost < limit)
        status.num_moves = num_moves
        recombine(states, arcs, work, first)
        depth, count = _next_depth(states, work, depth)


@inline
def _next_depth(states: np.ndarray, work: Workspace, done: int) -> tuple[int, np.uint64]:
    """Choose the shallowest non-emitting tokens that lie deeper than `done`. Their costs are settled."""
    status, tokens = work.status[0], work.tokens
    waiting = range(uint64(status.num_emitting), uint64(status.num_tokens))
    depth, count = len(states), uint64(0)
    for i in waiting:
        own = int(states[tokens[i].state].column)
        depth = min(depth, own if own > done else depth)
    for i in waiting:
        work.chosen[count] = i
        count += uint64(states[tokens[i].state].column == depth)
    for i in work.chosen[:count]:
        if tokens[i].output >= status.detail:
            remember(work.table, status, tokens[i], status.frame)
    return depth, count


@kernel(allocates=False)
def emit(states: np.ndarray, arcs: np.ndarray, work: Workspace, scores: np.ndarray, beam: float) -> None:
    """Consume a frame: every token takes its self-loop and offers its arcs to their targets."""
    status = work.status[0]
    for column in range(0, len(scores), _SCORES_PER_CACHE_LINE):
        prefetch(scores, column)
    num_places = line_up_arcs(states, work)
    best = take_self_loops(states, work, scores)
    offer_arcs(arcs, work, num_places, scores, best + float32(beam))
    for i in range(uint64(status.num_emitting), uint64(status.num_tokens)):
        work.slots[work.tokens[i].state] = VACANT
    status.num_tokens = status.num_looping = status.num_emitting
    status.best = min(best, recombine(states, arcs, work, uint64(0)))
    status.num_emitting = status.num_tokens
    status.frame += 1


@inline
def line_up_arcs(states: np.ndarray, work: Workspace) -> np.uint64:
    """Put the emitting arcs of all tokens in one row, since a short loop for each would mostly mispredict.

    If tokens 0, 1 and 2 have the arcs 70-71, none and 40-42, the row has five places, and that is returned.
    `run_owners` is [0, 0, 2, 0, 0]: it names a token where its run begins, so the owner of a place is the
    largest so far. Their shifts are 70, anything and 38: a place plus its owner's shift is its arc.
    """
    num_places = uint64(0)
    for i in range(uint64(work.status[0].num_tokens)):
        token, source = work.tokens[i], work.sources[i]
        first, end = states[token.state].first_arc, states[token.state].first_epsilon
        source.cost, source.history, source.shift = (
            token.cost,
            token.history,
            int64(first) - int64(num_places),
        )
        work.run_owners[num_places] = i
        num_places += uint64(end - first)  # after an empty run, the next token takes the same place
    work.run_owners[num_places] = 0
    return num_places


@inline
def take_self_loops(states: np.ndarray, work: Workspace, scores: np.ndarray) -> np.float32:
    """Returns the best outlook, which sets the beam before any arc is looked at."""
    frames, best = float32(1 + work.status[0].look_ahead), INFINITY
    for i in range(uint64(work.status[0].num_emitting)):
        token = work.tokens[i]
        cost, score = token.cost + states[token.state].loop_cost, scores[states[token.state].column]
        work.stay_costs[i] = token.cost = cost - score
        work.outlooks[i] = outlook = cost - frames * score
        best = lesser(outlook, best)
    return best


@inline
def offer_arcs(
    arcs: np.ndarray, work: Workspace, num_places: np.uint64, scores: np.ndarray, limit: float32
) -> None:
    """Make a move of each arc in the row whose outlook is within the limit."""
    frames, run_owners = float32(1 + work.status[0].look_ahead), work.run_owners
    count, owner = uint64(0), uint32(0)
    for place in range(num_places):
        owner = max(owner, run_owners[place])
        run_owners[place] = 0  # ready for the next frame
        a = uint64(int64(place) + work.sources[owner].shift)
        cost, score = work.sources[owner].cost + arcs[a].cost, scores[arcs[a].column]
        outlook = cost - frames * score
        _propose(work.moves[count], owner, a, cost - score, outlook)
        count += uint64(outlook < limit)
    work.status[0].num_moves = count


@inline
def _place(token: np.record, state: int, cost: float, history: int, output: int) -> None:
    token.state, token.cost, token.history, token.output = state, cost, history, output


@inline
def _propose(move: np.record, source: Any, arc: Any, cost: float, outlook: float) -> None:
    move.source, move.arc, move.cost, move.outlook = source, arc, cost, outlook


@kernel(allocates=False)
def recombine(states: np.ndarray, arcs: np.ndarray, work: Workspace, first_move: np.uint64) -> np.float32:
    """Give each move's target a token, keeping the cheaper where it has one. Returns the best outlook."""
    status, tokens, slots, moves = work.status[0], work.tokens, work.slots, work.moves
    for m in range(first_move, uint64(status.num_moves)):  # alone in a loop, the waits for memory overlap
        prefetch(slots, arcs[moves[m].arc].target)
    count, best = uint64(status.num_tokens), INFINITY
    for m in range(first_move, uint64(status.num_moves)):
        move = moves[m]
        arc = arcs[move.arc]
        target, cost, outlook = arc.target, move.cost, move.outlook
        tokens[count].cost = INFINITY
        slot = min(uint64(slots[target]), count)  # VACANT is larger than any index, so it gives a new token
        slots[target] = slot
        prefetch(states, target)
        count += uint64(slot == count)
        winner = select(cost < tokens[slot].cost, slot, count)  # a loser lands just past the live tokens
        _place(tokens[winner], target, cost, work.sources[move.source].history, arc.output)
        work.outlooks[winner] = outlook
        best = lesser(outlook, best)
    status.num_tokens = count
    return best
