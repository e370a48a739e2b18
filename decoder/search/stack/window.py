"""The active region: cached scores and envelopes for the frames that some theory may still read.

Times count from the window's first frame. Scores are kept as [block][row][frame in the block], because a
depth-first search reads one HMM state over many frames.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy import float32

from decoder.search.path import INFINITY, UNLIMITED
from decoder.search.stack.pruning import StackPruning
from decoder.search.stack.tree import Pools
from decoder.support.kernels import inline, kernel, lesser

BLOCK = 32

# The matches, each with an envelope and a beam of its own. The last one prunes nothing.
# Numba would compile a step again for each plain integer that it is called with.
SHARED, FAST, DETAILED, FORCED = MATCHES = cast(Sequence[int], np.arange(4))

_FIRST_BLOCKS = 8


class Window(NamedTuple):
    scores: np.ndarray  # float32 costs, flat: row r of frame t is at place[t] + r * BLOCK
    place: np.ndarray  # [times] uint32
    scouted: np.ndarray  # [times] float32: the cost of the scout's best path
    guide: np.ndarray  # [matches, times] float32: the best cost expected, before the envelope has learnt it
    envelope: np.ndarray  # [matches, times] float32: the least cost of any HMM state
    beam: np.ndarray  # [matches] float32
    drift: np.ndarray  # [matches] float32
    instalment: float32  # the most of a word's cost that one phone is charged


@inline
def state_limit(window: Window, match: int, time: int | np.uint64) -> float32:
    return lesser(window.envelope[match, time], window.guide[match, time]) + window.beam[match]


class ScoreCache:
    """Owns a `Window`, which grows by a block at its end and loses blocks at its start."""

    def __init__(self, pools: Pools, pruning: StackPruning) -> None:
        self.first_frame = 0  # of the window, in the utterance
        self.num_frames = 0
        self.common_cost = 0.0  # of every path: each frame's best score is taken out, to keep float32 precise
        self._pools = pools
        self._block_size = BLOCK * (pools.num_columns + len(pools.first_member) - 1)
        self._free: list[int] = []  # places of unused blocks

        def beams(*shares: float) -> np.ndarray:
            return np.array([*(min(share * pruning.beam, UNLIMITED) for share in shares), UNLIMITED], float32)

        self.window = Window(
            scores=np.empty(0, float32),
            place=np.zeros(1, np.uint32),
            scouted=np.zeros(1, float32),
            guide=np.full((len(MATCHES), 1), UNLIMITED),
            envelope=np.full((len(MATCHES), 1), UNLIMITED),
            beam=beams(pruning.shared, pruning.fast, pruning.detailed),
            drift=beams(pruning.fast_drift, pruning.fast_drift, pruning.detailed_drift),
            instalment=beams(pruning.instalment)[0],
        )
        self._grow(_FIRST_BLOCKS)

    def append(self, scores: np.ndarray) -> None:
        """Add a block of log-likelihoods. Only the last of an utterance may be short."""
        if not self._free:
            self._grow(self.num_frames // BLOCK // 2)
        place, best = self._free.pop(), scores.max(axis=1)
        best[best < -UNLIMITED] = 0
        self.common_cost -= best.sum(dtype=float)
        block = self.window.scores[place : place + self._block_size].reshape(-1, BLOCK)
        _fill(block, scores, best, self._pools.first_member, self._pools.members)
        self.window.place[self.num_frames :][:BLOCK] = np.arange(place, place + BLOCK)
        self.num_frames += len(scores)

    def drop(self, frames: int, cost: float32) -> None:
        """Forget the first `frames`, a whole number of blocks, and lower the envelopes by `cost`."""
        window = self.window
        self._free += window.place[:frames:BLOCK].tolist()
        window.place[:-frames] = window.place[frames:]
        window.scouted[:-frames] = window.scouted[frames:] - window.scouted[frames]
        window.envelope[:, :-frames] = window.envelope[:, frames:] - cost
        window.envelope[:, -frames:] = UNLIMITED
        self.first_frame += frames
        self.num_frames -= frames

    def forget_envelopes(self) -> None:
        self.window.envelope.fill(UNLIMITED)

    def _grow(self, blocks: int) -> None:
        window, more = self.window, (0, blocks * BLOCK)
        scores = np.empty(len(window.scores) + blocks * self._block_size, float32)
        scores[: len(window.scores)] = window.scores
        self._free += reversed(range(len(window.scores), len(scores), self._block_size))
        self.window = window._replace(
            scores=scores,
            place=np.pad(window.place, more),
            scouted=np.pad(window.scouted, more),
            guide=np.pad(window.guide, [(0, 0), more], constant_values=UNLIMITED),
            envelope=np.pad(window.envelope, [(0, 0), more], constant_values=UNLIMITED),
        )


@kernel(allocates=False)
def _fill(
    block: np.ndarray, scores: np.ndarray, best: np.ndarray, first_member: np.ndarray, members: np.ndarray
) -> None:
    num_frames, num_columns = scores.shape
    for column in range(num_columns):
        for frame in range(BLOCK):
            block[column, frame] = best[frame] - scores[frame, column] if frame < num_frames else INFINITY
    for pool in range(len(first_member) - 1):
        pooled = block[num_columns + pool]
        pooled[:] = INFINITY
        for m in range(first_member[pool], first_member[pool + 1]):
            member = block[members[m]]
            for frame in range(len(pooled)):
                pooled[frame] = lesser(pooled[frame], member[frame])
