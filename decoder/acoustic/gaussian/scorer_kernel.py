"""The loop that scores a block of frames, and the tables it reads.

For one codebook and `LANES` frames, with a frame in each lane, it finds the cost (negative log density)
of every Gaussian and keeps those within a beam of each frame's best. It then mixes them for a tile of
pdfs at a time, with the sums in registers:

- a narrow tile keeps frames in the lanes, and so visits each Gaussian that any of the frames kept;
- a wide tile has pdfs in the lanes and visits, frame by frame, only the few that this frame kept.

A Gaussian outside a frame's beam adds exactly zero, and both kinds add in the same order, so a score
depends neither on the neighbouring frames nor on which other pdfs are scored.
"""

from typing import NamedTuple

import numpy as np

from decoder.support.kernels import inline, kernel
from decoder.support.lanes import LANES, WORD_BITS, aligned_zeros, simd

GROUP = 4  # Gaussians evaluated together
NARROW = 8  # pdfs in a narrow tile
_WIDE_ROWS = 4
WIDE = _WIDE_ROWS * LANES  # pdfs in a wide tile
UNUSED = 1e30  # the cost of a Gaussian that only pads
SMALLEST_PRODUCT = 1e-36  # of a pdf's streams; anything less would soon be denormal


class Codebooks(NamedTuple):
    """A Gaussian's cost is its constant plus the sum, over a stream, of (scale * x + shift)^2."""

    terms: np.ndarray  # [groups in use, dimension, 2, GROUP]: scales, then shifts
    constants: np.ndarray  # [codebooks, streams, groups * GROUP]
    groups: np.ndarray  # [codebooks]: how many hold a Gaussian in use
    first_group: np.ndarray  # [codebooks]: in `terms`
    stream_starts: np.ndarray  # [streams + 1]


class Tiles(NamedTuple):
    """Pdfs sorted by codebook; each codebook's are padded to whole tiles."""

    weights: np.ndarray  # [tiles, streams, gaussians, width]
    columns: np.ndarray  # [tiles, width]: where each pdf's score goes
    sizes: np.ndarray  # [tiles]: how many pdfs are not padding
    first: np.ndarray  # [codebooks + 1]: each codebook's first tile


class Scratch(NamedTuple):
    """What is known of the current codebook and block. A survivor is within the beam in some frame."""

    densities: np.ndarray  # [streams, room, LANES]: of the survivors, relative to each frame's best
    survivors: np.ndarray  # [streams, room]: which Gaussians they are
    kept_in: np.ndarray  # [streams, room]: for each survivor, a bit for each frame that keeps it
    counts: np.ndarray  # [streams]: of survivors
    best_costs: np.ndarray  # [LANES], summed over streams
    finished: np.ndarray  # one tile's scores

    @classmethod
    def for_codebooks(cls, codebooks: Codebooks) -> "Scratch":
        _, streams, gaussians = codebooks.constants.shape
        room = gaussians + WORD_BITS  # `kept_in` is read a whole word at a time
        return cls(
            densities=aligned_zeros(streams, room, LANES),
            survivors=np.zeros((streams, room), np.uint32),
            kept_in=np.zeros((streams, room), np.uint16),
            counts=np.zeros(streams, np.int64),
            best_costs=aligned_zeros(LANES),
            finished=aligned_zeros(max(WIDE, NARROW * LANES)),
        )


@kernel
def score_blocks(
    blocks: np.ndarray,
    codebooks: Codebooks,
    narrow: Tiles,
    wide: Tiles,
    beam: np.float32,
    scratch: Scratch,
    scores: np.ndarray,
) -> None:
    """Fill [frames, pdfs] `scores` from features laid out as [blocks, dimension, LANES]."""
    streams = len(scratch.counts)
    floor = SMALLEST_PRODUCT ** (1 / streams)  # sums start here, so that their logs are finite
    for codebook in range(len(codebooks.groups)):
        narrow_start, narrow_end = narrow.first[codebook], narrow.first[codebook + 1]
        wide_start, wide_end = wide.first[codebook], wide.first[codebook + 1]
        if narrow_start == narrow_end and wide_start == wide_end:
            continue
        for block in range(len(blocks)):
            best_costs = simd.full(1, 0.0)
            for stream in range(streams):
                best = _find_costs(blocks, block, codebooks, codebook, stream, scratch.densities)
                _prune(scratch, stream, codebooks.groups[codebook] * GROUP, best, beam)
                best_costs = best_costs + best
            simd.store(scratch.best_costs, 0, best_costs)
            start = block * LANES
            frames = min(LANES, len(scores) - start)
            for tile in range(narrow_start, narrow_end):
                _mix_narrow(narrow.weights, tile, scratch, floor)
                for pdf in range(narrow.sizes[tile]):
                    column = narrow.columns[tile, pdf]
                    for lane in range(frames):
                        scores[start + lane, column] = scratch.finished[pdf * LANES + lane]
            for tile in range(wide_start, wide_end):
                for lane in range(frames):
                    _mix_wide(wide.weights, tile, lane, scratch, floor)
                    for pdf in range(wide.sizes[tile]):
                        scores[start + lane, wide.columns[tile, pdf]] = scratch.finished[pdf]


@inline
def _find_costs(
    blocks: np.ndarray, block: int, codebooks: Codebooks, codebook: int, stream: int, costs: np.ndarray
) -> simd.Stack:
    """Fill `costs[stream]` and return each frame's lowest."""
    terms, constants, groups, first_group, stream_starts = codebooks
    _, streams, gaussians = constants.shape
    dimension = terms.shape[1]
    best = simd.full(1, UNUSED)
    for group in range(groups[codebook]):
        cost = simd.spread(constants, (codebook * streams + stream) * gaussians + group * GROUP, GROUP)
        for d in range(stream_starts[stream], stream_starts[stream + 1]):
            x = simd.load(blocks, (block * dimension + d) * LANES, 1)
            at = ((first_group[codebook] + group) * dimension + d) * 2 * GROUP
            deviation = simd.fma(simd.spread(terms, at, GROUP), x, simd.spread(terms, at + GROUP, GROUP))
            cost = simd.fma(deviation, deviation, cost)
        simd.store(costs, (stream * costs.shape[1] + group * GROUP) * LANES, cost)
        best = simd.lowest(cost, best)
    return best


@inline
def _prune(scratch: Scratch, stream: int, gaussians: int, best: simd.Stack, beam: np.float32) -> None:
    """Pack the survivors to the front, without a branch, and turn their costs into densities."""
    densities, survivors, kept_in, counts, _, _ = scratch
    start, count = stream * survivors.shape[1], 0
    for gaussian in range(gaussians):
        log_ratio = best - simd.load(densities, (start + gaussian) * LANES, 1)
        frames = simd.lanes_at_least(log_ratio, -beam)
        simd.store(densities, (start + count) * LANES, log_ratio)
        survivors[stream, count], kept_in[stream, count] = gaussian, frames
        count += frames != 0
    for at in range(start * LANES, (start + count) * LANES, LANES):
        simd.store(densities, at, simd.exp_above(simd.load(densities, at, 1), -beam))
    counts[stream] = count


@inline
def _mix_narrow(weights: np.ndarray, tile: int, scratch: Scratch, floor: float) -> None:
    densities, survivors, _, counts, best_costs, finished = scratch
    _, streams, gaussians, _ = weights.shape
    product = simd.full(NARROW, 1.0)
    for stream in range(streams):
        sums = simd.full(NARROW, floor)
        for k in range(counts[stream]):
            at = ((tile * streams + stream) * gaussians + survivors[stream, k]) * NARROW
            density = simd.load(densities, (stream * survivors.shape[1] + k) * LANES, 1)
            sums = simd.fma(simd.spread(weights, at, NARROW), density, sums)
        product = product * sums
    simd.store(finished, 0, simd.log(product) - simd.load(best_costs, 0, 1))


@inline
def _mix_wide(weights: np.ndarray, tile: int, lane: int, scratch: Scratch, floor: float) -> None:
    densities, survivors, kept_in, counts, best_costs, finished = scratch
    _, streams, gaussians, _ = weights.shape
    product = simd.full(_WIDE_ROWS, 1.0)
    for stream in range(streams):
        sums = simd.full(_WIDE_ROWS, floor)
        for first in range(0, counts[stream], WORD_BITS):
            kept = simd.bit_column(kept_in, stream * kept_in.shape[1] + first, lane)
            if counts[stream] - first < WORD_BITS:
                kept &= (1 << (counts[stream] - first)) - 1
            while kept:
                k = np.uint64(first + simd.lowest_bit(kept))
                kept &= kept - 1
                at = ((tile * streams + stream) * gaussians + survivors[stream, k]) * WIDE
                sums = simd.fma(simd.load(weights, at, _WIDE_ROWS), densities[stream, k, lane], sums)
        product = product * sums
    simd.store(finished, 0, simd.log(product) - best_costs[lane])
